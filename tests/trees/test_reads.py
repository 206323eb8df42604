"""What each read costs and gives, where a random test would not look."""

import operator
import pickle
from datetime import timedelta
from decimal import Decimal
from functools import reduce

import pytest
from asgiref.sync import async_to_sync
from django.core import exceptions
from django.core.exceptions import FieldError
from django.db import connection, models
from django.db.models import (
    Avg,
    Count,
    DurationField,
    F,
    Max,
    Min,
    OuterRef,
    Prefetch,
    Q,
    Subquery,
    Sum,
    Value,
)
from django.db.models.functions import Now
from django.db.models.signals import post_delete
from django.test.utils import CaptureQueriesContext

from ordering_app.expressions import Alphabetical, TreeOrder
from tests.helpers import make, make_tree, only_on, outline
from tests.testapp.models import Node, Topic, TopicOrdering
from tests.trees.helpers import bushy, names
from tests.trees.treeapp.models import Aisle, ColdAisle, HeavyAisle, Ware

pytestmark = pytest.mark.django_db


@pytest.fixture
def rows():
    return make_tree(Aisle, "a(b(cd)e)f")


class TestStatements:
    def test_building_and_printing_run_nothing(self, rows, django_assert_num_queries):
        with django_assert_num_queries(0):
            for queryset in (
                rows["a"].descendants().in_tree_order()[:3],
                rows["c"].ancestors().with_position(),
                rows["c"].siblings(),
                Aisle.objects.descendants().ancestors().descendants().in_tree_order(2),
                Aisle.objects.annotate_subtree(n=Count("wares")).with_depth(),
                Ware.objects.order_by(TreeOrder("aisle")),
            ):
                assert str(queryset.query).startswith("SELECT")

    @pytest.mark.parametrize(
        ("read", "expected"),
        [
            (lambda rows: rows["a"].descendants(), "bcde"),
            (lambda rows: rows["d"].ancestors(), "ab"),
            (lambda rows: rows["d"].siblings(), "c"),
            (lambda rows: Aisle.objects.in_tree_order(), "abcdef"),
            (lambda rows: Aisle.objects.in_tree_order(2, "-name"), "faeb"),
            (lambda rows: Aisle.objects.in_tree_order(2).as_tree(), "af"),
            (lambda rows: rows["a"].descendants().only("name").as_tree(), "be"),
            (lambda rows: Aisle.objects.exclude(name="a").as_tree(), "fbe"),
            (lambda rows: rows["a"].descendants().in_tree_order(), "bcde"),
            (lambda rows: rows["a"].descendants().exclude(name="b"), "cde"),
            (lambda rows: Aisle.objects.in_tree_order()[1:3], "bc"),
        ],
    )
    def test_a_read_takes_one(self, rows, read, expected, django_assert_num_queries):
        with django_assert_num_queries(1):
            assert names(read(rows)) == expected

    def test_a_nested_tree_is_walked_without_any(self, rows, django_assert_num_queries):
        a, f = Aisle.objects.as_tree()
        with django_assert_num_queries(0):
            b, _e = a.children.all()
            assert (names(b.children.all()), b.parent, f.children.count()) == ("cd", a, 0)
        assert names(b.children.filter(name="d")) == "d"

    @pytest.mark.parametrize("hiding", [False, True])
    def test_a_page_of_a_large_tree_is_one_statement(self, hiding, django_assert_num_queries):
        pks = bushy(Aisle, 9, 3)
        Aisle.objects.filter(pk=2).update(hidden=hiding)
        nodes = Aisle.objects if hiding else Aisle.everything
        with django_assert_num_queries(1):
            page = [(node.pk, node.depth) for node in nodes.in_tree_order()[9:12]]
        assert page == [(10, 2), (11, 2), (12, 1), (13, 2)][hiding : 3 + hiding]
        # The first rows that this one selects lie too far in to be reached from node to node.
        assert [node.pk for node in nodes.filter(pk__gt=200).in_tree_order()[:2]] == pks[200:202]

    def test_a_page_of_a_subtree_has_its_true_depths(self):
        bushy(Node, 3, 4)
        below = Node.objects.get(pk=2).descendants().in_tree_order()[:3]
        assert [(node.pk, node.depth) for node in below] == [(3, 2), (4, 3), (5, 3)]

    def test_a_page_keeps_to_its_group_and_ordering(self, board, other_board):
        make_tree(Topic, "x(y)", board=other_board)
        rows = make_tree(Topic, "a(bc)d", board=board)
        TopicOrdering.objects.create(name="menu", board=board)
        rows["c"].move_up(ordering="menu")
        assert names(board.topic_set.in_tree_order(ordering="menu")[:3]) == "acb"
        assert names(board.topic_set.in_tree_order(levels=1)) == "ad"
        assert names(rows["a"].siblings()) == "d"
        assert names(rows["b"].siblings(True, ordering="menu")) == "cb"

    def test_several_trees_come_one_after_another(self):
        for floor, spec in ((1, "c(x)"), (2, "a"), (1, "d"), (2, "b(y)")):
            make_tree(Aisle, spec, floor=floor)
        for nodes in (Aisle.objects, Aisle.everything):
            found = nodes.in_tree_order()
            assert names(found.all()) == names(found[:6]) == names(found.iterator()) == "cxdaby"
            assert names(nodes.in_tree_order(siblings_by="name")) == "abycxd"

    @only_on("postgresql")
    def test_no_estimate_wakes_the_jit(self):
        bushy(Aisle, 12, 3)
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE treeapp_aisle, treeapp_ware")
            with CaptureQueriesContext(connection) as log:
                list(Aisle.objects.in_tree_order().values_list("depth"))
                list(Aisle.objects.ancestors().descendants().in_tree_order(3)[:600])
                list(Aisle.objects.with_depth().with_child_count().values_list())
                list(Aisle.objects.annotate_subtree(n=Count("wares")).values_list())
            for each in log.captured_queries:
                cursor.execute(f"EXPLAIN (FORMAT JSON) {each['sql']}")
                assert cursor.fetchone()[0][0]["Plan"]["Total Cost"] < 100_000


class TestAsAnyQueryset:
    def test_seventy_reads_combine(self):
        roots = Node.objects.bulk_create(Node(pk=n) for n in range(1, 71))
        Node.objects.bulk_create(Node(pk=100 + root.pk, parent=root) for root in roots)
        either = reduce(operator.or_, (root.descendants() for root in roots))
        assert [node.pk for node in either] == list(either.values_list("pk", flat=True))
        assert [node.pk for node in either] == list(range(101, 171))

    def test_it_is_explained_pickled_and_locked(self, rows):
        below = rows["a"].descendants().in_tree_order(siblings_by="-name")
        assert below.explain()
        assert below.filter(weight=0).with_position().explain()
        copy = Aisle.objects.all()
        copy.query = pickle.loads(pickle.dumps(below.annotate_subtree(n=Count("pk")).query))
        assert [(node.name, node.n) for node in copy[:2]] == [("e", 1), ("b", 3)]
        assert names(below.select_for_update()) == names(below.select_for_update()[:4]) == "ebdc"

    def test_repeated_rows_stay_repeated(self, rows):
        make(Ware, "xy", aisle=rows["b"])
        make(Ware, "z", aisle=rows["c"])
        found = rows["a"].descendants().filter(wares__price=1)
        assert names(found) == names(found[:9]) == "bbc"
        assert names(found.distinct()) == "bc"

    @pytest.mark.parametrize(
        "nodes", [Aisle.objects, Aisle.objects.only("name", "parent").with_depth("level")]
    )
    def test_a_sliced_prefetch_keeps_the_order(self, rows, nodes):
        lookup = Prefetch("children", nodes.in_tree_order(siblings_by="-name")[:1], "one")
        a, f = Aisle.objects.roots().prefetch_related(lookup)
        assert (names(a.one), a.one[0].depth, f.one) == ("e", 1, [])

    def test_it_is_updated_through_a_join(self, rows):
        make(Ware, "xy", aisle=rows["c"])
        make(ColdAisle, "z", parent=rows["f"])
        assert rows["a"].descendants().filter(wares__name="x").update(weight=7) == 1
        assert ColdAisle.objects.in_tree_order().update(weight=7) == 1
        assert Aisle.objects.in_tree_order().filter(parent__name="a").update(weight=1) == 2
        wares = Ware.objects.order_by(TreeOrder("aisle"))
        assert wares.filter(aisle__weight=7).update(price=2) == wares.update(price=3) == 2
        assert names(Aisle.objects.filter(weight=7).in_tree_order()) == "cz"

    def test_siblings_and_roots_keep_their_order_beside_an_aggregate(self, rows):
        rows["d"].move_to(0), rows["f"].move_to(0)
        siblings = rows["c"].siblings(include_self=True)
        assert names(siblings.annotate(n=Count("wares"))) == "dc"
        assert [*siblings.annotate(n=Count("wares")).values_list("name")] == [("d",), ("c",)]
        assert names(Aisle.objects.roots().annotate(n=Count("wares")).reverse()) == "af"
        assert [*siblings.values("weight").annotate(n=Count("pk"))] == [{"weight": 0, "n": 2}]

    def test_it_takes_a_join_of_another_packages_class(self, rows):
        class Join:
            """It has only what Django asks of a join, and keeps the nodes of weight 0."""

            table_name, table_alias, filtered_relation = "light", "light", None
            join_type, parent_alias, nullable = "INNER JOIN", "treeapp_aisle", False

            def as_sql(self, compiler, connection):
                return "INNER JOIN (SELECT 0 AS w) light ON light.w = treeapp_aisle.weight", []

        Aisle.objects.filter(name="b").update(weight=1)
        nodes = Aisle.everything.all()
        nodes.query.get_initial_alias()
        nodes.query.join(Join())
        found = nodes.in_tree_order()
        assert names(found.all()) == names(found[:5]) == "acdef"
        assert names(found.descendants(of=rows["a"])[:2]) == "cd"
        assert names(nodes.annotate(x=F("name")).in_tree_order(siblings_by="-x")) == "faedc"
        assert names(Aisle.everything.extra(tables=["treeapp_ware"]).in_tree_order()[:2]) == ""

    @pytest.mark.skipif(not hasattr(models, "FETCH_PEERS"), reason="needs Django 6.1")
    def test_relatives_keep_the_fetch_mode(self, rows, django_assert_num_queries):
        a = Aisle.objects.fetch_mode(models.FETCH_PEERS).get(name="a")
        with django_assert_num_queries(2):
            assert names(node.parent for node in a.descendants()) == "abba"
        strict = HeavyAisle._base_manager.fetch_mode(models.FETCH_RAISE)
        c, nodes = strict.get(name="c"), Aisle.objects.fetch_mode(models.FETCH_RAISE)
        prefetched = nodes.prefetch_related("ancestors").get(name="c")
        for found in (c.ancestors(), c.siblings(), nodes.descendants(), prefetched.ancestors()):
            with pytest.raises(exceptions.FieldFetchBlocked):
                [node.parent for node in found]

    def test_it_is_built_without_a_connection(self, rows):
        async def build():
            return Aisle.objects.descendants(of=rows["b"].pk)

        assert names(async_to_sync(build)()) == "cd"

    def test_it_can_be_moved_and_sorted(self, rows):
        rows["a"].descendants().sort_by("-name")
        rows["a"].descendants().move(rows["c"], position=0)
        assert outline(Aisle) == "a(eb(cd))f"

    def test_it_stays_on_its_database(self, rows):
        assert Aisle.objects.using("other").descendants().db == "other"

    def test_siblings_go_by_annotations_and_relations(self, rows):
        make(Ware, "xy", aisle=rows["e"])
        make(Ware, "z", aisle=rows["d"])
        counted = Aisle.objects.annotate_subtree(n=Count("wares"))
        for nodes, terms, expected in (
            (counted, "-n", "aebdcf"),
            (counted.exclude(name__in="be"), "-n", "adcf"),
            (Aisle.objects.annotate(n=Count("wares")), ["-n", "-name"], "faebdc"),
            (Aisle.objects, F("wares__name").asc(nulls_last=True), "aebdcf"),
            (Aisle.objects, Alphabetical("name").desc(), "faebdc"),
        ):
            found = nodes.in_tree_order(siblings_by=terms)
            assert names(found) == names(found[:9]) == expected

    @pytest.mark.parametrize(
        ("read", "error"),
        [
            (lambda: Aisle.objects.descendants(levels=-1), ValueError),
            (lambda: Aisle.objects.in_tree_order("name"), ValueError),
            (lambda: Aisle.objects.in_tree_order(siblings_by="nothing"), FieldError),
            (lambda: Aisle.objects.descendants(of=Node.objects.all()), TypeError),
            (lambda: Aisle.objects.descendants(Aisle()), TypeError),
            (lambda: Aisle.objects.descendants(of=[1, 2]), TypeError),
            (lambda: Aisle.objects.ancestors(of=OuterRef("pk")), TypeError),
            (lambda: Aisle.objects.descendants(of=Aisle.objects.values("parent")), TypeError),
            (lambda: Ware.objects.update(price=TreeOrder("aisle")), FieldError),
            (lambda: Aisle.objects.descendants(of="x"), Aisle.DoesNotExist),
            (lambda: Aisle.objects.annotate_subtree(n=Avg("weight")), TypeError),
            (lambda: Aisle.objects.annotate_subtree(n=Sum("nothing")), FieldError),
            (lambda: Aisle.objects.values("name").as_tree(), TypeError),
            (lambda: list(Ware.objects.order_by(TreeOrder("price"))), FieldError),
        ],
    )
    def test_bad_arguments_are_refused(self, read, error):
        with pytest.raises(error):
            read()


class TestTotals:
    def test_relations_do_not_multiply_each_other(self, rows):
        for name, price in (("b", "1.25"), ("c", "1.25"), ("c", "3")):
            ware = Ware.objects.create(aisle=rows[name], price=price)
            ware.also.add(rows["c"], rows["d"])
            rows[name].votes.create(stars=2)
        found = Aisle.objects.annotate_subtree(
            total=Sum("wares__price"),
            prices=Sum("wares__price", distinct=True),
            stars=Sum("votes__stars"),
            shown=Count("guests"),
            once=Count("guests", distinct=True),
            dear=Count("guests", distinct=True, filter=Q(guests__price__gt=2)),
            nodes=Count("*"),
            time=Sum(Value(timedelta(hours=1), DurationField())),
        ).values_list("total", "prices", "stars", "shown", "once", "dear", "nodes", "time")
        hour = timedelta(hours=1)
        assert found.get(name="a") == (Decimal("5.5"), Decimal("4.25"), 6, 6, 3, 1, 5, 5 * hour)
        assert found.get(name="f") == (None, None, None, 0, 0, 0, 1, hour)

    def test_threads_go_by_their_latest_reply(self, rows):
        for name, seconds in zip("abcdef", (1, 2, 6, 3, 4, 5), strict=True):
            Aisle.objects.filter(name=name).update(weight=seconds)
        posted = models.ExpressionWrapper(Now(), models.DateTimeField())
        for nodes in (Aisle.objects, Aisle.objects.roots()):
            found = nodes.annotate_subtree(last=Max("weight"), first=Min("name"), at=Max(posted))
            a, f = found.filter(last__gte=5, first__in="af").order_by("-last")
            assert (a.first, a.last, f.first, f.last, a.at - f.at) == ("a", 6, "f", 5, timedelta())

    def test_totals_are_aggregated_and_chosen_for_writes(self, rows):
        sized = Aisle.objects.annotate_subtree(n=Count("pk"))
        assert sized.aggregate(all=Sum("n")) == {"all": 12}
        assert sized.filter(n__gt=1).update(weight=1) == 2
        # The total reads the outer query's table too.
        make(Ware, "xy", aisle=rows["b"]), make(Ware, "z", aisle=rows["c"])
        near = Aisle.objects.filter(pk=OuterRef("aisle")).annotate_subtree(n=Count("wares"))
        assert names(Ware.objects.alias(n=Subquery(near.values("n"))).filter(n=1)) == "z"
        assert names(sized.annotate(own=Count("children")).filter(own=2, n=3)) == "b"
        assert names(sized.filter(n=3).descendants().order_by("name")) == "cd"
        sized.filter(n=3).delete()
        assert outline(Aisle) == "a(e)f"


class TestPrefetch:
    def test_breadcrumbs_take_one_statement(self, rows, django_assert_num_queries):
        for name in "cdf":
            make(Ware, name, aisle=rows[name])
        with django_assert_num_queries(2):
            wares = Ware.objects.select_related("aisle").prefetch_related("aisle__ancestors")
            assert [
                (names(w.aisle.ancestors()), names(w.aisle.ancestors(True)), w.aisle.get_depth())
                for w in wares.order_by("name")
            ] == [("ab", "abc", 2), ("ab", "abd", 2), ("", "f", 0)]

    def test_nodes_that_are_above_each_other(self, django_assert_num_queries):
        make_tree(Node, "a(b(c))d")
        with django_assert_num_queries(2):
            nodes = Node.objects.order_by("name").prefetch_related("ancestors")
            assert [names(node.ancestors(True)) for node in nodes] == ["a", "ab", "abc", "d"]

    def test_a_managers_own_order_does_not_count(self, rows, monkeypatch):
        backwards = Aisle.objects.order_by("-name")
        monkeypatch.setattr(type(Aisle.objects), "get_queryset", lambda self: backwards.all())
        assert names(Aisle.objects.prefetch_related("ancestors").get(name="c").ancestors()) == "ab"

    def test_it_goes_on_to_other_relations(self, rows, django_assert_num_queries):
        make(Ware, "x", aisle=rows["b"])
        c = Aisle.objects.prefetch_related("ancestors", "ancestors__wares").get(name="c")
        with django_assert_num_queries(0):
            assert [names(node.wares.all()) for node in c.ancestors()] == ["", "x"]

    def test_a_queryset_chooses_and_to_attr_leaves_the_method_alone(self, rows):
        chosen = Aisle.objects.exclude(name="a").with_child_count()
        c = Aisle.objects.prefetch_related(Prefetch("ancestors", chosen)).get(name="c")
        assert [(node.name, node.child_count) for node in c.ancestors(True)] == [("b", 2), ("c", 0)]
        assert names(c.ancestors(True).filter(weight=0)) == "bc"
        lookups = ("ancestors", Prefetch("ancestors", Aisle.objects.order_by("-name"), "up"))
        c = Aisle.objects.prefetch_related(*lookups).get(name="c")
        assert (names(c.up), names(c.ancestors())) == ("ba", "ab")

    def test_a_move_or_a_refresh_discards_it(self, rows, django_assert_num_queries):
        c = Aisle.objects.prefetch_related("ancestors").get(name="c")
        with django_assert_num_queries(0):
            assert names(pickle.loads(pickle.dumps(c)).ancestors()) == "ab"
        rows["b"].move_under(rows["f"])
        c.refresh_from_db()
        assert names(c.ancestors()) == "fb"
        c = Aisle.objects.prefetch_related("ancestors").get(name="c")
        c.move_under(rows["e"])
        assert names(c.ancestors()) == "ae"


class TestNested:
    def test_its_nodes_know_their_ancestors(self, rows, django_assert_num_queries):
        a, _f = Aisle.objects.as_tree()
        c = a.children.all()[0].children.all()[0]
        with django_assert_num_queries(0):
            assert (names(c.ancestors()), names(c.ancestors(True)), c.get_depth()) == (
                "ab",
                "abc",
                2,
            )
            assert (c.is_descendant_of(a), a.get_depth()) == (True, 0)
        assert names(c.ancestors().exclude(name="a")) == "b"
        rows["b"].move_under(rows["f"])
        c.refresh_from_db()
        assert names(c.ancestors()) == "fb"

    def test_part_of_a_tree_asks_for_the_rest(self, rows):
        b, _e = rows["a"].descendants().as_tree()
        assert (names(b.children.all()[0].ancestors()), b.get_depth()) == ("ab", 1)

    def test_nodes_that_the_default_manager_hides_are_no_ancestors(self, rows):
        Aisle.objects.filter(name="a").update(hidden=True)
        a, _f = Aisle.everything.as_tree()
        assert names(a.children.all()[0].children.all()[0].ancestors()) == "b"


class TestInstances:
    def test_depth_and_descent_count_hidden_nodes(self, rows):
        Aisle.objects.filter(name="b").update(hidden=True)
        c = rows["c"]
        assert (c.get_depth(), names(c.ancestors())) == (2, "a")
        assert names(node for node in rows.values() if c.is_descendant_of(node)) == "ab"
        assert c.is_descendant_of(str(rows["a"].pk))
        assert not c.is_descendant_of(Aisle())

    def test_a_stale_instance_goes_by_its_stored_place(self, rows):
        Aisle.objects.get(name="c").move_under(None)
        assert (names(rows["c"].ancestors()), names(rows["c"].siblings())) == ("", "af")

    def test_a_new_node_has_the_ancestors_of_its_parent(self, rows):
        new = Aisle(parent=rows["b"])
        assert names(new.ancestors()) == names(Aisle(parent_id=rows["b"].pk).ancestors()) == "ab"
        assert names(Aisle(parent=new).ancestors()) == "ab"
        assert (new.get_depth(), names(new.siblings()), names(new.descendants())) == (2, "cd", "")
        assert (names(Aisle().ancestors(True)), Aisle().get_depth()) == ("", 0)

    def test_a_deleted_node_keeps_its_ancestors(self, rows):
        seen = []

        def receive(instance, **kwargs):
            seen.append(names(instance.ancestors()))

        post_delete.connect(receive, Aisle)
        try:
            rows["c"].delete()
        finally:
            post_delete.disconnect(receive, Aisle)
        assert [*seen, names(rows["c"].ancestors())] == ["ab", "ab"]

    def test_a_proxy_reads_the_same_rows_as_itself(self, rows):
        Aisle.objects.filter(name__in="bd").update(weight=1)
        b = HeavyAisle.objects.get(name="b")
        reads = b.descendants(), b.ancestors(), b.siblings(), HeavyAisle.objects.descendants()
        assert [names(each) for each in reads] == ["cd", "a", "e", "cd"]
        assert {type(node) for each in reads for node in each} == {HeavyAisle}
        assert names(b.descendants().heavy()) == "d"

    def test_a_child_model_reads_the_whole_tree(self, rows):
        [cold] = make(ColdAisle, "x", parent=rows["b"])
        rows["e"].move_under(cold)
        assert (names(cold.ancestors()), names(cold.descendants())) == ("ab", "e")
        assert names(ColdAisle.objects.descendants()) == "e"
        found = ColdAisle.objects.in_tree_order().annotate_subtree(n=Count("pk"))
        assert [(node.depth, node.n) for node in (*found, *found[:1])] == [(2, 2)] * 2
        assert ColdAisle.objects.annotate_subtree(n=Sum("degrees")).get().n == 4
        assert names(ColdAisle.objects.prefetch_related("ancestors").get().ancestors()) == "ab"

"""Reads of trees that are broken, very deep, or have unusual keys or names."""

from datetime import UTC, datetime, timedelta

import pytest
from django.db import DatabaseError, connection, models, transaction
from django.db.models import (
    Count,
    Q,
)

from ordering_app.exceptions import CycleError
from ordering_app.expressions import TreeOrder
from ordering_app.managers import TreeSortableManager, TreeSortableQuerySet
from ordering_app.models import TreeSortable
from tests.helpers import make, make_tree, only_on, order, tables
from tests.testapp.models import Named, Node, Page, Slugged
from tests.trees.helpers import read_every_way
from tests.trees.treeapp.models import Aisle, Ware

pytestmark = pytest.mark.django_db


def test_a_cycle_hangs_no_read_and_is_named_by_those_in_order():
    rows = make_tree(Aisle, "a(b(cd)e)f")
    Aisle.objects.filter(name="a").update(parent=rows["c"])
    a, nodes = rows["a"], Aisle.objects.filter(name="b")
    assert a.descendants().count() == a.descendants(levels=10**12).count() == 5
    assert (nodes.descendants(levels=10**12).count(), nodes.ancestors().count()) == (5, 3)
    assert len(Aisle.objects.with_depth().annotate_subtree(n=Count("pk"))) == 6
    make(Ware, "x", aisle=a), make(Ware, "y", aisle=rows["f"])
    assert order(Ware.objects.order_by(TreeOrder("aisle"))) == "yx"
    for read in (
        lambda: a.descendants()[:50],
        lambda: a.descendants().values("name"),
        lambda: Aisle.everything.in_tree_order()[:2],
        lambda: Aisle.objects.filter(name="d").in_tree_order(),
        lambda: Aisle.objects.prefetch_related("ancestors"),
        lambda: Aisle.objects.in_tree_order().values_list("name", flat=True).iterator(),
        lambda: Aisle.objects.in_tree_order().values("weight").annotate(n=Count("pk")),
        lambda: Aisle.everything.in_tree_order(),
        a.descendants,
        a.get_depth,
        Aisle.objects.as_tree,
    ):
        with pytest.raises(CycleError, match="checkorder --fix"):
            list(read())


def test_a_chain_past_the_servers_limits_is_read_whole():
    chain = Node.objects.bulk_create(Node(pk=n, parent_id=n - 1 or None) for n in range(1, 1201))
    top, last = (Node.objects.filter(pk=pk) for pk in (1, 1200))
    assert top.descendants().count() == last.ancestors().count() == chain[-1].get_depth() == 1199
    assert last.with_depth().get().depth == 1199
    assert [node.depth for node in Node.objects.in_tree_order()[1100:1101]] == [1100]
    assert top.annotate_subtree(n=Count("pk", filter=Q(pk=1200), distinct=True)).get().n == 1
    assert Node.objects.exclude(pk__in=chain[0].descendants()).update(name="top") == 1
    assert chain[0].descendants().update(name="below") == 1199


def test_a_chain_of_5000_is_put_in_order():
    Node.objects.bulk_create(
        Node(pk=n, parent_id=n + 1 if n < 5000 else None) for n in range(5000, 0, -1)
    )
    found = Node.objects.in_tree_order().values_list("pk", "depth")
    assert list(found) == [(5000 - depth, depth) for depth in range(5000)]


def comb(levels):
    """Store a chain whose every node has a leaf as its next sibling. Return the pks in order."""
    pks = range(1, 2 * levels + 1)
    Node.objects.bulk_create(
        Node(pk=n, parent_id=(n - 1) // 2 * 2 - 1 if n > 2 else None) for n in pks
    )
    return [*pks[::2], *pks[::-2]]


def test_paths_longer_than_a_server_sorts_by_default_are_in_order():
    pks = comb(2000)
    assert list(Node.objects.in_tree_order().values_list("pk", flat=True)) == pks


@pytest.mark.slow
@only_on("mysql")
def test_a_path_too_long_to_sort_is_an_error():
    comb(2001)
    with pytest.raises(DatabaseError, match="branches at over 2000 levels"), transaction.atomic():
        list(Node.objects.in_tree_order().values_list("pk"))


@only_on("mysql")
def test_depth_does_not_rest_on_the_text_of_the_statement():
    Node.objects.bulk_create(Node(pk=n, parent_id=n - 1 or None) for n in range(1, 1101))

    def hint(execute, sql, *args):
        return execute(sql.replace("SELECT", "SELECT /*+ MAX_EXECUTION_TIME(90000) */", 1), *args)

    with connection.execute_wrapper(hint):
        assert Node.objects.filter(pk=1).descendants().count() == 1099


@pytest.mark.slow
@only_on("mysql")
@pytest.mark.django_db(transaction=True)
def test_no_node_is_lost_when_a_level_outgrows_the_servers_memory():
    with tables() as create:
        create(model := text_tree(max_length=255))
        nodes = [model(pk="root", sort_key=1)]
        nodes += [model(pk=f"a{n}", parent_id="root", sort_key=n) for n in range(18_000)]
        nodes += [model(pk=f"b{n}", parent_id=f"a{n}", sort_key=1) for n in range(18_000)]
        models.QuerySet(model).bulk_create(nodes, 10_000)
        root = model.objects.filter(pk="root")
        assert nodes[0].descendants(True, levels=30).count() == 36_001
        assert root.descendants(True).count() == model.objects.ancestors(True).count() == 36_001
        assert root.annotate_subtree(n=Count("pk")).get().n == 36_001
        assert model.objects.annotate_subtree(n=Count("pk")).order_by("-n")[0].n == 36_001
        assert len(set(model.objects.in_tree_order().values_list("pk", "depth"))) == 36_001


@pytest.mark.django_db(transaction=True)
def test_nodes_whose_parent_is_missing_come_after_the_roots():
    with tables() as create:

        class Loose(Named, TreeSortable):
            parent = models.ForeignKey("self", models.DO_NOTHING, null=True, db_constraint=False)

            class Meta:
                app_label = "testapp"

        create(Loose)
        make_tree(Loose, "a(b)c(d)e")
        Loose.objects.filter(name="a").update(parent_id=999)
        nodes = Loose.objects.in_tree_order()
        assert order(nodes) == order(nodes[:5]) == order(nodes.exclude(name="x")) == "cdeab"
        Loose.objects.filter(name__in="ce").update(parent_id=1000)
        assert order(nodes) == order(nodes[:9]) == order(nodes.exclude(name="x")[:9]) == "abcde"
        assert [node.depth for node in nodes[:9]] == [0, 1, 0, 1, 0]


def test_uuid_keys(board):
    read_every_way(Page, make_tree(Page, "a(b(cd)e)f", board=board))


def test_a_parent_by_another_field():
    rows = {}
    for name, parent in zip("abcdef", " abba ", strict=True):
        slug = f"{name}%s'{{walk}}"
        rows[name] = Slugged.objects.create(slug=slug, name=name, parent=rows.get(parent))
    read_every_way(Slugged, rows)


def text_tree(**options):
    class Text(Named, TreeSortable):
        id = models.CharField(primary_key=True, **options)

        class Meta:
            app_label = "testapp"

    return Text


def plant(model, key):
    rows = {}
    for name, parent in zip("abcdef", " abba ", strict=True):
        rows[name] = model.objects.create(pk=key(name), name=name, parent=rows.get(parent))
    return rows


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize(
    "key", [lambda name: "ж" * 299 + name, lambda name: name.strip("b")], ids=["long", "empty"]
)
def test_text_keys(key):
    with tables() as create:
        create(model := text_tree(max_length=300))
        read_every_way(model, plant(model, key))


@pytest.mark.django_db(transaction=True)
def test_keys_that_are_moments():
    with tables() as create:

        class Moment(Named, TreeSortable):
            id = models.DateTimeField(primary_key=True)

            class Meta:
                app_label = "testapp"

        create(Moment)
        start = datetime(2020, 1, 1, tzinfo=UTC)
        read_every_way(Moment, plant(Moment, lambda name: start + timedelta(seconds=ord(name) / 4)))


@pytest.mark.django_db(transaction=True)
def test_a_parent_that_is_spelled_another_way():
    collation = {"sqlite": "nocase", "mysql": "latin1_swedish_ci", "postgresql": "any_case"}
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(
                "CREATE COLLATION IF NOT EXISTS any_case "
                "(provider = icu, locale = 'und-u-ks-level2', deterministic = false)"
            )
    with tables() as create:
        create(model := text_tree(max_length=9, db_collation=collation[connection.vendor]))
        rows = plant(model, str)
        model.objects.filter(name="c").update(parent_id="B")
        read_every_way(model, rows)


@pytest.mark.slow
@only_on("mysql")
@pytest.mark.django_db(transaction=True)
def test_100000_roots_fit_the_default_packet():
    with tables() as create:
        create(model := text_tree(max_length=30))
        pks = [f"{'ж' * 22}{n:06}" for n in range(100_000)]
        models.QuerySet(model).bulk_create((model(pk=pk, sort_key=1) for pk in pks), 10_000)
        nodes = model.objects.in_tree_order()
        assert [node.pk for node in nodes[:10]] == pks[:10]
        assert list(nodes.values_list("pk", flat=True)) == pks


@pytest.mark.django_db(transaction=True)
def test_a_projects_own_names_keep_working():
    class Mine:
        def get_depth(self):
            return "mine"

    class MyQuerySet(models.QuerySet):
        def descendants(self):
            return "mine"

    class MyManager(models.Manager):
        def as_tree(self):
            return "mine"

    class Both(TreeSortableQuerySet, MyQuerySet):
        pass

    class Manager(TreeSortableManager.from_queryset(Both), MyManager):
        pass

    with tables() as create:

        class Base(TreeSortable):
            class Meta:
                abstract = True

        class Family(models.Model):
            siblings = models.IntegerField(default=2)

            class Meta:
                abstract = True

        class Dive(Named, Base, Family, Mine):
            depth = models.IntegerField(default=30)

            objects = Manager()

            class Meta:
                app_label = "testapp"

        create(Dive)
        rows = make_tree(Dive, "a(b)")
        nodes = Dive.objects
        assert rows["b"].get_depth() == nodes.descendants() == nodes.as_tree() == "mine"
        assert [(node.depth, node.siblings) for node in rows["a"].descendants()] == [(30, 2)]
        assert [node.level for node in nodes.in_tree_order(name="level")] == [0, 1]
        assert order(rows["b"].ancestors()) == "a"
        with pytest.raises(ValueError, match='name="tree_depth"'):
            nodes.in_tree_order()


@pytest.mark.django_db(transaction=True)
def test_a_proxy_with_a_queryset_of_its_own_keeps_its_bases_methods():
    class Naming(TreeSortableQuerySet):
        def named(self, name):
            return self.filter(name=name)

    class Other(TreeSortableQuerySet):
        pass

    with tables() as create:

        class Plant(Named, TreeSortable):
            objects = Naming.as_manager()

            class Meta:
                app_label = "testapp"

        class Herb(Plant):
            objects = Other.as_manager()

            class Meta:
                app_label = "testapp"
                proxy = True

        create(Plant)
        [found] = make_tree(Herb, "a(bc)")["a"].descendants().named("b")
        assert (type(found), found.name) == (Herb, "b")

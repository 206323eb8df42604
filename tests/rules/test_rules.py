"""What a model's rules do in the managers, in save() and in bulk_create()."""

import random
from functools import partial
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.db import connection, models
from django.db.models import F
from django.db.models.functions import Length, Lower
from django.forms import modelform_factory
from django.test.utils import CaptureQueriesContext, isolate_apps

from ordering_app.checks import _check_model
from ordering_app.exceptions import InvalidMove
from ordering_app.expressions import Alphabetical
from ordering_app.models import DepthField, PathField, Sortable, TreeSortable
from tests.helpers import in_threads, make, make_tree, order, outline, stored_keys, tables
from tests.rules.ruleapp.models import Chore, ChoreOrdering, Menu, Region, RegionOrdering
from tests.testapp.models import Card, Named, Node

pytestmark = pytest.mark.django_db


def declare(*bases, **attributes):
    meta = type("Meta", (), {"app_label": "testapp"})
    return type("Ruled", (Named, *bases), {"__module__": __name__, "Meta": meta, **attributes})


class TestNewRowsFirst:
    def test_a_row_goes_first_and_a_batch_keeps_its_order(self, board, other_board):
        party = ChoreOrdering.objects.create(name="party")
        make(Chore, "ab", board=board)
        homes = [board, other_board] * 2
        Chore.objects.bulk_create(
            Chore(name=n, board=b) for n, b in zip("cxdy", homes, strict=True)
        )
        assert order(Chore) == order(Chore.objects.in_order(party)) == "cdbaxy"

    def test_so_does_a_row_that_changes_list_with_no_place_given(self, board, other_board):
        make(Chore, "x", board=other_board)
        a, b, c, d, e = make(Chore, "abcde", board=board)
        a.board = other_board
        a.save()
        Chore.objects.move([b, c], into={"board": other_board})
        other_board.chore_set.add(d)
        e.move_to(-1, into={"board": other_board})
        assert order(Chore) == "dbcaxe"

    def test_it_costs_what_an_append_costs(self, board):
        counts = []
        for model in (Card, Chore):
            make(model, "ab", board=board)
            before = stored_keys(model)
            with CaptureQueriesContext(connection) as queries:
                make(model, "c", board=board)
            counts.append(len([q for q in queries if "choreordering" not in q["sql"]]))
            assert before.items() <= stored_keys(model).items()
        assert counts[0] == counts[1]


class TestKeptSorted:
    def test_an_insert_goes_to_its_place_and_writes_no_other_row(self):
        make(Region, "dbf")
        before = stored_keys(Region)
        c, _a, _g = make(Region, "cag")
        assert order(Region) == "abcdfg"
        assert before.items() <= stored_keys(Region).items()
        assert c.sort_key == stored_keys(Region)[c.pk]

    def test_later_terms_decide_among_equals_and_nulls_go_last(self):
        for size in (2, None, 3, 2, 1, None):
            Region.objects.create(name="a", size=size)
        by_creation = sorted(Region.objects.all(), key=lambda row: row.pk)
        assert list(Region.objects.all()) == [by_creation[at] for at in (2, 0, 3, 4, 1, 5)]

    def test_a_rename_moves_one_row_and_is_announced(
        self, changes, django_capture_on_commit_callbacks
    ):
        a, b, _c = make(Region, "abc")
        with django_capture_on_commit_callbacks(execute=True):
            b.name = "bb"
            b.save()
            a.name = "x"
            a.save()
        assert (order(Region), [each.pks for each in changes]) == ("bbcx", [[a.pk]])
        assert a.sort_key == stored_keys(Region)[a.pk]

    def test_a_batch_and_a_change_of_list_are_sorted_in(self):
        rows = make_tree(Region, "a(bf)c(eg)")
        Region.objects.bulk_create(Region(name=n, parent=rows[p]) for n, p in ("za", "dc", "ca"))
        rows["e"].move_under(rows["a"])
        rows["b"].parent = rows["c"]
        rows["b"].save()
        assert outline(Region) == "a(cefz)c(bdg)"
        assert not rows["e"].move_under(rows["a"])

    @pytest.mark.parametrize(
        "write",
        [
            lambda r: r["c"].move_before(r["a"]),
            lambda r: r["a"].move_down(),
            lambda r: r["b"].move_under(None, position=0),
            lambda r: r["a"].swap(r["c"]),
            lambda r: Region.objects.sort_by("-name"),
            lambda r: Region.objects.reorder_tree([{"id": r["c"]}, {"id": r["a"]}]),
        ],
    )
    def test_an_explicit_place_that_breaks_it_is_refused(self, write):
        rows = make_tree(Region, "a(b)c")
        with pytest.raises(InvalidMove, match="keep_sorted_by"):
            write(rows)
        assert outline(Region) == "a(b)c"

    def test_an_explicit_place_that_suits_it_is_taken(self):
        first, second, _b = make(Region, "aab")
        assert second.move_before(first)
        first.size = None
        first.save()
        assert list(Region.objects.all()[:2]) == [second, first]

    def test_an_outline_need_only_suit_it_among_the_nodes_that_it_names(self):
        rows = make_tree(Region, "abm(cz)")
        Region.objects.reorder_tree([{"id": rows["a"]}, {"id": rows["b"]}], parent=rows["m"]).undo()
        Region.objects.reorder_tree([{"id": rows["b"]}], parent=rows["m"])
        assert outline(Region) == "am(bcz)"

    def test_named_orderings_stay_free(self):
        rows = make_tree(Region, "a(b)c(ad)")
        web = RegionOrdering.objects.create(name="web")
        rows["b"].move_under(rows["c"], position=0, ordering=web)
        Region.objects.roots().sort_by("-name", ordering=web)
        assert (outline(Region), outline(Region, web)) == ("ac(abd)", "c(bad)a")

    def test_an_implied_place_yields(self):
        rows = make_tree(Region, "bm(az)x")
        change = rows["b"].move_under(rows["x"])
        rows["b"].name = "y"
        rows["b"].save()
        change.undo()
        assert outline(Region) == "m(az)xy"
        rows["m"].delete_keeping_children()
        Region.objects.filter(name="a").copy_subtrees(
            prepare=lambda copy, _: setattr(copy, "name", "y")
        )
        assert outline(Region) == "axyyz"

    def test_checkorder_finds_and_sorts_a_list(self):
        make_tree(Region, "a(bc)d")
        Region.objects.filter(name="b").update(name="x")
        with pytest.raises(CommandError):
            call_command("checkorder", "ruleapp", stdout=StringIO())
        call_command("checkorder", "ruleapp", fix=True, stdout=StringIO())
        assert outline(Region) == "a(cx)d"

    @pytest.mark.django_db(transaction=True)
    @pytest.mark.parametrize(
        "terms",
        [
            [Alphabetical("name", natural=True)],
            [Length("name").desc(), Lower("name")],
            [F("size").desc(nulls_first=True), "-pk"],
        ],
    )
    def test_it_agrees_with_sort_by_for_any_terms(self, terms):
        with tables() as create:
            model = declare(Sortable, size=models.IntegerField(null=True), keep_sorted_by=terms)
            create(model)
            rng, rows = random.Random(1), []
            for _ in range(25):
                row = rng.choice(rows) if rows and rng.random() < 0.4 else model()
                row.name = rng.choice("aAbé") + str(rng.randrange(12))
                row.size = rng.choice([None, 1, 2])
                row.save()
                rows.append(row)
                assert not model.objects.sort_by(*terms)

    @pytest.mark.django_db(transaction=True)
    def test_it_holds_under_concurrent_writers(self):
        def write(seed):
            rng = random.Random(seed)
            for row in make(Region, rng.sample("abcdefgh", 4)):
                row.name = rng.choice("abcdefgh")
                row.save()

        assert in_threads(*(partial(write, seed) for seed in range(6))) == []
        assert order(Region) == "".join(sorted(order(Region)))
        assert len(set(stored_keys(Region).values())) == 24


class TestMaxLevels:
    @pytest.mark.parametrize(
        "write",
        [
            lambda r: r["c"].children.create(name="x"),
            lambda r: r["d"].move_under(r["b"]),
            lambda r: r["d"].move_before(r["c"]),
            lambda r: r["e"].children.add(r["b"]),
            lambda r: Menu.objects.bulk_create([x := Menu(parent=r["b"]), Menu(parent=x)]),
            lambda r: Menu.objects.filter(name="a").copy_subtrees(parent=r["d"]),
            lambda r: Menu.objects.reorder_tree([{"id": r["d"], "children": [{"id": r["a"]}]}]),
        ],
    )
    def test_it_counts_the_height_of_what_arrives(self, write):
        rows = make_tree(Menu, "a(b(c))d(e)")
        with pytest.raises(InvalidMove, match="no more than 3 levels"):
            write(rows)
        assert outline(Menu) == "a(b(c))d(e)"

    @pytest.mark.django_db(transaction=True)
    def test_of_two_concurrent_moves_that_fit_only_alone_one_is_refused(self):
        r = make_tree(Menu, "a(x)bc")
        errors = in_threads(lambda: r["a"].move_under(r["b"]), lambda: r["b"].move_under(r["c"]))
        assert [isinstance(error, InvalidMove) for error in errors] == [True]
        assert outline(Menu) in ("b(a(x))c", "a(x)c(b)")

    def test_it_judges_the_tree_that_an_outline_ends_with(self):
        r = make_tree(Menu, "a(b(c))d")
        Menu.objects.reorder_tree([{"id": r["d"], "children": [{"id": r["a"]}, {"id": r["b"]}]}])
        assert outline(Menu) == "d(ab(c))"

    @pytest.mark.parametrize("name", ["d", None])
    def test_a_form_shows_it_on_the_parent(self, name):
        rows = make_tree(Menu, "a(b(c))d(e)")
        form_class, parent = modelform_factory(Menu, fields="__all__"), rows["b" if name else "c"]
        form = form_class({"name": "x", "parent": parent.pk}, instance=rows.get(name))
        assert "3 levels" in form.errors["parent"][0]


class TestAfterMove:
    def test_it_hears_each_change_once_inside_the_transaction(self, monkeypatch):
        heard = []
        hook = classmethod(
            lambda cls, change: heard.append((change.action, order(cls.objects.roots())))
        )
        monkeypatch.setattr(Node, "after_move", hook, raising=False)
        a, b = make(Node, "ab")
        b.move_to(0)
        b.move_to(0)
        Node.objects.sort_by("name")
        a.parent = b
        a.save()
        assert heard == [
            ("append", "a"),
            ("append", "ab"),
            ("move", "ba"),
            ("sort", "ab"),
            ("move", "b"),
        ]

    def test_nothing_changes_if_it_raises(self, monkeypatch):
        a, _b = make(Node, "ab")
        monkeypatch.setattr(
            Node, "after_move", classmethod(lambda cls, change: 1 / 0), raising=False
        )
        with pytest.raises(ZeroDivisionError):
            a.move_to(1)
        assert order(Node) == "ab"


@pytest.mark.django_db(transaction=True)
def test_a_model_may_have_used_the_names_for_something_else():
    with tables() as create:

        class Older(models.Model):
            after_move = models.IntegerField(default=5)

            class Meta:
                abstract = True

            def delete_keeping_children(self):
                return "its own"

        model = declare(
            TreeSortable,
            Older,
            max_levels=models.IntegerField(default=1),
            keep_sorted_by=property(lambda self: ["name"]),
            place_new_rows=lambda self: "first",
        )
        create(model)
        rows = make_tree(model, "b(c)a")
        assert (outline(model), model.objects.filter(after_move=5).count()) == ("b(c)a", 3)
        assert rows["b"].delete_keeping_children() == "its own"
        assert list(_check_model(model)) == []


@pytest.mark.parametrize(
    ("base", "attributes", "number"),
    [
        (Sortable, {"place_new_rows": "top"}, 12),
        (Sortable, {"max_levels": 2}, 12),
        (TreeSortable, {"max_levels": 0}, 12),
        (TreeSortable, {"max_levels": "3"}, 12),
        (Sortable, {"keep_sorted_by": ["nope"]}, 12),
        (Sortable, {"keep_sorted_by": ["?"]}, 12),
        (Sortable, {"keep_sorted_by": [3]}, 12),
        (TreeSortable, {"keep_sorted_by": ["parent__name"]}, 12),
        (Sortable, {"keep_sorted_by": ["sort_key"]}, 12),
        (Sortable, {"keep_sorted_by": ["name"], "place_new_rows": "first"}, 13),
        (Sortable, {"depth": DepthField}, 10),
        (TreeSortable, {"url": partial(PathField, "nope")}, 11),
        (TreeSortable, {"url": partial(PathField, "url")}, 11),
        (TreeSortable, {"url": partial(PathField, "parent")}, 11),
        (TreeSortable, {"depth": partial(DepthField, start="1")}, 11),
    ],
)
def test_a_check_reports_a_bad_rule_or_column(base, attributes, number):
    with isolate_apps("tests.testapp"):
        model = declare(base, **{name: v() if callable(v) else v for name, v in attributes.items()})
        found = list(_check_model(model))
    assert [each.id for each in found] == [f"ordering_app.E0{number}"]

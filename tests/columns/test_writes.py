"""Every write renews the stored depth, path and order, in its own transaction."""

import json
import random
from contextlib import suppress
from functools import partial
from io import StringIO

import pytest
from django.core import serializers
from django.core.exceptions import ValidationError
from django.core.management import CommandError, call_command
from django.db import IntegrityError, connection
from django.db.models import Value
from django.db.models.functions import Concat
from django.forms import modelform_factory

from ordering_app.exceptions import CycleError, InvalidMove
from tests.columns.columnapp.models import Doc, DocOrdering, Loose, Route, Wiki
from tests.columns.helpers import assert_columns_are_right
from tests.helpers import in_threads, make, make_tree, order, rows_written
from tests.testapp.models import Node

pytestmark = pytest.mark.django_db


@pytest.fixture
def rows():
    return make_tree(Doc, "a(b(cd)e)f(g)")


def urls(model=Doc):
    return " ".join(model.objects.order_by("url").values_list("url", flat=True))


def save(row, **values):
    for name, value in values.items():
        setattr(row, name, value)
    row.save()


WRITES = {
    "a move": lambda r: r["f"].move_before(r["a"]),
    "a new parent": lambda r: r["b"].move_under(r["g"]),
    "a block": lambda r: Doc.objects.move([r["c"].pk, r["b"].pk], position=0, parent=None),
    "a saved parent": lambda r: save(r["b"], parent=r["f"]),
    "a rename": lambda r: save(r["a"], name="x"),
    "both": lambda r: save(r["b"], name="x", parent=None),
    "an expression": lambda r: save(r["a"], name=Concat("name", Value("x"))),
    "add()": lambda r: r["g"].children.add(r["b"]),
    "remove()": lambda r: r["a"].children.remove(r["b"]),
    "clear()": lambda r: r["a"].children.clear(),
    "set()": lambda r: r["a"].children.set([r["e"], r["f"]]),
    "update_or_create()": lambda r: Doc.objects.update_or_create(name="a", defaults={"name": "x"}),
    "a sort": lambda r: Doc.objects.sort_by("-name"),
    "a reorder": lambda r: r["e"].swap(r["b"]),
    "an undo": lambda r: (r["b"].move_under(r["g"]).undo(), r["f"].move_to(0).undo().undo()),
    "a named ordering": lambda r: r["b"].move_under(r["f"], ordering=DocOrdering.objects.create()),
    "bulk_create()": lambda r: Doc.objects.bulk_create(
        [x := Doc(name="x", parent=r["c"]), Doc(name="y", parent=x)]
    ),
    "a copy": lambda r: Doc.objects.filter(name="a").copy_subtrees(),
    "lifting": lambda r: r["b"].delete_keeping_children(),
    "an outline": lambda r: Doc.objects.reorder_tree(
        [{"id": r["b"], "children": [{"id": r["a"]}]}]
    ),
    "respacing": lambda r: [r[name].move_after(r["a"]) for name in "fg" * 40],
}


@pytest.mark.parametrize("write", WRITES)
def test_each_write_renews_them(rows, write):
    before = list(Doc.objects.values_list())
    WRITES[write](rows)
    assert list(Doc.objects.values_list()) != before
    assert_columns_are_right(Doc)


def test_the_instances_that_are_given_are_brought_up_to_date(rows):
    assert (rows["c"].depth, rows["c"].url) == (2, "a/b/c")
    Doc.objects.get(name="b").move_under(rows["g"])
    rows["e"].move_before(rows["d"])
    assert (rows["e"].url, rows["d"].url) == ("f/g/b/e", "f/g/b/d")
    assert rows["e"].tree_order < rows["d"].tree_order
    save(rows["e"], name="x")
    assert rows["e"].url == "f/g/b/x"
    rows["b"].children.remove(rows["d"])
    assert (rows["d"].depth, rows["d"].url) == (0, "d")
    [new] = Doc.objects.bulk_create([Doc(name="y", parent=rows["e"], url="junk")])
    assert (new.depth, new.url) == (4, "f/g/b/x/y")


def test_a_stale_instance_saves_no_old_value(rows):
    save(Doc.objects.get(name="b"), name="x", parent=None)
    rows["b"].save()
    save(rows["c"], url="junk", depth=9)
    rows["d"].save(update_fields=["url", "tree_order"])
    assert urls() == "a a/e f f/g x x/c x/d"
    assert_columns_are_right(Doc)


def test_a_source_that_update_fields_names_is_saved_from_a_stale_instance(rows):
    save(Doc.objects.get(name="b"), name="x")
    rows["b"].save(update_fields=["name"])
    assert urls() == "a a/b a/b/c a/b/d a/e f f/g"


def test_a_move_writes_only_its_subtree(rows):
    with rows_written(Doc) as written:
        rows["f"].move_to(0)
    assert written == [1, 2]  # Its key, and then the columns of f and g.


def test_an_edit_of_another_field_takes_no_lock(rows, django_assert_num_queries):
    with django_assert_num_queries(1):
        rows["b"].save()


def test_a_tree_without_them_still_writes_one_row():
    nodes = make_tree(Node, "a(b(c))d")
    with rows_written(Node) as written:
        nodes["a"].move_under(nodes["d"])
    assert written == [1]


def test_a_subtree_takes_its_columns_into_another_group(board, other_board):
    rows = make_tree(Wiki, "a(b(c))", board=board)
    make_tree(Wiki, "a(b)", board=other_board)  # It has the path that b gives up.
    rows["b"].move_under(None, into={"board": other_board})
    assert (rows["b"].level, rows["b"].trail) == (1, "b")
    assert_columns_are_right(Wiki)


def test_names_may_hold_anything_and_a_path_may_hold_ids():
    a, b = make(Route, ["50%_", "日本\\'\"🌱"])
    b.move_under(a)
    save(a, name="%")
    assert Route.objects.get(url="%/日本\\'\"🌱").ids == f"{a.pk},{b.pk}"


def test_paths_may_be_exchanged_within_one_write():
    [top] = make(Route, "a")
    below = Route.objects.create(name="a", parent=top)
    Route.objects.reorder_tree([{"id": below, "children": [{"id": top}]}])
    assert (below.url, top.url) == ("a", "a/a")
    below.delete_keeping_children()
    assert urls(Route) == "a"


class TestLimits:
    def test_a_path_that_is_too_long_below_changes_nothing(self, board):
        rows = make_tree(Wiki, "a(b(c(d)))e(f(g))", board=board)
        before = set(Wiki.objects.values_list())
        for write in (
            partial(rows["a"].move_under, rows["g"]),
            partial(save, rows["a"], name="abcdefg"),
        ):
            with pytest.raises(InvalidMove, match="13 characters, and 12 fit"):
                write()
        with pytest.raises(InvalidMove, match="characters"):
            rows["d"].children.create(name="toolong")
        assert set(Wiki.objects.values_list()) == before

    def test_a_clash_anywhere_in_the_subtree_changes_nothing(self):
        rows = make_tree(Route, "a(b(c))d")
        Route.objects.create(name="b/c", parent=rows["d"])
        with pytest.raises(InvalidMove, match="same url") as caught:
            rows["b"].move_under(rows["d"])
        assert isinstance(caught.value, IntegrityError)
        with pytest.raises(InvalidMove, match="same url"):
            Route.objects.bulk_create([Route(name="d")], ignore_conflicts=True)
        assert urls(Route) == "a a/b a/b/c d d/b/c"

    def test_the_order_holds_a_hundred_levels(self):
        chain = [Doc(name="n")]
        for _ in range(98):
            chain.append(Doc(name="n", parent=chain[-1]))
        Doc.objects.bulk_create(chain)
        x, y = make(Doc, "xy", parent=chain[-1])
        y.move_to(0)
        assert order(Doc)[-2:] == "yx"
        with pytest.raises(InvalidMove, match="100 levels"):
            x.move_under(y)
        assert_columns_are_right(Doc)

    @pytest.mark.parametrize(("name", "problem"), [("b", "same trail"), ("x" * 11, "characters")])
    @pytest.mark.parametrize("is_new", [True, False])
    def test_a_form_reports_them(self, board, name, problem, is_new):
        rows = make_tree(Wiki, "a(bc)", board=board)
        form_class = modelform_factory(Wiki, fields="__all__")
        assert set(form_class.base_fields) == {"id", "name", "board", "parent"}
        data = {
            "id": Wiki().pk if is_new else rows["c"].pk,
            "board": board.pk,
            "parent": rows["a"].pk,
        }
        instance = None if is_new else rows["c"]
        assert problem in form_class(data | {"name": name}, instance=instance).errors["name"][0]
        assert form_class(data | {"name": "z"}, instance=instance).save().trail == "a.z"

    def test_validation_ignores_the_instances_own_stale_path(self):
        [a] = make(Route, "a")
        save(Route.objects.get(), name="x")
        make(Route, "a")
        a.full_clean()
        a.name = "x/"
        a.full_clean()
        with pytest.raises(ValidationError, match="same url"):
            Route(name="x").full_clean()


class TestWhatSkipsTheEngine:
    def test_checkorder_finds_and_mends_it(self, rows):
        Doc.objects.filter(name="b").update(parent=rows["f"], name="x")
        Doc.objects.filter(name="d").update(sort_key=rows["c"].sort_key)
        out = StringIO()
        with pytest.raises(CommandError):
            call_command("checkorder", "columnapp", stdout=out)
        assert "wrong stored depth, path or order: 1\n  3 nodes of the tree" in out.getvalue()
        call_command("checkorder", "columnapp", fix=True, stdout=out)
        assert_columns_are_right(Doc)
        call_command("checkorder", "columnapp", stdout=out)

    def test_checkorder_names_a_path_that_cannot_be_renewed(self):
        make(Route, "ab")
        Route.objects.update(name="x")
        with pytest.raises(CommandError, match="The repeated path is 'x'"):
            call_command("checkorder", "columnapp", fix=True, stdout=StringIO())

    def test_checkorder_names_a_node_whose_path_is_too_long(self, board):
        rows = make_tree(Wiki, "a(b)", board=board)
        Wiki.objects.update(name="x" * 7)
        with pytest.raises(CommandError, match=f"primary key is '{rows['b'].pk}'"):
            call_command("checkorder", "columnapp", stdout=StringIO())

    def test_a_move_respaces_the_tied_keys_below_it(self, rows):
        Doc.objects.filter(name__in="be").update(sort_key=0)
        rows["a"].move_under(rows["f"])
        assert order(Doc) == "fgabcde"
        assert_columns_are_right(Doc)

    def test_a_cycle_is_broken_and_renewed(self, rows):
        Doc.objects.filter(name="a").update(parent=rows["c"])
        call_command("checkorder", "columnapp", fix=True, stdout=StringIO())
        assert_columns_are_right(Doc)


def test_an_upsert_that_renames_a_node_renews_its_subtree(rows):
    unique = ["pk"] if connection.features.supports_update_conflicts_with_target else None
    given = [Doc(pk=rows["b"].pk, name="x", parent=rows["a"]), Doc(name="y", parent=rows["c"])]
    Doc.objects.bulk_create(
        given, update_conflicts=True, update_fields=["name", "url"], unique_fields=unique
    )
    assert [row.url for row in given] == ["a/x", "a/x/c/y"]
    assert_columns_are_right(Doc)


def test_children_that_a_delete_sets_free_are_renewed():
    rows = make_tree(Loose, "a(b(c))d")
    rows["a"].delete()
    assert urls(Loose) == "b b/c d"
    assert_columns_are_right(Loose)


@pytest.mark.parametrize("direction", [1, -1], ids=["parents first", "children first"])
def test_a_fixture_is_filled_as_it_is_loaded(rows, tmp_path, direction):
    dumped = json.loads(serializers.serialize("json", Doc.objects.all()))
    assert "tree_order" not in dumped[0]["fields"]
    for each in dumped:
        each["fields"] |= {"url": "junk", "depth": 7}
    Doc.objects.all().delete()
    for name in ("a", "x"):  # The second time, it renames a stored row.
        dumped[0]["fields"]["name"] = name
        (tmp_path / "docs.json").write_text(json.dumps(dumped[::direction]))
        call_command("loaddata", tmp_path / "docs.json", verbosity=0)
        assert order(Doc) == f"{name}bcdefg"
        assert_columns_are_right(Doc)


@pytest.mark.django_db(transaction=True)
def test_concurrent_writers_leave_them_right(rows):
    def write(seed):
        rng = random.Random(seed)
        for step in range(8):
            node, other = rng.sample(
                list(Doc.objects.filter(pk__in=[r.pk for r in rows.values()])), 2
            )
            try:
                rng.choice(
                    [
                        partial(node.move_under, other),
                        partial(node.move_before, other),
                        partial(save, node, name=f"{seed}{step}"),
                        partial(save, node, parent=other),
                        partial(node.children.create, name="n"),
                        partial(Doc.objects.sort_children, node, "?"),
                    ]
                )()
            except CycleError:
                continue

    assert in_threads(*(partial(write, seed) for seed in range(6))) == []
    assert_columns_are_right(Doc)


@pytest.mark.django_db(transaction=True)
def test_concurrent_writers_across_groups_keep_unique_paths_right(board, other_board):
    pks = [
        row.pk
        for each in (board, other_board)
        for row in make_tree(Wiki, "a(b(c))b", board=each).values()
    ]
    done = []

    def write(seed):
        rng = random.Random(seed)
        for _step in range(8):
            node, other = (Wiki.objects.get(pk=pk) for pk in rng.sample(pks, 2))
            move = partial(node.move_under, other, into={"board": other.board_id})
            # A clash, a cycle, or a parent that has just left its group.
            with suppress(InvalidMove):
                done.append(rng.choice([move, partial(save, node, name=rng.choice("abcd"))])())

    assert in_threads(*(partial(write, seed) for seed in range(6))) == []
    assert any(done)
    assert_columns_are_right(Wiki)

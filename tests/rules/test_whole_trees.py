"""Loading, copying and rearranging whole trees."""

import random
import re

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from ordering_app.exceptions import CycleError, InvalidMove, StaleOrder
from ordering_app.models import TreeSortable
from tests.helpers import in_threads, make, make_tree, outline, stored_keys, tables
from tests.rules.ruleapp.models import Aisle, AisleProxy, Endcap
from tests.testapp.models import (
    Folder,
    Named,
    Node,
    Page,
    PageOrdering,
    Slugged,
    Topic,
    TopicOrdering,
)

pytestmark = pytest.mark.django_db


def unsaved(model, spec, **values):
    rows, parents = [], [None]
    for letter in spec:
        if letter == "(":
            parents.append(rows[-1])
        elif letter == ")":
            parents.pop()
        else:
            rows.append(model(name=letter, parent=parents[-1], **values))
    return rows


def as_outline(spec, rows):
    levels = [[]]
    for letter in spec:
        if letter == "(":
            levels.append(levels[-1][-1].setdefault("children", []))
        elif letter == ")":
            levels.pop()
        else:
            levels[-1].append({"id": rows[letter].pk})
    return levels[0]


def count_statements(work):
    with transaction.atomic(), CaptureQueriesContext(connection) as queries:
        work()
        count = len(queries)
        transaction.set_rollback(True)
    return count


class TestBulkCreate:
    @pytest.mark.parametrize("model", [Node, Page])
    def test_a_parent_may_come_before_or_after_its_child(
        self, board, model, changes, django_capture_on_commit_callbacks
    ):
        values = {"board": board} if model is Page else {}
        make(model, "z", **values)
        a, b, c, d, e, f = rows = unsaved(model, "a(b(cd)e)f", **values)
        with django_capture_on_commit_callbacks(execute=True):
            assert model.objects.bulk_create([c, d, a, b, f, e]) == [c, d, a, b, f, e]
        assert outline(model) == "za(b(cd)e)f"
        assert [sorted(change.pks) for change in changes] == [sorted(row.pk for row in rows)]
        assert (c.parent, c.parent_id, c._state.adding) == (b, b.pk, False)

    def test_a_cycle_is_refused(self):
        a, b = unsaved(Node, "a(b)")
        a.parent = b
        with pytest.raises(CycleError, match="cycle"):
            Node.objects.bulk_create([a, b])
        assert not Node.objects.exists()

    @pytest.mark.parametrize("model", [Node, Page])
    def test_a_parent_that_is_nowhere_is_refused(self, board, model):
        _a, b = unsaved(model, "a(b)", **({"board": board} if model is Page else {}))
        with pytest.raises(InvalidMove, match="pass it in the same call"):
            model.objects.bulk_create([b])
        assert not model.objects.exists()


class TestCopies:
    @pytest.fixture
    def rows(self, board):
        return make_tree(Topic, "a(b(cd)e)f", board=board)

    @pytest.mark.parametrize(
        ("names", "where", "expected"),
        [
            ("b", {}, "a(b(cd)B(CD)e)f"),
            ("bcf", {}, "a(b(cd)B(CD)e)fF"),
            ("b", {"parent": "f"}, "a(b(cd)e)f(B(CD))"),
            ("b", {"parent": None}, "a(b(cd)e)fB(CD)"),
            ("ce", {"before": "f"}, "a(b(cd)e)ECf"),
            ("e", {"after": "c"}, "a(b(cEd)e)f"),
            ("f", {"position": 0}, "Fa(b(cd)e)f"),
            ("a", {"parent": "c"}, "a(b(c(A(B(CD)E))d)e)f"),
            ("", {}, "a(b(cd)e)f"),
        ],
    )
    def test_they_go_where_a_move_would(self, rows, names, where, expected):
        def shout(copy, original):
            copy.name = original.name.upper()

        where = {name: rows.get(value, value) for name, value in where.items()}
        copies = Topic.objects.filter(name__in=names).copy_subtrees(prepare=shout, **where)
        assert outline(Topic) == expected
        assert {
            Topic.objects.get(pk=pk).name.upper(): copy.name for pk, copy in copies.items()
        } == {name: name for name in expected if name.isupper()}

    def test_into_alone_is_that_groups_top_level(self, rows, other_board):
        make(Topic, "x", board=other_board)
        web = TopicOrdering.objects.create(name="web", board=other_board)
        Topic.objects.filter(name="b").copy_subtrees(into={"board": other_board})
        assert outline(other_board.topic_set) == outline(Topic, web) == "xb(cd)"

    def test_named_orderings_are_copied(self, board):
        make_tree(Page, "a(b(cd)e)f", board=board)
        web = PageOrdering.objects.create(name="web")
        Page.objects.sort_by("-name", ordering=web)
        Page.objects.filter(name__in="bf").copy_subtrees(
            prepare=lambda c, o: setattr(c, "name", o.name.upper())
        )
        assert outline(Page, web) == "fFa(eb(dc)B(DC))"

    def test_a_slice_chooses_the_nodes(self, rows):
        Topic.objects.order_by("-name")[:1].copy_subtrees()
        assert outline(Topic) == "a(b(cd)e)ff"

    def test_hidden_nodes_are_copied_and_are_no_destination(self, rows, monkeypatch):
        shown = Topic.objects.exclude(name__in="cf")
        monkeypatch.setattr(Topic._default_manager, "get_queryset", shown.all)
        with pytest.raises(Topic.DoesNotExist):
            shown.filter(name="b").copy_subtrees(parent=rows["f"].pk)
        shown.filter(name="b").copy_subtrees(parent=rows["c"].pk)
        monkeypatch.undo()
        assert outline(Topic) == "a(b(c(b(cd))d)e)f"

    def test_a_multi_table_node_is_refused_wherever_it_lies(self):
        rows = make_tree(Aisle, "a(b)c")
        Endcap.objects.create(name="x", parent=rows["b"])
        for nodes in (Aisle.objects.filter(name="a"), Endcap.objects.all()):
            with pytest.raises(InvalidMove, match="several tables"):
                nodes.copy_subtrees(parent=rows["c"].pk if nodes.model is Aisle else None)
        [copy] = AisleProxy.objects.filter(name="c").copy_subtrees(parent=rows["a"]).values()
        assert (type(copy), outline(Aisle)) == (AisleProxy, "a(b(x)c)c")

    @pytest.mark.django_db(transaction=True)
    def test_a_copy_is_of_one_moment_under_concurrent_writers(self):
        rows = make_tree(Node, "a(b(c)d)z")

        def move():
            for name in "dbdbdb":
                rows["c"].move_under(rows[name])

        def copy():
            for _ in range(3):
                Node.objects.filter(pk=rows["a"].pk).copy_subtrees(before=rows["z"].pk)

        assert in_threads(move, copy, copy) == []
        assert re.fullmatch(r"(a\((b\(c\)d|bd\(c\))\)){7}z", outline(Node))

    def test_a_clash_is_a_clear_error_and_prepare_can_avoid_it(self):
        a = Slugged.objects.create(slug="a", name="a")
        Slugged.objects.create(slug="b", name="b", parent=a)
        with pytest.raises(InvalidMove, match="unique"):
            Slugged.objects.all().copy_subtrees()
        copies = Slugged.objects.all().copy_subtrees(
            prepare=lambda c, o: setattr(c, "slug", o.slug * 2)
        )
        assert (outline(Slugged), copies["b"].parent.slug) == ("a(b)a(b)", "aa")


class TestDeleteKeepingChildren:
    def test_the_children_take_its_place_in_every_ordering(self, board):
        rows = make_tree(Page, "ab(c(d)e)f", board=board)
        web = PageOrdering.objects.create(name="web")
        Page.objects.sort_by("-name", ordering=web)
        assert rows["b"].delete_keeping_children()[1]["testapp.Page"] == 1
        assert (outline(Page), outline(Page, web)) == ("ac(d)ef", "fec(d)a")

    def test_a_veto_keeps_everything(self):
        rows = make_tree(Folder, "a(bc)")
        Folder.objects.filter(name="c").update(pinned=True)
        with pytest.raises(InvalidMove, match="pinned"):
            rows["a"].delete_keeping_children()
        assert outline(Folder) == "a(bc)"


class TestReorderTree:
    @pytest.mark.parametrize(
        ("spec", "parent", "expected", "written"),
        [
            ("a(b(cd)e)f", None, "a(b(cd)e)f", ""),
            ("a(b(d)ce)f", None, "a(b(d)ce)f", "c"),
            ("c(b(a))", None, "fc(b(da(e)))", "abc"),
            ("fc", "b", "a(b(fcd)e)", "f"),
            ("df", "b", "a(b(cdf)e)", "f"),
        ],
    )
    def test_it_writes_only_what_changed(self, spec, parent, expected, written):
        rows = make_tree(Node, "a(b(cd)e)f")
        before = {row[0]: row for row in Node.objects.values_list("name", "parent", "sort_key")}
        change = Node.objects.reorder_tree(as_outline(spec, rows), parent=rows.get(parent))
        assert outline(Node) == expected
        after = Node.objects.values_list("name", "parent", "sort_key")
        assert sorted(row[0] for row in after if row != before[row[0]]) == [*written]
        assert sorted(change.pks) == [rows[name].pk for name in written]
        change.undo()
        assert outline(Node) == "a(b(cd)e)f"

    def test_nodes_that_are_not_named_keep_their_places(self):
        rows = make_tree(Node, "axbyc")
        Node.objects.reorder_tree(as_outline("cab", rows))
        assert outline(Node) == "cxayb"

    @pytest.mark.parametrize("seed", range(5))
    def test_any_outline_can_follow_any_other(self, board, seed):
        rng, rows = random.Random(seed), make_tree(Page, "abcdefgh", board=board)
        web = PageOrdering.objects.create(name="web")
        for _ in range(6):
            shape, names = (
                rng.choice(["..(.(..).).(.)", ".(.(.(.)))....", "...(.....)"]),
                rng.sample(sorted(rows), 8),
            )
            spec, ordering = shape.replace(".", "{}").format(*names), rng.choice([None, web])
            before = outline(Page), outline(Page, web), stored_keys(Page)
            undone = Page.objects.reorder_tree(as_outline(spec, rows), ordering=ordering).undo()
            assert (outline(Page), outline(Page, web), stored_keys(Page)) == before
            undone.undo()
            assert outline(Page, ordering) == spec

    def test_bad_input_changes_nothing(self):
        rows = make_tree(Folder, "a(b)c")
        Folder.objects.filter(name="c").update(pinned=True)
        itself = {"id": rows["a"].pk}
        itself["children"] = [itself]
        tree, version = Folder.objects, Folder.objects.get_version()
        make(Folder, "d")
        for error, call in [
            (InvalidMove, lambda: tree.reorder_tree(as_outline("b(ab)", rows))),
            (InvalidMove, lambda: tree.reorder_tree([itself])),
            (InvalidMove, lambda: tree.reorder_tree([rows["a"].pk])),
            (InvalidMove, lambda: tree.reorder_tree({"id": rows["a"].pk})),
            (InvalidMove, lambda: tree.reorder_tree(as_outline("a(c)", rows))),
            (CycleError, lambda: tree.reorder_tree(as_outline("a", rows), parent=rows["b"])),
            (CycleError, lambda: tree.reorder_tree(as_outline("a", rows), parent=rows["a"])),
            (Folder.DoesNotExist, lambda: tree.reorder_tree([{"id": 0}])),
            (
                Folder.DoesNotExist,
                lambda: tree.exclude(name="b").reorder_tree(as_outline("b", rows)),
            ),
            (StaleOrder, lambda: tree.reorder_tree(as_outline("b", rows), if_version=version)),
        ]:
            with pytest.raises(error):
                call()
        assert outline(Folder) == "a(b)cd"


def test_statements_do_not_grow_with_the_nodes(board):
    def counts(width):
        Topic.objects.all().delete()
        spec = f"a({'b(cd)' * width})"
        load = count_statements(
            lambda: Topic.objects.bulk_create(unsaved(Topic, spec, board=board))
        )
        top, *rows = Topic.objects.bulk_create(unsaved(Topic, spec, board=board))
        turned = [
            {"id": row.pk, "children": [{"id": row.parent_id}]} for row in rows if row.name == "c"
        ]
        return (
            load,
            count_statements(Topic.objects.filter(name="b").copy_subtrees),
            count_statements(lambda: Topic.objects.reorder_tree(turned).undo()),
            count_statements(top.delete_keeping_children),
        )

    TopicOrdering.objects.create(name="web", board=board)
    assert counts(30) == counts(3)


@pytest.mark.parametrize("hidden", ["", "b", "cde"])
def test_the_next_and_the_previous_node_go_depth_first(board, other_board, monkeypatch, hidden):
    make_tree(Page, "a(b(cd)e)f(g(h))i", board=board)
    make(Page, "x", board=other_board)
    web = PageOrdering.objects.create(name="web")
    Page.objects.sort_by("-name", ordering=web)
    shown = Page.objects.exclude(name__in=hidden)
    monkeypatch.setattr(Page._default_manager, "get_queryset", shown.all)
    for ordering in (None, web):
        line = list(shown.filter(board=board).in_tree_order(ordering=ordering))
        assert [row.get_next(depth_first=True, ordering=ordering) for row in line] == [
            *line[1:],
            None,
        ]
        assert [row.get_previous(depth_first=True, ordering=ordering) for row in line] == [
            None,
            *line[:-1],
        ]


@pytest.mark.django_db(transaction=True)
def test_an_outline_puts_a_node_first_among_unnamed_children_if_new_rows_go_first():
    with tables() as create:

        class Post(Named, TreeSortable):
            place_new_rows = "first"

            class Meta:
                app_label = "testapp"

        create(Post)
        a, b = make(Post, "ab")
        make(Post, "x", parent=a)
        Post.objects.reorder_tree([{"id": a.pk, "children": [{"id": b.pk}]}])
        assert [row.name for row in a.children.all()] == ["b", "x"]

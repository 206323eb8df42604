"""Our reads use the stored order and depth, and give what they give without them."""

import os
import random

import pytest
from django.db import connection, transaction
from django.db.models import Count, OuterRef, Subquery
from django.test.utils import CaptureQueriesContext

from ordering_app.engine.options import options_of
from ordering_app.engine.repair import fixes
from ordering_app.engine.storage.store import Store
from ordering_app.expressions import TreeOrder
from ordering_app.forms import TreeNodeChoiceField
from tests.columns.columnapp.models import AISLES, Doc, Loose, Twig, Wiki
from tests.helpers import make_tree, order, outline
from tests.trees import test_against_python as against_python
from tests.trees.helpers import read_every_way

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize("shape", AISLES)
@pytest.mark.parametrize("check", against_python.CHECKS)
def test_a_read_gives_what_a_python_tree_gives(check, shape, monkeypatch):
    models, floors = AISLES[shape]
    for name, model in models.items():
        monkeypatch.setattr(against_python, name, model)
    monkeypatch.setattr(against_python.Tree, "floors", floors)
    store = Store(options_of(models["Aisle"]), "default")
    for seed in range(int(os.environ.get("EXAMPLES", "4"))):
        rng = random.Random(f"{check.__name__} {shape} {seed}")
        with transaction.atomic():
            tree = against_python.Tree(rng)
            for floor in floors:  # The tree's keys were set by update().
                fixes.renew_columns(store, (floor,) * len(store.options.group_fields))
            check(tree, *tree.read(rng.randrange(4)))
            transaction.set_rollback(True)


def test_every_kind_of_read_agrees():
    read_every_way(Doc, make_tree(Doc, "a(b(cd)e)f"))


def test_the_default_order_depth_and_subtrees_take_no_recursion(board, other_board):
    docs, wikis = make_tree(Doc, "a(b(c)d)e"), make_tree(Wiki, "a(b(c)d)e", board=board)
    make_tree(Wiki, "x(y)", board=other_board)  # These have the same stored order as a and b.
    with CaptureQueriesContext(connection) as log:
        assert order(Doc.objects.in_tree_order()[1:4]) == "bcd"
        assert order(Doc.objects.order_by(TreeOrder("parent"), "name")) == "bdcae"
        assert outline(Wiki) == "a(b(c)d)ex(y)"
        for rows in (docs, wikis):
            assert order(rows["a"].descendants()) == "bcd"
            assert rows["a"].descendants(include_self=True).count() == 4
    assert len(log) == 7
    assert not any("RECURSIVE" in query["sql"] for query in log)


def test_descendants_go_by_the_stored_place_of_a_stale_instance():
    rows = make_tree(Doc, "a(b(c))d")
    Doc.objects.get(name="b").move_under(rows["d"])
    assert (order(rows["b"].descendants()), order(rows["a"].descendants())) == ("c", "")
    Doc.objects.filter(name="d").delete()
    assert order(rows["b"].descendants(include_self=True)) == ""


def test_a_field_called_depth_keeps_its_own_start():
    make_tree(Loose, "a(b)")
    nodes = Loose.objects
    assert [node.depth for node in nodes.in_tree_order()] == [1, 2]
    assert [node.above for node in nodes.in_tree_order(name="above")] == [0, 1]
    assert list(nodes.values_list("name").in_tree_order()) == [("a", 1), ("b", 2)]
    assert nodes.get(name="b").get_depth() == 1
    assert order(nodes.in_tree_order(levels=1)) == "a"
    labels = [label for _value, label in TreeNodeChoiceField(nodes.all()).choices]
    assert labels[1:] == ["a", "— b"]


def test_the_order_does_not_split_the_groups_of_values():
    make_tree(Doc, "b(a(b))a")
    counts = Doc.objects.in_tree_order().values_list("name").annotate(n=Count("pk"))
    assert list(counts) == [("b", 2), ("a", 2)]


def test_a_multi_table_child_reads_its_parents_columns():
    rows = make_tree(Twig, "a(b(c)d)e")
    rows["d"].move_to(0)
    assert outline(Twig) == "a(db(c))e"
    assert order(Twig.objects.descendants(of=rows["a"])) == "dbc"
    assert Twig.objects.descendants(of=rows["b"]).update(name="x") == 1


def test_a_range_works_in_a_subquery_of_the_same_table():
    rows = make_tree(Doc, "a(b(c)d)e")
    last = rows["a"].descendants().filter(parent=OuterRef("pk")).reverse().values("name")[:1]
    found = Doc.objects.annotate(last=Subquery(last)).values_list("last", flat=True)
    assert list(found) == ["d", "c", None, None, None]


@pytest.mark.parametrize("path", ["parent_id", "parent__pk"])
def test_tree_order_takes_a_path_to_an_id(path):
    make_tree(Doc, "a(b(c)d)e")["e"].move_to(0)
    assert order(Doc.objects.order_by(TreeOrder(path), "name")) == "bdcae"

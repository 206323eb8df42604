"""Deleting a subtree, with and without loading it."""

import pytest
from django.db import connection, models
from django.db.models.signals import post_delete, post_init
from django.test.utils import CaptureQueriesContext

from ordering_app.exceptions import InvalidMove
from tests.helpers import make, make_tree, order, outline
from tests.rules.ruleapp.models import Aisle, AisleProxy, Endcap, Offer, Shelf, Sign, Thread
from tests.testapp.models import Node, Page, PageOrdering

pytestmark = pytest.mark.django_db


@pytest.fixture
def rows():
    return make_tree(Aisle, "a(b(c(d))e)f(g)")


@pytest.fixture
def hear():
    """``hear(signal, model)`` returns a list that gathers the instances that are announced."""
    connected = []

    def connect(signal, model):
        def receive(instance, **kwargs):
            heard.append(instance)

        heard = []
        signal.connect(receive, model)
        connected.append((signal, receive, model))
        return heard

    yield connect
    for signal, receive, model in connected:
        signal.disconnect(receive, model)


def test_no_descendant_is_loaded_and_statements_do_not_grow(hear):
    def delete(depth, width):
        nodes = [Aisle(name="top")]
        for _ in range(depth):
            nodes += [Aisle(name=str(n), parent=nodes[-1]) for n in range(width)]
        Aisle.objects.bulk_create(nodes)
        loaded = hear(post_init, Aisle)
        with CaptureQueriesContext(connection) as queries:
            assert nodes[0].delete() == (len(nodes), {"ruleapp.Aisle": len(nodes)})
        assert (loaded, order(Aisle)) == ([], "")
        return len(queries)

    assert delete(20, 40) == delete(1, 1)


def test_rows_that_cascade_are_deleted_and_counted(rows, hear):
    for name in "adg":
        Shelf.objects.create(aisle=rows[name], name=name)
    loaded = hear(post_init, Aisle)
    assert rows["a"].delete() == (7, {"ruleapp.Aisle": 5, "ruleapp.Shelf": 2})
    assert loaded == []
    assert (outline(Aisle), order(Shelf)) == ("f(g)", "g")


def test_a_row_that_refers_by_another_field_is_deleted(rows):
    Offer.objects.create(aisle=rows["d"])
    assert rows["a"].delete() == (6, {"ruleapp.Aisle": 5, "ruleapp.Offer": 1})


def test_a_deep_node_can_be_protected_and_a_reference_to_one_is_cleared(rows):
    sign = Sign.objects.create(protects=rows["d"], points_to=rows["c"])
    with pytest.raises(models.ProtectedError):
        rows["a"].delete()
    Sign.objects.update(protects=None)
    assert rows["a"].delete() == (5, {"ruleapp.Aisle": 5})
    sign.refresh_from_db()
    assert (sign.points_to, outline(Aisle)) == (None, "f(g)")


@pytest.mark.parametrize(("model", "expected"), [(Aisle, "abcde"), (Shelf, "s")])
def test_a_receiver_hears_each_row_once(rows, hear, model, expected):
    Shelf.objects.create(aisle=rows["d"], name="s")
    heard = hear(post_delete, model)
    assert rows["a"].delete() == (6, {"ruleapp.Aisle": 5, "ruleapp.Shelf": 1})
    assert "".join(sorted(row.name for row in heard)) == expected


def test_a_multi_table_descendant_is_deleted_whole(rows):
    make(Aisle, "y", parent=Endcap.objects.create(name="x", parent=rows["d"]))
    assert rows["a"].delete() == (8, {"ruleapp.Aisle": 7, "ruleapp.Endcap": 1})


@pytest.mark.parametrize("model", [Aisle, AisleProxy])
def test_a_queryset_may_hold_a_node_and_some_of_its_descendants(rows, model):
    Shelf.objects.create(aisle=rows["c"])
    total, counts = model.objects.filter(name__in="acg").delete()
    assert (total, counts["ruleapp.Shelf"], outline(Aisle)) == (7, 1, "f")
    assert counts[model._meta.label] == (6 if model is Aisle else 3)


def test_deleting_a_group_takes_its_tree_and_its_keys(board, other_board):
    PageOrdering.objects.create(name="web")
    make_tree(Page, "a(b(c))d", board=board)
    make_tree(Page, "x(y)", board=other_board)
    counts = {"testapp.Board": 1, "testapp.Page": 4, "testapp.PageOrderingKey": 4}
    assert (board.delete()[1], outline(Page)) == (counts, "x(y)")


def test_a_generic_relation_of_a_descendant_is_followed():
    rows = make_tree(Thread, "a(b(c))")
    rows["c"].remarks.create()
    assert rows["a"].delete() == (4, {"ruleapp.Thread": 3, "ruleapp.Remark": 1})


def test_a_stored_cycle_is_deleted():
    rows = make_tree(Node, "a(b(c))d")
    Node.objects.filter(name="a").update(parent=rows["c"])
    assert (rows["b"].delete()[0], outline(Node)) == (3, "d")


class TestKeepingChildren:
    def test_a_child_may_have_the_nodes_unique_name(self, rows, hear):
        make_tree(Aisle, "x")
        make(Aisle, "b", parent=rows["b"])
        heard = hear(post_delete, Aisle)
        rows["b"].delete_keeping_children()
        assert (outline(Aisle), [row.name for row in heard]) == ("a(c(d)be)f(g)x", ["b"])

    def test_a_child_with_the_name_of_another_sibling_is_refused(self, rows):
        make(Aisle, "e", parent=rows["b"])
        with pytest.raises(InvalidMove, match="unique name"):
            rows["b"].delete_keeping_children()
        assert outline(Aisle) == "a(b(c(d)e)e)f(g)"

    def test_a_protected_node_keeps_its_children(self, rows):
        Sign.objects.create(protects=rows["b"])
        with pytest.raises(models.ProtectedError):
            rows["b"].delete_keeping_children()
        assert outline(Aisle) == "a(b(c(d))e)f(g)"

    def test_a_multi_table_node_goes_whole(self, rows):
        node = Endcap.objects.create(name="x", parent=rows["f"])
        make(Aisle, "yz", parent=node)
        assert node.delete_keeping_children()[1] == {"ruleapp.Aisle": 1, "ruleapp.Endcap": 1}
        assert outline(Aisle) == "a(b(c(d))e)f(gyz)"

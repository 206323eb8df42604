"""Rows and orderings that get their group from elsewhere."""

import pytest

from ordering_app.exceptions import InvalidMove
from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Page, Topic, TopicOrdering

pytestmark = pytest.mark.django_db


def test_a_new_child_with_no_group_takes_its_parents(board):
    [a] = make(Page, "a", board=board)
    b = a.children.create(name="b")
    c = Page.objects.create(name="c", parent_id=a.pk)
    d = Page(name="d", parent=b)
    Page.objects.bulk_create([Page(name="e", parent=d), d])
    assert (b.board, c.board, d.board) == (board, board, board)
    assert outline(board.page_set) == "a(b(d(e))c)"


def test_the_group_is_that_of_the_stored_parent(board, other_board):
    [a] = make(Page, "a", board=board)
    Page.objects.move(a.pk, into={"board": other_board})
    assert a.children.create(name="b").board == other_board


def test_a_new_child_with_another_group_is_refused(board, other_board):
    [a] = make(Page, "a", board=board)
    with pytest.raises(InvalidMove, match="another board"):
        a.children.create(name="b", board=other_board)


def test_an_ordering_that_is_given_another_group_copies_its_order(board, other_board):
    make_tree(Topic, "ab", board=board)
    make_tree(Topic, "xy", board=other_board)["y"].move_to(0)
    web = TopicOrdering.objects.create(name="web", board=board)
    web.board = other_board
    web.save()
    make(Topic, "z", board=other_board)
    assert order(Topic.objects.in_order(web)) == "yxz"
    assert sorted(key.row.name for key in TopicOrdering._keys.objects.all()) == [*"xyz"]


def test_an_ordering_keeps_its_order_if_its_group_is_not_saved(board, other_board):
    make_tree(Topic, "ab", board=board)
    web = TopicOrdering.objects.create(name="web", board=board)
    Topic.objects.sort_by("-name", ordering=web)
    web.name, web.board = "print", other_board
    web.save(update_fields=["name"])
    assert order(Topic.objects.in_order("print")) == "ba"

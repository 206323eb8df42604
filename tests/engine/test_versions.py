"""A version either guards a write or refuses it. It never checks nothing."""

import pytest

from ordering_app.engine.writing.holding import HeldLocks
from ordering_app.exceptions import StaleOrder
from tests.helpers import make, order
from tests.testapp.models import Card, Item

pytestmark = pytest.mark.django_db


@pytest.fixture
def rows(board, other_board):
    return [*make(Card, "ab", board=board), *make(Card, "xy", board=other_board)]


@pytest.mark.parametrize("changed", [0, 2], ids=["the same list", "the other list"])
def test_one_version_covers_several_lists(rows, changed):
    version = Card.objects.get_version()
    rows[changed].move_to(1)
    before = order(Card)
    with pytest.raises(StaleOrder, match="has changed"):
        Card.objects.reorder([rows[1], rows[0]], if_version=version)
    assert order(Card) == before


def test_a_write_changes_only_the_version_of_its_own_list(rows, board, other_board):
    version, own, other = (
        each.get_version() for each in (Card.objects, board.card_set, other_board.card_set)
    )
    assert not Card.objects.move(rows[0], position=0, if_version=version)
    assert Card.objects.get_version() == version
    assert Card.objects.move(rows[0], position=1, if_version=version)
    assert (board.card_set.get_version() != own, other_board.card_set.get_version()) == (
        True,
        other,
    )
    assert Card.objects.get_version() != version


@pytest.mark.parametrize("moves", [True, False])
def test_a_hold_reports_the_stored_version_after_a_wider_hold_inside_it(rows, board, moves):
    found = board.card_set.get_version()
    outer = HeldLocks(board.card_set.all())
    outer.run(lambda: HeldLocks(Card.objects.all()).run(lambda: rows[0].move_to(int(moves))))
    assert list(outer.versions.values()) == [board.card_set.get_version()]
    assert (board.card_set.get_version() != found) == moves


def test_an_empty_list_that_the_filter_names_has_a_version(board, other_board):
    [a] = make(Card, "a", board=board)
    version = other_board.card_set.get_version()
    make(Card, "x", board=other_board)
    with pytest.raises(StaleOrder):
        Card.objects.move(a, into={"board": other_board}, if_version=version)
    version = other_board.card_set.get_version()
    assert Card.objects.move(a, into={"board": other_board}, if_version=version)


def test_a_model_with_one_list_has_a_version_without_rows():
    version = Item.objects.get_version()
    a, _b = make(Item, "ab")
    with pytest.raises(StaleOrder):
        Item.objects.move(a, position=1, if_version=version)


def test_the_version_of_no_list_refuses_and_says_why(rows):
    version = Card.objects.filter(name="z").get_version()
    with pytest.raises(StaleOrder, match="covers no list"):
        Card.objects.move(rows[0], position=1, if_version=version)
    assert Card.objects.move(rows[0], position=1, if_version=None)


@pytest.mark.parametrize("version", ["", [], [None], "junk", "0" * 32 + "-0"])
def test_what_is_no_version_of_the_list_is_refused(rows, version):
    with pytest.raises(StaleOrder):
        Card.objects.move(rows[0], position=1, if_version=version)

import pytest
from django.db.models import Count, F, Window
from django.db.models.functions import Lower, RowNumber

from ordering_app._django import slices
from tests.helpers import make, order
from tests.testapp.models import Card

pytestmark = pytest.mark.once

CHANGED = "Django has changed how a Query holds its ordering, its slice or its joins"


def test_a_slice_in_a_total_order_can_be_repeated():
    found = slices.repeatable_slice(Card.objects.all()[2:5].query)
    assert found == (["board_id", "sort_key", "pk"], slice(2, 5)), CHANGED
    rows = Card.objects.order_by(Lower("name"), F("id").desc())[1:]
    assert slices.repeatable_slice(rows.query, Lower)[1] == slice(1, None), CHANGED


@pytest.mark.parametrize(
    "rows",
    [
        lambda rows: rows.order_by("name"),
        lambda rows: rows.order_by("?", "pk"),
        lambda rows: rows.order_by("board", "pk"),
        lambda rows: rows.order_by(Lower("name"), "pk"),
        lambda rows: rows.order_by(),
        lambda rows: rows.distinct(),
        lambda rows: rows.select_for_update(),
        lambda rows: rows.annotate(n=Count("board")),
        lambda rows: rows.annotate(n=Window(RowNumber())),
        lambda rows: rows.extra(order_by=["name"]),
    ],
)
def test_a_slice_that_might_pick_other_rows_is_not_repeated(rows):
    assert slices.repeatable_slice(rows(Card.objects.all())[:5].query) is None, CHANGED


def test_a_page_is_known_by_its_end_and_an_ascending_term():
    rows = Card.objects.order_by("board_id", Lower("name").asc(), "pk")
    assert slices.page_ordered_by(rows[2:5], Lower) == (3, Lower("name"), ["board_id"]), CHANGED
    for other in (rows[2:], rows.reverse()[:5], rows.order_by(Lower("name").desc())[:5]):
        assert slices.page_ordered_by(other, Lower) is None, CHANGED


def test_rows_can_be_fetched_without_their_first_terms(board):
    make(Card, "ab", board=board)
    rows = Card.objects.order_by("name", "-pk").values_list("name", flat=True)
    assert slices.fetch(rows, skipped_terms=1) == ["b", "a"], CHANGED


def test_rows_that_a_join_repeats_come_once(board):
    make(Card, "ab", board=board)
    repeated = Card.objects.filter(board__card__name__in="ab")
    assert order(slices.each_row_once(repeated, lambda join: False).order_by("pk")) == "ab", CHANGED


def test_fetched_rows_get_their_prefetches(board, django_assert_num_queries):
    make(Card, "a", board=board)
    rows = Card.objects.prefetch_related("board")
    [card] = slices.with_prefetches(rows, slices.fetch(rows))
    with django_assert_num_queries(0, info="Django has changed _prefetch_related_lookups"):
        assert card.board == board


def test_an_update_that_reads_a_position_is_recognised():
    rows = Card.objects.with_position()
    assert slices.paired_values(rows, [1, F("position") + 1]) == ["position"], CHANGED
    assert slices.paired_values(rows, [F("number")]) == [], CHANGED
    assert slices.paired_values(Card.objects.all(), [F("number")]) is None, CHANGED

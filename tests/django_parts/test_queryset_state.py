import pytest
from django.db.models import Count, Q, QuerySet

from ordering_app._django import querysets
from ordering_app._django.results import filtered_later
from tests.helpers import make, order
from tests.testapp.models import Board, Card

pytestmark = [pytest.mark.once, pytest.mark.django_db]

CHANGED = "Django has changed the private state of a QuerySet"


def test_the_database_and_the_hints_can_be_read(board):
    assert querysets.chosen_database(Card.objects.all()) is None, CHANGED
    assert querysets.chosen_database(Card.objects.using("other")) == "other", CHANGED
    assert querysets.router_hints(board.card_set.all()) == {"instance": board}, CHANGED


def test_a_plain_copy_has_the_same_rows():
    make(Card, "ab")
    copy = querysets.plain(Card.objects.filter(name="b"))
    assert (type(copy), order(copy)) == (QuerySet, "b"), CHANGED


def test_a_reversal_and_a_row_lock_can_be_taken_back():
    rows = Card.objects.all()
    changed = rows.reverse().select_for_update()
    assert str(querysets.forwards(querysets.without_row_locks(changed)).query) == str(rows.query), (
        CHANGED
    )


def test_results_can_be_seen_and_forgotten(django_assert_num_queries):
    a, b = make(Card, "ab")
    with django_assert_num_queries(0):
        rows = filtered_later(Card.objects.all(), [Q(name="a")], [b])
        assert (querysets.is_loaded(rows), list(rows)) == (True, [b]), CHANGED
    querysets.forget_results(rows)
    assert (querysets.is_loaded(rows), list(rows)) == (False, [a]), CHANGED


def test_annotations_and_prefetches_can_be_seen():
    rows = Board.objects.all()
    kinds = (rows, rows.annotate(n=Count("card")), rows.prefetch_related("card_set"))
    assert [querysets.has_derived_values(each) for each in kinds] == [False, True, True], CHANGED

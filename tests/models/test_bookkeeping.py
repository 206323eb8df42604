"""What an instance remembers of its list costs the same, however much its transaction has done."""

import sys
from functools import partial

import pytest
from django.db import transaction

from tests.helpers import make
from tests.testapp.models import Card

pytestmark = pytest.mark.once


def steps_of(function):
    """Count the lines of Python that a call runs."""
    count = 0

    def trace(frame, event, arg):
        nonlocal count
        count += 1
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        function()
    finally:
        sys.settrace(previous)
    return count


@pytest.mark.parametrize("write", ["bulk_update", "save"])
def test_a_save_costs_the_same_after_many_rows_have_changed_list(board, other_board, write):
    def cost_after(size):
        Card.objects.bulk_create(Card(board=board) for _ in range(size))
        cards = list(board.card_set.all())
        for card in cards:
            card.board = other_board
            if write == "save":
                card.save()
        Card.objects.bulk_update(cards, ["board"])
        with transaction.atomic():
            transaction.set_rollback(True)
        return steps_of(cards[-1].save)

    cost_after(1)  # Fill Django's caches.
    assert cost_after(2) == cost_after(60)


def test_a_raw_save_costs_the_same_after_many_rows_were_created(board):
    def cost_after(size):
        with transaction.atomic():
            make(Card, "x" * size, board=board)
            Card(board=board).save_base(raw=True)
            cost = steps_of(partial(Card(board=board).save_base, raw=True))
            transaction.set_rollback(True)
        return cost

    cost_after(1)  # Fill Django's caches.
    assert cost_after(2) == cost_after(40)

import pytest
from django.db import models
from django.test.utils import isolate_apps

from ordering_app._django.foreign_keys import forget_prefetched_rows
from ordering_app.engine.instances import loaded
from ordering_app.models import Sortable
from ordering_app.models.related import AddsByMoving
from tests.helpers import make, order
from tests.testapp.models import Board, Card

pytestmark = pytest.mark.once


def test_a_related_manager_gets_the_mixin_also_when_another_manager_is_named(board):
    for manager in (board.card_set, board.card_set(manager="objects")):
        assert isinstance(manager, AddsByMoving), (
            "Django no longer builds related managers by related_accessor_class.related_manager_cls"
        )


@isolate_apps("tests.testapp")
def test_a_field_keeps_its_own_accessors():
    class Reverse(models.ForeignKey.related_accessor_class):
        pass

    class OwnKey(models.ForeignKey):
        related_accessor_class = Reverse

    class Owner(models.Model):
        class Meta:
            app_label = "testapp"

    class Owned(Sortable):
        owner = OwnKey(Owner, models.CASCADE)
        order_with_respect_to = "owner"

        class Meta:
            app_label = "testapp"

    assert type(Owner.owned_set) is Reverse
    assert type(Owned.owner_id) is models.ForeignKey.descriptor_class


def test_prefetched_rows_can_be_forgotten(board):
    board = Board.objects.prefetch_related("card_set").get()
    make(Card, "a", board=board)
    forget_prefetched_rows(board.card_set)
    assert order(board.card_set) == "a", "Django has changed _remove_prefetched_objects()"


@pytest.mark.skipif(not hasattr(models, "FETCH_PEERS"), reason="needs Django 6.1")
def test_a_value_that_is_fetched_for_peers_is_noticed(board):
    make(Card, "ab", board=board)
    a, b = Card.objects.defer("board").fetch_mode(models.FETCH_PEERS)
    assert a.board_id == board.pk
    assert loaded(b) == {"board_id": board.pk}, "Django no longer calls the accessor's fetch_many()"

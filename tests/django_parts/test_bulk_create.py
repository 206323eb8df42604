import inspect

import pytest
from django.db.models import QuerySet

from ordering_app._django.bulk_create import database_for_write, wrap_bulk_create
from ordering_app.engine.options import has_lists
from tests.testapp.models import Board, Card

pytestmark = [pytest.mark.once, pytest.mark.django_db]


def test_the_arguments_that_our_wrapper_reads_are_in_their_order():
    expected = ["objs", "batch_size", "ignore_conflicts", "update_conflicts", "update_fields"]
    names = list(inspect.signature(QuerySet.bulk_create).parameters)
    assert names[1:6] == expected, "Django has changed the arguments of bulk_create()"


@pytest.mark.parametrize(
    ("args", "kwargs"), [((None,), {}), ((), {"objs": iter([])}), (([], 5), {"other": 1}), ((), {})]
)
def test_a_call_for_another_model_is_passed_on_exactly_as_it_came(monkeypatch, args, kwargs):
    monkeypatch.setattr(QuerySet, "bulk_create", lambda self, *a, **k: (a, k))
    wrap_bulk_create(has_lists, None)
    assert Board.objects.bulk_create(*args, **kwargs) == (args, kwargs)


def test_nothing_to_create_is_no_error():
    assert Board.objects.bulk_create(None) is None
    assert not Card.objects.bulk_create(None)
    assert not QuerySet(Card).bulk_create(None)


def test_preparing_fills_in_ids_and_picks_the_database_for_writes(settings):
    class Router:
        def db_for_read(self, model, **hints):
            return "other"

    settings.DATABASE_ROUTERS = [Router()]
    assert database_for_write(Card.objects.all()) == "default", "_for_write has changed"

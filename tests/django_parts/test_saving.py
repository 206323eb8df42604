import pytest
from django.db import connection, models, transaction

from ordering_app._django import saving
from tests.helpers import tables
from tests.testapp.models import Board, Card

pytestmark = [pytest.mark.once, pytest.mark.django_db(transaction=True)]

CHANGED = "Django has changed the private methods by which save() runs its statements"


def test_the_hooks_run_around_each_statement_of_a_save():
    calls = []
    with tables() as create:

        class Watched(saving.InterceptsSaves):
            number = models.IntegerField()

            class Meta:
                app_label = "testapp"

            def _around_insert(self, table, using, raw, insert):
                calls.append((table, using, raw, insert()))

            def _around_update(self, table, using, raw, values, update):
                calls.append((table, using, raw, [*values.values()]))
                return update({field: value + 1 for field, value in values.items()})

        create(Watched)
        row = Watched.objects.create(number=1)
        row.save_base(raw=True)
        assert calls == [(Watched, "default", False, row.pk), (Watched, "default", True, [1])], (
            CHANGED
        )
        assert Watched.objects.get().number == 2, CHANGED


def test_the_id_of_an_object_that_was_saved_later_is_copied():
    card = Card(board=Board(name="b"))
    card.board.save()
    saving.prepare_related_fields(card, "save")
    assert card.board_id == card.board.pk, "Django has changed _prepare_related_fields_for_save()"


def test_a_transaction_survives_only_the_error_that_is_named():
    with transaction.atomic():
        for error, survives in ((KeyError, True), (ValueError, False)):
            with (
                pytest.raises(error),
                saving.transaction_survives(KeyError, "default"),
                transaction.mark_for_rollback_on_error(),
            ):
                raise error
            assert transaction.get_rollback() is not survives, "Django has changed needs_rollback"
    assert not connection.in_atomic_block

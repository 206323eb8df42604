import pytest
from django.db import connection, transaction
from django.db.models.lookups import Exact

from ordering_app._django import connections, extra_tables
from tests.helpers import only_on
from tests.testapp.models import Board, Card

pytestmark = pytest.mark.django_db(transaction=True)

CHANGED = "Django has changed the attributes in which a connection keeps its state"


def test_a_transaction_and_a_savepoint_can_be_told():
    def state():
        return connections.in_atomic(connection), connections.in_savepoint(connection)

    assert state() == (False, False), CHANGED
    with transaction.atomic():
        assert state() == (True, False), CHANGED
        with transaction.atomic():
            assert state() == (True, True), CHANGED
        assert hasattr(connections.driver_of(connection), "commit"), CHANGED


@only_on("mysql", "sqlite")
def test_an_option_can_be_read():
    name = "isolation_level" if connection.vendor == "mysql" else "transaction_mode"
    connection.ensure_connection()
    assert connections.option(connection, name) in ("read committed", "IMMEDIATE"), CHANGED


@only_on("postgresql")
def test_a_value_can_be_spelled_as_sql():
    assert connections.as_literal(connection, "it's") == "'it''s'", CHANGED


def test_a_table_can_be_joined_by_a_stand_in_for_a_relation():
    with_card, _without = Board.objects.create(name="a"), Board.objects.create(name="b")
    Card.objects.create(name="x", board=with_card)
    board, name = map(Card._meta.get_field, ("board", "name"))
    relation = extra_tables.Relation(Board._meta.pk, board, ((Exact, name, "x"),))
    found = [
        extra_tables.join(Board.objects.all(), relation, inner=x).count() for x in (True, False)
    ]
    assert found == [1, 2], "Django has changed what its Join asks of a relation"

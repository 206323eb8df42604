"""Whose transaction it is, and what the database may do to a write."""

import threading
import time
from contextlib import contextmanager

import pytest
from django.db import IntegrityError, OperationalError, connection, models, transaction

from ordering_app.engine.writing.holding import HeldLocks
from ordering_app.exceptions import InvalidMove
from ordering_app.models import TreeSortable
from ordering_app.signals import order_changed
from tests.databases.helpers import execute, options
from tests.helpers import in_threads, make, make_tree, only_on, order, outline, stored_keys, tables
from tests.testapp.models import Board, Item, Song, SongOrdering, Topic, TopicOrdering

pytestmark = pytest.mark.django_db(transaction=True)


@contextmanager
def manual_transaction():
    transaction.set_autocommit(False)
    try:
        yield
    finally:
        transaction.rollback()
        transaction.set_autocommit(True)


@only_on("postgresql", "mysql")
def test_a_deadlock_in_the_callers_own_transaction_is_raised():
    a, b = make(Item, "ab")
    started = threading.Event()

    @transaction.atomic
    def other():
        make(Board, "heavier")  # InnoDB ends the transaction that has written less.
        Item.objects.lock_lists()
        started.set()
        time.sleep(0.1)
        if connection.vendor == "postgresql":
            execute("SET LOCAL deadlock_timeout = '10s'")
        Item.objects.filter(pk=a.pk).update(rank=2)

    def ours():
        with manual_transaction():
            if connection.vendor == "postgresql":
                execute("SET LOCAL deadlock_timeout = '400ms'")
            Item.objects.filter(pk=a.pk).update(name="saved")
            thread.start()
            started.wait(10)
            b.move_before(a)
            transaction.commit()

    thread = threading.Thread(target=in_threads, args=[other])
    with pytest.raises(OperationalError, match=r"(?i)deadlock"):
        ours()
    thread.join()
    assert order(Item) == "ab"


@only_on("postgresql", "mysql")
def test_lists_can_be_locked_in_a_manual_transaction():
    a, _b = make(Item, "ab")
    with manual_transaction():
        Item.objects.lock_lists()
        a.move_down()
        assert order(Item) == "ba"
    assert order(Item) == "ab"


FIRST_CALLS = {
    "lock_lists": lambda a: Topic.objects.lock_lists(),
    "sort_by": lambda a: Topic.objects.sort_by("-name"),
    "move": lambda a: Topic.objects.move(a.pk, position=1, ordering="menu"),
    "reorder": lambda a: Topic.objects.reorder([a.pk + 1, a.pk]),
    "delete": lambda a: a.delete(),
    "ordering": lambda a: TopicOrdering.objects.create(name="print", board_id=a.board_id),
}


@only_on("sqlite")
@pytest.mark.parametrize("call", FIRST_CALLS)
def test_a_transactions_first_call_waits_for_another_writer(board, call):
    a, _b = make(Topic, "ab", board=board)
    TopicOrdering.objects.create(name="menu", board=board)
    writing = threading.Event()

    @transaction.atomic
    def other():
        make(Board, "x")
        writing.set()
        time.sleep(0.15)

    @transaction.atomic
    def ours():
        writing.wait(10)
        FIRST_CALLS[call](a)

    with options(transaction_mode=None):
        assert in_threads(other, ours) == []


@contextmanager
def trigger(model, condition, action):
    """Have the database skip the update of some rows, or keep their keys."""
    table = model._meta.db_table
    start = f"CREATE TRIGGER guard BEFORE UPDATE ON {table} FOR EACH ROW"
    if connection.vendor == "postgresql":
        execute(
            "CREATE OR REPLACE FUNCTION guard() RETURNS trigger LANGUAGE plpgsql AS "
            f"'BEGIN RETURN {'NULL' if action == 'skip' else 'OLD'}; END'",
            f"{start} WHEN ({condition}) EXECUTE FUNCTION guard()",
        )
    elif connection.vendor == "sqlite":
        execute(f"{start} WHEN {condition} BEGIN SELECT RAISE(IGNORE); END")
    else:
        execute(f"{start} SET NEW.sort_key = IF({condition}, OLD.sort_key, NEW.sort_key)")
    try:
        yield
    finally:
        execute(f"DROP TRIGGER guard{f' ON {table}' * (connection.vendor == 'postgresql')}")


@pytest.mark.parametrize("action", ["skip", "keep"])
def test_a_row_that_a_trigger_protects_is_never_reported_as_written(action):
    a, b, c = make(Song, "abc")
    before, version = stored_keys(Song), Song.objects.get_version()
    with trigger(Song, "OLD.name = 'a'", action):
        for write in (a.move_down, lambda: a.swap(c), lambda: Song.objects.sort_by("-name")):
            with pytest.raises(InvalidMove, match="trigger"):
                write()
        assert (stored_keys(Song), Song.objects.get_version()) == (before, version)
        b.move_down()
    assert order(Song) == "acb"


def test_nor_is_a_key_of_a_named_ordering():
    a, _b, _c = make(Song, "abc")
    party = SongOrdering.objects.create(name="party")
    with trigger(SongOrdering._keys, f"OLD.row_id = {a.pk}", "skip"):
        with pytest.raises(InvalidMove, match="trigger"):
            a.move_down(ordering=party)
        with pytest.raises(InvalidMove, match="trigger"):
            Song.objects.sort_by("-name", ordering=party)
    assert order(Song.objects.in_order(party)) == "abc"


@only_on("postgresql", "mysql")
@pytest.mark.parametrize("write", [Item.move_down, lambda a: Item.objects.sort_by("-name")])
def test_a_row_that_is_deleted_meanwhile_is_no_error(write):
    a, _b, _c = make(Item, "abc")

    def delete_first(execute, sql, *args):
        if sql.startswith("UPDATE"):
            assert not in_threads(Item.objects.filter(name="a").delete)
        return execute(sql, *args)

    with connection.execute_wrapper(delete_first):
        assert write(a)
    assert sorted(order(Item)) == ["b", "c"]


@only_on("postgresql")
def test_a_deferred_constraint_makes_a_move_invalid():
    with tables() as create:

        class Late(TreeSortable):
            name = models.CharField(max_length=1)

            class Meta:
                app_label = "testapp"
                constraints = [
                    models.UniqueConstraint(
                        fields=["parent", "name"],
                        name="late",
                        deferrable=models.Deferrable.DEFERRED,
                    )
                ]

        create(Late)
        rows = make_tree(Late, "a(x)b(x)")
        with pytest.raises(InvalidMove, match="break a constraint"):
            rows["x"].move_under(rows["a"])
        assert rows["x"].parent_id == rows["b"].pk
        with pytest.raises(InvalidMove, match="break a constraint"):
            HeldLocks(Late.objects.all()).run(
                lambda: Late.objects.move(rows["x"].pk, parent=rows["a"])
            )
        with pytest.raises(IntegrityError, match="late"):
            make(Late, "x", parent=rows["a"])
        assert outline(Late) == "a(x)b(x)"


@pytest.mark.parametrize("error", [IntegrityError("mine"), OperationalError(1213, "mine")])
def test_what_a_commit_hook_raises_is_not_the_writes_failure(error):
    a, _b, _c = make(Item, "abc")

    def fail(**kwargs):
        raise error

    order_changed.connect(fail)
    try:
        with pytest.raises(type(error), match="mine"):
            a.move_down()
    finally:
        order_changed.disconnect(fail)
    assert order(Item) == "bac"


def test_a_deleted_ordering_does_not_exist():
    a, b = make(Song, "ab")
    party = SongOrdering.objects.create(name="party")
    SongOrdering.objects.all().delete()
    for write in (
        lambda: b.move_before(a, ordering=party),
        lambda: a.move_to(0, ordering=party),
        lambda: Song.objects.reorder([b, a], ordering=party),
        lambda: Song.objects.sort_by("-name", ordering=party),
    ):
        with pytest.raises(SongOrdering.DoesNotExist, match="has been deleted"):
            write()
    assert not SongOrdering._keys.objects.exists()


@only_on("postgresql")
def test_named_orderings_work_when_the_server_binds_parameters():
    with options(server_side_binding=True):
        a, _b, c = make(Song, "abc")
        party = SongOrdering.objects.create(name="party")
        Song.objects.sort_by("-name", ordering=party)
        a.move_after(c, ordering=party)
        c.move_to(-1, ordering=party)
        rows = Song.objects.with_position(ordering=party)
        assert [(row.name, row.position) for row in rows[:2]] == [("a", 0), ("b", 1)]
        assert (order(rows), c.get_position(ordering=party)) == ("abc", 2)
        assert order(Song.objects.in_order(party).distinct()) == "abc"

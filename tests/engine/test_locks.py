"""Real threads on real connections."""

import random
import re
import threading
from contextlib import suppress
from functools import partial

import pytest
from django.db import IntegrityError, OperationalError, connection, models, transaction
from django.db.models import Count
from django.db.models.signals import pre_delete
from django.test.utils import CaptureQueriesContext

from ordering_app.engine.backends import is_conflict
from ordering_app.engine.options import options_of
from ordering_app.engine.storage import locks, versions
from ordering_app.engine.writing import operation
from ordering_app.exceptions import CycleError
from ordering_app.models import Sortable
from tests.helpers import in_threads, make, make_tree, only_on, order, tables
from tests.testapp.models import Card, Named, Node, Page, Song, SongOrdering

pytestmark = pytest.mark.django_db(transaction=True)
WRITERS = range(8)


def ties(model, *fields):
    rows = model.objects.values(*fields, "sort_key").annotate(n=Count("*"))
    return list(rows.filter(n__gt=1))


def appending(board):
    errors = in_threads(*[partial(make, Card, "abcde", board=board)] * 8)
    assert Card.objects.count() == 40, errors
    return errors, len(ties(Card, "board"))


def moving(board):
    rows = make(Card, "a" * 41, board=board)[::-1]

    def write(writer):
        for row in rows[1 + writer :: 8]:
            Card.objects.move(row.pk, after=rows[0].pk)

    return in_threads(*(partial(write, n) for n in WRITERS)), len(ties(Card, "board"))


def crossing(board):
    pairs = [make(Node, "ab") for _ in range(20)]

    def write(writer):
        for pair in pairs[writer // 2 :: 4]:
            with suppress(CycleError):
                pair[writer % 2].move_under(pair[1 - writer % 2])

    errors = in_threads(*(partial(write, n) for n in WRITERS))
    return errors, 20 - Node.objects.roots().count()  # A pair without a root is a cycle.


@pytest.fixture
def overlap(monkeypatch):
    """Have writers wait a moment for each other between reading and writing."""
    together = threading.Barrier(8)

    def meet(module, name, patience):
        function = getattr(module, name)

        def wrapper(*args, **kwargs):
            result = function(*args, **kwargs)
            if threading.current_thread() is not threading.main_thread():
                with suppress(threading.BrokenBarrierError):
                    together.wait(patience)
            return result

        monkeypatch.setattr(module, name, wrapper)

    def install(patience):
        meet(operation.Operation, "check_rules", patience)

    return install


@pytest.mark.parametrize("damage", [appending, moving, crossing])
def test_eight_writers_leave_no_tie_cycle_or_error(board, overlap, damage):
    overlap(0.2)
    assert damage(board) == ([], 0)


@pytest.mark.parametrize("damage", [appending, moving, crossing])
def test_the_same_writers_do_damage_without_the_lock(board, overlap, monkeypatch, damage):
    # SQLite's transactions are themselves a lock, so those go too.
    monkeypatch.setattr(locks.Locks, "run", lambda self, work, **kwargs: work())
    monkeypatch.setattr(operation.Operation, "announce", lambda self, plan: None)
    overlap(2)
    _errors, damaged = damage(board)
    assert damaged


def test_mixed_writers_keep_every_ordering_whole():
    pks = [row.pk for row in make(Song, "abcdefgh")]
    SongOrdering.objects.create(name="party")

    def write(seed):
        rng = random.Random(seed)
        for _ in range(4):
            ordering = rng.choice([None, "party"])
            Song.objects.move(rng.choice(pks), position=rng.randrange(9), ordering=ordering)
            Song.objects.reorder(rng.sample(pks, 4), ordering=ordering)
            Song.objects.sort_by("?", ordering=ordering)
            make(Song, "x")
        SongOrdering.objects.create(name=str(seed))

    assert in_threads(*(partial(write, n) for n in WRITERS)) == []
    assert ties(Song) == ties(SongOrdering._keys, "ordering") == []
    assert SongOrdering._keys.objects.count() == 40 * 9


def test_rows_cross_between_two_lists_in_both_directions(board, other_board):
    def carry(rows, target):
        for row in rows:
            Card.objects.move(row.pk, into={"board": target})

    ours, theirs = make(Card, "abcdefgh" * 3, board=board), make(Card, "x" * 24, board=other_board)
    assert not in_threads(partial(carry, ours, other_board), partial(carry, theirs, board))
    assert (order(other_board.card_set), order(board.card_set)) == ("abcdefgh" * 3, "x" * 24)


@only_on("postgresql", "mysql")
def test_a_write_never_waits_for_another_list(board, other_board):
    make(Card, "ba", board=board)
    x, y = make(Card, "yx", board=other_board)

    def write():
        x.move_after(y)
        make(Card, "z", board=other_board)
        other_board.card_set.sort_by("-name")

    with transaction.atomic():
        board.card_set.sort_by("name")
        make(Card, "c", board=board)
        assert in_threads(write) == []
    assert (order(board.card_set), order(other_board.card_set)) == ("abc", "zyx")


@pytest.fixture
def repeatable_read(monkeypatch):
    level = "repeatable read"
    if connection.vendor == "postgresql":
        from django.db.backends.postgresql.psycopg_any import IsolationLevel

        level = IsolationLevel.REPEATABLE_READ
    monkeypatch.setitem(connection.settings_dict["OPTIONS"], "isolation_level", level)
    connection.close()
    yield
    connection.close()


@only_on("postgresql", "mysql")
def test_an_outdated_snapshot_is_a_conflict_not_a_wrong_order(board, repeatable_read):
    make(Card, "a", board=board)

    @transaction.atomic
    def append_late():
        Card.objects.count()
        assert in_threads(partial(make, Card, "b", board=board)) == []
        make(Card, "c", board=board)

    with pytest.raises(OperationalError) as caught:
        append_late()
    assert is_conflict(caught.value)
    assert order(Card) == "ab"


@only_on("postgresql", "mysql")
def test_writers_under_repeatable_read_all_finish(board, repeatable_read):
    assert appending(board) == ([], 0)


def test_the_stored_name_of_a_lock_is_stable():
    # During a rolling upgrade, old and new servers must take the same lock.
    assert versions.lock_name(options_of(Card), (7,)) == "e3e3435c90b7bf186ca404e318c6f00c"


@only_on("postgresql", "mysql")
@pytest.mark.parametrize("delete", [Node.delete, lambda a: Node.objects.filter(pk=a.pk).delete()])
def test_a_delete_never_takes_along_a_node_that_was_moved_away(delete):
    rows, outcome = make_tree(Node, "a(b(c))k"), []
    mover = threading.Thread(
        target=lambda: outcome.extend(in_threads(partial(rows["b"].move_under, rows["k"])))
    )

    def collected(instance, **kwargs):
        if instance.name == "a":
            mover.start()
            mover.join(0.5)

    pre_delete.connect(collected, sender=Node)
    try:
        delete(rows["a"])
    finally:
        pre_delete.disconnect(collected, sender=Node)
    mover.join()
    assert ([type(error) for error in outcome], order(Node)) == ([Node.DoesNotExist], "k")


def edit_then_move(row, other_board):
    with transaction.atomic():
        Card.objects.filter(pk=row.pk).lock_lists()
        Card.objects.filter(pk=row.pk).update(number=1)
        row.move_to(1)


def update_or_create(row, other_board):
    for board in (other_board, row.board):
        Card.objects.update_or_create(pk=row.pk, defaults={"board": board})


@pytest.mark.parametrize("write", [edit_then_move, update_or_create])
def test_a_write_that_locks_first_does_not_deadlock_with_a_sort(board, other_board, write):
    rows = make(Card, "abcdefghij", board=board)

    @transaction.atomic
    def sort():
        board.card_set.sort_by("?")

    writes = [lambda: [write(row, other_board) for row in rows], lambda: [sort() for _ in rows]]
    assert in_threads(*writes) == []
    assert board.card_set.count() == 10


@pytest.mark.parametrize("exists", [False, True])
def test_update_or_create_locks_its_lists_before_any_row(board, other_board, exists):
    make(Card, "a" * exists, board=board)
    calls = []
    defaults = {"board": lambda: calls.append(1) or other_board}
    with CaptureQueriesContext(connection) as queries:
        card, created = Card.objects.update_or_create(name="a", defaults=defaults)
    assert (card.board, created, calls) == (other_board, not exists, [1])
    statements = [query["sql"] for query in queries]
    [lock] = [n for n, sql in enumerate(statements) if re.match("INSERT INTO .ordering_app", sql)]
    assert not [sql for sql in statements[:lock] if "LIMIT 21" in sql]


def test_update_or_create_leaves_a_bad_foreign_key_to_the_database():
    with pytest.raises(IntegrityError, match=r"(?i)foreign key"):
        Card.objects.update_or_create(name="a", board_id=999)


def test_update_or_create_takes_no_lock_for_an_edit(board):
    make(Card, "a", board=board)
    with CaptureQueriesContext(connection) as queries:
        board.card_set.update_or_create(name="a", defaults={"number": 3})
    assert Card.objects.get().number == 3
    assert not [query for query in queries if "listversion" in query["sql"]]


def test_related_managers_add_rows_of_several_lists_without_a_deadlock():
    with tables() as create:

        class Owner(Named):
            class Meta:
                app_label = "testapp"

        class Chore(Named, Sortable):
            owner = models.ForeignKey(Owner, models.CASCADE)
            lane = models.IntegerField()

            order_with_respect_to = ("owner", "lane")

            class Meta:
                app_label = "testapp"

        create(Owner, Chore)
        owners = make(Owner, "pq")
        a, b, c, d = (Chore.objects.create(owner=owners[0], lane=n % 2) for n in range(4))

        def carry(*rows):
            for owner in owners * 15:
                owner.chore_set.add(*rows)

        assert not in_threads(partial(carry, a, b), partial(carry, d, c))
        assert (owners[1].chore_set.count(), ties(Chore, "owner", "lane")) == (4, [])


def test_a_stale_instance_is_saved_under_the_lock_of_the_list_that_it_is_in_now(board, other_board):
    rows = make_tree(Page, "a(bc)", board=board)
    Page.objects.move(rows["a"].pk, into={"board": other_board})
    Page.objects.move(rows["b"].pk, parent=rows["c"].pk)
    rows["b"].parent = rows["c"]
    with CaptureQueriesContext(connection) as queries:
        rows["b"].save(update_fields=["parent"])
    lock = versions.lock_name(options_of(Page), (other_board.pk,))
    assert any(lock in query["sql"] for query in queries)


def test_locking_needs_a_transaction():
    with pytest.raises(transaction.TransactionManagementError, match="atomic"):
        Card.objects.lock_lists()


def test_a_sort_that_loses_a_deadlock_starts_again():
    make(Song, "ba")
    errors = [OperationalError(1213, "Deadlock found")]

    def lose_once(execute, sql, *args):
        if errors and sql.startswith("UPDATE"):
            raise errors.pop()
        return execute(sql, *args)

    with connection.execute_wrapper(lose_once):
        Song.objects.sort_by("name")
    assert (errors, order(Song)) == ([], "ab")

"""Any two writes that overlap end as they would one after the other, errors included.

The first write is paused before each of its statements in turn. The second then runs on
another connection until it ends or has to wait, and the first goes on.
"""

import copy
import time
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import count
from types import SimpleNamespace

import pytest
from django.db import connection, connections, transaction

from tests.helpers import make, make_tree, order, outline
from tests.many_to_many.relationapp.models import Album, Entry, Playlist, Song
from tests.testapp.models import Board, Card, Topic, TopicOrdering

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.slow]

#: A statement that has run for this many seconds is taken to wait for the other write.
#: A mistake makes that one case less forced, and cannot fail it.
WAITING = 0.04


def save(row, **values):
    for name, value in values.items():
        setattr(row, name, value)
    row.save()


class Lists:
    """The list p holds c a d b, and q holds x."""

    def build():
        p, q = Board.objects.create(), Board.objects.create()
        rows = {row.name: row for row in make(Card, "cadb", board=p) + make(Card, "x", board=q)}
        return SimpleNamespace(p=p, q=q, version=p.card_set.get_version(), **rows)

    def state(w):
        return order(w.p.card_set), order(w.q.card_set)

    writes = {
        "create": lambda w: w.p.card_set.create(name="n"),
        "bulk_create": lambda w: Card.objects.bulk_create(
            [Card(name="m", board=w.q), Card(name="m", board=w.p)]
        ),
        "move_before": lambda w: w.b.move_before(w.a),
        "move_to": lambda w: w.a.move_to(2),
        "move_up": lambda w: w.b.move_up(),
        "move_block": lambda w: Card.objects.move([w.d.pk, w.c.pk], after=w.b.pk),
        "move_into": lambda w: Card.objects.move(w.a.pk, into={"board": w.q}, position=0),
        "move_if_version": lambda w: Card.objects.move(w.b, position=0, if_version=w.version),
        "swap": lambda w: w.c.swap(w.b),
        "reorder": lambda w: w.p.card_set.reorder([w.b.pk, w.a.pk, w.c.pk]),
        "sort_by": lambda w: w.p.card_set.sort_by("name"),
        "save_in_another_list": lambda w: save(w.b, board=w.q),
        "related_add": lambda w: w.p.card_set.add(w.x),
        "delete": lambda w: w.b.delete(),
    }


class Trees:
    """The tree is c(a(d))b(e), and has a named ordering."""

    def build():
        board = Board.objects.create()
        rows = make_tree(Topic, "c(a(d))b(e)", board=board)
        web = TopicOrdering.objects.create(name="web", board=board)
        return SimpleNamespace(board=board, web=web, **rows)

    def state(w):
        return outline(w.board.topic_set), outline(w.board.topic_set, w.web)

    writes = {
        "create": lambda w: Topic.objects.create(name="n", parent=w.b, board=w.board),
        "move_under": lambda w: w.a.move_under(w.e),
        "move_under_the_other_way": lambda w: w.b.move_under(w.d),
        "move_beside": lambda w: w.e.move_before(w.a),
        "move_to_the_top": lambda w: w.a.move_under(None, position=0),
        "move_in_an_ordering": lambda w: w.b.move_to(0, ordering=w.web),
        "reorder": lambda w: Topic.objects.reorder([w.b.pk, w.c.pk]),
        "sort_by": lambda w: w.board.topic_set.sort_by("name"),
        "save_with_another_parent": lambda w: save(w.c, parent=w.e),
        "delete": lambda w: w.a.delete(),
    }


class Relations:
    """The playlist p holds c a d b, and q holds a."""

    def build():
        rows = dict(zip("abcde", make(Song, "abcde"), strict=True))
        p, q = make(Playlist, "pq")
        p.songs.add(*map(rows.get, "cadb"))
        q.songs.add(rows["a"])
        return SimpleNamespace(p=p, q=q, version=p.songs.get_version(), **rows)

    def state(w):
        return order(w.p.songs), order(w.q.songs)

    writes = {
        "add": lambda w: w.p.songs.add(w.e, w.b),
        "remove": lambda w: w.p.songs.remove(w.b, w.c),
        "clear": lambda w: w.p.songs.clear(),
        "set": lambda w: w.p.songs.set([w.b, w.e, w.c, w.a]),
        "set_unordered": lambda w: w.p.songs.set({w.a, w.b, w.c}),
        "set_clear": lambda w: w.p.songs.set([w.c, w.a, w.d, w.b], clear=True),
        "move": lambda w: w.p.songs.move(w.b, before=w.a),
        "move_if_version": lambda w: w.p.songs.move(w.a, position=0, if_version=w.version),
        "reorder": lambda w: w.p.songs.reorder([w.e, w.a, w.c], ignore_missing=True),
        "sort_by": lambda w: w.p.songs.sort_by("name"),
        "repeat": lambda w: Entry.objects.create(playlist=w.p, song=w.b),
        "reverse_add": lambda w: w.e.playlists.add(w.q, w.p),
        "reverse_remove": lambda w: w.a.playlists.remove(w.q, w.p),
        "reverse_clear": lambda w: w.e.playlists.clear(),
        "reverse_set": lambda w: w.e.playlists.set([w.p]),
        "reverse_set_another": lambda w: w.e.playlists.set([w.q]),
    }


class Discs:
    """The album holds c a on its first disc, and d b on its second."""

    def build():
        rows = dict(zip("abcde", make(Song, "abcde"), strict=True))
        album = Album.objects.create()
        for disc, names in [(1, "ca"), (2, "db")]:
            album.songs.add(*map(rows.get, names), through_defaults={"disc": disc})
        return SimpleNamespace(album=album, **rows)

    def state(w):
        return order(w.album.songs), sorted(w.album.track_set.values_list("song__name", "disc"))

    writes = {
        "add": lambda w: w.album.songs.add(w.e, through_defaults={"disc": 3}),
        "remove": lambda w: w.album.songs.remove(w.a, w.d),
        "set": lambda w: w.album.songs.set([w.b, w.e, w.a, w.c]),
        "move_into": lambda w: w.album.songs.move(w.a, into={"disc": 2}, position=0),
        "move_into_a_new_list": lambda w: w.album.songs.move(w.d, into={"disc": 3}),
        "sort_by": lambda w: w.album.songs.sort_by("name"),
    }


def attempt(write, world):
    """Return the kind of error that a write raises, if any. It gets instances of its own."""
    try:
        write(copy.deepcopy(world))
    except Exception as error:
        return type(error).__qualname__
    return None


class OtherConnection:
    def __init__(self, pool):
        self.pool, self.statement_began = pool, None

    def start(self, write, world):
        """Return the write's future, once it has ended or is waiting."""

        def timed(execute, *args):
            self.statement_began = time.monotonic()
            try:
                return execute(*args)
            finally:
                self.statement_began = None

        def run():
            with connection.execute_wrapper(timed):
                return attempt(write, world)

        future = self.pool.submit(run)
        for _poll in range(400):
            wait([future], 0.005)
            began = self.statement_began
            if future.done() or (began and time.monotonic() - began > WAITING):
                break
        return future


@pytest.fixture
def other():
    with ThreadPoolExecutor(1) as pool:
        yield OtherConnection(pool)
        pool.submit(connections.close_all).result()


@cache
def one_after_the_other(kind, first, second):
    world = transaction.atomic(kind.build)()
    return attempt(first, world), attempt(second, world), kind.state(world)


def serial_results(kind, first, second):
    second_error, first_error, state = one_after_the_other(kind, second, first)
    return [one_after_the_other(kind, first, second), (first_error, second_error, state)]


def overlapping(kind, first, second, other):
    """Yield the result of pausing ``first`` before each statement, until ``second`` has to wait."""
    for moment in count(1):
        world, statements, started = transaction.atomic(kind.build)(), count(), []

        def pause(execute, *args, moment=moment, world=world, seen=statements, started=started):
            if next(seen) == moment:
                future = other.start(second, world)
                started += [future, not future.done()]
            return execute(*args)

        with connection.execute_wrapper(pause):
            error = attempt(first, world)
        if not started:
            return
        future, waited = started
        yield (error, future.result(60), kind.state(world))
        if waited:  # It would wait at the same point for the rest of this transaction.
            return


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, name) for kind in (Lists, Trees, Relations, Discs) for name in kind.writes],
)
def test_two_overlapping_writes_end_as_in_some_serial_order(kind, name, other):
    first, wrong = kind.writes[name], []
    assert attempt(first, kind.build()) is None
    for other_name, second in kind.writes.items():
        serial = serial_results(kind, first, second)
        results = overlapping(kind, first, second, other)
        wrong += [
            f"{other_name}: {each} is not in {serial}" for each in results if each not in serial
        ]
    assert not wrong, "\n".join(wrong)

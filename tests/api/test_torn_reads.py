"""An answer agrees with itself, whichever of its statements a move comes before."""

from itertools import count

import pytest
from django.db import connection

from ordering_app.api import NestedTreeSerializerMixin
from tests.api.serving import accepted, cursors, serializer_for
from tests.helpers import make, make_tree
from tests.testapp.models import Board, Card, Node, Song, SongOrdering

pytestmark = pytest.mark.django_db


def interrupted(read, write):
    """Yield what ``read`` gives with ``write`` before each statement in turn, then before all."""
    for moment in [*range(12), None]:
        statements, busy = count(), []

        def interrupt(execute, *args, moment=moment, statements=statements, busy=busy):
            if not busy and moment in (next(statements), None):
                busy.append(True)
                write()
                busy.clear()
            return execute(*args)

        with connection.execute_wrapper(interrupt):
            result = read()
        yield result


def positions(rows):
    return [row["position"] for row in rows]


def rotate(rows, **options):
    return lambda: rows.in_order(options.get("ordering")).last().move_to(0, **options)


@pytest.mark.parametrize("ordering", [None, "live"])
@pytest.mark.parametrize(
    ("options", "query", "expected"),
    [
        ({}, "", [0, 1, 2, 3, 4]),
        ({}, "limit=2&offset=1", [1, 2]),
        ({"pagination_class": None}, "", [0, 1, 2, 3, 4]),
    ],
)
def test_a_list_has_the_positions_of_its_order(serve, ordering, options, query, expected):
    make(Song, "abcde")
    SongOrdering.objects.create(name="live")
    client, url = serve(Song, **options), f"/rows/?{query}&ordering={ordering or ''}"
    write = rotate(Song.objects, ordering=ordering)
    for answer in interrupted(lambda: accepted(client.get(url)), write):
        assert positions(answer if options else answer["results"]) == expected


def test_a_cursors_page_has_positions_in_its_order(serve):
    make(Song, "abcde")
    client = serve(Song, pagination_class=cursors(3))
    for rows in interrupted(client.rows, rotate(Song.objects)):
        assert positions(rows) == sorted(set(positions(rows)))
        assert len(rows) == 3


def test_a_row_that_arrives_leaves_no_gap(serve, board, other_board):
    make(Card, "ab", board=board)
    make(Card, "x" * 40, board=other_board)
    client = serve(Card)

    def write():
        other_board.card_set.first().move_to(1, into={"board": board})

    for rows in interrupted(lambda: client.rows(f"?board={board.pk}"), write):
        assert positions(rows) == list(range(len(rows)))


def test_the_lists_of_several_groups_have_the_positions_of_their_order(serve, board, other_board):
    make(Card, "abc", board=board)
    make(Card, "xy", board=other_board)
    for rows in interrupted(serve(Card).rows, rotate(board.card_set)):
        assert positions(rows) == [0, 1, 2, 0, 1]


@pytest.mark.parametrize("shown", [Node.objects.all(), Node.objects.exclude(name="z")])
def test_nested_nodes_have_the_positions_of_their_order(serve, shown):
    top = make_tree(Node, "a(bcd)")["a"]
    serializer = serializer_for(Node, mixin=NestedTreeSerializerMixin)
    client = serve(Node, serializer_class=serializer, queryset=shown)
    for node in interrupted(lambda: accepted(client.get(f"/rows/{top.pk}/")), rotate(top.children)):
        assert positions(node["children"]) == [0, 1, 2]


def test_rows_nested_in_another_object_have_the_positions_of_their_order(board):
    make(Card, "abc", board=board)
    outer = serializer_for(Board, mixin=None, card_set=serializer_for(Card)(many=True))
    for data in interrupted(lambda: outer(board).data, rotate(board.card_set)):
        assert positions(data["card_set"]) == [0, 1, 2]

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from ordering_app.engine import keys
from ordering_app.exceptions import InvalidMove, StaleOrder
from tests.databases.helpers import bulk_create
from tests.helpers import make, order, rows_written, stored_keys
from tests.testapp.models import Board, Card, Item, Node, Small, Task

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(
    ("position", "expected"),
    [(0, "cabd"), (1, "acbd"), (2, "abcd"), (3, "abdc"), (-1, "abdc"), (-3, "acbd")],
)
def test_a_row_moves_to_a_position(position, expected):
    make(Item, "abcd")[2].move_to(position)
    assert order(Item) == expected


@pytest.mark.parametrize(("position", "expected"), [(10**30, "acb"), (-(10**30), "bac")])
def test_a_position_out_of_range_is_clamped(position, expected):
    make(Item, "abc")[1].move_to(position)
    assert order(Item) == expected


def test_rows_and_anchors_may_be_instances_ids_or_text():
    a, b, c = make(Item, "abc")
    Item.objects.move(str(c.pk), before=a.pk)
    assert order(Item) == "cab"
    Item.objects.move(c.pk, after=str(b.pk))
    assert order(Item) == "abc"


def test_a_block_lands_in_the_order_given():
    a, b, _c, d, e = make(Item, "abcde")
    Item.objects.move([e, a], after=b)
    assert order(Item) == "beacd"
    Item.objects.move(Item.objects.filter(pk__in=[b.pk, d.pk]), position=1)
    assert order(Item) == "ebdac"


def test_a_row_anchored_on_itself_stays_put():
    _a, b, _c = make(Item, "abc")
    assert not b.move_before(b)
    assert not b.move_after(b)
    assert order(Item) == "abc"


def test_steps_stop_at_the_ends():
    a, b, c = make(Item, "abc")
    assert not a.move_up()
    assert not c.move_down()
    a.move_down()
    c.move_up()
    assert order(Item) == "bca"
    b.swap(a)
    assert order(Item) == "acb"


def test_neighbours_and_positions_stay_within_the_list(board, other_board):
    a, b = make(Card, "ab", board=board)
    [x] = make(Card, "x", board=other_board)
    assert (a.get_previous(), a.get_next(), b.get_next(), b.get_previous()) == (None, b, None, a)
    assert [row.get_position() for row in (a, b, x)] == [0, 1, 0]


def test_into_carries_a_row_to_another_list(board, other_board):
    a, b = make(Card, "ab", board=board)
    _x, y = make(Card, "xy", board=other_board)
    Card.objects.move(a, into={"board": other_board})
    b.move_before(y, into={"board": other_board.pk})
    assert order(other_board.card_set) == "xbya"
    assert (a.board, b.board) == (other_board, other_board)
    Card.objects.move(a, into={"board": None})
    assert order(Card.objects.filter(board=None)) == "a"


def test_into_may_name_some_of_the_group_fields():
    [a] = make(Task, "a", lane="now")
    make(Task, "x", lane="now", done=True)
    a.move_to(0, into={"done": True})
    assert order(Task.objects.filter(lane="now", done=True)) == "ax"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda a, b, x: {}, "Say where"),
        (lambda a, b, x: {"before": b, "after": b}, "contradict"),
        (lambda a, b, x: {"before": b, "position": 0}, "contradict"),
        (lambda a, b, x: {"position": "1"}, "whole number"),
        (lambda a, b, x: {"position": True}, "whole number"),
        (lambda a, b, x: {"parent": b}, "needs a TreeSortable"),
        (lambda a, b, x: {"after": x}, "another list"),
        (lambda a, b, x: {"after": b, "into": {"board": x.board}}, "another list"),
        (lambda a, b, x: {"after": Card(name="new")}, "not saved"),
        (lambda a, b, x: {"after": a.board}, "not a Board"),
        (lambda a, b, x: {"into": {"name": "z"}}, "order_with_respect_to: board"),
        (lambda a, b, x: {"into": {"board": Board()}}, "saved Board"),
        (lambda a, b, x: {"into": x.board}, "takes a dict"),
        (lambda a, b, x: {"position": 1, "ordering": "menu"}, "no named orderings"),
        (lambda a, b, x: {"rows": [a, a.pk], "position": 1}, "twice"),
        (lambda a, b, x: {"rows": {a, b}, "position": 1}, "no order"),
        (lambda a, b, x: {"rows": [a, x], "position": 1}, "different lists"),
        (lambda a, b, x: {"rows": Card(name="new"), "position": 1}, "not saved"),
    ],
)
def test_an_impossible_move_names_its_cause(board, other_board, arguments, message):
    a, b = make(Card, "ab", board=board)
    [x] = make(Card, "x", board=other_board)
    before = list(Card.objects.values())
    with pytest.raises(InvalidMove, match=message):
        Card.objects.move(**{"rows": a, **arguments(a, b, x)})
    assert list(Card.objects.values()) == before


@pytest.mark.parametrize("unknown", [0, "x", "\0", 2**70, 1.5, True, ""])
def test_an_unknown_id_does_not_exist(unknown):
    a, _b = make(Item, "ab")
    with pytest.raises(Item.DoesNotExist, match="no Item with the id"):
        Item.objects.move(unknown, position=1)
    with pytest.raises(Item.DoesNotExist):
        a.move_after(unknown)
    assert order(Item) == "ab"


def test_a_queryset_finds_rows_and_anchors_only_in_itself():
    a, b, c = make(Item, "abc")
    mine = Item.objects.exclude(name="b")
    for row, anchor in ((b, c), (a, b)):
        with pytest.raises(Item.DoesNotExist):
            mine.move(row, after=anchor)
    mine.move(a, after=c)
    assert order(Item) == "bca"


def test_a_stale_version_is_refused(board, other_board):
    a, b = make(Card, "ab", board=board)
    version = board.card_set.get_version()
    make(Card, "x", board=other_board)
    assert not a.move_to(0)
    assert Card.objects.move(a, after=b, if_version=version)
    with pytest.raises(StaleOrder):
        Card.objects.move(a, before=b, if_version=version)
    assert order(board.card_set) == "ba"
    assert board.card_set.get_version() != version


def test_an_empty_lists_version_may_be_among_those_given(board, other_board):
    [a] = make(Card, "a", board=board)
    versions = [board.card_set.get_version(), other_board.card_set.get_version()]
    assert Card.objects.move(a, into={"board": other_board}, if_version=versions)


def cost(model, move):
    with CaptureQueriesContext(connection) as queries, rows_written(model) as written:
        assert move()
    return sum("SAVEPOINT" not in query["sql"] for query in queries), sum(written)


@pytest.mark.parametrize("size", [5, 5000])
def test_a_move_is_three_statements_and_one_row_at_any_size(board, size):
    rows = bulk_create(Card, (Card(name="a", board=board) for _ in range(size)))
    assert cost(Card, lambda: rows[-1].move_before(rows[1])) == (3, 1)
    assert cost(Card, lambda: rows[0].move_to(3)) == (4, 1)
    assert cost(Card, lambda: board.card_set.move(rows[0].pk, after=rows[-1].pk)) == (3, 1)


@pytest.mark.parametrize("size", [0, 3000])
def test_a_subtree_moves_by_writing_one_row(size):
    a, b = make(Node, "ab")
    Node.objects.bulk_create(Node(name="x", parent=a) for _ in range(size))
    assert cost(Node, lambda: a.move_under(b)) == (3, 1)
    assert b.descendants().count() == size + 1


@pytest.mark.slow
@pytest.mark.parametrize("side", ["before", "after"])
def test_moves_into_one_spot_average_few_rows(side):
    count = 10_000 if connection.vendor == "sqlite" else 1000
    rows = bulk_create(Item, (Item(name="a") for _ in range(count + 100)))
    pks = [row.pk for row in rows]
    with rows_written(Item) as written:
        for pk in pks[100:]:
            Item.objects.move(pk, **{side: pks[50]})
    assert sum(written) / count <= 12
    if side == "before":
        expected = pks[:50] + pks[100:] + pks[50:100]
    else:
        expected = pks[:51] + pks[:99:-1] + pks[51:100]
    assert list(Item.objects.values_list("pk", flat=True)) == expected


def test_a_crowded_spot_respaces_only_its_neighbours():
    rows = bulk_create(Item, (Item(name="a") for _ in range(200)))
    Item.objects.filter(pk=rows[101].pk).update(sort_key=rows[100].sort_key + 1)
    before = stored_keys(Item)
    rows[0].move_after(rows[100])
    assert len(before.items() - stored_keys(Item).items()) <= 5
    assert rows[0].get_position() == 100


@pytest.mark.parametrize("key", [keys.LIMIT - 1, 2**63 - 1, -keys.LIMIT + 1, -(2**63)])
def test_keys_at_the_limit_leave_room_at_both_ends(key):
    make(Item, "ab")
    Item.objects.update(sort_key=key)
    _c, d = make(Item, "cd")
    d.move_to(0)
    assert order(Item) == "dabc"


def test_a_move_that_breaks_a_constraint_is_invalid(board, other_board):
    [a], _ = make(Small, "a", board=board), make(Small, "a", board=other_board)
    with pytest.raises(InvalidMove, match="break a constraint"):
        a.move_to(0, into={"board": other_board})
    assert order(board.small_set) == "a"

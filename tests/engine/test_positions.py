import pytest
from django.core.exceptions import FieldError
from django.db import connection
from django.db.models import Count, Exists, F, Max, OuterRef, Q, Subquery, Window
from django.db.models.functions import Random, RowNumber
from django.db.models.sql import Query

from ordering_app.editing import positions
from ordering_app.engine.keys import STEP
from tests.helpers import make, make_tree, only_on
from tests.testapp.models import Board, Card, ChildItem, Item, Node, Soft

pytestmark = pytest.mark.django_db

POSITIONS = {"c": 0, "a": 1, "b": 2, "x": 0, "y": 1, "m": 0, "n": 1}


@pytest.fixture
def cards(board, other_board):
    make(Card, "abc", board=board)[2].move_to(0)
    make(Card, "xy", board=other_board)
    make(Card, "mn", board=None)


@pytest.mark.parametrize(
    "narrow",
    [
        lambda rows: rows,
        lambda rows: rows[1:5],
        lambda rows: rows.filter(name__in="byn"),
        lambda rows: rows.filter(name__in="byn")[:2],
        lambda rows: rows.filter(board=None)[1:],
        lambda rows: rows.exclude(name="c").order_by("-name")[:4],
        lambda rows: rows.filter(Q(name="b") | Q(board=None)),
        lambda rows: rows.filter(board__card__name__in="ab").distinct(),
        lambda rows: rows.annotate(n=Count("board__card")).filter(n=3).order_by("name")[:2],
        lambda rows: rows.order_by("board__card__name")[:50],
        lambda rows: rows.select_related("board").reverse()[:3],
    ],
)
def test_positions_are_right_under_any_filter_or_slice(cards, narrow, django_assert_num_queries):
    with django_assert_num_queries(1):
        found = {row.name: row.position for row in narrow(Card.objects.with_position())}
    assert found == {row.name: POSITIONS[row.name] for row in narrow(Card.objects.all())}
    assert found


def test_a_position_is_an_ordinary_annotation(cards, board):
    rows = Card.objects.with_position()
    assert set(rows.filter(position=1).values_list("name", flat=True)) == set("ayn")
    assert rows.order_by("-position").first().name == "b"
    assert rows.get(name="y").position == 1
    assert rows.aggregate(last=Max("position")) == {"last": 2}
    assert rows.annotate(nth=F("position") + 1).get(name="b").nth == 3
    assert rows.count() == 7
    last = rows.filter(board=OuterRef("pk")).order_by("-name").values("name")[:1]
    assert Board.objects.annotate(last=Subquery(last)).get(pk=board.pk).last == "c"


def test_positions_count_only_what_the_default_manager_shows():
    a, b, c = make(Soft, "abc")
    Soft.objects.filter(pk=a.pk).update(deleted=True)
    assert [row.position for row in Soft.objects.with_position()] == [0, 1]
    assert [row.position for row in Soft.everything.with_position()[:3]] == [None, 0, 1]
    assert (c.get_position(), b.get_previous()) == (1, None)


def test_a_child_model_has_the_positions_of_the_shared_list():
    make(Item, "a")
    make(ChildItem, "b")
    assert [row.position for row in ChildItem.objects.with_position()[:1]] == [1]


def test_the_annotation_can_have_another_name(cards):
    assert Card.objects.with_position(name="index").get(name="b").index == 2


@pytest.mark.parametrize("names", ["b", "cb", "ayn", ""])
def test_the_positions_of_some_rows_are_looked_up(cards, names):
    pks = dict(Card.objects.filter(name__in=names).values_list("pk", "name"))
    found = positions.positions_of(Card.objects.filter(pk__in=pks))
    assert found == {pk: POSITIONS[name] for pk, name in pks.items()}


def test_positions_survive_raw_and_random_filters(cards):
    rows = Card.objects.with_position()
    assert rows.extra(where=["testapp_card.name = 'b'"]).get().position == 2
    for _ in range(5):
        sample = rows.alias(chance=Random()).filter(chance__lt=0.4)
        assert all(row.position == POSITIONS[row.name] for row in sample)


def test_positions_can_be_united_and_referred_to(cards):
    rows = Card.objects.with_position().order_by()
    united = rows.filter(name="b").union(rows.filter(name="y"))
    assert {row.name: row.position for row in united} == {"b": 2, "y": 1}
    Item.objects.create(rank=2)
    assert rows.get(Exists(Item.objects.filter(rank__gt=0, rank=OuterRef("position")))).name == "b"


def test_positions_can_pick_rows_to_update_or_delete(cards, board):
    rows = board.card_set.with_position()
    assert rows.filter(position=0).order_by("position").update(name="z") == 1
    with pytest.raises(FieldError, match="write_positions"):
        rows.update(number=F("position") + 1)
    rows.filter(position__gte=1).delete()
    assert board.card_set.get().name == "z"


@pytest.mark.parametrize(
    "default",
    [
        lambda rows: rows.annotate(count=Count("board__card")),
        lambda rows: rows.with_position(),
        lambda rows: rows.exclude(name="?").with_position(),
    ],
)
def test_the_default_manager_may_annotate(cards, monkeypatch, default):
    manager = Card._default_manager
    rows = manager.get_queryset()
    monkeypatch.setattr(manager, "get_queryset", lambda: default(rows.all()))
    assert {row.name: row.position for row in manager.with_position()} == POSITIONS
    b = manager.get(name="b")
    assert positions.of_rows([b]) == {b.pk: 2}
    b.move_to(1)
    assert b.get_position() == 1


SHAPES = {
    "all": lambda rows, board: rows,
    "one list": lambda rows, board: rows.filter(board=board),
    "the null list": lambda rows, board: rows.filter(board=None),
    "some lists": lambda rows, board: rows.filter(board__isnull=False),
    "either list": lambda rows, board: rows.filter(board=board) | rows.filter(board=None),
    "part of a list": lambda rows, board: rows.filter(board=board).exclude(name="c"),
    "reversed": lambda rows, board: rows.filter(board=board).reverse(),
    "by name": lambda rows, board: rows.filter(board=board).order_by("name"),
    "by position": lambda rows, board: rows.filter(board=board).order_by("-position"),
    "repeated": lambda rows, board: rows.filter(board=board).order_by("board__card", "pk"),
    "joined": lambda rows, board: rows.filter(board=board).select_related("board"),
    "by a tied column": lambda rows, board: rows.order_by("number", "-pk"),
    "ranked": lambda rows, board: rows.annotate(n=Window(RowNumber(), order_by="pk")).filter(
        n__gt=2
    ),
    "past a position": lambda rows, board: rows.filter(position__gt=0),
    "none": lambda rows, board: rows.filter(board__in=[]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_page_has_the_positions_of_its_rows(cards, board, shape):
    rows = SHAPES[shape](Card.objects.with_position(), board)
    for page in (slice(0, 1), slice(1, 2), slice(1, 3), slice(2, 50), slice(1, None)):
        found = [(row.name, row.position) for row in rows.all()[page]]
        assert found == [(name, POSITIONS[name]) for name, _position in found]
        assert [name for name, _position in found] == [row.name for row in rows.all()][page]
        assert [*rows.values_list("position", flat=True)[page]] == [p for _name, p in found]
    last = max((row.position for row in rows[1:3]), default=None)
    if shape != "repeated":  # An aggregate does without the joins of an ordering.
        assert rows[1:3].aggregate(last=Max("position")) == {"last": last}


def test_a_page_counts_on_past_hidden_rows_and_ties():
    make(Soft, "abcde")
    Soft.objects.filter(name="b").update(deleted=True)
    Soft.everything.update(sort_key=7)
    assert [(r.name, r.position) for r in Soft.objects.with_position()[2:4]] == [("d", 2), ("e", 3)]


def test_a_condition_that_a_query_class_adds_late_is_obeyed(monkeypatch):
    class Late(Query):
        def get_compiler(self, *args, **kwargs):
            query = self.chain(Query)
            limits = query.low_mark, query.high_mark
            query.clear_limits()
            query.add_q(~Q(name="a"))
            query.set_limits(*limits)
            return query.get_compiler(*args, **kwargs)

    a, _b, c = make(Item, "abc")
    everything = Item.objects.all()
    monkeypatch.setattr(Item.objects, "get_queryset", lambda: type(everything)(Item, Late(Item)))
    assert [row.position for row in everything.with_position()[:3]] == [None, 0, 1]
    assert [row.position for row in Item.objects.with_position()[1:3]] == [1]
    with pytest.raises(Item.DoesNotExist):
        Item.objects.move(c, before=a)


def test_positions_can_be_explained(cards, board):
    for rows in (
        Card.objects.filter(name="b").with_position(),
        board.card_set.with_position()[1:3],
    ):
        assert rows.explain()


def test_tree_reads_have_positions():
    a = make_tree(Node, "a(bc(de))f")["a"]
    for rows, expected in (
        (a.descendants().with_position(), "b0 c1 d0 e1"),
        (a.descendants().with_position()[1:3], "c1 d0"),
        (Node.objects.with_position().in_tree_order()[2:], "c1 d0 e1 f1"),
        (Node.objects.roots().with_position().with_depth()[1:2], "f1"),
    ):
        assert " ".join(f"{row.name}{row.position}" for row in rows) == expected


@pytest.mark.parametrize("damage", [{}, {"deleted": True}, {"sort_key": 150 * STEP}], ids=str)
def test_scattered_rows_get_their_positions_in_one_statement(damage, django_assert_num_queries):
    Soft.objects.bulk_create(Soft(name=str(n), deleted=n % 7 == 6) for n in range(200))
    chosen = Soft.everything.filter(name__in=["3", "70", "71", "199"])
    chosen.filter(name="70").update(**damage)
    rows = list(chosen)
    expected = {row.pk: n for n, row in enumerate(Soft.objects.all()) if row in rows}
    with django_assert_num_queries(1):
        assert positions.of_rows(rows) == expected


def test_no_row_has_a_position_if_the_default_manager_shows_none(monkeypatch):
    make(Soft, "ab")
    monkeypatch.setattr(Soft.objects, "get_queryset", Soft.everything.none)
    assert [row.position for row in Soft.everything.with_position()] == [None, None]


@only_on("sqlite")
def test_a_first_page_and_a_short_list_cost_the_same_however_many_rows_follow(board, other_board):
    def steps(rows):
        counted = []
        connection.connection.set_progress_handler(lambda: counted.append(1), 1)
        try:
            assert [row.position for row in rows.all()] == [0, 1]
        finally:
            connection.connection.set_progress_handler(None, 0)
        return len(counted)

    make(Card, "ab", board=board)
    make(Card, "xyz", board=other_board)
    reads = [board.card_set.with_position(), other_board.card_set.with_position()[:2]]
    before = [*map(steps, reads)]
    Card.objects.bulk_create(Card(board=other_board) for _ in range(500))
    assert [*map(steps, reads)] == before

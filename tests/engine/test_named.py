import pytest
from django.db import IntegrityError, transaction

from ordering_app.exceptions import InvalidMove
from tests.helpers import make, make_tree, order, outline, rows_written, stored_keys
from tests.testapp.models import Song, SongOrdering, Topic, TopicOrdering

pytestmark = pytest.mark.django_db
SongKey, TopicKey = SongOrdering._keys, TopicOrdering._keys


def test_an_ordering_starts_as_a_copy_and_is_then_independent():
    a, b, c = make(Song, "abc")
    c.move_to(0)
    SongOrdering.objects.create(name="party")
    assert order(Song.objects.in_order("party")) == "cab"
    Song.objects.sort_by("name")
    b.move_before(a, ordering="party")
    assert (order(Song), order(Song.objects.in_order("party"))) == ("abc", "cba")
    assert (a.get_position(ordering="party"), b.get_next(ordering="party")) == (2, a)
    found = Song.objects.with_position(ordering="party").filter(name__in="ab")
    assert [(row.name, row.position) for row in found] == [("b", 1), ("a", 2)]


def test_a_move_in_an_ordering_changes_one_key():
    rows = make(Song, "abcde")
    party = SongOrdering.objects.create(name="party")
    before = stored_keys(SongKey)
    with rows_written(Song) as written:
        change = rows[4].move_to(1, ordering=party)
    assert len(before.items() - stored_keys(SongKey).items()) == 1
    assert (written, change.ordering) == ([], party)


def test_new_and_reparented_rows_land_last_in_the_others(board):
    rows = make_tree(Topic, "a(bc)d", board=board)
    menu, _ = (TopicOrdering.objects.create(name=name, board=board) for name in ("menu", "print"))
    rows["d"].move_before(rows["b"], ordering=menu)
    make(Topic, "e", board=board, parent=rows["a"])
    assert outline(Topic, menu) == "a(dbce)"
    assert outline(Topic) == outline(Topic, "print") == "a(bcde)"
    assert order(rows["a"].descendants(ordering="menu")) == "dbce"


def test_orderings_of_one_group_share_a_name_with_anothers(board, other_board):
    a, _b = make(Topic, "ab", board=board)
    x, _y = make(Topic, "xy", board=other_board)
    mine, _ = (TopicOrdering.objects.create(name="menu", board=b) for b in (board, other_board))
    a.move_down(ordering="menu")
    assert order(board.topic_set.in_order("menu")) == "ba"
    with pytest.raises(InvalidMove, match="does not cover"):
        x.move_down(ordering=mine)
    with pytest.raises(InvalidMove, match="does not cover"):
        x.get_position(ordering=mine)
    with pytest.raises(InvalidMove, match="several orderings"):
        Topic.objects.in_order("menu")
    with pytest.raises(IntegrityError), transaction.atomic():
        TopicOrdering.objects.create(name="menu", board=board)


def test_a_subtree_that_changes_group_changes_orderings(board, other_board):
    rows = make_tree(Topic, "a(bc)", board=board)
    make(Topic, "x", board=other_board)
    old, new = (TopicOrdering.objects.create(name="menu", board=b) for b in (board, other_board))
    Topic.objects.move(rows["a"], into={"board": other_board})
    assert outline(Topic, new) == "xa(bc)"
    assert not TopicKey.objects.filter(ordering=old).exists()


def test_deleting_a_row_or_an_ordering_leaves_nothing_behind():
    a, _b = make(Song, "ab")
    party = SongOrdering.objects.create(name="party")
    a.delete()
    assert SongKey.objects.count() == 1
    party.delete()
    assert SongKey.objects.count() == 0


def test_a_row_without_a_key_is_last_and_can_be_passed():
    a, b, _c = make(Song, "abc")
    SongOrdering.objects.create(name="party")
    SongKey.objects.filter(row=a).delete()
    assert order(Song.objects.in_order("party")) == "bca"
    b.move_after(a, ordering="party")
    assert order(Song.objects.in_order("party")) == "cab"


def test_an_unknown_ordering_does_not_exist():
    a, _b = make(Song, "ab")
    for name in ("nope", "\0"):
        with pytest.raises(SongOrdering.DoesNotExist, match="Create it first"):
            a.move_down(ordering=name)


def test_another_groups_ordering_does_not_exist(board, other_board):
    name = TopicOrdering.objects.create(name="in\N{NO-BREAK SPACE}print", board=board).name
    assert order(board.topic_set.in_order(name)) == ""
    make(Topic, "x", board=other_board)
    with pytest.raises(TopicOrdering.DoesNotExist):
        other_board.topic_set.in_order(name)


def test_a_name_in_a_move_to_another_group_means_that_groups_ordering(board, other_board):
    [a], [x] = make(Topic, "a", board=board), make(Topic, "x", board=other_board)
    for each in (board, other_board):
        TopicOrdering.objects.create(name="menu", board=each)
    a.move_before(x, into={"board": other_board}, ordering="menu")
    assert order(other_board.topic_set.in_order("menu")) == "ax"
    assert order(other_board.topic_set) == "xa"

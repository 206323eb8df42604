import random
from contextlib import suppress

import pytest
from django.db import transaction
from django.db.models.signals import post_save

from ordering_app.engine.writing import sorting
from ordering_app.exceptions import CycleError, InvalidMove, StaleOrder
from tests.helpers import make, make_tree, order, outline, rows_written, stored_keys
from tests.testapp.models import (
    Card,
    ChildItem,
    Folder,
    Item,
    Node,
    Page,
    PageOrdering,
    Song,
    SongOrdering,
    Strict,
    Topic,
    TopicOrdering,
)

pytestmark = pytest.mark.django_db


def test_undoing_a_move_writes_one_row_and_undoing_that_is_a_redo():
    a, *_ = make(Item, "abc")
    change = a.move_to(-1)
    with rows_written(Item) as counts:
        undone = change.undo()
    assert (order(Item), counts, undone.action, undone.pks) == ("abc", [1], "move", [a.pk])
    assert undone.undo()
    assert order(Item) == "bca"


@pytest.mark.parametrize("write", [lambda row: row.move_to(1), lambda row: make(Item, "d")])
def test_it_is_refused_once_anything_else_has_changed_the_order(write):
    a, b, _c = make(Item, "abc")
    change = a.move_to(-1)
    write(b)
    before = stored_keys(Item)
    with pytest.raises(StaleOrder):
        change.undo()
    assert stored_keys(Item) == before


def test_a_change_is_undone_only_once():
    change = make(Item, "ab")[0].move_to(-1)
    change.undo()
    with pytest.raises(StaleOrder):
        change.undo()


@pytest.mark.parametrize("side", ["source", "target"])
def test_both_lists_of_a_move_must_be_as_it_left_them(board, other_board, side):
    change = make(Card, "ab", board=board)[0].move_to(0, into={"board": other_board})
    make(Card, "x", board=board if side == "source" else other_board)
    with pytest.raises(StaleOrder):
        change.undo()


def test_edits_deletes_and_other_lists_do_not_stand_in_the_way(board, other_board):
    c, a, _b = make(Card, "cab", board=board)
    change = board.card_set.sort_by("name")
    make(Card, "x", board=other_board)
    a.delete()
    c.name = "C"
    c.save()
    change.undo()
    assert order(board.card_set) == "Cb"


def test_a_change_that_was_rolled_back_undoes_no_later_one():
    a, b, _c = make(Item, "abc")
    with transaction.atomic():
        phantom = a.move_to(-1)
        transaction.set_rollback(True)
    b.move_to(-1)
    with pytest.raises(StaleOrder):
        phantom.undo()


def test_a_row_does_not_return_to_a_deleted_parent():
    rows = make_tree(Node, "a(b)c")
    change = rows["b"].move_under(rows["c"])
    rows["a"].delete()
    with pytest.raises(StaleOrder):
        change.undo()
    assert outline(Node) == "c(b)"


def test_the_veto_is_asked_as_it_is_now():
    rows = make_tree(Folder, "a(b)c")
    change = rows["b"].move_under(rows["c"])
    Folder.objects.filter(name="a").update(is_file=True)
    with pytest.raises(InvalidMove, match="holds nothing"):
        change.undo()
    Folder.objects.update(is_file=False)
    change.undo()
    change = Folder.objects.sort_by("-name")
    Folder.objects.update(pinned=True)
    with pytest.raises(InvalidMove, match="pinned"):
        change.undo()
    assert outline(Folder) == "ca(b)"


def test_the_veto_is_not_told_that_a_row_which_stayed_goes_back_with_its_block(monkeypatch):
    rows = make_tree(Folder, "a(b)cd")
    change = Folder.objects.move([rows["b"], rows["d"]], before=rows["c"])
    asked = []
    veto = classmethod(lambda cls, move: asked.append((order(move.rows), move.into)))
    monkeypatch.setattr(Folder, "validate_move", veto)
    change.undo()
    assert asked == [("b", {"parent": rows["a"]}), ("d", {})]


def test_no_change_undoes_to_no_change_and_new_rows_cannot_be_undone(
    changes, django_capture_on_commit_callbacks
):
    with django_capture_on_commit_callbacks(execute=True):
        [a] = make(Item, "a")
    assert not a.move_to(0).undo()
    with pytest.raises(InvalidMove, match="Delete new rows"):
        changes[0].undo()


def test_it_sends_the_signals_of_any_write(changes, settings, django_capture_on_commit_callbacks):
    settings.ORDERING_APP = {"SEND_SAVE_SIGNALS": True}
    b, a = make(ChildItem, "ba")
    change, saved = ChildItem.objects.sort_by("name"), []

    def receive(instance, **kwargs):
        saved.append(instance)

    post_save.connect(receive, sender=ChildItem)
    with django_capture_on_commit_callbacks(execute=True):
        undone = change.undo()
    post_save.disconnect(receive, sender=ChildItem)
    assert (changes, set(saved), order(Item)) == ([undone], {a, b}, "ba")


def test_tied_and_missing_keys_come_back_as_they_were():
    _a, _b, c = make(Song, "abc")
    party = SongOrdering.objects.create(name="party")
    Song.objects.update(sort_key=7)
    SongOrdering._keys.objects.all().delete()
    for ordering in (None, party):
        c.move_to(1, ordering=ordering).undo()
        Song.objects.sort_by("-name", ordering=ordering).undo()
    assert (set(stored_keys(Song).values()), SongOrdering._keys.objects.count()) == ({7}, 0)


def test_a_unique_key_is_never_met_on_the_way(board, other_board):
    rows, _ = make(Strict, "abc", board=board), make(Strict, "xy", board=other_board)
    before = stored_keys(Strict)
    Strict.objects.move(rows[::-1], into={"board": other_board}, position=1).undo().undo().undo()
    Strict.objects.sort_by("-name").undo()
    assert (stored_keys(Strict), order(board.strict_set)) == (before, "abc")


@pytest.mark.parametrize("model", [Page, Topic])
def test_any_write_is_undone_and_redone_in_every_ordering(model, board, other_board):
    rng, boards = random.Random(1), [board, other_board]
    rows = [row for b in boards for row in make_tree(model, "a(b(cd)e)f(g)", board=b).values()]
    ordering_model = PageOrdering if model is Page else TopicOrdering
    for scope in [{}] if model is Page else [{"board": b} for b in boards]:
        for name in ("web", "print"):
            ordering_model.objects.create(name=name, **scope)

    def stored():
        keys = ordering_model._keys.objects.values_list("ordering", "row", "sort_key")
        return {*model.objects.values_list("pk", "parent", "board", "sort_key")}, {*keys}

    undone = 0
    for _ in range(60):
        row, other = (model.objects.get(pk=each.pk) for each in rng.sample(rows, 2))
        tree = model.objects.filter(board=other.board)
        ordering = rng.choice([None, *ordering_model.objects.order_by("name")])
        if ordering and model is Topic:
            ordering = ordering_model.objects.get(name=ordering.name, board=other.board)
        to = {"into": {"board": other.board}, "ordering": ordering}
        before, change = stored(), None
        with suppress(CycleError):
            match rng.randrange(4):
                case 0:
                    change = row.move_before(other, **to)
                case 1:
                    change = row.move_under(other, position=0, **to)
                case 2:
                    change = tree.sort_by(rng.choice(["name", "-name"]), ordering=ordering)
                case _:
                    pks = [each.pk for each in rng.sample(list(tree.order_by("name")), 1)]
                    positions = dict.fromkeys([*pks, other.pk], 0)
                    parents = {other.pk: None}
                    change = sorting.arrange(
                        tree, positions, parents=parents, ordering=ordering
                    ).run()
        if change:
            after = stored()
            redo = change.undo()
            assert stored() == before
            again = redo.undo()
            assert stored() == after
            if rng.randrange(2):
                again.undo()
                assert stored() == before
            undone += 1
    assert undone > 30

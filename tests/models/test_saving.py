"""What save(), bulk paths, fixtures and deletes do to the order."""

import json

import pytest
from asgiref.sync import async_to_sync
from django.apps import apps
from django.core.management import call_command
from django.db import IntegrityError, connection, transaction
from django.db.migrations.state import ProjectState
from django.db.models import F, prefetch_related_objects
from django.db.models.deletion import Collector
from django.db.models.signals import pre_save

from ordering_app.exceptions import InvalidMove
from ordering_app.managers import SortableQuerySet
from tests.helpers import make, make_tree, order, outline, rows_written, stored_keys
from tests.testapp.models import Card, Item, Node, Page, PageOrdering

pytestmark = pytest.mark.django_db


def test_saving_a_stale_instance_undoes_no_move(board, other_board, django_assert_num_queries):
    a, b, _c = make(Card, "abc", board=board)
    Card.objects.move(a.pk, position=-1)
    Card.objects.move(b.pk, into={"board": other_board})
    with django_assert_num_queries(2):
        a.save()
        b.save()
    assert (order(board.card_set), order(other_board.card_set)) == ("ca", "b")


def test_moving_or_deleting_a_stale_instance_goes_by_its_stored_place(board, other_board):
    a, b = make(Card, "ab", board=board)
    make(Card, "xy", board=other_board)
    Card.objects.move([a.pk, b.pk], into={"board": other_board})
    a.move_up()
    b.delete()
    assert order(other_board.card_set) == "xay"
    assert (a.board, a.sort_key) == (other_board, stored_keys(Card)[a.pk])


def test_save_never_writes_the_key():
    a, _b = make(Item, "ab")
    a.sort_key = 2**50
    a.save()
    a.save(update_fields=["sort_key", "name"])
    Item.objects.create(name="c", sort_key=-1)
    assert order(Item) == "abc"


def test_a_changed_group_is_a_move_to_the_end_that_writes_one_row(board, other_board):
    a, _b = make(Card, "ab", board=board)
    make(Card, "xy", board=other_board)
    a.board = other_board
    a.save(update_fields=["name"])
    assert order(board.card_set) == "ab"
    with rows_written(Card) as written:
        a.save(update_fields=["board"])
    assert (order(other_board.card_set), written) == ("xya", [1])


def test_a_group_may_be_filled_in_late(board, other_board):
    make(Card, "a", board=board)
    card = Card(name="b")
    card.board = board
    card.save()

    def assign(instance, **kwargs):
        instance.board = board

    pre_save.connect(assign, sender=Card)
    try:
        make(Card, "c", board=other_board)
    finally:
        pre_save.disconnect(assign, sender=Card)
    assert order(board.card_set) == "abc"


def test_a_group_cannot_be_an_expression(board):
    [a] = make(Card, "a", board=board)
    a.board_id = F("board_id")
    with pytest.raises(InvalidMove, match="not an expression"):
        a.save()


def test_deferred_fields_change_nothing(board):
    make(Card, "abc", board=board)
    a = Card.objects.only("name").get(name="a")
    a.move_down()
    b = Card.objects.defer("board", "sort_key").get(name="b")
    assert b.board == board
    b.save()
    assert order(board.card_set) == "bac"


@pytest.mark.django_db(transaction=True)
def test_a_failed_insert_changes_nothing_and_can_be_retried(changes):
    make(Item, "a")
    version, item = Item.objects.get_version(), Item(name=None)
    with pytest.raises(IntegrityError):
        item.save()
    assert (len(changes), Item.objects.get_version()) == (1, version)
    make(Item, "b")
    item.name = "c"
    item.save()
    assert order(Item) == "abc"


def test_a_change_of_group_that_was_rolled_back_can_be_saved_again(board, other_board):
    [a] = make(Card, "a", board=board)
    a.board = other_board
    with transaction.atomic():
        a.save()
        transaction.set_rollback(True)
    make(Card, "x", board=other_board)
    a.save()
    assert order(other_board.card_set) == "xa"


def test_bulk_create_appends_to_each_list_in_input_order(board, other_board):
    make(Card, "a", board=board)
    boards = [other_board, board, None] * 2
    Card.objects.bulk_create(Card(name=n, board=b) for n, b in zip("xbmycn", boards, strict=True))
    assert [order(Card.objects.filter(board=b)) for b in boards[:3]] == ["xy", "abc", "mn"]


def test_an_upsert_leaves_updated_rows_in_place(board):
    for name in "ab":
        Card.objects.create(name=name, code=name, board=board)
    unique = ["code"] if connection.features.supports_update_conflicts_with_target else None
    Card.objects.bulk_create(
        [Card(name="c", code="c", board=board), Card(name="A", code="a", board=board)],
        update_conflicts=True,
        update_fields=["name", "sort_key"],
        unique_fields=unique,
    )
    Card.objects.bulk_create(
        [Card(name=n, code=n, board=board) for n in "bd"], ignore_conflicts=True
    )
    assert order(Card) == "Abcd"


def test_get_or_create_and_related_managers_append(board, other_board):
    x, y = make(Card, "xy", board=other_board)
    a, _ = Card.objects.get_or_create(name="a", board=board)
    board.card_set.create(name="b")
    board.card_set.add(y, a, x)
    Card.objects.update_or_create(name="b", defaults={"code": "b"})
    assert order(board.card_set) == "abyx"


def test_a_copy_is_appended():
    a, _b = make(Item, "ab")
    a.pk, a.name = None, "c"
    a.save()
    assert order(Item) == "abc"


def test_the_next_move_lands_exactly_among_tied_keys(board, other_board):
    a, b = make(Card, "ab", board=board)
    x, y = make(Card, "xy", board=other_board)
    Card.objects.update(board=board)
    assert order(Card) == "axby"
    y.move_before(x)
    assert order(Card) == "ayxb"
    a.sort_key = b.sort_key = x.sort_key = y.sort_key = 0
    Card.objects.bulk_update([a, b, x, y], ["sort_key"])
    assert [row.get_position() for row in (a, b, x, y)] == [0, 1, 2, 3]
    a.move_to(2)
    assert order(Card) == "bxay"


def test_a_fixture_keeps_every_order_with_children_first(board, tmp_path):
    rows = make_tree(Page, "a(bc(d))e", board=board)
    PageOrdering.objects.create(name="menu")
    rows["c"].move_up()
    rows["e"].move_up(ordering="menu")
    path = tmp_path / "pages.json"
    labels = ["testapp.Page", "testapp.PageOrdering", "testapp.PageOrderingKey"]
    call_command("dumpdata", *labels, output=path, verbosity=0)
    dumped = json.loads(path.read_text())
    path.write_text(json.dumps(sorted(dumped, key=lambda row: not row["fields"].get("parent"))))
    PageOrdering.objects.all().delete()
    Page.objects.all().delete()
    call_command("loaddata", path, verbosity=0)
    assert (outline(Page), outline(Page, "menu")) == ("a(c(d)b)e", "ea(bc(d))")


def test_deletes_write_nothing_else_and_stay_fast(board, other_board):
    make(Card, "abcd", board=board)
    make(Card, "x", board=other_board)
    assert Collector("default").can_fast_delete(Card.objects.all())
    with rows_written(Card) as written:
        Card.objects.filter(name="b").delete()
        other_board.delete()
    assert (order(Card), written) == ("acd", [])


def test_only_save_touches_a_timestamp():
    a, _b, _c = make(Item, "bca")
    before = set(Item.objects.values_list("pk", "updated"))
    a.move_down()
    Item.objects.sort_by("name")
    assert set(Item.objects.values_list("pk", "updated")) == before


def test_async_calls_do_what_their_twins_do():
    rows = make_tree(Node, "c(ed)ab")

    async def write():
        await Node.objects.asort_by("name")
        await Node.objects.amove(rows["b"], parent=rows["a"])
        await Node.objects.areorder([rows["c"], rows["a"]])
        return await Node.objects.asort_children(rows["c"], "-name")

    assert async_to_sync(write)().action == "sort"
    assert outline(Node) == "c(ed)a(b)"


def removed(row, board, other_board):
    board.card_set.remove(row)
    return board


def bulk_updated(row, board, other_board):
    row.board = other_board
    Card.objects.bulk_update([row], ["board"])
    return board


def moved_and_rolled_back(row, board, other_board):
    with transaction.atomic():
        other_board.card_set.add(row)
        transaction.set_rollback(True)
    return other_board


@pytest.mark.parametrize("write", [removed, bulk_updated, moved_and_rolled_back])
def test_an_assigned_group_is_saved_whatever_came_before(board, other_board, write):
    [a] = make(Card, "a", board=board)
    a.board = target = write(a, board, other_board)
    a.save()
    assert Card.objects.get().board == target


def test_a_write_drops_prefetched_rows(board):
    a, _b = make(Card, "ab", board=board)
    prefetch_related_objects([board], "card_set")
    board.card_set.move(a.pk, position=1)
    assert order(board.card_set) == "ba"
    board.card_set.select_for_update().sort_by("name")
    assert order(Card) == "ab"


def test_our_manager_works_on_a_model_in_a_migration():
    state = ProjectState.from_apps(apps)
    rows = SortableQuerySet(state.apps.get_model("testapp", "Node"))
    rows.bulk_create([rows.model(name="a"), rows.model(name="b")])
    rows.filter(name="a").delete()
    assert order(Node) == "b"

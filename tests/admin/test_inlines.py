import threading

import pytest
from django.contrib import admin
from django.contrib.contenttypes.admin import GenericTabularInline
from django.db import connection, transaction

from ordering_app.admin import SortableInlineMixin, SortableTabularInline
from ordering_app.exceptions import InvalidMove
from ordering_app.models.versions import ListVersion
from tests.admin.adminapp.models import Track
from tests.admin.helpers import fail_locks, history, said
from tests.helpers import in_threads, make, only_on, order, outline
from tests.testapp.models import Board, Item, Note, Topic

pytestmark = pytest.mark.usefixtures("editor")


@pytest.fixture
def change_url(serve, board):
    def register(model=Track, bases=(SortableTabularInline,), **options):
        inline = type("Inline", bases, {"model": model, "fields": ["name"]})
        return f"{serve(Board, admin.ModelAdmin, inlines=[inline], **options)}{board.pk}/change/"

    return register


def submit(client, url, saved, sequence, new="", prefix="track_set", **extra):
    data = {"TOTAL_FORMS": len(saved) + len(new), "INITIAL_FORMS": len(saved), "SEQUENCE": sequence}
    for index, row in enumerate([*saved, *new]):
        data[f"{index}-name"] = getattr(row, "name", row).strip()
        data[f"{index}-id"] = getattr(row, "pk", "")
    data = {f"{prefix}-{name}": value for name, value in data.items()}
    return client.post(url, {"name": "board", **data, **extra})


def test_new_rows_take_their_place_and_blank_ones_stay_blank(client, change_url, board):
    submit(client, change_url(), make(Track, "ab", board=board), "3,2,1,0", new=" x")
    assert order(Track) == "xba"


def test_a_deleted_row_leaves_the_rest_in_order(client, change_url, board):
    rows = make(Track, "abc", board=board)
    submit(client, change_url(), rows, "2,1,0", **{"track_set-1-DELETE": "on"})
    assert order(Track) == "ca"


def test_a_page_without_a_drag_undoes_nobodys_move(client, change_url, board):
    rows = make(Track, "ab", board=board)
    rows[0].move_down()
    submit(client, change_url(), rows, "")
    assert order(Track) == "ba"


def test_the_parents_history_says_that_the_order_changed(client, change_url, board):
    submit(client, change_url(), make(Track, "ab", board=board), "1,0")
    [(_, message)] = history()
    assert "Changed order for track “b”" in message


def test_a_garbled_sequence_loses_no_row(client, change_url, board):
    submit(client, change_url(), make(Track, "abc", board=board), "2,2,x,,99")
    assert order(Track) == "cab"


def test_the_order_is_saved_by_a_save_formset_that_defers_the_commit(client, change_url, board):
    def save_formset(self, request, form, formset, change):
        for row in formset.save(commit=False):
            row.save()
        formset.save_m2m()

    url = change_url(save_formset=save_formset)
    submit(client, url, make(Track, "a", board=board), "1,0", new="x")
    assert order(Track) == "xa"


def test_an_inline_over_part_of_a_list_leaves_the_other_rows(client, change_url, board):
    [a], _, [c] = make(Item, "a", owner=board), make(Item, "b"), make(Item, "c", owner=board)
    submit(client, change_url(Item), [a, c], "1,0", prefix="item_set")
    assert order(Item) == "cba"


def test_a_veto_is_reported_whatever_the_parents_admin(client, change_url, board, monkeypatch):
    def refuse(move):
        raise InvalidMove("The album is mastered.")

    monkeypatch.setattr(Track, "validate_move", refuse)
    response = submit(client, change_url(), make(Track, "ab", board=board), "1,0")
    assert "The new order was not saved. The album is mastered." in said(response)
    assert order(Track) == "ab"


@pytest.mark.parametrize(
    ("model", "base", "prefix"),
    [
        (Track, admin.TabularInline, "track_set"),
        (Note, GenericTabularInline, "testapp-note-content_type-object_id"),
    ],
)
def test_a_lock_timeout_for_a_new_row_brings_the_form_back(
    client, change_url, board, model, base, prefix
):
    url = change_url(model, (SortableInlineMixin, base))
    with connection.execute_wrapper(fail_locks):
        page = submit(client, url, [], "", new="x", prefix=prefix)
    assert "Try again in a moment" in page.text
    assert 'value="x"' in page.text
    assert (order(model), Board.objects.get().name) == ("", board.name)

    # The lock that validation takes is the one that the save needs.
    make(model, "a", **{"board" if model is Track else "target": board})
    locks = ListVersion.objects.count()
    submit(client, url, [], "", new="x", prefix=prefix)
    assert (order(model), ListVersion.objects.count()) == ("ax", locks)


@only_on("postgresql")
@pytest.mark.django_db(transaction=True)
def test_a_real_lock_timeout_leaves_the_transaction_usable(client, change_url, board):
    url, rows = change_url(), make(Track, "a", board=board)
    held, answered = threading.Event(), threading.Event()

    def hold():
        with transaction.atomic():
            Track.objects.lock_lists()
            held.set()
            answered.wait(60)

    def save():
        try:
            held.wait(60)
            connection.cursor().execute("SET lock_timeout = '20ms'")
            assert "Try again in a moment" in submit(client, url, rows, "", new="x").text
        finally:
            answered.set()

    assert in_threads(hold, save) == []
    assert order(Track) == "a"


def test_an_untouched_parent_stays_as_stored(client, serve, board):
    a, b = make(Topic, "ab", board=board)
    inline = type("Inline", (SortableTabularInline,), {"model": Topic, "extra": 0})
    url = f"{serve(Board, admin.ModelAdmin, inlines=[inline])}{board.pk}/change/"
    assert 'name="initial-topic_set-0-parent"' in client.get(url).text
    Topic.objects.move(a.pk, parent=b.pk)
    stale = {"initial-topic_set-0-parent": "", "topic_set-0-name": "x"}
    submit(client, url, [a, b], "", prefix="topic_set", **stale)
    assert outline(Topic) == "b(x)"


def test_the_mixin_makes_a_generic_inline_sortable(client, change_url, board):
    url = change_url(Note, (SortableInlineMixin, GenericTabularInline))
    prefix = "testapp-note-content_type-object_id"
    submit(client, url, make(Note, "ab", target=board), "2,1,0", new="x", prefix=prefix)
    assert order(Note) == "xba"


@pytest.mark.parametrize(
    ("permissions", "expected"),
    [
        (["change_board", "view_track"], "ab"),
        (["view_board", "change_track"], "ab"),
        (["change_board", "view_track", "reorder_track"], "ba"),
    ],
)
def test_reordering_needs_permission(client, change_url, board, log_in, permissions, expected):
    url, rows = change_url(), make(Track, "ab", board=board)
    log_in(*permissions)
    assert ("mayReorder&quot;: true" in client.get(url).text) == (expected == "ba")
    submit(client, url, rows, "1,0", **{"track_set-0-name": "edited"})
    assert order(Track) == expected

"""Undo and redo between requests, and the versions that an open page watches."""

import json

import pytest
from django.db import connection
from django.test import Client
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from ordering_app.editing import undo
from ordering_app.models.undo import UndoStep
from tests.admin.helpers import history, move, options_of, sort, step
from tests.factories import UserFactory
from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Card, Folder, Item, Memo, Node, Song, SongOrdering, Topic

pytestmark = pytest.mark.usefixtures("editor")


def offers(client, url):
    steps = options_of(client.get(url))["steps"]
    return [steps[way] and steps[way]["text"] for way in ("undo", "redo")]


@pytest.mark.parametrize("sessions", ["db", "signed_cookies"])
def test_several_steps_go_back_and_forth(serve, settings, editor, sessions):
    settings.SESSION_ENGINE = f"django.contrib.sessions.backends.{sessions}"
    client, url, nodes = Client(), serve(Node), make_tree(Node, "c(fed)ba")
    client.force_login(editor)
    move(client, url, [nodes["a"]], before=nodes["e"])
    sort(client, url, recursive="on")
    move(client, url, [nodes["c"]], parent=nodes["b"])
    states = ["c(fed)ba", "c(faed)b", "bc(adef)", "b(c(adef))"]
    for way, expected in [("undo", states[-2::-1]), ("redo", states[1:])] * 2:
        for state in expected:
            step(client, url, way)
            assert outline(Node) == state
        assert not options_of(client.get(url))["steps"][way]
    assert ("c", "Undid the last sort.") in history()


def test_a_new_step_follows_on_from_an_undone_one_and_ends_redo(client, serve):
    a, b, c = make(Item, "abc")
    url = serve(Item)
    move(client, url, [a], after=b)
    move(client, url, [a], after=c)
    step(client, url)
    assert offers(client, url) == ["Moved “a” to position 2.", "Moved “a” to position 3."]
    sort(client, url, direction="desc")
    assert offers(client, url) == ["Sorted by name, descending.", None]
    for expected in ("bac", "abc"):
        step(client, url)
        assert order(Item) == expected


def test_a_sort_of_a_named_ordering_is_undone(client, serve):
    make(Song, "ba")
    party, url = SongOrdering.objects.create(name="Party"), serve(Song)
    sort(client, url, query=f"?_ordering={party.pk}")
    step(client, url)
    assert order(Song.objects.in_order(party)) == "ba"
    step(client, url, "redo")
    assert (order(Song), order(Song.objects.in_order(party))) == ("ba", "ab")


def test_a_change_to_one_list_leaves_the_steps_of_another(client, serve, board, other_board):
    (a, b), (c, d) = make(Card, "ab", board=board), make(Card, "cd", board=other_board)
    url = serve(Card)
    move(client, url, [a], after=b)
    move(client, url, [c], after=d)
    make(Card, "e", board=other_board)
    assert step(client, url).json() == {"error": "The order has been changed since."}
    step(client, url)
    assert (order(board.card_set), order(other_board.card_set)) == ("ab", "dce")


def test_a_step_that_is_asked_for_out_of_turn_is_refused_and_kept(client, serve):
    a, b, c = make(Item, "abc")
    url = serve(Item)
    first, second = (move(client, url, [a], after=row).json()["undo"] for row in (b, c))
    assert move(client, url, undo=first).status_code == 409
    for each in (second, first):
        move(client, url, undo=each)
    assert order(Item) == "abc"
    assert move(client, url, redo=second).status_code == 409
    for each in (first, second):
        move(client, url, redo=each)
    assert order(Item) == "bca"


def test_steps_are_their_authors_alone(client, serve):
    make(Memo, "ba")
    url = serve(Memo)
    sort(client, url)
    client.force_login(UserFactory(is_superuser=True))
    assert offers(client, url) == [None, None]
    assert move(client, url, undo=UndoStep.objects.get()).status_code == 400
    assert order(Memo) == "ab"


def test_undo_obeys_vetoes_permissions_and_visibility_as_they_are_now(client, serve):
    nodes, now = make_tree(Folder, "a(x)b"), {}
    url = serve(
        Folder,
        get_queryset=lambda self, request: Folder.objects.exclude(name=now.get("hidden")),
        get_readonly_fields=lambda self, request, obj=None: now.get("read_only", []),
        has_reorder_permission=lambda self, request, obj=None: obj != now.get("locked", 0),
    )
    move(client, url, [nodes["x"]], parent=nodes["b"])
    for rule, status in [
        ({"hidden": "a"}, 409),
        ({"read_only": ["parent"]}, 403),
        ({"locked": nodes["x"]}, 403),
    ]:
        now |= rule
        assert step(client, url).status_code == status
        now.clear()
    Folder.objects.update(pinned=True)
    assert step(client, url).json() == {"error": "A pinned row cannot move."}
    assert outline(Folder) == "ab(x)"
    Folder.objects.update(pinned=False)
    step(client, url)
    assert outline(Folder) == "a(x)b"


def test_a_step_whose_row_is_now_hidden_is_refused_and_makes_way(client, serve, board):
    (a, b), (c, d) = make(Card, "ab"), make(Card, "cd", board=board)
    url = serve(Card, get_queryset=lambda self, request: Card.objects.exclude(name="h"))
    move(client, url, [b], before=a)
    move(client, url, [d], before=c)
    Card.objects.filter(name="d").update(name="h")
    assert [step(client, url).status_code for _ in range(2)] == [404, 200]
    assert (order(Card.objects.filter(board=None)), order(board.card_set)) == ("ab", "hc")


def test_undo_writes_no_group_field_that_has_become_read_only(client, serve, board):
    [x], read_only = make(Card, "x", board=board), []
    url = serve(Card, readonly_fields=read_only)
    move(client, url, [x], into='{"board": ""}')
    read_only.append("board")
    assert step(client, url).status_code == 403
    assert Card.objects.get().board is None


def test_steps_are_bounded_and_expire(client, serve, monkeypatch):
    monkeypatch.setattr(undo, "DEPTH", 2)
    a, _b = make(Item, "ab")
    url = serve(Item)
    for position in (1, 0, 1):
        move(client, url, [a], position=position)
    assert UndoStep.objects.count() == 2
    UndoStep.objects.update(created=timezone.now() - undo.LIFETIME)
    assert offers(client, url) == [None, None]
    client.force_login(UserFactory(is_superuser=True))
    move(client, url, [a], position=0)
    assert UndoStep.objects.count() == 1


@pytest.mark.parametrize(("limit", "kept"), [(3, True), (2, False)])
def test_the_preview_warns_of_a_sort_that_is_too_large_to_keep(
    client, serve, monkeypatch, limit, kept
):
    monkeypatch.setattr(undo, "MAX_ROWS", limit)
    make(Item, "cab")
    url = serve(Item)
    assert ("cannot be undone" in client.get(f"{url}ordering/sort/").text) is not kept
    sort(client, url)
    assert (order(Item), bool(offers(client, url)[0])) == ("abc", kept)


def test_a_poll_is_one_query_for_the_pages_own_lists(client, serve, board, other_board):
    (a, _b), (c, _d) = make(Card, "ab", board=board), make(Card, "cd", board=other_board)
    url = serve(Card, list_per_page=2)
    watch = options_of(client.get(url))["watch"]

    def poll(lists=watch["lists"]):
        return client.post(f"{url}ordering/versions/", {"lists": lists})

    c.move_to(-1)
    with CaptureQueriesContext(connection) as queries:
        assert poll().json()["versions"] == watch["versions"]
    assert len([query for query in queries if "session" not in query["sql"]]) == 2  # And the user.
    a.move_to(-1)
    assert poll().json()["versions"] != watch["versions"]
    assert poll(f"a{watch['lists']}").status_code == poll("").status_code == 400
    client.force_login(UserFactory(is_superuser=True))
    assert poll().status_code == 400
    client.force_login(UserFactory())
    assert poll().status_code == 403


def test_polling_can_be_turned_off(client, serve):
    assert options_of(client.get(serve(Item)))["pollInterval"] == 4
    assert not options_of(client.get(serve(Card, poll_interval=None)))["pollInterval"]


def test_a_hidden_row_is_reported_as_a_deleted_one_is(client, serve):
    a, hidden, deleted = (str(row.pk) for row in make(Item, "ahd"))
    url = serve(Item, get_queryset=lambda self, request: Item.objects.exclude(name="h"))
    lists = options_of(client.get(url))["watch"]["lists"]
    Item.objects.filter(name="d").delete()
    data = {"lists": lists, "rows": json.dumps([a, hidden, deleted, "junk"])}
    gone = client.post(f"{url}ordering/versions/", data).json()["gone"]
    assert gone == [hidden, deleted, "junk"]
    answer = client.post(f"{url}ordering/whereabouts/", data).json()
    assert answer == {"whereabouts": [[a, "Now elsewhere: position 1"]]}
    assert client.post(f"{url}ordering/whereabouts/", {"rows": "{"}).status_code == 400
    client.force_login(UserFactory())
    assert client.post(f"{url}ordering/whereabouts/", data).status_code == 403


def test_the_whereabouts_of_more_rows_take_no_more_queries(client, serve, board, other_board):
    url = serve(Topic)

    def grow(where):
        make_tree(Topic, "a(b(c))", board=where)
        ids = json.dumps([str(row.pk) for row in Topic.objects.all()])
        with CaptureQueriesContext(connection) as queries:
            assert client.post(f"{url}ordering/whereabouts/", {"rows": ids}).json()["whereabouts"]
        return len(queries)

    assert grow(board) == grow(other_board)


@pytest.mark.django_db(transaction=True)  # A test's own transaction would add savepoints.
def test_a_drag_takes_ten_statements_however_many_steps_are_kept(client, serve, monkeypatch):
    monkeypatch.setattr(undo, "DEPTH", 2)
    (a, b, _c), url = make(Item, "abc"), serve(Item)
    move(client, url, [a], after=b)
    for side in ("before", "after", "before"):
        with CaptureQueriesContext(connection) as queries:
            assert move(client, url, [a], **{side: b}).json()["undo"]
        statements = [q["sql"] for q in queries if not q["sql"].startswith(("BEGIN", "COMMIT"))]
        assert len(statements) <= 10, "\n".join(statements)
        assert sum("undostep" in each for each in statements) == 2

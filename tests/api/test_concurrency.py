"""Lost updates, held locks and lost races."""

import pytest
from django.contrib.admin.models import LogEntry
from django.db import connection, transaction

from ordering_app.api import SortableSerializerMixin
from tests.api.serving import Client, accepted, marks, refused, serializer_for
from tests.helpers import held_lock, in_threads, make, make_tree, only_on, order, outline
from tests.testapp.models import Card, Item, Node

pytestmark = pytest.mark.django_db

WRITES = {
    "move": lambda client, a, b, headers: client.move(b, headers, before=a),
    "block": lambda client, a, b, headers: client.move_block([b], headers, before=a),
    "reorder": lambda client, a, b, headers: client.reorder([b, a], headers),
    "sort": lambda client, a, b, headers: client.sort("", headers, direction="desc"),
    "patch": lambda client, a, b, headers: client.edit(b, headers, position=0),
    "create": lambda client, a, b, headers: client.post(
        "/rows/", {"name": "x", "board": a.board_id, "position": 0}, headers=headers
    ),
}


def if_match(client, path=""):
    return {"If-Match": client.get(f"/rows/{path}")["ETag"]}


@pytest.mark.parametrize("write", WRITES)
def test_a_stale_version_changes_nothing_and_a_fresh_one_gives_the_next(serve, board, write):
    a, b, c = make(Card, "abc", board=board)
    client = serve(Card)
    stale = if_match(client)
    c.move_to(1)
    assert "Read it again" in refused(WRITES[write](client, a, b, stale), 412)
    assert order(Card) == "acb"
    assert not LogEntry.objects.exists()
    fresh = if_match(client)
    response = WRITES[write](client, a, b, fresh)
    assert response.status_code in (200, 201)
    assert order(Card) != "acb"
    assert marks(response) == marks(client.get("/rows/"))
    assert response["ETag"].strip('"') not in fresh["If-Match"]


@pytest.mark.parametrize("write", ["move", "reorder", "sort", "patch"])
def test_a_write_that_changes_nothing_keeps_the_version(serve, board, write):
    b, a = make(Card, "ba", board=board)
    client = serve(Card)
    headers = if_match(client)
    response = WRITES[write](client, a, b, headers)
    assert marks(response) == marks(client.get("/rows/"))
    assert client.get("/rows/")["ETag"] == headers["If-Match"]


@pytest.mark.parametrize("mixin", [SortableSerializerMixin, None])
def test_a_version_also_guards_writes_that_place_nothing(serve, mixin):
    a, b = make(Item, "ab")
    client = serve(Item, serializer_class=serializer_for(Item, mixin=mixin))
    stale = if_match(client)
    created = client.post("/rows/", {"name": "c"}, headers=stale)
    refused(client.post("/rows/", {"name": "d"}, headers=stale), 412)
    refused(client.edit(a, stale, name="x"), 412)
    refused(client.delete(f"/rows/{b.pk}/", headers=stale), 412)
    assert order(Item) == "abc"
    accepted(client.edit(a, {"If-Match": created["ETag"]}, name="A"))
    assert client.delete(f"/rows/{b.pk}/", headers={"If-Match": created["ETag"]}).status_code == 204
    assert order(Item) == "Ac"


def test_each_group_has_its_own_version(serve, board, other_board):
    (a, b), (x, _) = make(Card, "ab", board=board), make(Card, "xy", board=other_board)
    client = serve(Card, into_fields=["board"])
    assert "ETag" not in client.get("/rows/")
    headers = if_match(client, f"?board={board.pk}")
    refused(client.move(x, headers, position=1), 412)
    x.move_to(1)
    accepted(client.move(b, headers, before=a))
    headers = if_match(client, f"?board={board.pk}")
    response = client.move(b, headers, into={"board": other_board.pk})
    assert marks(response) == [
        *marks(client.get(f"/rows/?board={other_board.pk}")),
        *marks(client.get(f"/rows/?board={board.pk}")),
    ]


def test_a_tree_has_one_version_that_also_guards_a_new_parent(serve):
    rows = make_tree(Node, "a(cb)d")
    client = serve(Node)
    headers = if_match(client, f"{rows['d'].pk}/children/")
    assert marks(client.get(f"/rows/{rows['d'].pk}/children/")) == marks(client.get("/rows/"))
    path = f"/rows/{rows['a'].pk}/sort-children/"
    accepted(client.post(path, {"field": "name"}, headers=headers))
    refused(client.post(path, {"field": "name", "direction": "desc"}, headers=headers), 412)
    refused(client.edit(rows["d"], headers, parent=rows["a"]), 412)
    assert outline(Node) == "a(bc)d"


@pytest.mark.parametrize(
    ("spelling", "status"),
    [("*", 200), ('W/"{}"', 200), ("{}", 200), ('"x", "{}"', 200), ('"{}0"', 412), ("", 412)],
)
def test_if_match_is_read_in_its_usual_spellings(serve, spelling, status):
    _, b = make(Item, "ab")
    headers = {"If-Match": spelling.format(Item.objects.get_version())}
    assert serve(Item).move(b, headers, position=0).status_code == status


def test_the_version_never_passes_off_old_content_as_not_modified(serve, settings):
    settings.MIDDLEWARE = ["django.middleware.http.ConditionalGetMiddleware"]
    make(Item, "a")
    client = serve(Item)
    headers = {"If-None-Match": client.get("/rows/")["ETag"]}
    Item.objects.update(name="b")
    assert accepted(client.get("/rows/", headers=headers))["results"][0]["name"] == "b"


@pytest.mark.django_db(transaction=True)
def test_of_many_writers_with_one_version_exactly_one_wins(serve):
    rows = make(Item, "abcde")
    client = serve(Item)
    headers, statuses = if_match(client), {}

    def write(row):
        own = Client(client.handler._force_user)
        statuses[row.name] = own.move(row, headers, position=0).status_code

    assert in_threads(*(lambda row=row: write(row) for row in rows[1:])) == []
    assert sorted(statuses.values()) == [200, 412, 412, 412]
    assert statuses[order(Item)[0]] == 200


@pytest.mark.django_db(transaction=True)
def test_a_held_lock_is_a_retryable_answer(serve, board):
    a, b, c = make(Card, "abc", board=board)
    client = serve(Card)
    with held_lock(c):
        responses = [write(client, a, b, None) for write in WRITES.values()]
        responses.append(client.post("/rows/", {"name": "x", "board": board.pk}))
        assert client.names() == "abc"
    for response in responses:
        assert "send the request again" in refused(response, 503)
        assert response["Retry-After"] == "1"
    accepted(client.move(b, before=a))
    assert order(Card) == "bac"


@only_on("postgresql")
@pytest.mark.django_db(transaction=True)
def test_a_serialisation_failure_is_a_retryable_answer(serve):
    a, b, c = make(Item, "abc")
    client = serve(Item)
    with transaction.atomic():
        connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        assert order(Item) == "abc"
        assert in_threads(lambda: c.move_to(0)) == []
        assert client.move(b, before=a)["Retry-After"] == "1"
    assert order(Item) == "cab"

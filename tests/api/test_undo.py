"""``UndoViewSetMixin``."""

import pytest
from django.contrib.admin.models import LogEntry
from django.db import connection
from django.test.utils import CaptureQueriesContext
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.validation import validate_schema
from rest_framework import permissions, serializers, viewsets

from ordering_app.api import SortableViewSetMixin, TreeSortableViewSetMixin, UndoViewSetMixin
from ordering_app.editing import undo as kept
from ordering_app.models.undo import UndoStep
from tests.api.serving import Client, accepted, mounted, refused, serializer_for, viewset_for
from tests.factories import UserFactory
from tests.helpers import in_threads, make, make_tree, order, outline
from tests.testapp.models import Board, Card, Folder, Item, Node, Song, SongOrdering, Task

LIST = (UndoViewSetMixin, SortableViewSetMixin, viewsets.ModelViewSet)
TREE = (UndoViewSetMixin, TreeSortableViewSetMixin, viewsets.ModelViewSet)


def undo(client, headers=None, **body):
    return client.post("/rows/undo/", body or None, headers=headers)


def redo(client, **body):
    return client.post("/rows/redo/", body or None)


def test_moves_blocks_reorders_and_sorts_go_back_and_forth(serve):
    a, b, c, d = make(Item, "abcd")
    client = serve(Item, bases=LIST)
    client.move(a, after=b)
    client.move_block([d, c], position=0)
    client.reorder([a, b])
    client.sort(direction="desc")
    states = ["abcd", "bacd", "dcba", "dcab", "dcba"]
    for take, expected in [(undo, states[-2::-1]), (redo, states[1:])] * 2:
        for state in expected:
            accepted(take(client))
            assert order(Item) == state
        assert f"nothing to {take.__name__}" in refused(take(client), 409)
    assert LogEntry.objects.filter(change_message="Undid the last move.").count() == 4


def test_the_answer_says_what_was_undone_and_which_lists_changed(serve, board, other_board):
    [a], [b] = make(Card, "a", board=board, code="x"), make(Card, "b", board=other_board, code="y")
    client = serve(Card, bases=LIST, into_fields=["board"], lookup_field="code")
    moved = client.post("/rows/x/move/", {"into": {"board": other_board.pk}, "before": b.code})
    assert accepted(undo(client)) == {
        "step": int(moved["Undo-Step"]),
        "action": "move",
        "description": "Moved before “b”.",
        "ids": [a.code],
        "lists": [{"board": board.pk}, {"board": other_board.pk}],
    }


class Own(UndoViewSetMixin):
    """A project's own base class."""


@pytest.mark.parametrize(
    "mixins",
    [TREE[:2], TREE[1::-1], (Own, TreeSortableViewSetMixin)],
    ids=["first", "second", "derived"],
)
def test_it_goes_on_either_side_of_the_trees_mixin_and_needs_no_add_permission(serve, mixins):
    nodes = make_tree(Node, "a(cb)")
    client = serve(
        Node,
        bases=(*mixins, viewsets.ModelViewSet),
        permissions=["reorder_node"],
        permission_classes=[permissions.DjangoModelPermissions],
    )
    accepted(client.post(f"/rows/{nodes['a'].pk}/sort-children/", {"field": "name"}))
    tree = [{"id": nodes["c"].pk}, {"id": nodes["b"].pk}]
    accepted(client.post("/rows/reorder/", {"tree": tree, "parent": nodes["a"].pk}))
    accepted(undo(client))
    assert outline(Node) == "a(bc)"
    assert accepted(undo(client))["lists"] == [{"parent": nodes["a"].pk}]
    assert outline(Node) == "a(cb)"


def test_a_change_in_a_named_ordering_is_undone_there(serve):
    a, b = make(Song, "ab")
    party, client = SongOrdering.objects.create(name="party"), serve(Song, bases=LIST)
    client.move(a, after=b, ordering="party")
    assert "party" in accepted(undo(client))["description"]
    assert order(Song.objects.in_order(party)) == "ab"


def test_a_named_step_is_refused_out_of_turn_and_kept(serve):
    a, b, c = make(Item, "abc")
    client = serve(Item, bases=LIST)
    first, second = (client.move(a, after=row)["Undo-Step"] for row in (b, c))
    assert "changed since" in refused(undo(client, step=first), 409)
    accepted(undo(client, step=second))
    assert "nothing to undo" in refused(undo(client, step=second), 409)  # As a retry would ask.
    accepted(undo(client, step=first))
    assert order(Item) == "abc"


@pytest.mark.parametrize("atomic", [False, True])
def test_an_overtaken_step_is_refused_and_makes_way(serve, board, monkeypatch, atomic):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", atomic)
    (a, b), (c, d) = make(Card, "ab"), make(Card, "cd", board=board)
    client = serve(Card, bases=LIST)
    client.move(a, after=b)
    client.move(c, after=d)
    make(Card, "e", board=board)
    assert accepted(undo(client), 409) == {"detail": "The order has been changed since."}
    accepted(undo(client))
    assert (order(Card.objects.filter(board=None)), order(board.card_set)) == ("ab", "dce")


def test_a_stale_if_match_is_refused_and_loses_no_step(serve):
    a, b = make(Item, "ab")
    client = serve(Item, bases=LIST)
    old = client.get("/rows/")["ETag"]
    new = client.move(a, after=b)["ETag"]
    refused(undo(client, {"If-Match": old}), 412)
    undone = undo(client, {"If-Match": new})
    assert order(Item) == "ab"
    accepted(client.move(a, {"If-Match": undone["ETag"]}, position=1))


def test_steps_are_their_authors_alone(serve):
    a, b = make(Item, "ab")
    step = serve(Item, bases=LIST).move(a, after=b)["Undo-Step"]
    other = Client(UserFactory(is_superuser=True))
    assert refused(undo(other), 409) == refused(undo(other, step=step), 409)
    assert order(Item) == "ba"


def test_anonymous_callers_keep_no_steps(serve):
    a, b = make(Item, "ab")
    anybody = {"permission_classes": [], "has_reorder_permission": lambda *args, **kwargs: True}
    client = serve(Item, bases=LIST, user=None, **anybody)
    assert "Undo-Step" not in client.move(a, after=b)
    refused(undo(client), 401)
    assert (order(Item), UndoStep.objects.count()) == ("ba", 0)


def test_a_step_on_rows_of_another_view_is_passed_over_and_kept(serve, board, other_board):
    (a, b), (c, d) = make(Card, "ab", board=board), make(Card, "cd", board=other_board)
    shown = [board, other_board]
    client = serve(Card, bases=LIST, get_queryset=lambda _: Card.objects.filter(board__in=shown))
    client.move(a, after=b)
    hidden = client.move(c, after=d)["Undo-Step"]
    shown.pop()
    refused(undo(client, step=hidden), 409)
    assert accepted(undo(client))["ids"] == [a.pk]
    refused(undo(client), 409)
    shown.append(other_board)
    assert accepted(undo(client))["ids"] == [c.pk]


def test_a_step_with_some_rows_that_are_now_hidden_is_refused(serve):
    make(Item, "cba")
    client = serve(Item, bases=LIST, queryset=Item.objects.exclude(name="h"))
    client.sort()
    Item.objects.filter(name="a").update(name="h")
    refused(undo(client), 409)
    assert order(Item) == "hbc"


def test_permissions_and_vetoes_are_those_of_today(serve):
    nodes, may = make_tree(Folder, "a(x)b"), {"change list": True}
    client = serve(
        Folder,
        bases=TREE,
        has_reorder_permission=lambda *_, changes_list: may["change list"] or not changes_list,
    )
    client.move(nodes["x"], parent=nodes["b"])
    may["change list"] = False
    refused(undo(client), 403)
    may["change list"] = True
    Folder.objects.update(pinned=True)
    assert "pinned" in refused(undo(client))
    Folder.objects.update(pinned=False)
    accepted(undo(client))
    assert outline(Folder) == "a(x)b"


@pytest.mark.parametrize("by_name", [False, True])
def test_a_row_goes_back_only_to_a_list_that_into_takes_today(serve, board, other_board, by_name):
    [a], name, boards = make(Card, "a", board=board), board.name, Board.objects.exclude(name="-")
    field = serializers.PrimaryKeyRelatedField(queryset=boards, source="board")
    if by_name:
        field = serializers.SlugRelatedField("name", queryset=boards, source="board")
    into_fields, serializer = ["home"], serializer_for(Card, home=field)
    client = serve(Card, bases=LIST, into_fields=into_fields, serializer_class=serializer)
    accepted(client.move(a, into={"home": other_board.name if by_name else other_board.pk}))
    Board.objects.filter(pk=board.pk).update(name="-")
    assert "into" in accepted(undo(client), 400)
    Board.objects.filter(pk=board.pk).update(name=name)
    into_fields.clear()
    refused(undo(client), 403)
    assert order(board.card_set) == ""
    into_fields.append("home")
    accepted(undo(client))
    assert order(board.card_set) == "a"


def test_a_row_goes_back_to_a_null_group(serve, board):
    [a], client = make(Card, "a"), serve(Card, bases=LIST, into_fields=["board"])
    client.move(a, into={"board": board.pk})
    accepted(undo(client))
    assert Card.objects.get().board is None


def test_only_the_group_fields_that_change_need_be_in_into_fields(serve):
    [a], client = make(Task, "a"), serve(Task, bases=LIST, into_fields=["done"])
    client.move(a, into={"done": True})
    accepted(undo(client))
    assert not Task.objects.get().done


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ({"step": "x"}, 400),
        ({"step": [1]}, 400),
        ({"step": True}, 400),
        ({"steps": 1}, 400),
        ([1], 400),
        ({"step": 10**30}, 409),
        ({"step": 0}, 409),
    ],
)
def test_a_bad_body_undoes_nothing(serve, body, status):
    a, b = make(Item, "ab")
    client = serve(Item, bases=LIST)
    client.move(a, after=b)
    refused(client.post("/rows/undo/", body), status)
    assert order(Item) == "ba"


def test_the_browsable_api_offers_a_form(serve):
    assert 'name="step"' in serve(Item, bases=LIST).get("/rows/undo/", HTTP_ACCEPT="text/html").text


def test_the_mixin_costs_two_statements_and_without_it_there_is_no_route_or_step(serve):
    def cost(client):
        client.move(a, before=b)
        with CaptureQueriesContext(connection) as queries:
            accepted(client.move(a, after=b))
        return len(queries)

    (a, b), client = make(Item, "ab"), serve(Item)
    plain = cost(client)
    assert (undo(client).status_code, UndoStep.objects.count()) == (405, 0)
    assert cost(serve(Item, bases=LIST)) == plain + 2


@pytest.mark.django_db(transaction=True)
def test_users_who_move_at_once_each_keep_their_latest_steps(serve, monkeypatch):
    monkeypatch.setattr(kept, "DEPTH", 3)
    serve(Task, bases=LIST)

    def job(lane):
        client, (a, _b) = Client(UserFactory(is_superuser=True)), make(Task, "ab", lane=lane)

        def work():
            for turn in range(1, 9):
                accepted(client.move(a, position=turn % 2))
            assert [undo(client).status_code for _ in range(4)] == [200, 200, 200, 409]

        return work

    assert in_threads(*map(job, "wxyz")) == []
    assert order(Task) == "ba" * 4


@pytest.mark.once
def test_the_schema_describes_the_routes_and_the_header():
    with mounted(viewset_for(Item, bases=LIST, sort_fields=[])):
        schema = SchemaGenerator().get_schema(public=True)
    validate_schema(schema)
    for way in ("undo", "redo"):
        operation = schema["paths"][f"/rows/{way}/"]["post"]
        answer = operation["responses"]["200"]["content"]["application/json"]["schema"]
        assert answer["required"] == ["step", "action", "description", "ids", "lists"]
        assert "409" in operation["responses"]
        assert not operation["requestBody"]["required"]
    assert "Undo-Step" in schema["paths"]["/rows/{id}/move/"]["post"]["responses"]["200"]["headers"]

"""``POST move/`` on the collection."""

import pytest
from django.contrib.admin.models import LogEntry
from rest_framework import permissions, serializers
from rest_framework.decorators import action
from rest_framework.response import Response

from ordering_app.api import SortableViewSetMixin
from tests.api.serving import accepted, refused, serializer_for
from tests.helpers import make, make_tree, order, outline, rows_written
from tests.testapp.models import Card, Folder, Item, Node, Slugged, Song, SongOrdering

pytestmark = pytest.mark.django_db


def test_rows_move_together_in_the_order_given(serve):
    a, b, _, d, e = make(Item, "abcde")
    client = serve(Item)
    with rows_written(Item) as counts:
        assert accepted(client.move_block([e, a], after=b)) == {"changed": 2}
    assert (order(Item), sum(counts), LogEntry.objects.count()) == ("beacd", 2, 1)
    accepted(client.move_block([d, b], position=1))
    assert accepted(client.move_block([d, b], position=1)) == {"changed": 0}
    assert order(Item) == "edbac"


def test_a_block_takes_a_parent_a_list_and_an_ordering(serve, board, other_board):
    nodes = make_tree(Node, "a(b(c))d(e)")
    accepted(serve(Node).move_block([nodes["e"], nodes["b"]], parent=None, position=0))
    assert outline(Node) == "eb(c)ad"
    [a], [x], [n] = (
        make(Card, "a", board=board),
        make(Card, "x", board=other_board),
        make(Card, "n"),
    )
    client = serve(Card, into_fields=["board"])
    accepted(client.move_block([n, a], into={"board": float(other_board.pk)}, before=x))
    assert order(other_board.card_set) == "nax"
    _, b, c = make(Song, "abc")
    SongOrdering.objects.create(name="live")
    accepted(serve(Song).move_block([c, b], position=0, ordering="live"))
    assert (order(Song.objects.in_order("live")), order(Song)) == ("cba", "abc")


def test_a_bad_request_names_the_cause_and_moves_nothing(serve, board, settings):
    a, b, c = make(Card, "abc", board=board)
    [loose] = make(Card, "x")
    client = serve(Card, queryset=Card.objects.exclude(name="b"))
    settings.ORDERING_APP = {"MAX_IDS": 2}
    for response, cause in [
        (client.move_block([c, b], position=0), f"no card with the id '{b.pk}'"),
        (client.move_block([c, c], position=0), "twice"),
        (client.move_block([c, loose], position=0), "different lists"),
        (client.move_block([c, a, c], position=0), "at most 2 ids"),
        (client.move_block([], position=0), "may not be empty"),
        (client.move_block([c]), "one of: before, after, position."),
        (client.move_block([c], into={"board": None}), "not accepted here"),
        (client.post("/rows/move/", {"position": 0}), "required"),
    ]:
        assert cause in refused(response)
    assert order(board.card_set) == "abc"


def test_one_refused_row_stops_them_all(serve):
    class NotB(permissions.BasePermission):
        def has_object_permission(self, request, view, obj):
            return obj.name != "b"

    (_, b, c), [pinned] = make(Folder, "abc"), make(Folder, "d", pinned=True)
    client = serve(Folder, permission_classes=[NotB])
    refused(client.move_block([c, b], position=0), 403)
    assert "pinned" in refused(client.move_block([c, pinned], position=0))
    assert order(Folder) == "abcd"


def test_another_list_needs_the_change_permission(serve):
    nodes = make_tree(Node, "a(bc)")
    block = [nodes["c"], nodes["b"]]
    refused(serve(Node, permissions=[]).move_block(block, position=0), 403)
    client = serve(Node, permissions=["reorder_node"])
    accepted(client.move_block(block, position=0))
    refused(client.move_block(block, parent=None), 403)
    assert outline(Node) == "a(cb)"


def test_into_is_validated_for_each_row(serve, board):
    def validate_board(self, value):
        if self.instance.name == "b":
            raise serializers.ValidationError("b stays.")
        return value

    serializer = serializer_for(Card, validate_board=validate_board)
    client = serve(Card, into_fields=["board"], serializer_class=serializer)
    assert "b stays" in refused(client.move_block(make(Card, "abc"), into={"board": board.pk}))
    assert order(board.card_set) == ""


def test_what_the_project_decides_for_move_holds_for_a_block(serve):
    def get_permissions(self):
        return [(~permissions.AllowAny)()] if self.action == "move" else []

    _, b = make(Item, "ab")
    client = serve(Item, get_permissions=get_permissions)
    refused(client.move_block([b], position=0), 403)


def test_a_viewset_that_overrides_move_has_to_ask_for_it(serve):
    @action(detail=True, methods=["post"], permission_classes=[permissions.IsAdminUser])
    def move(self, request, pk):
        return SortableViewSetMixin.move(self, request)

    _, b = make(Item, "ab")
    for override in (move, None):
        refused(serve(Item, move=override).move_block([b], position=0), 405)
    client = serve(Item, move=move, move_block=SortableViewSetMixin.move_block)
    accepted(client.move_block([b], position=0))


def test_the_projects_own_action_keeps_the_route(serve):
    @action(detail=False, methods=["post"], url_path="move")
    def shift(self, request):
        return Response("ours")

    assert accepted(serve(Item, shift=shift).post("/rows/move/")) == "ours"


def test_the_projects_own_action_may_have_the_name(serve):
    @action(detail=True, methods=["post"])
    def move_block(self, request, pk):
        return Response([self.action, "name" in self.get_serializer().fields])

    [a] = make(Item, "a")
    client = serve(Item, move_block=move_block)
    assert accepted(client.post(f"/rows/{a.pk}/move_block/")) == ["move_block", True]


def test_a_row_whose_id_is_move_keeps_its_url(serve):
    make(Slugged, "a", slug="a")
    [row] = make(Slugged, "b", slug="move")
    client = serve(Slugged)
    assert accepted(client.get("/rows/move/"))["name"] == "b"
    assert accepted(client.edit(row, name="c"))["name"] == "c"
    accepted(client.move_block([row], position=0))
    assert order(Slugged) == "ca"
    assert 'name="position"' in refused(client.get("/rows/move/", HTTP_ACCEPT="text/html"), 405)
    assert client.delete("/rows/move/").status_code == 204
    refused(client.get("/rows/move/"), 404)
    refused(serve(Item, lookup_value_regex="[0-9]+").get("/rows/move/"), 405)

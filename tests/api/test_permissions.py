import pytest
from rest_framework import permissions, serializers
from rest_framework.filters import BaseFilterBackend

from ordering_app.api import SortableSerializerMixin
from tests.api.serving import accepted, refused, serializer_for
from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Board, Card, Item, Node, Task

pytestmark = pytest.mark.django_db

#: Each turns "t(ba)" into "t(ab)".
WRITES = {
    "move": lambda client, rows: client.move(rows["a"], before=rows["b"]),
    "reorder": lambda client, rows: client.reorder([rows["a"], rows["b"]]),
    "sort": lambda client, rows: client.sort(f"?parent={rows['t'].pk}"),
    "sort-children": lambda client, rows: client.post(
        f"/rows/{rows['t'].pk}/sort-children/", {"field": "name"}
    ),
    "sort-top-level": lambda client, rows: client.post(
        "/rows/sort-children/", {"field": "name", "recursive": True}
    ),
    "patch": lambda client, rows: client.edit(rows["a"], position=0),
}
ACTIONS = [name for name in WRITES if name != "patch"]


@pytest.fixture
def rows():
    return make_tree(Node, "t(ba)")


@pytest.fixture
def grant(settings):
    """Grants permissions on single rows, as django-guardian would."""
    settings.AUTHENTICATION_BACKENDS = [*settings.AUTHENTICATION_BACKENDS, f"{__name__}.RowBackend"]
    yield lambda codename, *rows: RowBackend.granted.update((codename, row) for row in rows)
    RowBackend.granted.clear()


class RowBackend:
    granted = set()

    def has_perm(self, user, perm, obj=None):
        return (perm.partition(".")[2], obj) in self.granted


class NotRowA(permissions.BasePermission):
    def has_object_permission(self, request, view, obj):
        return obj.name != "a"


@pytest.mark.parametrize("write", WRITES)
def test_a_write_needs_reorder_or_change_whatever_the_permission_classes(serve, rows, write):
    anyone = {"permission_classes": [permissions.AllowAny]}
    refused(WRITES[write](serve(Node, user=None, **anyone), rows), 401)
    others = ["view_node", "add_node", "delete_node", "reorder_item"]
    text = refused(WRITES[write](serve(Node, permissions=others, **anyone), rows), 403)
    assert "reorder_node or change_node" in text
    assert outline(Node) == "t(ba)"
    for codename in ("reorder_node", "change_node"):
        accepted(WRITES[write](serve(Node, permissions=[codename], **anyone), rows))
        assert outline(Node) == "t(ab)"


def test_creating_a_row_in_a_chosen_place_needs_the_permission(serve, rows):
    placed = {"name": "x", "parent": rows["t"].pk, "before": rows["a"].pk}
    refused(serve(Node, permissions=["add_node"]).post("/rows/", placed), 403)
    assert outline(Node) == "t(ba)"
    accepted(serve(Node, permissions=["reorder_node"]).post("/rows/", placed), 201)
    assert outline(Node) == "t(bxa)"


@pytest.mark.parametrize("write", ACTIONS)
def test_model_permissions_do_not_mistake_an_action_for_adding(serve, rows, write):
    classes = [permissions.IsAdminUser & permissions.DjangoModelPermissions]
    client = serve(Node, permissions=["reorder_node"], permission_classes=classes)
    accepted(WRITES[write](client, rows))
    refused(client.post("/rows/", {"name": "x"}), 403)
    refused(client.edit(rows["a"], name="x"), 403)
    assert outline(Node) == "t(ab)"


@pytest.mark.parametrize("mixin", [SortableSerializerMixin, None])
def test_another_parent_needs_change(serve, rows, mixin):
    serializer = serializer_for(Node, mixin=mixin)
    client = serve(Node, permissions=["reorder_node"], serializer_class=serializer)
    for response in (
        client.move(rows["a"], parent=None),
        client.move(rows["a"], parent=rows["b"]),
        client.move(rows["a"], before=rows["t"]),
        client.edit(rows["a"], parent=None),
        *([client.edit(rows["a"], before=rows["t"])] if mixin else []),
    ):
        assert "permission change_node" in refused(response, 403)
    accepted(client.move(rows["a"], parent=rows["t"], position=0))
    assert outline(Node) == "t(ab)"
    client = serve(Node, permissions=["change_node"], serializer_class=serializer)
    accepted(client.move(rows["a"], before=rows["t"]))
    assert outline(Node) == "at(b)"


def test_another_list_needs_change(serve, board, other_board):
    _, b = make(Card, "ab", board=board)
    client = serve(Card, permissions=["reorder_card"], into_fields=["board"])
    refused(client.move(b, into={"board": other_board.pk}), 403)
    refused(client.edit(b, board=other_board), 403)
    accepted(client.move(b, into={"board": board.pk}, position=0))
    assert order(board.card_set) == "ba"


class TestObjectPermissions:
    @pytest.mark.parametrize("write", WRITES)
    def test_a_permission_class_is_asked_about_every_row(self, serve, rows, write):
        classes = [permissions.IsAuthenticated & NotRowA]
        refused(WRITES[write](serve(Node, permission_classes=classes), rows), 403)
        assert outline(Node) == "t(ba)"

    @pytest.mark.parametrize("write", ["reorder", "sort", "sort-children"])
    def test_a_grant_on_every_row_will_do(self, serve, rows, grant, write):
        client = serve(Node, permissions=[])
        grant("reorder_node", rows["a"])
        refused(WRITES[write](client, rows), 403)
        grant("change_node", rows["b"])
        accepted(WRITES[write](client, rows))
        assert outline(Node) == "t(ab)"

    def test_django_object_permissions_ask_for_ours_on_the_row(self, serve, rows, grant):
        classes = [permissions.DjangoObjectPermissions]
        both = ["reorder_node", "change_node"]
        client = serve(Node, permissions=both, permission_classes=classes)
        refused(client.move(rows["a"], position=0), 403)
        grant("reorder_node", rows["a"])
        accepted(client.move(rows["a"], position=0))
        refused(client.move(rows["a"], parent=None), 403)
        grant("change_node", rows["a"])
        accepted(client.move(rows["a"], parent=None))
        assert outline(Node) == "t(b)a"


def test_a_view_can_replace_the_rule(serve, rows):
    def has_reorder_permission(self, request, rows, *, changes_list):
        return not changes_list and not rows.filter(name="b").exists()

    client = serve(Node, permissions=[], has_reorder_permission=has_reorder_permission)
    accepted(client.move(rows["a"], position=0))
    refused(client.move(rows["b"], position=0), 403)
    refused(client.move(rows["a"], parent=None), 403)
    assert outline(Node) == "t(ab)"


class HideRowH(BaseFilterBackend):
    def filter_queryset(self, request, queryset, view):
        return queryset.exclude(name="h")


@pytest.mark.parametrize(
    "hiding",
    [
        {"get_queryset": lambda self: Node.objects.exclude(name="h"), "queryset": None},
        {"filter_backends": [HideRowH]},
    ],
)
def test_a_hidden_row_is_answered_as_a_missing_one(serve, hiding):
    b, h, a = make(Node, "bha")
    client = serve(Node, **hiding)

    def answers():
        return [
            refused(client.move(h, position=0), 404),
            refused(client.move(a, before=h)),
            refused(client.move(a, parent=h)),
            refused(client.reorder([a, h])),
            refused(client.edit(a, after=h)),
            refused(client.edit(a, parent=h)),
            refused(client.post("/rows/", {"name": "x", "parent": h.pk})),
        ]

    hidden = answers()
    accepted(client.sort())
    assert outline(Node) == "ahb"
    assert ">h<" not in refused(client.get(f"/rows/{b.pk}/?format=api"), 200)
    Node.objects.filter(name="h").delete()
    assert answers() == hidden


@pytest.mark.parametrize("spelling", ["pk", "slug", "url"])
def test_a_hidden_parent_is_refused_in_the_words_of_its_field(serve, spelling):
    h, a = make(Node, "ha")
    options = {"queryset": Node.objects.all(), "allow_null": True}
    field, sent = {
        "pk": (serializers.PrimaryKeyRelatedField(**options), f"0{h.pk}"),
        "slug": (serializers.SlugRelatedField("name", **options), "h"),
        "url": (serializers.HyperlinkedRelatedField("row-detail", **options), f"/rows/{h.pk}/"),
    }[spelling]
    serializer = serializer_for(Node, parent=field)
    client = serve(Node, queryset=Node.objects.exclude(name="h"), serializer_class=serializer)
    hidden = refused(client.edit(a, parent=sent))
    h.delete()
    assert refused(client.edit(a, parent=sent)) == hidden


def test_a_plain_serializer_cannot_reach_a_hidden_parent(serve):
    h, a = make(Node, "ha")
    plain = serializer_for(Node, mixin=None)
    client = serve(Node, queryset=Node.objects.exclude(name="h"), serializer_class=plain)
    refused(client.edit(a, parent=h))
    refused(client.post("/rows/", {"name": "x", "parent": h.pk}))
    assert outline(Node) == "ha"


class TestInto:
    @pytest.fixture
    def card(self, board):
        return make(Card, "a", board=board)[0]

    def test_goes_last_unless_told_where(self, serve, card, other_board):
        [x] = make(Card, "x", board=other_board)
        client = serve(Card, into_fields=["board"])
        accepted(client.move(card, into={"board": str(other_board.pk)}, before=x))
        assert order(other_board.card_set) == "ax"
        for row in (x, card):
            assert accepted(client.move(row, into={"board": None}))["board"] is None
        assert order(Card.objects.filter(board=None)) == "xa"

    def test_is_off_unless_the_viewset_names_the_field(self, serve, card, other_board):
        assert "not accepted" in refused(serve(Card).move(card, into={"board": other_board.pk}))
        [task] = make(Task, "a")
        client = serve(Task, into_fields=["done"])
        assert "not accepted" in refused(client.move(task, into={"lane": "x"}))
        assert accepted(client.move(task, into={"done": True}))["done"] is True

    @pytest.mark.parametrize("limit", ["queryset", "field", "object", "read_only", "hidden"])
    def test_reaches_no_list_that_the_serializer_refuses(self, serve, card, other_board, limit):
        def refuse(self, value):
            raise serializers.ValidationError("Not yours.")

        own = Board.objects.exclude(pk=other_board.pk)
        attrs = {
            "queryset": {"board": serializers.PrimaryKeyRelatedField(queryset=own)},
            "field": {"validate_board": refuse},
            "object": {"validate": refuse},
            "read_only": {"meta": {"read_only_fields": ["board"]}},
            "hidden": {"board": serializers.HiddenField(default=None)},
        }[limit]
        client = serve(Card, into_fields=["board"], serializer_class=serializer_for(Card, **attrs))
        assert "into" in accepted(client.move(card, into={"board": other_board.pk}), 400)
        assert order(card.board.card_set) == "a"

    def test_asks_the_serializer_that_an_update_would(self, serve, card, other_board):
        def get_serializer_class(self):
            fixed = ["board"] if self.action == "partial_update" else []
            return serializer_for(Card, meta={"read_only_fields": fixed})

        client = serve(Card, into_fields=["board"], get_serializer_class=get_serializer_class)
        assert "read-only" in refused(client.move(card, into={"board": other_board.pk}))

    def test_uses_the_serializers_name_and_spelling(self, serve, card, other_board):
        column = serializers.SlugRelatedField("name", source="board", queryset=Board.objects.all())
        serializer = serializer_for(Card, column=column, meta={"fields": ["column"]})
        client = serve(Card, into_fields=["column"], serializer_class=serializer)
        accepted(client.move(card, into={"column": other_board.name}))
        assert order(other_board.card_set) == "a"

    def test_may_take_the_row_out_of_the_view(self, serve, card, board, other_board):
        client = serve(Card, into_fields=["board"], queryset=board.card_set.all())
        row = accepted(client.move(card, into={"board": other_board.pk}))
        assert (row["board"], row["position"]) == (other_board.pk, 0)


def test_an_anonymous_caller_that_the_view_allows_needs_no_history(serve):
    a, b = make(Item, "ab")
    client = serve(
        Item, user=None, permission_classes=[], has_reorder_permission=lambda *args, **kw: True
    )
    accepted(client.move(b, before=a))
    assert order(Item) == "ba"

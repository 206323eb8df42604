"""A guard either checks or refuses, and an answer names the true cause."""

import itertools

import pytest
from django.contrib.admin.models import LogEntry
from django.db import OperationalError, connection, connections
from django.db.models.expressions import RawSQL
from django.utils.decorators import method_decorator
from django.views.decorators.http import etag
from rest_framework import serializers, viewsets

from ordering_app.admin.access import explain
from ordering_app.api import SortableSerializerMixin, SortableViewSetMixin
from tests.api.serving import accepted, cursors, marks, refused, serializer_for
from tests.helpers import make, make_tree, only_on, order, outline
from tests.testapp.models import Card, Item, Node, Soft

pytestmark = pytest.mark.django_db


def match(client, path=""):
    return {"If-Match": client.get(f"/rows/{path}")["ETag"]}


class TestTagsThatAreNotOurs:
    @pytest.mark.parametrize("mixin", [SortableSerializerMixin, None])
    @pytest.mark.parametrize("tag", ['"junk"', "", 'W/"0-1"'])
    def test_every_write_is_refused(self, serve, mixin, tag):
        a, b = make(Item, "ba")
        client = serve(Item, serializer_class=serializer_for(Item, mixin=mixin))
        headers = {"If-Match": tag}
        for response in (
            client.delete(f"/rows/{a.pk}/", headers=headers),
            client.edit(a, headers, name="x"),
            client.put(f"/rows/{a.pk}/", {"name": "x"}, headers=headers),
            client.post("/rows/", {"name": "x"}, headers=headers),
            client.move(b, headers, position=0),
            client.reorder([b, a], headers),
            client.sort(headers=headers),
        ):
            assert "holds no tag" in refused(response, 412)
        refused(client.delete("/rows/0/", headers=headers), 404)
        assert order(Item) == "ba"

    def test_a_viewset_that_judges_them_keeps_its_answers(self, serve):
        judged = method_decorator(etag(lambda request, pk, **_: Item.objects.get(pk=pk).name))
        own = {name: judged(getattr(viewsets.ModelViewSet, name)) for name in ("update", "destroy")}
        a, _b = make(Item, "ab")
        client = serve(Item, **own)
        accepted(client.edit(a, {"If-Match": '"a"'}, name="x"))
        refused(client.delete(f"/rows/{a.pk}/", headers={"If-Match": '"a"'}), 412)
        refused(client.delete(f"/rows/{a.pk}/", headers={"If-Match": '"x"'}), 204)
        assert order(Item) == "b"


class TestAProjectsOwnWrites:
    def test_a_soft_delete_is_guarded(self, serve):
        def perform_destroy(view, row):
            Soft.objects.filter(pk=row.pk).update(deleted=True)

        a, b = make(Soft, "ab")
        client = serve(Soft, perform_destroy=perform_destroy)
        stale = match(client)
        b.move_to(0)
        refused(client.delete(f"/rows/{a.pk}/", headers=stale), 412)
        refused(client.delete(f"/rows/{a.pk}/", headers=match(client)), 204)
        assert order(Soft) == "b"

    def test_a_plain_serializer_that_the_view_saves_is_guarded(self, serve, board):
        make(Card, "a", board=board)
        client = serve(
            Card,
            serializer_class=serializer_for(Card, mixin=None, meta={"fields": ["name"]}),
            perform_create=lambda view, serializer: serializer.save(board=board),
        )
        headers = match(client)
        accepted(client.post("/rows/", {"name": "b"}, headers=headers), 201)
        refused(client.post("/rows/", {"name": "c"}, headers=headers), 412)
        assert order(Card) == "ab"

    def test_an_update_may_send_the_tag_of_its_new_list_alone(self, serve, board, other_board):
        [a], _ = make(Card, "a", board=board), make(Card, "x", board=other_board)
        client = serve(Card, perform_update=lambda view, serializer: serializer.save())
        accepted(client.edit(a, match(client, f"?board={other_board.pk}"), board=other_board))
        assert order(other_board.card_set) == "xa"

    def test_a_serializer_without_a_model_is_guarded_or_refused(self, serve):
        class Renaming(serializers.Serializer):
            name = serializers.CharField()

            def create(self, values):
                return Item.objects.create(**values)

            def update(self, row, values):
                Item.objects.filter(pk=row.pk).update(**values)
                return row

        a, b = make(Item, "ab")
        client = serve(Item, serializer_class=Renaming)
        headers = match(client)
        accepted(client.edit(a, headers, name="A"))
        answer = client.post("/rows/", {"name": "x"}, headers=headers)
        assert "cannot be checked" in refused(answer, 412)
        b.move_to(0)
        refused(client.edit(a, headers, name="x"), 412)
        assert order(Item) == "bA"

    def test_rows_sent_together_cannot_be_guarded(self, serve):
        def get_serializer(view, *args, **kwargs):
            kwargs.setdefault("many", isinstance(kwargs.get("data"), list))
            return SortableViewSetMixin.get_serializer(view, *args, **kwargs)

        client = serve(Item, get_serializer=get_serializer)
        answer = client.post("/rows/", [{"name": "a"}], headers=match(client))
        assert "cannot be checked" in refused(answer, 412)
        accepted(client.post("/rows/", [{"name": "b"}]), 201)
        assert order(Item) == "b"


def test_the_tag_of_an_untouched_list_is_named_as_the_cause(serve, board, other_board):
    _a, b = make(Card, "ab", board=board)
    make(Card, "x", board=other_board)
    client = serve(Card)
    answer = client.move(b, match(client, f"?board={other_board.pk}"), position=0)
    assert "no tag of a list that this write touches" in refused(answer, 412)


class Replicas:
    """Each read goes to the next database of a pattern. "other" lags."""

    def __init__(self, pattern):
        self.aliases = itertools.cycle(pattern)

    def db_for_read(self, model, **hints):
        return next(self.aliases) if model is Node else None

    def db_for_write(self, model, **hints):
        return "default"

    def allow_relation(self, *rows, **hints):
        return True


@pytest.mark.django_db(databases=["default", "other"])
@pytest.mark.parametrize("path", ["", "1/children/", "1/descendants/"])
@pytest.mark.parametrize(
    "options", [{}, {"pagination_class": None}, {"pagination_class": cursors(5)}]
)
def test_a_list_and_its_tag_come_from_one_replica(serve, settings, path, options):
    for alias in ("default", "other"):
        for pk, name, parent in [(1, "r", None), (2, "a", 1), (3, "b", 1)]:
            Node.objects.using(alias).create(pk=pk, name=name, parent_id=parent)
    Node.objects.move(3, position=0)
    client, answers = serve(Node, **options), {}
    for pattern in itertools.product(["default", "other"], repeat=4):
        settings.DATABASE_ROUTERS = [Replicas(pattern)]
        response = client.get(f"/rows/{path}")
        rows = response.json()
        rows = rows if isinstance(rows, list) else rows["results"]
        shown = [(row["name"], row["position"]) for row in rows if row["parent"]]
        answers[marks(response)[0], tuple(shown)] = {"If-Match": response["ETag"]}
    assert len(answers) == 2
    [stale] = [headers for (_mark, shown), headers in answers.items() if shown[0] == ("a", 0)]
    refused(client.post("/rows/2/move/", {"position": 0}, headers=stale), 412)


class TestARotatedSecretKey:
    @pytest.fixture
    def rotate(self, settings):
        def rotate():
            settings.SECRET_KEY_FALLBACKS, settings.SECRET_KEY = [settings.SECRET_KEY], "new" * 20

        return rotate

    def test_a_tag_still_tells_whether_a_row_was_deleted(self, serve, rotate):
        a, b, c = make(Item, "abc")
        client = serve(Item)
        headers = match(client)
        rotate()
        accepted(client.move(a, headers, position=0))
        b.delete()
        assert "deleted" in refused(client.move(c, headers, position=0), 412)

    def test_a_cursor_goes_on_after_its_deleted_rows(self, serve, rotate, settings):
        make(Item, "abcdefghijkl")
        client = serve(Item, pagination_class=cursors(5))
        link = accepted(client.get("/rows/"))["next"]
        Item.objects.filter(name__in="bcdefghi").delete()
        rotate()
        assert [row["name"] for row in accepted(client.get(link))["results"]] == list("jkl")
        settings.SECRET_KEY_FALLBACKS = []
        refused(client.get(link), 404)


@only_on("postgresql", "mysql")
@pytest.mark.django_db(transaction=True)
def test_a_slow_read_does_not_blame_another_writer(serve):
    if connection.vendor == "postgresql":
        limit, slow = "SET statement_timeout = 300", "pg_sleep(5)::text"
    elif connection.mysql_is_mariadb:
        limit, slow = "SET max_statement_time = 0.3", "SLEEP(5)"
    else:
        limit, slow = "SET max_execution_time = 300", "SLEEP(5)"
    make(Item, "ab")
    client = serve(Item, queryset=Item.objects.annotate(slow=RawSQL(slow, [])))
    try:
        connection.cursor().execute(limit)
        text = refused(client.get("/rows/"), 503)
    finally:
        connections.close_all()
    assert "took too long" in text
    assert "writer" not in text


def test_a_view_on_values_moves_and_answers_in_its_own_shape(serve):
    class Plain(serializers.Serializer):
        id = serializers.IntegerField()
        name = serializers.CharField()

    rows = make_tree(Node, "a(bc)dz")
    shown = Node.objects.exclude(name="z").values("id", "name")
    client, (a, b, c, d, z) = serve(Node, queryset=shown, serializer_class=Plain), rows.values()
    assert accepted(client.move(d, before=a)) == {"id": d.pk, "name": "d"}
    accepted(client.move_block([c, b], parent=d))
    assert (outline(Node), client.names(f"{d.pk}/children/")) == ("d(cb)az", "cb")
    accepted(client.reorder([a, d]))
    accepted(client.sort())
    refused(client.move(a, after=z))
    refused(client.move(z, position=0), 404)
    assert outline(Node) == "ad(bc)z"


def test_a_request_is_left_as_it_was_found(serve, board):
    seen = []

    def get_queryset(view):
        seen.append(original[0].GET.urlencode())
        return Node.objects.all()

    def dispatch(view, request, *args, **kwargs):
        original[:] = [request]
        before = (request.GET, dict(request.META), request.resolver_match, request.encoding)
        response = SortableViewSetMixin.dispatch(view, request, *args, **kwargs)
        assert (request.GET, request.META, request.resolver_match, request.encoding) == before
        return response

    original, a = [], make_tree(Node, "a(b)")["a"]
    client, query = (
        serve(Node, get_queryset=get_queryset, dispatch=dispatch),
        "top_level=0&levels=1",
    )
    headers = match(client)
    seen.clear()
    accepted(client.get(f"/rows/{a.pk}/descendants/?{query}", headers=headers))
    assert set(seen) == {query}


def test_a_version_for_several_lists_serves_in_if_match(serve, board, other_board):
    (a, b), (_x, y) = make(Card, "ab", board=board), make(Card, "xy", board=other_board)
    client, stale = serve(Card), {"If-Match": f'"{Card.objects.get_version()}"'}
    y.move_to(0)
    refused(client.move(b, stale, position=0), 412)
    refused(client.edit(b, stale, name="x"), 412)
    accepted(client.move(b, {"If-Match": f'"{Card.objects.get_version()}"'}, position=0))
    accepted(client.edit(a, {"If-Match": f'"{Card.objects.get_version()}"'}, name="A"))
    assert order(board.card_set) == "bA"


def test_the_history_says_what_happened_and_not_what_was_sent(serve):
    a, b, c, d = make_tree(Node, "a(bc)d").values()
    client = serve(Node)
    for write, message in [
        (lambda: client.move(c, parent=a, position=0), "Moved to position 0, counting from 0."),
        (lambda: client.edit(c, parent=a, position=-1), "Moved to position 1, counting from 0."),
        (lambda: client.move(b, position=99), "Moved to position 1, counting from 0."),
        (
            lambda: client.post("/rows/", {"name": "e", "parent": a.pk, "position": -2}),
            "Moved to position 1, counting from 0.",
        ),
        (lambda: client.edit(d, parent=a, position=0), "Moved under “a”."),
        (lambda: client.move(d, parent=b, position=0), "Moved under “b”."),
        (lambda: client.move(d, parent=None, position=-1), "Moved to the top level."),
        (lambda: client.post("/rows/", {"name": "f", "position": -1}), None),
    ]:
        LogEntry.objects.all().delete()
        assert write().status_code < 300
        assert [entry.change_message for entry in LogEntry.objects.all()] == [
            *filter(None, [message])
        ]


@pytest.mark.parametrize(("code", "cause"), [(1969, "took too long"), (1205, "Someone else")])
def test_the_admin_too_tells_a_time_limit_from_a_lock(code, cause):
    assert cause in explain(OperationalError(code, "From MariaDB."))

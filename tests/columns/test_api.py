"""Serializers and viewsets show the stored depth and path, and never the stored order."""

import base64
import json
import types
from urllib.parse import parse_qs, urlsplit

import pytest
from django_filters.rest_framework import DjangoFilterBackend
from drf_spectacular.generators import SchemaGenerator
from rest_framework import filters, serializers

from ordering_app.api import NestedTreeSerializerMixin, dialects
from tests.api.conftest import serve
from tests.api.dialects.support import client_for
from tests.api.serving import (
    accepted,
    cursors,
    filterset_for,
    refused,
    serializer_for,
    urlconf_for,
    viewset_for,
)
from tests.api.test_cursors import both_ways
from tests.columns.columnapp.models import Doc, Wiki
from tests.columns.helpers import assert_columns_are_right
from tests.factories import UserFactory
from tests.helpers import make_tree

__all__ = ["serve"]

pytestmark = [pytest.mark.django_db, pytest.mark.once]

SERIALIZERS = {
    "all fields": serializer_for(Doc),
    "named": serializer_for(Doc, meta={"fields": ["id", "name", "url", "tree_order"]}),
    "declared": serializer_for(Doc, rank=serializers.CharField(source="tree_order")),
    "plain": serializer_for(Doc, mixin=None, meta={"fields": ["id", "url", "tree_order"]}),
    "a nested parent": serializer_for(Doc, meta={"depth": 1}),
    "nested children": serializer_for(Doc, mixin=NestedTreeSerializerMixin),
}


@pytest.fixture
def rows():
    return make_tree(Doc, "a(b(cd)e)f(g)")


def test_each_write_answers_with_fresh_values_and_ignores_those_sent(serve, rows):
    client = serve(Doc)

    def shown(response, status=200):
        answer = accepted(response, status)
        return answer["depth"], answer["url"]

    junk = {"depth": 9, "url": "junk", "tree_order": "!"}
    assert shown(client.move(rows["b"], parent=rows["g"])) == (2, "f/g/b")
    assert shown(client.edit(rows["c"], name="x", **junk)) == (3, "f/g/b/x")
    assert shown(client.edit(rows["c"], before=rows["e"])) == (1, "a/x")
    assert shown(client.edit(rows["d"], parent=None, position=0, name="y")) == (0, "y")
    new = {"name": "z", "after": rows["e"].pk, **junk}
    assert shown(client.post("/rows/", new), 201) == (1, "a/z")
    assert client.names() == "yaxezfgb"
    assert_columns_are_right(Doc)


def test_a_limit_is_a_refusal_that_changes_nothing(serve, board):
    rows = make_tree(Wiki, "a(bc)b", board=board)
    client, before = serve(Wiki), set(Wiki.objects.values_list())
    new = {"name": "c", "board": board.pk, "parent": str(rows["a"].pk)}
    assert "same trail" in refused(client.post("/rows/", new))
    assert "same trail" in refused(client.edit(rows["c"], name="b"))
    assert "same trail" in refused(client.move(rows["b"], parent=rows["a"]))
    assert "12 fit" in refused(client.edit(rows["a"], name="x" * 11))
    assert set(Wiki.objects.values_list()) == before


def test_a_node_may_go_to_a_group_that_has_its_old_path(serve, board, other_board):
    rows, others = make_tree(Wiki, "a", board=board), make_tree(Wiki, "a", board=other_board)
    client = serve(Wiki, into_fields=["board"])
    answer = accepted(client.edit(rows["a"], board=other_board, parent=others["a"]))
    assert answer["trail"] == "a.a"


@pytest.mark.parametrize("kind", SERIALIZERS)
def test_no_serializer_shows_the_order(serve, rows, kind):
    options = {"serializer_class": SERIALIZERS[kind]}
    options["filterset_class"] = filterset_for(Doc, fields="__all__")
    client = serve(Doc, **options)
    answers = client.get("/rows/").text + client.move(rows["c"], position=1).text
    assert "a/b/c" in answers
    assert rows["a"].tree_order not in answers
    assert len(client.rows("?tree_order=x")) == 7
    urls = urlconf_for(viewset_for(Doc, **options))
    schema = str(SchemaGenerator(urlconf=urls).get_schema(public=True))
    assert "'url'" in schema
    assert "tree_order" not in schema
    assert "'rank'" not in schema


@pytest.mark.parametrize(
    ("ordering", "query", "expected"),
    [
        ("tree_order", "", "abc def g"),
        ("-tree_order", "", "gfe dcb a"),
        ("name", "?order=-tree_order", "gfe dcb a"),
    ],
)
def test_cursors_go_depth_first_without_holding_the_order(serve, rows, ordering, query, expected):
    chooser = type("Chooser", (filters.OrderingFilter,), {"ordering_param": "order"})
    client = serve(
        Doc,
        pagination_class=cursors(3, ordering=ordering),
        filter_backends=[DjangoFilterBackend, chooser],
        ordering_fields="__all__",
    )
    assert both_ways(client, query) == expected
    [cursor] = parse_qs(urlsplit(accepted(client.get(f"/rows/{query}"))["next"]).query)["cursor"]
    assert ":" in cursor  # It is ours. DRF's own is the value, in Base64.
    own = base64.b64encode(b"o=1").decode()
    refused(client.get(f"/rows/{query or '?'}&cursor={own}"), 404)


def test_a_dialect_shows_fresh_paths_and_neither_shows_nor_filters_the_order(settings, rows):
    options = {"queryset": Doc.objects.all(), "serializer_class": SERIALIZERS["plain"]}
    view = type("Docs", (dialects.BaasixViewSet,), {"collection": "docs", **options})
    settings.ROOT_URLCONF = urls = types.ModuleType("urls")
    urls.urlpatterns = dialects.dialect_urls(view)
    client = client_for(UserFactory(is_superuser=True))
    rows["b"].move_under(rows["f"])
    accepted(client.post("/utils/sort/docs", {"item": rows["b"].pk, "to": rows["g"].pk}))
    items = accepted(client.get("/items/docs"))["data"]
    assert "f/b/c" in [item["url"] for item in items]
    assert not any("tree_order" in item for item in items)
    by_order = json.dumps({"tree_order": {"gt": "K"}})
    assert "is not one of" in refused(client.get("/items/docs", {"filter": by_order}))
    assert_columns_are_right(Doc)

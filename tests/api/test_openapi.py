import io
import subprocess
import sys

import pytest
from django.core.management import call_command
from drf_spectacular.drainage import GENERATOR_STATS
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.settings import patched_settings
from drf_spectacular.utils import extend_schema, extend_schema_view
from drf_spectacular.validation import validate_schema

from ordering_app.api import NestedTreeSerializerMixin
from tests.api.serving import mounted, serializer_for, viewset_for
from tests.docs import ROOT
from tests.testapp.models import Item, Page, Slugged, Task, Topic


@pytest.fixture(autouse=True)
def _fresh_warnings():
    GENERATOR_STATS.reset()


def paths_of(view):
    with mounted(view):
        schema = SchemaGenerator().get_schema(public=True)
    validate_schema(schema)
    assert not GENERATOR_STATS
    return schema["paths"]


def body_of(path):
    return path["post"]["requestBody"]["content"]["application/json"]["schema"]["properties"]


@pytest.mark.once
def test_the_examples_schema_is_valid_and_free_of_warnings():
    output = io.StringIO()
    call_command("spectacular", "--validate", "--fail-on-warn", stdout=output)
    assert "/api/documents/{id}/sort-children/" in output.getvalue()
    assert "sort_key" not in output.getvalue()


def test_each_body_has_the_fields_that_the_viewset_takes():
    flat = paths_of(viewset_for(Task, sort_fields=["name", "lane"]))
    assert list(body_of(flat["/rows/{id}/move/"])) == ["before", "after", "position"]
    assert body_of(flat["/rows/sort/"])["field"]["enum"] == ["name", "lane"]
    move = body_of(paths_of(viewset_for(Page, into_fields=["board"]))["/rows/{id}/move/"])
    assert {"parent", "ordering"} < move.keys()
    assert move["into"]["properties"] == {"board": {"type": "integer"}}


def test_filters_headers_and_errors_are_described():
    paths = paths_of(viewset_for(Slugged, serializer_class=serializer_for(Slugged, mixin=None)))
    sort, children = paths["/rows/sort/"]["post"], paths["/rows/{slug}/children/"]["get"]
    assert {"top_level", "If-Match"} < {each["name"] for each in sort["parameters"]}
    assert {"400", "412", "503"} < sort["responses"].keys()
    assert "ETag" in children["responses"]["200"]["headers"]
    assert "PaginatedSluggedList" in str(children["responses"]["200"])


@pytest.mark.once
@pytest.mark.parametrize(("split", "version"), [(False, "3.0.3"), (True, "3.1.0")])
def test_a_row_as_it_is_read_differs_from_a_row_as_it_is_sent(split, version):
    view = viewset_for(
        Topic, serializer_class=serializer_for(Topic, mixin=NestedTreeSerializerMixin)
    )
    with (
        mounted(view),
        patched_settings({"COMPONENT_SPLIT_REQUEST": split, "OAS_VERSION": version}),
    ):
        schema = SchemaGenerator().get_schema(public=True)
    validate_schema(schema)
    assert not GENERATOR_STATS
    read, sent = (schema["components"]["schemas"][name] for name in ("Topic", "TopicRequest"))
    assert read["required"] == ["board", "children", "id", "name", "position"]
    assert read["properties"]["position"]["type"] == "integer"
    assert "before" not in read["properties"]
    assert sent["required"] == ["board", "name"]
    assert not {"id", "children"} & sent["properties"].keys()
    retrieve = schema["paths"]["/rows/{id}/"]["get"]
    assert {each["name"] for each in retrieve["parameters"]} == {"id", "ordering", "levels"}


def test_a_viewset_without_sort_fields_offers_no_sort():
    assert "/rows/sort/" not in paths_of(viewset_for(Item, sort_fields=[]))


def test_the_projects_own_annotations_are_kept():
    view = extend_schema_view(move=extend_schema(summary="Drag"))(viewset_for(Item))
    move = paths_of(extend_schema(tags=["mine"])(view))["/rows/{id}/move/"]
    assert (move["post"]["summary"], move["post"]["tags"]) == ("Drag", ["mine"])
    assert "before" in body_of(move)


@pytest.mark.once
def test_the_api_works_without_drf_spectacular_or_the_admin():
    script = ROOT / "tests/api/bare_project.py"
    result = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=ROOT)
    assert result.stdout.split() == ["200", "ba"], result.stderr


def test_a_trees_reorder_describes_an_outline_of_any_depth():
    with mounted(viewset_for(Topic)):
        schema = SchemaGenerator().get_schema(public=True)
    body = schema["paths"]["/rows/reorder/"]["post"]["requestBody"]["content"]["application/json"]
    node = schema["components"]["schemas"]["OrderingOutlineNode"]
    assert body["schema"]["properties"]["tree"]["items"] == node["properties"]["children"]["items"]
    assert (node["required"], "required" in body["schema"]) == (["id"], False)

"""The API's reads of a tree, beside another connection that writes."""

from itertools import count

import pytest

from ordering_app.api import NestedTreeSerializerMixin
from tests.api.serving import serializer_for
from tests.helpers import between_statements, make_tree
from tests.testapp.models import Node

COUNTING = serializer_for(Node, meta={"fields": ["name", "depth", "child_count"]})
NESTED = serializer_for(Node, mixin=NestedTreeSerializerMixin, meta={"fields": ["name"]})


def assert_each_answer_was_true(client, path, write):
    def get(url):
        response = client.get(url)
        return response.status_code, response.json()

    for moment in count():
        Node.objects.all().delete()
        rows = make_tree(Node, "a(b(cd)e)f")
        url = path.format(**{name: row.pk for name, row in rows.items()})
        before = get(url)
        with between_statements(moment, lambda rows=rows: write(rows)) as written:
            found = get(url)
        if not written:
            break
        assert found in (before, get(url))
    assert moment > 1


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("path", ["{a}/children/", "{a}/descendants/", "{d}/ancestors/"])
@pytest.mark.parametrize(
    "write",
    [
        lambda rows: rows["a"].delete(),
        lambda rows: rows["c"].delete(),
        lambda rows: rows["b"].move_under(rows["e"]),
    ],
    ids=["delete the root", "delete a leaf", "move"],
)
def test_relatives_are_from_before_a_write_or_after_it(serve, path, write):
    assert_each_answer_was_true(serve(Node, serializer_class=COUNTING), f"/rows/{path}", write)


@pytest.mark.django_db(transaction=True)
def test_a_nested_answer_loses_no_node_that_moves_under_a_leaf(serve):
    client = serve(Node, serializer_class=NESTED)
    assert_each_answer_was_true(client, "/rows/{a}/", lambda rows: rows["b"].move_under(rows["e"]))


@pytest.mark.django_db
@pytest.mark.parametrize("path", ["children/", "descendants/?levels=1"])
def test_a_page_of_relatives_takes_six_statements(serve, path, django_assert_num_queries):
    top, client = make_tree(Node, "a(b(cd)e)f")["a"], serve(Node, serializer_class=COUNTING)
    with django_assert_num_queries(6):
        rows = client.rows(f"{top.pk}/{path}")
    assert [tuple(row.values()) for row in rows] == [("b", 1, 2, 0), ("e", 1, 0, 1)]

"""The change form of a sortable model."""

import pytest
from django.contrib import admin

from tests.admin.adminapp.models import Section
from tests.helpers import make_tree, outline
from tests.testapp.models import Topic

pytestmark = pytest.mark.usefixtures("editor")


def test_a_siblings_name_is_an_error_though_the_parent_is_read_only(client, serve):
    node = make_tree(Section, "a(bc)")["c"]
    url = f"{serve(Section, readonly_fields=['parent'])}{node.pk}/change/"
    assert "already exists" in client.post(url, {"name": "b"}).text
    assert outline(Section) == "a(bc)"


def test_a_parents_choices_name_their_group(client, serve, board):
    nodes = make_tree(Topic, "a(b)c", board=board)
    url = serve(Topic, radio_fields={"parent": admin.VERTICAL})
    assert f"Board: {board} › b" in client.get(f"{url}{nodes['c'].pk}/change/").text

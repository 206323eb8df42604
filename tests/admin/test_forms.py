"""The change form of a sortable model."""

import pytest

from tests.admin.adminapp.models import Section
from tests.helpers import make_tree, outline

pytestmark = pytest.mark.usefixtures("editor")


def test_a_siblings_name_is_an_error_though_the_parent_is_read_only(client, serve):
    node = make_tree(Section, "a(bc)")["c"]
    url = f"{serve(Section, readonly_fields=['parent'])}{node.pk}/change/"
    assert "already exists" in client.post(url, {"name": "b"}).text
    assert outline(Section) == "a(bc)"

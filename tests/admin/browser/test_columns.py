"""The stored depth and path, as a change list shows them."""

import pytest
from playwright.sync_api import expect

from tests.columns.columnapp.models import Doc
from tests.helpers import make_tree

pytestmark = pytest.mark.browser


def test_a_drag_renews_the_cells_of_the_whole_subtree(visit, serve):
    make_tree(Doc, "a(b(c)d)e")
    screen = visit(serve(Doc, list_display=["name", "url", "depth"]))
    screen.toggle("a")
    screen.toggle("b")
    screen.drag("b", "into", "e")
    expect(screen.row("b").locator(".field-url")).to_have_text("e/b")
    expect(screen.row("c").locator(".field-url")).to_have_text("e/b/c")
    screen.undo()
    expect(screen.row("c").locator(".field-url")).to_have_text("a/b/c")

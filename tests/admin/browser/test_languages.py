import pytest
from playwright.sync_api import expect

from tests.helpers import make_tree, outline
from tests.testapp.models import Node

pytestmark = pytest.mark.browser


def test_arabic_reads_counts_and_drags(visit, serve, settings):
    settings.LANGUAGE_CODE = "ar"
    make_tree(Node, "a(bc)d(efgh)")
    screen = visit(serve(Node), locale="ar")
    screen.handle = lambda name: screen.page.locator(f'button[aria-label="انقل {name}"]')
    # The dual, and a number for which the server sends no form of its own.
    for count in ("عنصران فرعيان", "\u20684\u2069 عناصر فرعية"):
        expect(screen.page.get_by_title(count)).to_be_visible()
    assert screen.link("a").bounding_box()["x"] < screen.handle("a").bounding_box()["x"]
    screen.drag("d", "before", "a")
    expect(screen.status).to_contain_text("تم نقل")
    assert outline(Node) == "d(efgh)a(bc)"

"""Long words and narrow windows."""

import itertools

import pytest

from tests.helpers import make, make_tree, outline
from tests.testapp.models import Page, PageOrdering

pytestmark = pytest.mark.browser

READ_BOXES = """elements => elements.map(element => {
    const text = new Range();
    text.selectNodeContents(element);
    return (element.matches("h1") ? text : element).getBoundingClientRect().toJSON();
})"""


def overlap(one, other):
    across = min(one["right"], other["right"]) - max(one["left"], other["left"])
    down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
    return across > 0.5 and down > 0.5


@pytest.mark.parametrize("language", ["de", "ar"])
def test_the_title_and_the_tools_never_overlap(visit, serve, settings, board, language):
    make_tree(Page, "a(bc)", board=board)
    make(Page, "d", board=board)
    PageOrdering.objects.create(name="Web")
    screen = visit(serve(Page), locale="en")
    screen.drag("d", "before", "a")
    assert outline(Page) == "da(bc)"
    settings.LANGUAGE_CODE = language
    page = visit(screen.page.url, locale=language).page
    for width in (400, 800, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        parts = page.locator("#content h1, .object-tools a, #changelist")
        boxes = parts.evaluate_all(READ_BOXES)
        assert len(boxes) == 6
        assert not any(overlap(*pair) for pair in itertools.combinations(boxes, 2))
        assert all(0 <= box["left"] < box["right"] <= width for box in boxes)

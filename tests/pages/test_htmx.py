"""Markup that real htmx swaps in."""

import pytest

from tests.helpers import make, order
from tests.pages.markup import BOARD, LIST, boards, make_boards, served
from tests.pages.screen import node_file
from tests.testapp.models import Item

pytestmark = pytest.mark.browser

TAG = "{% load ordering_app %}{% ordering_script %}"


@pytest.fixture(params=["htmx2", "htmx.org"])
def htmx(request):
    """The arguments of ``site()`` that add htmx, without the style that it would write."""
    config = '{"includeIndicatorStyles": false, "includeIndicatorCSS": false}'
    return {
        "head": f"<meta name='htmx-config' content='{config}'><script src='/htmx.js'></script>",
        "routes": [
            served("htmx.js", node_file(f"{request.param}/dist/htmx.min.js"), "text/javascript")
        ],
    }


def only(request_path, markup):
    return f"{{% if request.path == '{request_path}' %}}{markup}{{% endif %}}"


def replaced(screen, action):
    """Do something, and wait until the first row's element has left the page."""
    old = screen.page.locator("li").first.element_handle()
    action()
    old.wait_for_element_state("hidden")


def test_a_list_that_arrives_later_is_sortable(site, visit, htmx):
    site(only("/", '<div hx-get="/part/" hx-trigger="load"></div>') + only("/part/", LIST), **htmx)
    make(Item, "ab")
    screen = visit()
    screen.drag("a", "after", "b")
    screen.heard(1)
    assert screen.shown() == order(Item) == "ba"


def test_the_focus_and_undo_outlive_a_swap_after_each_move(site, visit, htmx):
    site(only("/", '<div hx-get="/part/" hx-trigger="ordering:moved">') + BOARD, **htmx)
    make_boards("ab|")
    screen = visit()
    replaced(screen, lambda: screen.keys("a", "Space", "ArrowRight", "Space"))
    replaced(screen, lambda: screen.press("Space", "ArrowLeft", "End", "Space"))
    assert screen.shown() == boards() == "ba|"
    replaced(screen, lambda: screen.press("Control+z"))
    assert screen.shown() == boards() == "b|a"


def test_a_drag_outlives_a_swap(site, visit, htmx):
    site(only("/", '<div id="box" hx-get="/part/" hx-trigger="again">') + LIST, **htmx)
    make(Item, "abc")
    screen = visit()
    screen.hold("a", "after", "b")
    replaced(screen, lambda: screen.page.locator("#box").dispatch_event("again"))
    screen.page.mouse.move(*screen.point("c", "after"))
    screen.page.mouse.up()
    screen.heard(1)
    assert screen.shown() == order(Item) == "bca"


def test_boosted_links_and_back_leave_one_script_running(site, visit, htmx):
    link = '<a hx-boost="true" href="{}">{}</a>'.format
    site(TAG + LIST + link("/?again", "Again") + link("/other/", "Away"), **htmx)
    make(Item, "abc")
    screen = visit()
    replaced(screen, screen.page.get_by_text("Again").click)
    screen.page.wait_for_load_state("networkidle")
    screen.drag("a", "after", "b")
    screen.heard(1)
    replaced(screen, screen.page.get_by_text("Away").click)
    screen.page.go_back()
    screen.keys("c", "Space", "Home", "Space")
    screen.page.locator(".ordering-live", has_text="Moved c to position 1.").wait_for()
    assert screen.shown() == order(Item) == "cba"
    assert screen.page.locator(".ordering-handle").count() == 3
    assert len(screen.heard(2)) == 2

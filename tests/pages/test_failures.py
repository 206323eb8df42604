"""Refused and lost requests, stale pages, and the browser's history."""

import pytest
from django.contrib.sessions.models import Session
from rest_framework.authentication import SessionAuthentication

from ordering_app.api.errors import Busy
from tests.factories import UserFactory
from tests.helpers import make, order
from tests.pages.markup import BOARD, LIST, boards, make_boards
from tests.testapp.models import Board, Card, Item

pytestmark = pytest.mark.browser

STALE = "The order has been changed since. Reload the page to see the stored order."


def test_a_drop_shows_at_once_and_goes_back_with_later_ones_if_it_is_lost(site, visit):
    site(BOARD)
    make_boards("abc|")
    screen, held = visit(), []
    screen.page.route("**/move/", lambda route: held.append(route))
    screen.drag("a", "into", screen.page.locator("#B1"))
    screen.drag("b", "before", "a")
    assert screen.shown() == "c|ba"
    [request] = held
    request.abort()
    assert screen.message().startswith("The server did not confirm it.")
    assert screen.shown() == boards() == "abc|"
    assert [(each["type"], each["status"]) for each in screen.heard(1)] == [("ordering:failed", 0)]
    screen.page.get_by_label("Close").dblclick()
    assert screen.page.get_by_role("alert").count() == 0


def test_a_redo_waits_for_the_undo_that_is_under_way(site, visit):
    site(LIST)
    make(Item, "abc")
    screen, held = visit(), []
    screen.drag("c", "before", "a")
    screen.heard(1)
    screen.page.route("**/undo/", lambda route: held.append(route))
    with screen.page.expect_request("**/undo/"):
        screen.press("Control+z")
    screen.press("Control+Shift+z")
    [request] = held
    request.continue_()
    assert [each["action"] for each in screen.heard(3)] == ["move", "undo", "redo"]
    assert screen.shown() == order(Item) == "cab"


def test_ctrl_z_for_a_drop_that_then_fails_undoes_no_earlier_move(site, visit):
    site(LIST)
    make(Item, "abc")
    screen, held = visit(), []
    screen.drag("a", "after", "b")
    screen.heard(1)
    screen.page.route(
        "**/move/", lambda route: held.append(route) if not held else route.fallback()
    )
    screen.drag("c", "before", "b")
    screen.press("Control+z")
    held[0].abort()
    screen.heard(2)
    screen.drag("c", "before", "a")
    assert screen.heard(3)[2]["action"] == "move"
    assert screen.shown() == order(Item) == "bca"


def test_a_locked_list_is_named(site, visit):
    def busy(*args, **kwargs):
        raise Busy

    site(LIST, has_reorder_permission=busy)
    make(Item, "ab")
    screen = visit()
    screen.drag("a", "after", "b")
    assert screen.message().startswith("Nothing was moved. Someone else is changing this list.")


@pytest.mark.parametrize("status", [200, 404, 500, 503])
def test_a_page_that_a_proxy_sends_in_place_of_the_answer_confirms_nothing(site, visit, status):
    site(LIST)
    make(Item, "ab")
    screen = visit()
    screen.page.route("**/move/", lambda route: route.fulfill(status=status, body="<p>Sorry"))
    screen.drag("a", "after", "b")
    assert screen.message().startswith("The server did not confirm it.")
    assert screen.shown() == "ab"


@pytest.mark.parametrize(
    "change",
    [
        lambda: Card.objects.get(name="c").delete(),
        lambda: Card.objects.get(name="a").delete(),
        lambda: Board.objects.get(name="B1").delete(),
        lambda: Card.objects.move(Card.objects.get(name="c"), into={"board": None}),
    ],
    ids=["anchor deleted", "row deleted", "list deleted", "anchor elsewhere"],
)
def test_a_stale_page_stores_nothing(site, visit, change):
    site(BOARD)
    make_boards("ab|c")
    screen = visit()
    change()
    stored = boards()
    screen.drag("a", "after", "c")
    assert screen.message() == f"Nothing was moved. {STALE}"
    assert (screen.shown(), boards()) == ("ab|c", stored)


def test_a_row_lands_beside_its_anchor_although_the_list_has_changed(site, visit):
    site(LIST)
    _a, _b, c = make(Item, "abc")
    screen = visit()
    c.move_to(0)
    screen.drag("b", "after", "c")
    screen.heard(1)
    assert order(Item) == "cba"


@pytest.mark.parametrize("cause", ["401", "403", "csrf"])
def test_an_expired_login_is_named(site, visit, cause):
    site(LIST, **({"authentication_classes": [SessionAuthentication]} if cause == "403" else {}))
    make(Item, "ab")
    screen = visit()
    if cause == "csrf":
        screen.page.context.clear_cookies(name="csrftoken")
    else:
        Session.objects.all().delete()
    screen.drag("a", "after", "b")
    assert "Your session has expired." in screen.message()
    assert screen.shown() == order(Item) == "ab"


def test_a_missing_permission_is_named_in_the_pages_language(site, visit, client, settings):
    settings.CSRF_USE_SESSIONS, settings.CSRF_HEADER_NAME = True, "HTTP_X_OWN_TOKEN"
    site(LIST)
    make(Item, "ab")
    client.force_login(UserFactory())
    screen = visit(locale="de")
    screen.page.locator(".ordering-handle").first.focus()
    screen.press("Space", "ArrowDown", "Space")
    assert screen.message() == "Es wurde nichts verschoben. Dafür fehlen Ihnen die nötigen Rechte."


def test_a_listener_may_show_the_message_itself(site, visit):
    site(LIST, has_reorder_permission=lambda *args, **kwargs: False)
    make(Item, "ab")
    screen = visit()
    screen.page.evaluate("addEventListener('ordering:failed', (event) => event.preventDefault())")
    screen.drag("a", "after", "b")
    assert screen.heard(1)[0]["message"].endswith("You do not have permission to do that.")
    assert screen.page.get_by_role("alert").count() == 0


def test_undo_leaves_another_tabs_move_alone(site, visit):
    site(LIST)
    make(Item, "abc")
    first = visit()
    first.drag("a", "after", "b")
    first.heard(1)
    second = visit()
    second.drag("c", "before", "b")
    second.heard(1)
    first.press("Control+z")
    assert STALE in first.message()
    assert (first.shown(), order(Item)) == ("bac", "cba")


@pytest.mark.parametrize("undo", [False, True], ids=["without the mixin", "in a text field"])
def test_ctrl_z_is_left_to_the_browser(site, visit, undo):
    site(f"{LIST}<input>", undo=undo)
    make(Item, "abc")
    screen = visit()
    screen.drag("a", "after", "b")
    screen.heard(1)
    if undo:
        screen.page.locator("input").focus()
    screen.press("Control+z")
    screen.drag("c", "before", "b")
    assert [each.get("action") for each in screen.heard(2)] == ["move", "move"]
    assert order(Item) == "cba"


def test_back_shows_the_stored_order(site, visit):
    site(f'{LIST}<a href="/other/">Away</a>')
    make(Item, "ab")
    screen = visit()
    screen.page.reload()  # The first answer set the CSRF cookie, so its copy would not be used.
    screen.drag("a", "after", "b")
    screen.heard(1)
    screen.page.get_by_text("Away").click()
    screen.page.get_by_text("Another page").wait_for()
    screen.page.go_back(wait_until="commit")
    screen.page.locator("li:first-child > [aria-label='Move b']").wait_for()
    assert screen.shown() == "ba"

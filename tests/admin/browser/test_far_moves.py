"""Reaching a far place, and finding one's way."""

import pytest
from playwright.sync_api import expect

from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Card, Node, Topic

pytestmark = pytest.mark.browser

LOW = {"viewport": {"width": 1100, "height": 450}}


def test_ticked_rows_go_under_a_parent_found_by_search(visit, serve):
    make_tree(Node, "a(b(x(pq)))c(x)de")
    screen = visit(serve(Node))
    screen.toggle("c")
    screen.tick("ce")
    expect(screen.search("e", "x")).to_have_text(["a › b x"])
    screen.page.get_by_role("radio").check()
    expect(screen.page.get_by_role("dialog")).to_contain_text("Move c and 1 other")
    screen.page.get_by_label("Position:").fill("2")
    screen.press("Move")
    assert screen.order() == outline(Node) == "a(b(x(pc(x)eq)))d"
    expect(screen.handle("c")).to_be_focused()
    expect(screen.page.locator(".action-counter")).to_have_text("2 of 9 selected")


def test_keys_alone_reach_a_parent_on_another_page_and_the_top_level(visit, serve):
    make_tree(Node, "abcd(e)")
    screen = visit(serve(Node, list_per_page=2))
    screen.keys("a", "Enter e Enter")
    expect(screen.page.get_by_role("radio", name="d e")).to_be_checked()
    with screen.page.expect_navigation():
        screen.page.keyboard.press("Enter")
    assert (screen.order(), outline(Node)) == ("d(e(a))", "bcd(e(a))")
    assert screen.page.url.endswith("?p=2")
    expect(screen.status).to_contain_text("Moved “a” to position 1 in “e”.")
    expect(screen.handle("a")).to_be_focused()
    screen.page.keyboard.press("Enter")
    screen.page.get_by_role("radio", name="Top level").check()
    screen.press("Move")
    assert (screen.order(), outline(Node)) == ("d(e)a", "bcd(e)a")


def test_more_places_are_fetched_on_demand(visit, serve):
    Node.objects.bulk_create(Node(name=f"r{n}") for n in range(22))
    screen = visit(serve(Node))
    expect(screen.search("r0", "r")).to_have_count(20)
    screen.button("Show more").click()
    expect(screen.page.get_by_role("radio", name="r21")).to_be_focused()
    screen.page.keyboard.press("Space")
    screen.press("Move")
    assert outline(Node).endswith("r21(r0)")


def test_a_row_goes_to_another_list(visit, serve, board, other_board):
    make(Card, "ab", board=board)
    make(Card, "c", board=other_board)
    url = serve(Card, list_display=["name", "board"], list_filter=["board"])
    screen = visit(url)
    screen.search("a", "board").filter(has_text=str(other_board)).click()
    screen.press("To the top")
    assert (screen.order(), order(other_board.card_set)) == ("bac", "ac")
    expect(screen.row("a").locator(".field-board")).to_have_text(str(other_board))

    # A filter that would hide the row is left behind.
    screen.page.goto(f"{url}?board__id__exact={board.pk}")
    screen.search("b", "board").filter(has_text=str(other_board)).click()
    with screen.page.expect_navigation():
        screen.button("Move").click()
    assert screen.order() == order(other_board.card_set) == "acb"


def test_a_far_move_does_not_leave_a_page_with_unsaved_edits(visit, serve):
    make(Node, "abcd")
    screen = visit(
        serve(Node, list_per_page=2, list_display=["id", "name"], list_editable=["name"])
    )
    screen.row("b").get_by_role("textbox").fill("x")
    screen.search("a", "d").click()
    screen.press("Move")
    expect(screen.link("Show")).to_be_focused()
    screen.submit()
    assert outline(Node) == "xcd(a)"


def test_a_drop_into_a_long_list_shows_its_end(visit, serve):
    make_tree(Node, "xa(bcdefg)")
    screen = visit(serve(Node, list_per_page=3))
    screen.drag("x", "into", "a")
    assert (screen.order(), screen.positions()) == ("a(gx)", [1, 6, 7])
    for expected in ("a(defgx)", "a(bcdefgx)"):
        screen.press("Show earlier children of a")
        assert screen.order() == expected
    expect(screen.button("Show earlier children of a")).to_have_count(0)


def test_nodes_count_their_children_and_show_their_level(visit, serve):
    make_tree(Node, "a(b(c(d))e)f")
    screen = visit(serve(Node))
    for name in "abc":
        screen.toggle(name)
    numbers = screen.page.locator(".ordering-number:visible")
    expect(numbers).to_have_text(["1", "1.1", "1.1.1", "…1.1.1", "1.2", "2"])
    expect(screen.row("a").get_by_role("img")).to_have_accessible_name("2 children")
    screen.drag("e", "into", "f")
    for name in "af":
        expect(screen.row(name).get_by_role("img")).to_have_accessible_name("1 child")
    screen.button("Collapse all").press("Space")
    assert screen.order() == "af"
    screen.page.reload()
    assert screen.order() == "af"


def test_a_child_is_added_from_its_parents_row_and_shown(visit, serve, board):
    make_tree(Topic, "ab(cde)", board=board)
    screen = visit(serve(Topic, list_per_page=2))
    screen.follow("Add child to b")
    screen.page.get_by_label("Name:").fill("x")
    screen.submit()
    assert (screen.order(), outline(Topic)) == ("ab(ex)", "ab(cdex)")
    expect(screen.handle("x")).to_be_focused()


def test_a_search_result_is_shown_in_the_tree(visit, serve):
    make_tree(Node, "abc(defg(x))")
    screen = visit(f"{serve(Node, list_per_page=2)}?q=x")
    screen.follow("Show in tree: x")
    assert screen.order() == "c(fg(x))"
    expect(screen.handle("x")).to_be_focused()


@pytest.mark.parametrize("way", ["save", "back"])
def test_an_edited_row_is_in_view_afterwards(visit, serve, way):
    make_tree(Node, "a(bcdefghijklm)n(opqrstuvwxyz)")
    screen = visit(serve(Node, list_per_page=10), **LOW)
    for name in "an":
        screen.toggle(name)
        screen.press(f"Show more children of {name}")
    screen.follow("z")
    screen.submit() if way == "save" else screen.page.go_back()
    expect(screen.handle("z")).to_be_in_viewport()


def test_a_sort_comes_back_to_the_page_that_it_started_on(visit, serve):
    make(Node, "fedcba")
    screen = visit(f"{serve(Node, list_per_page=2)}?p=3")
    screen.follow("Sort top level")
    screen.submit("_sort")
    assert screen.order() == "ef"

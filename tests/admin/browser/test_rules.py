"""A model's rules, "Duplicate" and keeping a node's children, in a browser."""

import pytest
from playwright.sync_api import expect

from tests.admin.browser.test_deleting import confirm
from tests.admin.test_subtrees import OFFERED, shout
from tests.helpers import make, make_tree, order, outline
from tests.rules.ruleapp.models import Guest, Menu, Region
from tests.testapp.models import Node

pytestmark = pytest.mark.browser


def test_a_sorted_tree_takes_drops_only_into_another_parent(visit, serve):
    make_tree(Region, "b(az)cd")
    screen = visit(serve(Region))
    screen.drag("d", "before", "b")
    expect(screen.status).to_contain_text("kept sorted")
    screen.drag("d", "into", "b")
    assert screen.order() == outline(Region) == "b(adz)c"
    screen.drag("a", "after", "c")
    assert screen.order() == outline(Region) == "ab(dz)c"
    screen.page.keyboard.press("Control+z")
    screen.expect_order("badzc")
    assert outline(Region) == "b(adz)c"


def test_a_drop_into_a_node_goes_last_as_shown_though_new_rows_go_first(visit, serve, monkeypatch):
    make_tree(Node, "a(b)c")
    monkeypatch.setattr(Node, "place_new_rows", "first", raising=False)
    screen = visit(serve(Node))
    screen.toggle("a")
    screen.drag("c", "into", "a")
    assert screen.order() == outline(Node) == "a(bc)"


def test_the_dialog_of_a_sorted_list_asks_only_for_a_list(visit, serve, board, other_board):
    make(Guest, "m", board=board)
    make(Guest, "az", board=other_board)
    screen = visit(serve(Guest))
    screen.handle("m").click()
    expect(screen.page.get_by_label("Position:")).to_be_hidden()
    screen.press("Move")
    screen.page.locator(".ordering-places label").click()
    screen.press("Move")
    expect(screen.status).to_contain_text("position 2")
    assert order(other_board.guest_set) == "amz"


def test_no_drop_and_no_link_leads_past_the_last_level(visit, serve):
    make_tree(Menu, "a(b(c))d(e)z")
    screen = visit(serve(Menu))
    screen.toggle("a")
    screen.toggle("b")
    links = screen.page.locator("a[aria-label^='Add child to']:not([hidden])")
    expect(links).to_have_count(4)
    screen.hold("d", "into", "b")
    expect(screen.page.locator(".ordering-ghost")).to_contain_text("3 levels")
    screen.page.mouse.up()
    screen.drag("z", "after", "c")
    assert screen.order().startswith("a(b(cz))d")
    expect(links).to_have_count(3)
    assert outline(Menu) == "a(b(cz))d(e)"


def test_a_double_click_back_and_reload_duplicate_only_once(visit, serve):
    make_tree(Node, "a(b)c")
    screen = visit(serve(Node, **OFFERED, prepare_copy=shout))
    screen.tick("a")
    screen.page.select_option("[name=action]", "duplicate_subtrees")
    with screen.page.expect_navigation():
        screen.page.locator("[name=index]").dblclick()
    expect(screen.page.locator(".messagelist")).to_contain_text("Duplicated 1 node.")
    screen.page.reload()
    screen.page.go_back()
    assert outline(Node) == "a(b)A(B)c"


def test_a_node_is_deleted_alone_and_going_back_deletes_nothing_more(visit, serve):
    rows = make_tree(Node, "ab(c(d)e)f")
    screen = visit(f"{serve(Node)}{rows['b'].pk}/delete/")
    screen.follow("Keep the children")
    screen.follow("Delete the children too")
    expect(screen.page.locator("#content")).to_contain_text("Nodes: 4")
    screen.page.go_back()
    screen.page.reload()
    expect(screen.page.locator("#content")).to_contain_text("Nodes: 1")
    confirm(screen)
    screen.page.go_back()
    screen.page.reload()
    assert outline(Node) == "ac(d)ef"

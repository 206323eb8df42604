"""Back, Forward, a reload and a double click never put an edit or a tick on the wrong row."""

import pytest
from django.contrib.admin.models import LogEntry
from playwright.sync_api import expect

from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Folder, Item, Node

pytestmark = pytest.mark.browser

RANKS = {"list_display": ["name", "rank"], "list_editable": ["rank"]}
LOW = {"viewport": {"width": 1100, "height": 450}}


def ranks():
    return dict(Item.objects.values_list("name", "rank"))


@pytest.mark.parametrize("way", ["back", "forward", "reload"])
def test_checkboxes_stay_with_their_rows_after_a_drag(visit, serve, way):
    make(Folder, "a")
    make(Folder, "b", is_file=True)
    url = serve(Folder, list_display=["name", "is_file"], list_editable=["is_file"])
    screen = visit("/staff/")
    screen.page.goto(url)
    screen.drag("b", "before", "a")
    if way == "back":
        screen.follow("a")
        screen.page.go_back()
    elif way == "forward":
        screen.page.go_back()
        screen.page.go_forward()
    else:
        screen.page.reload()
    expect(screen.row("b").locator(".field-is_file input")).to_be_checked()
    screen.submit()
    assert list(Folder.objects.values_list("name", "is_file")) == [("b", True), ("a", False)]


def test_back_restores_an_edit_on_its_own_row_unless_the_value_has_changed(visit, serve):
    make(Item, "abc", rank=1)
    screen = visit(serve(Item, **RANKS))
    screen.row("a").get_by_role("spinbutton").fill("5")
    screen.row("b").get_by_role("spinbutton").fill("6")
    screen.drag("a", "after", "c")
    screen.follow("c")
    Item.objects.filter(name="b").update(rank=9)
    screen.page.go_back()
    expect(screen.link("c")).to_be_focused()
    screen.submit()
    assert ranks() == {"a": 5, "b": 9, "c": 1}


def test_a_reload_drops_edits_and_ticks(visit, serve):
    make(Item, "ab", rank=1)
    screen = visit(serve(Item, **RANKS))
    screen.row("a").get_by_role("spinbutton").fill("5")
    screen.tick("a")
    screen.page.reload()
    assert screen.ticked() == ""
    screen.submit()
    assert ranks() == {"a": 1, "b": 1}


def test_take_me_back_offers_the_same_node_for_deletion_again(visit, serve):
    make_tree(Node, "a(bcd)ef")
    screen = visit(serve(Node, list_per_page=2))
    screen.toggle("a")
    screen.press("Show more children of a")
    screen.tick("d")
    screen.page.select_option("[name=action]", "delete_selected")
    screen.submit("index")
    with screen.page.expect_navigation():
        screen.page.locator(".cancel-link").click()
    assert screen.ticked() == "d"
    screen.submit("index")
    with screen.page.expect_navigation():
        screen.page.locator("#content [type=submit]").click()
    assert outline(Node) == "a(bc)ef"


@pytest.mark.parametrize("way", ["back", "reload"])
def test_the_same_rows_are_in_view_although_others_have_moved(visit, serve, way):
    rows = make_tree(Node, "a(bcdefghijklmnopqrst)uvwxyz")
    screen = visit(serve(Node), **LOW)
    screen.toggle("a")
    screen.row("p").evaluate("row => row.scrollIntoView()")
    top = screen.top_of("r")
    if way == "back":
        screen.page.goto("/staff/")
    Node.objects.move([rows["b"], rows["c"]], parent=rows["z"])
    screen.page.go_back() if way == "back" else screen.page.reload()
    assert screen.top_of("r") == pytest.approx(top, abs=2)


def test_back_to_a_page_that_has_been_emptied_keeps_the_search(visit, serve):
    make(Item, ["x1", "x2", "x3", "a"])
    screen = visit(f"{serve(Item, list_per_page=1, search_fields=['name'])}?q=x&p=3")
    screen.follow("x3")
    Item.objects.filter(name="x3").delete()
    screen.page.go_back()
    assert screen.order() == "x2"
    assert screen.page.url.endswith("?q=x&p=2")


def test_a_double_click_undoes_and_redoes_one_step_and_says_so(visit, serve):
    make(Item, "abc")
    screen = visit(serve(Item))
    screen.drag("a", "after", "b")
    screen.drag("a", "after", "c")
    for button, said, expected in [
        ("Undo this move", "Undid the last move.", "bac"),
        ("Undo", "Undid the last move.", "abc"),
        ("Redo", "Redid the move.", "bac"),
    ]:
        screen.button(button).dblclick()
        assert screen.order() == order(Item) == expected
        expect(screen.status).to_contain_text(said)


def test_undoing_more_often_than_there_are_steps_reports_the_last_one(visit, serve):
    make(Item, "ab")
    screen = visit(serve(Item))
    screen.drag("a", "after", "b")
    held = []
    screen.page.route("**/move/", lambda route: held.append(route), times=1)
    while not held:
        screen.page.keyboard.press("Control+z")
    screen.page.keyboard.press("Control+z")
    held[0].continue_()
    assert screen.order() == order(Item) == "ab"
    expect(screen.status).to_contain_text("Undid the last move.")


def test_a_double_click_in_the_dialog_or_on_save_does_its_work_once(visit, serve):
    make(Item, "abcdefghijklmnop", rank=1)
    screen = visit(serve(Item, **RANKS))
    screen.handle("a").dblclick()
    screen.button("To the bottom").dblclick()
    assert screen.order() == order(Item) == "bcdefghijklmnopa"
    screen.row("a").get_by_role("spinbutton").fill("2")
    with screen.page.expect_navigation():
        screen.page.locator("[name=_save]").dblclick()
    expect(screen.page.locator(".messagelist")).to_contain_text("1 item was changed")
    assert (ranks()["a"], LogEntry.objects.count()) == (2, 2)


def test_undo_in_a_tab_that_is_behind_loses_no_step(visit, serve):
    make(Item, "abc")
    url = serve(Item, poll_interval=None)
    behind = visit(url)
    behind.drag("a", "after", "b")
    visit(url).drag("a", "after", "c")
    behind.undo()
    expect(behind.status).to_contain_text("The order has been changed since.")
    assert behind.order() == order(Item) == "bca"
    for expected in ("bac", "abc"):
        behind.undo()
        assert behind.order() == order(Item) == expected

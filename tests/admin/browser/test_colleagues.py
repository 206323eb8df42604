"""What a colleague does shows on an open page, and neither disturbs the editor nor is undone."""

import pytest
from django.contrib.sessions.models import Session
from playwright.sync_api import expect

from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Card, Folder, Item, Node

pytestmark = pytest.mark.browser

RANKS = {"list_display": ["name", "rank"], "list_editable": ["rank"]}


def ranks():
    return dict(Item.objects.values_list("name", "rank"))


def test_a_save_writes_only_what_the_editor_typed(visit, serve):
    make(Item, "abcd", rank=1)
    screen = visit(serve(Item, list_per_page=3, poll_interval=None, **RANKS))
    screen.choose("a", "To the bottom")
    Item.objects.filter(name__in="ab").update(rank=7)
    screen.row("d").get_by_role("spinbutton").fill("2")
    screen.submit()
    assert ranks() == {"a": 7, "b": 7, "c": 1, "d": 2}


def test_an_edit_leaves_a_colleagues_edit_of_the_same_row_alone(visit, serve):
    make(Item, "a", rank=1)
    fields = ["name", "rank"]
    screen = visit(serve(Item, list_display=["id", *fields], list_editable=fields))
    screen.row("a").get_by_role("spinbutton").fill("2")
    Item.objects.update(name="x")
    screen.submit()
    assert ranks() == {"x": 2}


def test_an_edited_row_that_is_sent_away_stays_in_sight_until_it_is_saved(visit, serve):
    make(Item, "abc", rank=1)
    screen = visit(serve(Item, list_per_page=2, **RANKS))
    screen.row("a").get_by_role("spinbutton").fill("5")
    screen.choose("a", "To the bottom")
    expect(screen.row("a")).to_contain_text("Now elsewhere: position 3")
    screen.submit()
    assert ranks() == {"a": 5, "b": 1, "c": 1}


def test_rows_that_were_deleted_do_not_keep_the_others_from_being_saved(visit, serve):
    make(Item, "abc", rank=1)
    screen = visit(serve(Item, poll_interval=None, **RANKS))
    for name in "bc":
        screen.row(name).get_by_role("spinbutton").fill("2")
    Item.objects.filter(name__in="ab").delete()
    screen.submit()
    assert ranks() == {"c": 2}
    expect(screen.page.locator(".messagelist")).to_contain_text("its values were not saved")


def test_cells_and_counts_show_what_is_stored_after_a_move(visit, serve, board, other_board):
    _a, b, _c = make(Card, "abc", board=board)
    url = serve(Card, list_display=["name", "board"], list_editable=["board"])
    screen = visit(url)
    screen.search("a", str(other_board).split()[-1]).filter(has_text=str(other_board)).click()
    screen.press("Move")
    expect(screen.row("a").get_by_role("combobox")).to_have_value(str(other_board.pk))
    screen.row("a").get_by_role("combobox").select_option(str(board.pk))
    screen.submit()
    assert order(board.card_set) == "bca"

    screen.page.goto(f"{url}?board__id__exact={board.pk}")
    b.board = other_board
    b.save()
    screen.come_back()
    expect(screen.page.locator(".paginator")).to_contain_text("2 cards")


def test_a_node_that_is_renamed_and_moved_shows_its_new_name(visit, serve):
    nodes = make_tree(Folder, "a(b)c")
    screen = visit(serve(Folder, list_display=["name", "is_file"]))
    screen.toggle("a")
    Folder.objects.filter(name="b").update(name="x", is_file=True)
    Folder.objects.move(nodes["b"], parent=None)
    screen.come_back()
    screen.expect_order("acx")
    expect(screen.link("x")).to_be_visible()
    expect(screen.row("x").get_by_alt_text("True")).to_be_visible()
    screen.drag("x", "into", "c")
    assert screen.order() == outline(Folder) == "ac(x)"


def test_a_drop_under_another_parent_redraws_the_cells_that_name_it(visit, serve):
    make_tree(Node, "a(b)c")
    screen = visit(serve(Node, list_display=["name", "parent"]))
    screen.toggle("a")
    screen.drag("b", "into", "c")
    expect(screen.row("b").locator(".field-parent")).to_have_text("c")
    assert outline(Node) == "ac(b)"


@pytest.mark.parametrize("focused", [True, False])
def test_the_same_rows_stay_in_view(visit, serve, focused):
    nodes = make_tree(Node, "ab(cd)efghijklmnopqrstuvwxyz")
    screen = visit(serve(Node), viewport={"width": 1100, "height": 300})
    screen.toggle("b")
    if not focused:
        screen.page.evaluate("document.activeElement.blur()")
    screen.row("p").evaluate("row => row.scrollIntoView()")
    top = screen.top_of("r")
    nodes["a"].move_to(-1)
    screen.come_back()
    screen.expect_order("bcdefghijklmnopqrstuvwxyza")
    screen.page.evaluate("new Promise(requestAnimationFrame)")
    assert screen.top_of("r") == pytest.approx(top, abs=2)


def test_a_selection_of_all_pages_outlasts_a_move(visit, serve):
    a, *_ = make(Item, "abcd")
    screen = visit(serve(Item, list_per_page=2))
    screen.page.locator("#action-toggle").check()
    screen.page.locator(".question a").click()
    a.move_to(-1)
    screen.come_back()
    screen.expect_order("bc")
    expect(screen.page.get_by_text("All 4 selected")).to_be_visible()
    screen.page.select_option("[name=action]", "delete_selected")
    screen.submit("index")
    with screen.page.expect_navigation():
        screen.page.locator("#content [type=submit]").click()
    assert order(Item) == ""


def test_ticked_rows_that_leave_stay_in_place_say_why_and_can_be_moved(visit, serve):
    nodes = make_tree(Node, "abc(d(wxyz))ef")
    screen = visit(serve(Node))
    screen.toggle("c")
    screen.toggle("d")
    screen.tick("xyz")
    Node.objects.move(nodes["c"], parent=nodes["f"])
    nodes["z"].delete()
    screen.come_back()
    screen.expect_order("abxyzef")
    expect(screen.row("x")).to_contain_text("Now elsewhere: position 2 in “f › c › d”")
    expect(screen.row("z")).to_contain_text("Deleted")
    assert screen.ticked() == "xy"

    screen.drag("x", "into", "a")
    assert screen.order() == "a(xy)bef"
    expect(screen.row("a").get_by_role("img")).to_have_accessible_name("2 children")
    expect(screen.row("f").get_by_role("img")).to_have_accessible_name("1 child")

    Node.objects.move([nodes["x"], nodes["y"]], parent=nodes["d"])
    screen.come_back()
    expect(screen.row("x")).to_contain_text("Now elsewhere")
    screen.choose("x", "To the top")
    assert screen.order() == outline(Node) == "abef(c(d(xyw)))"


@pytest.mark.parametrize("by", ["move", "delete"])
def test_a_last_page_that_is_emptied_gives_way_to_the_one_before(visit, serve, by):
    a, *_, e = make(Node, "abcde")
    screen = visit(f"{serve(Node, list_per_page=2)}?p=3")
    e.delete() if by == "delete" else Node.objects.move(e, parent=a)
    screen.come_back()
    screen.expect_order("cd")
    screen.drag("d", "before", "c")
    assert order(Node.objects.filter(parent=None)) == "abdc"


def test_an_empty_list_tells_of_its_first_row(visit, serve):
    screen = visit(serve(Item))
    make(Item, "a")
    screen.come_back()
    expect(screen.status).to_contain_text("There are rows here now.")
    screen.follow("Show")
    Item.objects.all().delete()
    screen.come_back()
    screen.expect_order("")
    screen.settle()
    make(Item, "b")
    screen.expect_order("b")


@pytest.mark.parametrize("names", ["", "ab"])
def test_an_idle_page_says_that_the_login_has_expired(visit, serve, names):
    make(Item, names)
    screen = visit(serve(Item))
    Session.objects.all().delete()
    expect(screen.status).to_contain_text("Your session has expired")


def test_every_control_of_a_tree_explains_an_expired_login(visit, serve):
    make_tree(Node, "a(b)cd")
    screen = visit(serve(Node, poll_interval=None))
    screen.drag("d", "before", "c")
    Session.objects.all().delete()
    screen.toggle("a")
    expect(screen.status).to_contain_text("could not be loaded. Reload the page.")
    screen.undo()
    expect(screen.status).to_contain_text("Your session has expired")
    screen.handle("c").click()
    expect(screen.page.get_by_role("dialog")).to_contain_text("Your session has expired")
    screen.press("To the top")
    assert (screen.order(), outline(Node)) == ("adc", "a(b)dc")

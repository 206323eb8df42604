"""Several editors, slow saves, and taking steps back."""

import pytest
from playwright.sync_api import expect

from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Item, Node

pytestmark = pytest.mark.browser


def test_a_drop_beside_a_row_that_has_left_is_refused_and_the_truth_shown(visit, serve):
    nodes = make_tree(Node, "a(yx)b(c)")
    screen = visit(serve(Node, poll_interval=None))
    for name in "ab":
        screen.toggle(name)
    Node.objects.move(nodes["x"], parent=nodes["b"])
    screen.drag("y", "after", "x")
    expect(screen.status).to_contain_text("Nothing was moved. The order has been changed since.")
    assert screen.order() == outline(Node) == "a(y)b(cx)"


def test_a_colleagues_move_shows_and_leaves_the_editors_work_alone(visit, serve):
    nodes = make_tree(Node, "a(bcdefghij)k(l)m")
    url = serve(Node, list_display=["id", "name"], list_editable=["name"])
    screen = visit(url, viewport={"width": 1100, "height": 450})
    screen.toggle("a")
    screen.tick("cd")
    field = screen.row("h").get_by_role("textbox")
    field.fill("x")
    assert screen.page.evaluate("scrollY")
    top = screen.top_of("f")

    Node.objects.move(nodes["h"], position=0)
    Node.objects.move([nodes["d"], nodes["e"]], parent=nodes["k"])
    Node.objects.move(nodes["l"], after=nodes["b"])
    screen.come_back()
    screen.expect_order("ahbdlcfgijkm")
    expect(screen.row("d")).to_contain_text("Now elsewhere")
    expect(screen.page.locator(".action-counter")).to_have_text("2 of 12 selected")
    expect(field).to_be_focused()
    # Rows in view have come, gone and grown, so the others stay put only to within half a row.
    assert screen.top_of("f") == pytest.approx(top, abs=15)

    screen.toggle("k")
    assert screen.order() == "a(hblcfgij)k(de)m"
    screen.row("l").get_by_role("textbox").fill("y")
    screen.submit()
    assert outline(Node) == "a(xbycfgij)k(de)m"


@pytest.mark.parametrize("busy", ["drag", "dialog"])
def test_the_page_holds_still_during_a_drag_or_a_dialog(visit, serve, busy):
    a, _b, _c = make(Item, "abc")
    screen = visit(serve(Item))
    screen.hold("b", "after", "c") if busy == "drag" else screen.handle("b").click()
    a.move_to(-1)
    screen.come_back()
    screen.page.wait_for_timeout(300)
    assert screen.order() == "abc"
    screen.page.keyboard.press("Escape")
    screen.page.mouse.up()
    screen.expect_order("bca")


def test_only_a_visible_tab_that_is_in_use_polls(visit, serve):
    a, _b = make(Item, "ab")
    screen = visit(serve(Item))
    page, asked = screen.page, []
    page.clock.install()
    page.reload()
    a.move_to(-1)
    page.clock.run_for(5000)
    screen.expect_order("ba")
    screen.settle()

    page.on("request", lambda request: asked.append(request.url))
    page.evaluate("Object.defineProperty(document, 'hidden', {value: true, configurable: true}); 0")
    page.clock.run_for(20_000)
    page.clock.fast_forward("11:00")
    page.evaluate("delete document.hidden")
    page.clock.run_for(20_000)
    assert asked == []
    a.move_to(0)
    page.mouse.move(5, 5)
    screen.expect_order("ab")


def test_an_editors_own_drop_fetches_nothing_unless_it_follows_a_colleagues(visit, serve):
    a, *_ = make(Item, "abcd")
    screen = visit(serve(Item))
    fetched = []
    screen.page.on("request", lambda r: r.method == "GET" and fetched.append(r.url))
    screen.drag("c", "after", "d")
    screen.come_back()
    assert (screen.order(), [url for url in fetched if "/staff/" in url]) == ("abdc", [])
    a.move_to(-1)
    screen.drag("d", "before", "b")
    assert screen.order() == order(Item) == "dbca"


def test_a_slow_save_shows_as_saving_and_warns_before_leaving(visit, serve):
    make_tree(Node, "a(bc)de")
    screen = visit(serve(Node))
    screen.toggle("a")
    page, held = screen.page, []
    page.route("**/move/", lambda route: held.append(route), times=1)
    for name, where, target in [("e", "before", "a"), ("b", "after", "d")]:
        screen.hold(name, where, target)
        page.mouse.up()
        expect(screen.status).to_have_text("Saving…", use_inner_text=True)
        with page.expect_event("dialog") as warning:
            page.once("dialog", lambda dialog: dialog.dismiss())
            page.evaluate("setTimeout(() => location.assign('/staff/'))")
        assert warning.value.type == "beforeunload"
    expect(page.locator(".ordering-number:visible")).to_have_text(["1", "2", "2.1", "3", "4"])
    held[0].continue_()
    assert screen.order() == outline(Node) == "ea(c)db"
    expect(screen.status).to_contain_text("Moved “b”")


def test_a_sort_of_all_levels_and_the_moves_before_it_are_undone_and_redone(visit, serve):
    make_tree(Node, "c(fed)ba")
    screen = visit(serve(Node))
    expect(screen.button("Undo")).to_have_count(0)
    screen.toggle("c")
    screen.drag("a", "before", "e")
    screen.follow("Sort top level")
    screen.page.get_by_label("All levels below").check()
    screen.submit("_sort")
    assert screen.order() == outline(Node) == "bc(adef)"
    screen.undo()
    assert screen.order() == outline(Node) == "c(faed)b"
    screen.page.reload()
    screen.undo()
    assert screen.order() == outline(Node) == "c(fed)ba"
    expect(screen.button("Undo")).to_be_disabled()
    screen.press("Redo")
    screen.page.keyboard.press("Control+Shift+Z")
    assert screen.order() == outline(Node) == "bc(adef)"

    Node.objects.get(name="a").move_to(-1)
    screen.undo()
    expect(screen.status).to_contain_text("The order has been changed since.")
    assert screen.order() == outline(Node) == "bc(defa)"

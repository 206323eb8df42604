import pytest
from playwright.sync_api import expect

from tests.helpers import make, make_tree, outline
from tests.testapp.models import Folder, Node

pytestmark = pytest.mark.browser


def test_a_tree_opens_a_page_at_a_time_and_remembers_what_was_open(visit, serve):
    make_tree(Node, "a(b(c)defg)h(i)")
    screen = visit(serve(Node, list_per_page=2, list_display=["name", "id"]))
    assert screen.order() == "ah"
    screen.toggle("a")
    screen.toggle("b")
    assert screen.order() == "a(b(c)d)h"
    expect(screen.row("c").locator(".field-id")).to_have_text(str(Node.objects.get(name="c").pk))
    screen.page.reload()
    assert screen.order() == "a(b(c)d)h"

    # The next page starts where the rows in sight end, whatever has moved.
    screen.drag("d", "after", "h")
    screen.button("Show more children of a").click()
    assert screen.order() == "a(b(c)ef)hd"
    screen.drag("d", "after", "f")
    screen.button("Show more children of a").click()
    assert screen.order() == "a(b(c)efdg)h"
    assert screen.positions() == [1, 1, 1, 2, 3, 4, 5, 2]

    screen.tick("ce")
    expect(screen.page.locator(".action-counter")).to_have_text("2 of 8 selected")
    screen.toggle("a")
    expect(screen.page.locator(".action-counter")).to_have_text("0 of 2 selected")
    screen.page.reload()
    assert screen.order() == "ah"


def test_a_pointer_drops_before_after_and_into(visit, serve):
    make_tree(Node, "a(bc)de")
    screen = visit(serve(Node))
    for name, where, target, expected in [
        ("e", "into", "a", "a(bce)d"),
        ("b", "into", "d", "a(ce)d(b)"),
        ("d", "before", "e", "a(cd(b)e)"),
        ("e", "before", "a", "ea(cd(b))"),
        ("e", "after", "a", "a(ecd(b))"),
    ]:
        screen.drag(name, where, target)
        assert screen.order() == outline(Node) == expected

    # Pulling towards the margin takes the gap after a last child one level up.
    screen.hold("e", "after", "b")
    x, y = screen.points("e", "after", "b")[1]
    screen.page.mouse.move(x - 30, y)
    screen.page.mouse.up()
    assert screen.order() == outline(Node) == "a(cd(b)e)"

    screen.tick("dbe")
    screen.drag("e", "before", "a")
    assert screen.order() == outline(Node) == "d(b)ea(c)"
    screen.undo()
    assert screen.order() == outline(Node) == "a(cd(b)e)"


def test_a_closed_node_opens_under_a_lingering_pointer(visit, serve):
    make_tree(Node, "ab(c)")
    screen = visit(serve(Node))
    screen.hold("a", "into", "b")
    expect(screen.handle("c")).to_be_visible()
    screen.page.mouse.move(*screen.points("a", "before", "c")[1])
    screen.page.mouse.up()
    assert screen.order() == outline(Node) == "b(ac)"


@pytest.mark.parametrize(
    ("language", "inward", "outward"),
    [("en", "ArrowRight", "ArrowLeft"), ("he", "ArrowLeft", "ArrowRight")],
)
def test_keys_move_into_and_out_of_nodes(visit, serve, settings, language, inward, outward):
    settings.LANGUAGE_CODE = language
    make_tree(Node, "a(b)cd")
    screen = visit(serve(Node), locale=language)
    screen.keys("c", f"Space {inward}")
    expect(screen.live).to_have_text("Into a.")
    screen.keys("c", "Space")
    assert screen.order() == outline(Node) == "a(bc)d"
    expect(screen.handle("c")).to_be_focused()
    screen.keys("d", f"Space {inward} ArrowUp {inward} Space")
    assert screen.order() == outline(Node) == "a(b(d)c)"
    screen.keys("d", f"Space {outward} {outward} ArrowUp Space")
    assert screen.order() == outline(Node) == "da(bc)"


def test_right_to_left_pages_drag_mirrored_and_keep_english_readable(visit, serve, settings):
    settings.LANGUAGE_CODE = "he"  # It has no catalog of ours.
    make_tree(Node, "a(bc)d")
    screen = visit(serve(Node), locale="he")
    screen.toggle("a")
    assert screen.link("b").bounding_box()["x"] < screen.link("a").bounding_box()["x"]
    screen.hold("b", "after", "c")
    x, y = screen.points("b", "after", "c")[1]
    screen.page.mouse.move(x + 30, y)
    screen.page.mouse.up()
    assert screen.order() == outline(Node) == "a(c)bd"
    first, stop = screen.status.locator("span").evaluate(
        """({firstChild: text}) => [0, text.length - 1].map(at => {
            const range = new Range();
            range.setStart(text, at);
            range.setEnd(text, at + 1);
            return range.getBoundingClientRect().x;
        })"""
    )
    assert first < stop


def test_a_descending_tree_takes_drops_and_far_moves(visit, serve):
    make_tree(Node, "a(bcd)ef")
    screen = visit(f"{serve(Node, list_per_page=3)}?o=-1")
    screen.drag("f", "into", "a")
    assert (screen.order(), screen.positions()) == ("ea(fdc)", [2, 1, 4, 3, 2])
    screen.search("e", "a").click()
    screen.press("To the bottom")
    assert outline(Node) == "a(ebcdf)"
    expect(screen.handle("e")).to_be_focused()


def test_impossible_targets_are_refused(visit, serve, log_in):
    make_tree(Folder, "a(b)c")
    make(Folder, "f", is_file=True)
    url = serve(Folder)
    screen = visit(url)
    screen.toggle("a")
    screen.hold("a", "into", "b")
    expect(screen.marker).to_contain_class("ordering-refused")
    screen.page.mouse.up()
    expect(screen.status).to_contain_text("A row cannot go inside itself.")
    screen.drag("b", "into", "f")
    expect(screen.status).to_contain_text("A file holds nothing.")
    assert screen.order() == outline(Folder) == "a(b)cf"

    log_in("view_folder", "reorder_folder")
    screen = visit(url)
    screen.toggle("a")
    screen.drag("c", "before", "b")
    expect(screen.status).to_contain_text("only move among its siblings")
    screen.drag("c", "before", "a")
    assert screen.order() == outline(Folder) == "ca(b)f"


def test_a_search_shows_paths_and_the_parent_field_finds_a_node(visit, serve):
    make_tree(Node, "a(b(x))c")
    url = serve(Node)
    screen = visit(f"{url}?q=x")
    expect(screen.row("x").locator(".ordering-path")).to_have_text("a › b")
    screen.page.goto(f"{url}{Node.objects.get(name='c').pk}/change/")
    screen.page.locator(".select2-selection").click()
    screen.page.locator(".select2-search__field").press("x")
    expect(screen.page.locator(".select2-results__option")).to_have_text(["a › b › x"])
    screen.page.locator(".select2-results__option").click()
    screen.submit()
    assert outline(Node) == "a(b(x(c)))"


def test_children_that_were_opened_later_can_be_edited(visit, serve):
    make_tree(Folder, "a(bc)d")
    columns = ["pinned", "parent"]
    screen = visit(serve(Folder, list_display=["name", *columns], list_editable=columns))
    screen.toggle("a")
    expect(screen.row("c").locator(".select2-selection")).to_contain_text("a")
    screen.row("c").locator(".field-pinned input").check()
    screen.drag("c", "into", "d")
    screen.submit()
    assert [row.name for row in Folder.objects.filter(pinned=True)] == ["c"]
    assert outline(Folder) == "a(b)d(c)"


def test_children_are_sorted_from_a_row_and_by_the_action_after_a_preview(visit, serve):
    make_tree(Node, "a(cb(ed))")
    screen = visit(serve(Node))
    page = screen.page
    preview = page.locator("#ordering-preview td:first-child")
    screen.row("a").hover()
    with page.expect_navigation():
        page.get_by_role("link", name="Sort children of a").click()
    expect(preview).to_have_text(["b", "c"])
    page.get_by_label("All levels below").check()
    expect(page.locator("#ordering-preview")).to_contain_text("of 4 rows")
    assert outline(Node) == "a(cb(ed))"
    screen.submit("_sort")
    expect(page.locator(".messagelist")).to_contain_text("Sorted 4 nodes by name.")
    assert outline(Node) == "a(b(de)c)"

    screen.toggle("a")
    screen.tick("b")
    page.select_option("[name=action]", label="Sort children by field")
    screen.submit("index")
    page.get_by_label("Direction").select_option("desc")
    expect(preview).to_have_text(["e", "d"])
    screen.submit("_sort")
    assert screen.order() == "a(bc)"
    assert outline(Node) == "a(b(ed)c)"

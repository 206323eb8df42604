"""Each kind of list, with a mouse, a finger and the keyboard."""

import pytest
from rest_framework.exceptions import ValidationError

from tests.helpers import make, make_tree, order, outline
from tests.pages.markup import BOARD, LIST, SIDE_BY_SIDE, boards, make_boards, styled
from tests.pages.screen import examples
from tests.testapp.models import Card, Folder, Item, Song, SongOrdering, Topic

pytestmark = pytest.mark.browser

GRID = "ol { display: grid; grid-template-columns: repeat(3, 1fr) } li { padding: 20px }"


@pytest.fixture
def tree(site, settings, tmp_path):
    """Serves the manual's template for trees."""
    source = examples("django")[1].replace("category-list", "folder-list")
    (tmp_path / "outline.html").write_text(source)
    settings.TEMPLATES = [{**settings.TEMPLATES[0], "DIRS": [tmp_path]}]
    site('{% include "outline.html" %}', **styled("li { line-height: 32px }"))


def test_cards_go_between_lists_and_the_page_hears_of_it(site, visit):
    site(BOARD, **styled(SIDE_BY_SIDE))
    make_boards("abc|d|")
    screen = visit()
    screen.drag("a", "before", "d")
    screen.drag("b", "into", screen.page.locator("#B2"))
    first, _second = screen.heard(2)
    assert screen.shown() == boards() == "c|ad|b"
    pk = str(Card.objects.get(name="a").pk)
    assert first == {"type": "ordering:moved", "id": pk, "action": "move", "from": "B0", "to": "B1"}
    assert screen.said() == "Moved b to position 1 in “B2”."


def test_a_finger_drags_between_lists(site, visit):
    site(BOARD, **styled(SIDE_BY_SIDE))
    make_boards("ab|c")
    screen = visit(has_touch=True, is_mobile=True, viewport={"width": 400, "height": 700})
    screen.touch("a", "after", "c")
    screen.heard(1)
    assert screen.shown() == boards() == "b|ca"


@pytest.mark.parametrize(("locale", "onwards"), [("en", "ArrowRight"), ("ar", "ArrowLeft")])
def test_the_keys_cross_lists_in_the_pages_direction(site, visit, locale, onwards):
    site(BOARD, **styled(SIDE_BY_SIDE))
    make_boards("ab||cd")
    screen = visit(locale=locale)
    screen.keys("b", "Space", onwards)
    said = [screen.said()]
    screen.press(onwards)
    said.append(screen.said())
    screen.press(onwards, "End", "Space")
    screen.heard(1)
    assert screen.shown() == boards() == "a||cdb"
    assert (said == ["Into B1.", "Into B2. Before c."]) is (locale == "en")
    screen.press("Space", "PageUp", "Enter")  # The handle still has the focus.
    screen.heard(2)
    assert screen.shown() == boards() == "a|b|cd"


def test_a_cancelled_drag_a_drop_in_place_and_a_double_click_send_nothing(site, visit):
    site(BOARD, **styled(SIDE_BY_SIDE))
    make_boards("a|b")
    screen, sent = visit(), []
    screen.page.on("request", lambda request: request.method == "POST" and sent.append(request))
    screen.hold("a", "after", "b")
    screen.press("Escape")
    screen.page.mouse.up()
    screen.handle("a").dblclick()
    screen.drag("a", "after", "a")
    screen.keys("a", "Space", "ArrowRight", "ArrowLeft", "Space")
    assert (screen.said(), screen.shown()) == ("Nothing was moved.", "a|b")
    screen.drag("b", "before", "a")
    screen.heard(1)
    assert (len(sent), boards()) == (1, "ba|")


def test_lists_that_do_not_say_which_they_are_keep_their_rows(site, visit):
    site(BOARD.replace("data-ordering-into", "title"), **styled(SIDE_BY_SIDE))
    make_boards("ab|c")
    screen = visit()
    screen.drag("a", "after", "c")
    assert screen.message() == "Nothing was moved. That is another list."
    screen.drag("a", "after", "b")
    screen.heard(1)
    assert screen.shown() == boards() == "ba|c"


def test_table_rows_reach_an_empty_body_and_a_null_list(site, visit):
    bodies = BOARD.replace("<ul", "<table><tbody").replace("</ul>", "</tbody></table>")
    bodies = bodies.replace("<li", "<tr").replace(">{{ row.name }}</li>", "><td>{{ row.name }}")
    loose = '<table><tbody data-ordering-url="/cards/" data-ordering-into="board=null"></table>'
    site(bodies + loose)
    make_boards("abc")
    screen = visit()
    screen.drag("c", "before", "a")
    screen.drag("a", "into", screen.page.locator("tbody").last)
    screen.heard(2)
    assert (screen.shown(), order(Card.objects.filter(board=None))) == ("cb|a", "a")
    assert boards() == "cb"


@pytest.mark.parametrize(
    ("locale", "start", "onwards"), [("en", "left", "ArrowRight"), ("ar", "right", "ArrowLeft")]
)
def test_a_grid_is_read_line_by_line(site, visit, locale, start, onwards):
    site(LIST, **styled(GRID))
    make(Item, "abcdefg")
    screen = visit(locale=locale)
    screen.drag("a", start, "e")
    assert screen.shown() == "bcdaefg"
    screen.keys("b", "Space", "ArrowDown", onwards, "Space")
    screen.heard(2)
    assert screen.shown() == order(Item) == "cdaebfg"


def test_a_tree_is_rearranged_with_the_pointer(tree, visit):
    make_tree(Folder, "a(bc)de")
    screen = visit()
    for count, (move, state) in enumerate(
        [
            (("e", "into", "d"), "a(bc)d(e)"),
            (("d", "before", "c"), "a(bd(e)c)"),
            (("b", "before", "a"), "ba(d(e)c)"),
            (("b", "into", "a"), "a(d(e)cb)"),
        ],
        1,
    ):
        screen.drag(*move)
        screen.heard(count)
        assert screen.shown() == outline(Folder) == state
    screen.drag("a", "into", "e")
    assert screen.message() == "Nothing was moved. A row cannot go inside itself."
    assert screen.violations() == []


def test_a_tree_is_rearranged_and_restored_with_the_keys(tree, visit):
    make_tree(Folder, "a(bc)d")
    screen = visit()
    screen.keys("d", "Space", "ArrowRight", "ArrowRight", "Space")
    screen.keys("b", "Space", "ArrowLeft", "ArrowLeft", "Space")
    screen.heard(2)
    assert screen.said() == "Moved b to position 2 of the top level."
    assert screen.shown() == outline(Folder) == "a(c(d))b"
    screen.press("Control+z", "Control+z", "Control+z", "Control+Shift+z")
    assert [each["action"] for each in screen.heard(5)[2:]] == ["undo", "undo", "redo"]
    assert screen.shown() == outline(Folder) == "a(bc(d))"


def test_a_subtree_goes_to_another_groups_tree_and_takes_children_there(
    site, visit, board, other_board
):
    def nest(group, nodes, parent=""):
        rows = "".join(
            f'<li data-ordering-id="{n.pk}">{n.name}{nest(group, n.children.all(), n.pk)}</li>'
            for n in nodes
        )
        names = f'data-ordering-into="board={group.pk}" data-ordering-parent="{parent}"'
        return f'<ul data-ordering-url="/topics/" {names}>{rows}</ul>'

    make_tree(Topic, "a(b)c", board=board)
    site("".join(nest(each, each.topic_set.filter(parent=None)) for each in (board, other_board)))
    screen = visit()
    screen.keys("a", "Space", "PageDown", "Space")
    screen.drag("c", "into", "b")
    screen.heard(2)
    assert screen.shown() == "|" + outline(other_board.topic_set) == "|a(b(c))"
    screen.press("Control+z", "Control+z")
    screen.heard(4)
    assert screen.shown() == outline(board.topic_set) + "|" == "a(b)c|"


def test_the_urls_query_names_an_ordering(site, visit):
    party = SongOrdering.objects.create(name="party")
    rows = "".join(f'<p data-ordering-id="{song.pk}">{song}</p>' for song in make(Song, "ab"))
    site(f'<div data-ordering-url="/songs/?ordering=party">{rows}</div>')
    screen = visit()
    screen.drag("a", "after", "b")
    screen.heard(1)
    assert (order(Song), order(Song.objects.in_order(party))) == ("ab", "ba")
    screen.press("Control+z")
    screen.heard(2)
    assert screen.shown() == order(Song.objects.in_order(party)) == "ab"


def test_a_node_does_not_follow_an_anchor_that_has_changed_parent(tree, visit):
    nodes = make_tree(Folder, "abc")
    screen = visit()
    Folder.objects.move(nodes["b"], parent=nodes["c"])
    screen.drag("a", "after", "b")
    assert "The order has been changed since." in screen.message()
    assert (screen.shown(), outline(Folder)) == ("abc", "ac(b)")


def test_a_veto_is_shown_in_its_own_words(tree, visit):
    make_tree(Folder, "ab", is_file=True)
    screen = visit()
    screen.drag("a", "into", "b")
    assert screen.message() == "Nothing was moved. A file holds nothing."
    assert screen.shown() == outline(Folder) == "ab"


def test_a_list_that_scrolls_follows_the_pointer_and_hidden_rows_are_passed(site, visit):
    css = (
        "ol { height: 200px; overflow: auto } li { height: 40px } li:nth-child(2) { display: none }"
    )
    site(LIST.replace("/items/", "/items"), slash=False, **styled(css))
    make(Item, "abcdefghijkl")
    screen = visit()
    screen.keys("a", "Space", "ArrowDown")
    assert screen.said() == "After c."
    screen.hold("a", "after", screen.page.locator("ol"))
    screen.page.evaluate(
        "new Promise((done) => setInterval(() => items.scrollTop >= 240 && done(), 10))"
    )
    screen.page.mouse.up()
    screen.heard(1)
    assert order(Item) == "bcdefghijkla"


def test_a_list_in_a_modal_dialog_has_its_marker_and_announcements_there(site, visit):
    site(f"<dialog>{LIST}</dialog>")
    make(Item, "ab")
    screen = visit()
    screen.page.evaluate("document.querySelector('dialog').showModal()")
    screen.keys("a", "Space", "ArrowDown")
    assert screen.page.locator("dialog > :is(.ordering-marker, .ordering-live)").count() == 2
    screen.press("Space", "Control+z")
    assert [each["action"] for each in screen.heard(2)] == ["move", "undo"]


def test_names_and_messages_stay_text(site, visit):
    name = "<img src=x> %(name)s $&"

    def refuse(self, request, rows, *, changes_list):
        raise ValidationError(name)

    site(LIST, has_reorder_permission=refuse)
    make(Item, [name, "b"])
    screen = visit()
    screen.hold(name, "after", "b")
    assert screen.page.locator(".ordering-ghost").inner_text().strip() == name
    screen.page.mouse.up()
    assert screen.message() == f"Nothing was moved. {name}"
    assert screen.page.locator("img").count() == 0

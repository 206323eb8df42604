"""What the editor typed, ticked or chose is used, or the page says what to do instead."""

import pytest
from playwright.sync_api import expect

from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Card, Node, Page, PageOrdering, Song, SongOrdering, Topic

pytestmark = pytest.mark.browser


def test_a_position_that_was_typed_outlasts_the_choice_of_a_parent(visit, serve):
    make_tree(Node, "a(bc)x")
    screen = visit(serve(Node))
    screen.handle("x").click()
    screen.page.get_by_label("Position:").fill("2")
    screen.page.get_by_role("radio", name="a", exact=True).check()
    screen.press("Move")
    assert outline(Node) == "a(bxc)"


def test_move_takes_the_only_match_and_asks_if_there_are_several_or_none(visit, serve):
    make(Node, ["a1", "a2", "x"])
    screen = visit(serve(Node))
    search = screen.page.get_by_label("Parent:")
    screen.handle("x").click()
    for term in ("a", "nothing"):
        search.fill(term)
        screen.press("Move")
        asked = "Choose one of the places that were found, or clear the search."
        expect(search).to_have_js_property("validationMessage", asked)
    search.fill("a2")
    screen.button("Move").click()
    expect(screen.status).to_contain_text("Moved “x”")
    assert screen.order() == outline(Node) == "a1a2(x)"


def test_a_search_finds_the_present_parent(visit, serve):
    make_tree(Node, "a(bcx)")
    screen = visit(serve(Node))
    screen.toggle("a")
    expect(screen.search("x", "a")).to_have_text(["a (where it is now)"])
    expect(screen.page.get_by_label("Position:")).to_have_value("3")
    screen.press("To the top")
    assert screen.order() == outline(Node) == "a(xbc)"


@pytest.mark.parametrize(("dragged", "where"), [("e", "into"), ("c", "before"), ("a", "before")])
def test_ticked_rows_gather_at_the_first_of_them(visit, serve, dragged, where):
    make(Song, "abcde")
    screen = visit(serve(Song))
    screen.tick("ace")
    screen.drag(dragged, where, "a")
    assert screen.order() == order(Song) == "acebd"


def test_a_named_ordering_outlasts_the_loss_of_a_filter_or_a_search(
    visit, serve, board, other_board
):
    make(Page, "ax", board=board)
    b, _c = make(Page, "bc", board=other_board)
    web = PageOrdering.objects.create(name="Web")
    b.move_to(-1, ordering=web)
    url = f"{serve(Page, list_filter=['board'])}?_ordering={web.pk}"
    screen = visit(f"{url}&board__id__exact={board.pk}")
    screen.search("x", "c").click()
    with screen.page.expect_navigation():
        screen.button("Move").click()
    assert screen.order() == outline(Page, web) == "ac(x)b"
    for term in ("b", "nothing"):
        screen.page.goto(f"{url}&q={term}")
        screen.follow("4 total")
        assert screen.order() == "ac(x)b"
    screen.follow("x")
    screen.follow("Show in tree")
    assert screen.order() == "ac(x)b"


def test_a_child_that_is_added_to_a_search_result_shows_in_the_tree(visit, serve):
    make_tree(Node, "a(b)c")
    screen = visit(f"{serve(Node)}?q=b")
    screen.follow("b")
    screen.follow("Add child")
    screen.page.get_by_label("Name:").fill("x")
    screen.submit()
    assert screen.order() == outline(Node) == "a(b(x))c"


def test_a_parent_of_another_group_is_refused_in_the_forms_own_words(
    visit, serve, board, other_board
):
    [a], [b] = make(Topic, "a", board=board), make(Topic, "b", board=other_board)
    screen = visit(f"{serve(Topic, raw_id_fields=['parent'])}{a.pk}/change/")
    screen.page.locator("#id_parent").fill(str(b.pk))
    screen.submit()
    expect(screen.page.locator(".errorlist")).to_have_text(
        "The parent has another board. Pick a parent with the same board, or change both together."
    )
    assert not Topic.objects.exclude(parent=None).exists()


def test_refusals_between_lists_say_what_to_do(visit, serve, board, other_board):
    a, _b = make(Card, "ab", board=board)
    make(Card, "c", board=other_board)
    screen = visit(serve(Card, poll_interval=None))
    screen.drag("a", "after", "c")
    expect(screen.status).to_contain_text("To move a row there, click its handle.")
    screen.tick("ab")
    Card.objects.move(a, into={"board": other_board})
    screen.choose("b", "To the top")
    expect(screen.status).to_contain_text("Move those of one list at a time.")
    assert (order(board.card_set), order(other_board.card_set)) == ("b", "ca")


def test_undo_names_the_ordering_that_it_changes(visit, serve):
    make(Song, "abc")
    party = SongOrdering.objects.create(name="Party")
    screen = visit(serve(Song))
    screen.drag("a", "after", "b")
    screen.follow("Party")
    screen.drag("c", "before", "a")
    screen.follow("Default")
    screen.undo()
    expect(screen.status).to_contain_text("Undid the last move. Ordering: Party.")
    screen.follow("Party")
    screen.undo()
    expect(screen.status).to_contain_text("Undid the last move. Ordering: Default.")
    assert order(Song) == order(Song.objects.in_order(party)) == "abc"


def test_undo_and_redo_keys_work_on_an_arabic_keyboard(visit, serve):
    make(Song, "ab")
    screen = visit(serve(Song))
    screen.drag("a", "after", "b")
    device = screen.page.context.new_cdp_session(screen.page)
    control, shift = 2, 8
    for key, modifiers, expected in [("ئ", control, "ab"), ("~", control | shift, "ba")]:
        press = {"type": "keyDown", "key": key, "code": "KeyZ", "modifiers": modifiers}
        device.send("Input.dispatchKeyEvent", press)
        assert screen.order() == order(Song) == expected


def test_a_leaf_offers_to_add_a_child_on_a_phone(visit, serve):
    make(Node, "a")
    phone = {"viewport": {"width": 400, "height": 800}, "has_touch": True, "is_mobile": True}
    screen = visit(serve(Node), **phone)
    expect(screen.page.locator(".ordering-on-demand")).to_have_css("opacity", "1")
    screen.follow("Add child to a")
    screen.page.get_by_label("Name:").fill("x")
    screen.submit()
    assert outline(Node) == "a(x)"

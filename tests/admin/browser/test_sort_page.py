import pytest
from django.contrib.sessions.models import Session
from playwright.sync_api import expect

from tests.admin.helpers import history
from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Item, Node

pytestmark = pytest.mark.browser


def preview(screen):
    return screen.page.locator(".ordering-preview tbody tr > :first-child")


def sort_ticked(screen, names):
    screen.tick(names)
    screen.page.locator("[name=action]").select_option(index=2)
    screen.submit("index")


@pytest.mark.parametrize("way", ["go_back", "reload"])
def test_the_preview_is_what_is_stored_after_coming_back(visit, serve, way):
    for rank, name in enumerate("bac"):
        make(Item, name, rank=rank)
    screen = visit(f"{serve(Item)}ordering/sort/")
    screen.page.select_option("[name=field]", "rank")
    screen.page.select_option("[name=direction]", "desc")
    expect(preview(screen)).to_have_text(["c", "a", "b"])
    if way == "go_back":
        screen.submit("_sort")
    getattr(screen.page, way)()
    shown = "".join(preview(screen).all_inner_texts())
    screen.submit("_sort")
    assert order(Item) == shown


def test_a_double_click_sorts_once_and_says_so(visit, serve):
    make(Item, "ba")
    url = serve(Item)
    screen, answers = visit(f"{url}ordering/sort/"), []

    def stay(route):
        """Let the request through, and keep the page, as a slow server does."""
        answers.append(route.fetch(max_redirects=0))
        route.fulfill(status=204)

    screen.page.route("**/sort/", stay)
    with screen.page.expect_response("**/sort/"):
        screen.page.locator("[name=_sort]").dblclick(delay=150)
    screen.page.goto(url)
    expect(screen.page.locator(".messagelist li")).to_have_text(["Sorted 2 items by name."])
    assert (order(Item), len(history()), len(answers)) == ("ab", 1, 1)


def test_an_expired_login_does_not_widen_a_sort_of_ticked_rows(visit, serve, editor):
    editor.set_password("secret")
    make(Item, "dcba")
    screen = visit(serve(Item))
    sort_ticked(screen, "dc")
    Session.objects.all().delete()
    editor.save()
    screen.submit("_sort")
    screen.page.fill("[name=username]", editor.username)
    screen.page.fill("[name=password]", "secret")
    screen.page.keyboard.press("Enter")
    expect(screen.page.locator(".messagelist")).to_contain_text("Tick the rows again.")
    expect(screen.page.locator("[name=_sort]")).to_have_count(0)
    assert order(Item) == "dcba"


def test_the_page_says_that_all_levels_are_sorted_once_that_is_ticked(visit, serve):
    make_tree(Node, "b(dc)a")
    screen = visit(serve(Node))
    screen.follow("Sort top level")
    screen.page.check("[name=recursive]")
    expect(screen.page.locator(".ordering-subject")).to_contain_text("order of every level.")
    screen.submit("_sort")
    assert outline(Node) == "ab(cd)"


def test_two_ticked_parents_are_each_previewed_under_a_heading(visit, serve):
    make_tree(Node, "x(lkjihgfedcba)y(zw)")
    screen = visit(serve(Node))
    sort_ticked(screen, "xy")
    expect(preview(screen)).to_have_text([*"xabcde", *"ywz"])
    assert screen.violations() == []
    screen.submit("_sort")
    assert outline(Node) == "x(abcdefghijkl)y(wz)"


def test_a_row_that_may_not_be_sorted_is_named(visit, serve):
    make(Item, "cba")
    url = serve(Item, has_reorder_permission=lambda self, request, obj=None: str(obj) != "b")
    screen = visit(f"{url}ordering/sort/")
    screen.submit("_sort")
    expect(screen.page.locator(".errorlist")).to_contain_text("you may not reorder “b”")
    assert order(Item) == "cba"

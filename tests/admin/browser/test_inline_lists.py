"""Inlines that hold several lists or a tree, and inlines that the browser comes back to."""

import django
import pytest
from django.contrib import admin
from playwright.sync_api import expect

from example_project import data
from example_project.music.models import Playlist
from example_project.todos.models import Todo, TodoList
from ordering_app.admin import SortableStackedInline, SortableTabularInline
from tests.admin.adminapp.models import Track
from tests.admin.browser.test_many_to_many import choose
from tests.factories import UserFactory
from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Board, Topic

pytestmark = pytest.mark.browser
KINDS = pytest.mark.parametrize("kind", [SortableTabularInline, SortableStackedInline])


@pytest.fixture
def open_board(visit, serve, board):
    def open_page(model, kind=SortableTabularInline, fields=("name", "parent")):
        inline = type("Inline", (kind,), {"model": model, "extra": 1, "fields": fields})
        url = serve(Board, admin.ModelAdmin, inlines=[inline], save_as=True)
        return visit(f"{url}{board.pk}/change/", viewport={"width": 1100, "height": 1800})

    return open_page


def field(screen, row, name):
    return screen.row(row).locator(f"[name$=-{name}]:not([type=hidden])")


def shown(screen):
    """Return the headings, and the rows with a dot for each level."""
    return screen.page.locator(".ordering-list-heading, .ordering-handle:visible").evaluate_all(
        """all => all.map(each => each.ariaLabel ? ".".repeat(getComputedStyle(each)
            .getPropertyValue("--ordering-depth")) + each.ariaLabel.slice(5) : each.textContent)"""
    )


@pytest.mark.parametrize("steps", [["go_back"], ["go_back", "reload"], ["go_back", "go_forward"]])
def test_after_save_and_back_no_value_reaches_another_row(open_board, board, steps):
    make(Track, "abc", board=board)
    screen = open_board(Track, fields=["name", "seconds"])
    field(screen, "c", "name").fill("x")
    field(screen, "c", "seconds").fill("7")
    field(screen, "a", "DELETE").check()
    screen.drag("c", "before", "a")
    screen.submit()
    for step in steps:
        getattr(screen.page, step)()
    if steps[-1] == "go_forward":
        screen.page.go_back()
    screen.submit()
    assert list(Track.objects.values_list("name", "seconds")) == [("x", 7), ("b", None)]


def test_each_users_todos_have_a_heading_and_a_drag_stays_among_them(visit, editor):
    ann, bob = sorted([UserFactory(username="ann"), UserFactory(username="bob")], key=str)
    todos = TodoList.objects.create(user=ann, name="Shared")
    for user, title in zip([ann, bob, ann, bob], "axby", strict=True):
        Todo.objects.create(user=user, todo_list=todos, title=title)
    screen = visit(f"/admin/todos/todolist/{todos.pk}/change/")
    assert shown(screen) == ["User: ann", "a", "b", "User: bob", "x", "y", "new row 5"]
    screen.drag("x", "before", "b")
    expect(screen.live).to_contain_text("To move a row to another list, change its fields.")
    screen.drag("y", "before", "x")
    expect(screen.live).to_contain_text("Moved y to position 1.")

    field(screen, "new row 5", "title").fill("n")
    field(screen, "new row 5", "user").select_option(label="ann")
    field(screen, "a", "user").select_option(label="bob")
    screen.keys("new row 5", "Space Home Space")
    assert shown(screen) == ["User: ann", "new row 5", "b", "User: bob", "y", "x", "a"]
    assert screen.violations() == []
    screen.submit()
    titles = [[todo.title for todo in user.todo_set.all()] for user in (ann, bob)]
    assert titles == [["n", "b"], ["y", "x", "a"]]


@KINDS
def test_a_tree_shows_depth_first_and_a_node_moves_with_its_subtree(open_board, board, kind):
    make_tree(Topic, "a(b(c)d)e", board=board)
    screen = open_board(Topic, kind)
    assert shown(screen) == ["a", ".b", "..c", ".d", "e", "new row 6"]
    left = [screen.handle(name).bounding_box()["x"] for name in "abc"]
    assert left[0] + 20 < left[1] < left[2] - 20
    screen.drag("d", "before", "a")
    expect(screen.live).to_contain_text("only move among its siblings")
    screen.keys("b", "Space ArrowDown Space")
    screen.drag("e", "before", "a")
    field(screen, "new row 6", "name").fill("x")
    field(screen, "new row 6", "parent").select_option(label="e")
    screen.page.locator(".add-row a").click()
    screen.row("new row 7").locator(".inline-deletelink").click()
    assert shown(screen) == ["e", ".new row 6", "a", ".d", ".b", "..c"]
    screen.submit()
    assert outline(Topic) == "e(x)a(db(c))"


def test_two_rows_that_are_each_others_parent_are_an_error_on_the_form(open_board, board):
    make(Topic, "ab", board=board)
    screen = open_board(Topic)
    field(screen, "a", "parent").select_option(label="b")
    field(screen, "b", "parent").select_option(label="a")
    screen.submit()
    expect(screen.row("a").locator(".errorlist")).to_contain_text("would form a cycle")
    assert outline(Topic) == "ab"


@pytest.mark.parametrize("fields", [["name", "parent"], ["name"]])
def test_save_as_new_copies_the_tree_also_after_an_error(open_board, board, fields):
    make_tree(Topic, "a(b(c)d)e", board=board)
    screen = open_board(Topic, fields=fields)
    screen.keys("b", "Space End Space")
    screen.page.fill("#id_name", "")
    screen.submit("_saveasnew")
    assert [name.count(".") for name in shown(screen)] == [0, 1, 1, 2, 0, 0]
    screen.page.fill("#id_name", "copy")
    screen.submit("_saveasnew")
    assert outline(Topic.objects.filter(board=board)) == "a(b(c)d)e"
    assert outline(Topic.objects.filter(board__name="copy")) == "a(db(c))e"


def test_choosing_a_deleted_song_in_an_earlier_row_is_saved_or_refused(visit, editor):
    data._playlists(editor)
    playlist = Playlist.objects.get(name="Evening")
    screen = visit(f"/admin/music/playlist/{playlist.pk}/change/")
    field(screen, "Canon in D", "DELETE").check()
    choose(screen, "The Swan", "Canon in D")
    screen.submit()
    titles = [song.title for song in playlist.songs.all()]
    if django.VERSION >= (6, 0):  # Its forms check the constraint, against the stored rows.
        expect(screen.page.locator(".errorlist")).to_contain_text("already exists")
        assert titles == ["The Swan", "Clair de lune", "Gymnopédie No. 1", "Canon in D"]
    else:
        assert titles == ["Canon in D", "Clair de lune", "Gymnopédie No. 1"]


def test_a_form_that_comes_back_titles_each_row_with_its_own_name(open_board, board):
    a, b, _c = make(Track, "abc", board=board)
    screen = open_board(Track, fields=["name", "seconds"])
    a.move_to(-1)
    b.delete()
    field(screen, "a", "seconds").fill("-1")
    screen.submit()
    titles = screen.page.locator(".original p")
    expect(titles).to_have_text(["a", "c", "Deleted, or hidden from you"])
    field(screen, "a", "seconds").fill("1")
    screen.submit()
    assert list(Track.objects.values_list("name", "seconds")) == [("c", None), ("a", 1)]


def test_a_double_click_on_save_adds_a_new_row_once(open_board):
    screen = open_board(Track, fields=["name"])
    field(screen, "new row 1", "name").fill("x")
    # The page stays, as on a slow server, so the second click finds the button.
    screen.page.route("**/change/", lambda route: (route.fetch(), route.fulfill(status=204)))
    with screen.page.expect_response("**/change/"):
        screen.page.locator("[name=_save]").dblclick(delay=150)
    screen.page.wait_for_timeout(300)
    assert order(Track) == "x"

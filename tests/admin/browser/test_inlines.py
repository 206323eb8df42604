import pytest
from django.contrib import admin
from playwright.sync_api import expect

from ordering_app.admin import SortableStackedInline, SortableTabularInline
from tests.admin.adminapp.models import Track
from tests.helpers import make, order
from tests.testapp.models import Board

pytestmark = pytest.mark.browser


@pytest.fixture(params=[SortableTabularInline, SortableStackedInline])
def screen(request, visit, serve, board):
    make(Track, "abc", board=board)
    inline = type("Inline", (request.param,), {"model": Track, "extra": 1})
    url = serve(Board, admin.ModelAdmin, inlines=[inline], save_as=True)
    screen = visit(f"{url}{board.pk}/change/", viewport={"width": 1100, "height": 1800})
    expect(screen.page.locator(".add-row a")).to_be_visible()
    return screen


def field(screen, row, name):
    return screen.row(row).locator(f"[name$=-{name}]")


def test_the_order_on_screen_survives_new_removed_deleted_and_invalid_rows(screen):
    for _ in range(2):
        screen.page.locator(".add-row a").click()
    field(screen, "new row 6", "name").fill("x")
    screen.drag("new row 6", "before", "a")
    screen.keys("new row 4", "Space ArrowUp Space")  # It stays blank.
    screen.keys("a", "Space End Space")
    expect(screen.live).to_contain_text("Moved a to position 6.")
    screen.row("new row 5").locator(".inline-deletelink").click()
    expect(field(screen, "new row 5", "name")).to_have_value("x")
    field(screen, "b", "DELETE").check()
    field(screen, "a", "seconds").fill("-1")
    screen.submit()

    assert order(Track) == "abc"
    expect(screen.row("a").locator(".errorlist")).to_be_visible()
    names = screen.page.locator("[name^=track_set][name$=-name]:visible")
    assert [each.input_value() for each in names.all()] == ["x", "b", "", "c", "a"]
    field(screen, "a", "seconds").fill("1")
    screen.submit()
    assert list(Track.objects.values_list("name", "seconds")) == [
        ("x", None),
        ("c", None),
        ("a", 1),
    ]


def test_save_as_new_copies_the_order_on_screen(screen, board):
    screen.drag("a", "after", "c")
    assert screen.violations() == []
    screen.submit("_saveasnew")
    assert order(board.track_set) == "abc"
    assert order(Track.objects.exclude(board=board)) == "bca"

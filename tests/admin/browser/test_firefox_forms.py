"""Inlines, the sort page and the ordered select, when Firefox comes back to them."""

import pytest
from django.contrib import admin

from example_project.cms.models import Gallery, Media
from ordering_app.admin import SortableTabularInline
from tests.admin.adminapp.models import Track
from tests.admin.browser.test_firefox import Keys, Select, Window, caching  # noqa: F401
from tests.helpers import make, order
from tests.testapp.models import Board, Item

pytestmark = [pytest.mark.browser, pytest.mark.usefixtures("editor", "caching")]


def texts(window, selector):
    return "".join(each.text for each in window.driver.find_elements("css selector", selector))


def to_the_start(window, name):
    window.find(f'[aria-label="Move {name}"]').send_keys(Keys.SPACE, Keys.HOME, Keys.SPACE)


@pytest.mark.parametrize("way", ["back", "refresh"])
def test_an_inlines_value_is_on_its_own_row_or_gone(firefox_tab, serve, board, way):
    _a, b = make(Track, "ab", board=board)
    inline = type("Inline", (SortableTabularInline,), {"model": Track, "extra": 0})
    url = serve(Board, admin.ModelAdmin, inlines=[inline])
    window = Window(firefox_tab(f"{url}{board.pk}/change/"))
    window.find("[name=track_set-1-seconds]").send_keys("7")
    to_the_start(window, "b")
    if way == "back":
        window.leave_by(window.find("[name=_save]"))
    else:
        b.move_up()
    window.go(way)
    window.leave_by(window.find("[name=_save]"))
    typed = 7 if way == "back" else None
    assert list(Track.objects.values_list("name", "seconds")) == [("b", typed), ("a", None)]


def test_the_preview_is_what_is_stored_after_back_and_a_reload(firefox_tab, serve):
    make(Item, "bac")
    window = Window(firefox_tab(f"{serve(Item)}ordering/sort/"))
    for way in ("back", "refresh"):
        Select(window.find("[name=direction]")).select_by_value("desc")
        window.wait("!document.querySelector('[aria-busy]')")
        if way == "back":
            window.leave_by(window.find("[name=_sort]"))
        window.go(way)
        shown = texts(window, ".ordering-preview td:first-child")
        window.leave_by(window.find("[name=_sort]"))
        assert order(Item) == shown
        window.go("back")


def test_the_ordered_select_saves_what_it_shows_after_a_reload(firefox_tab):
    gallery = Gallery.objects.create(name="g")
    gallery.items.set(make(Media, "abc"))
    window = Window(firefox_tab(f"/admin/cms/gallery/{gallery.pk}/change/"))
    window.find('[aria-label="Remove a"]').click()
    to_the_start(window, "c")
    window.go("refresh")
    to_the_start(window, "b")
    assert texts(window, ".ordering-select ol li") == "bac"
    window.leave_by(window.find("[name=_save]"))
    assert order(gallery.items) == "bac"

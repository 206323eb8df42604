"""The real themes and inline scripts of other packages."""

import pytest
from django.contrib import admin
from django.urls import include, path
from playwright.sync_api import expect

from ordering_app.admin import SortableInlineMixin, TreeSortableAdminMixin
from tests.admin.adminapp.models import Take, Track
from tests.helpers import make, make_tree, order, outline, require
from tests.testapp.models import Board, Node

pytestmark = pytest.mark.browser

# The themes themselves need inline code.
WIDE = {"policy": False, "viewport": {"width": 1300, "height": 1600}}
ADD = ".add-row a, a.add-row, .grp-row > .grp-add-handler"
REMOVE = ".inline-deletelink, .delete-template, .grp-remove-handler"


@pytest.fixture(params=["jazzmin", "grappelli", "unfold"])
def theme(request, settings, monkeypatch):
    """Return the module with the theme's admin classes, and the arguments for ``serve``."""
    name = request.param
    require(name)
    app = "unfold.apps.BasicAppConfig" if name == "unfold" else name
    settings.INSTALLED_APPS = [app, *settings.INSTALLED_APPS]
    if name == "unfold":
        # Unfold replaces this for good, with one that django-nested-admin cannot use.
        monkeypatch.setattr(admin.options, "all_valid", admin.options.all_valid)
        import unfold.admin
        import unfold.sites

        return unfold.admin, {"site_class": unfold.sites.UnfoldAdminSite}
    routes = [path("grappelli/", include("grappelli.urls"))] if name == "grappelli" else []
    return admin, {"routes": routes}


def is_clipped(locator):
    return locator.evaluate("element => element.scrollWidth > element.clientWidth + 1")


def test_a_tree_looks_and_works_as_in_the_stock_admin(visit, serve, theme):
    classes, site = theme
    make_tree(Node, "a(bc(ed))")
    screen = visit(serve(Node, TreeSortableAdminMixin, classes.ModelAdmin, **site), **WIDE)
    screen.toggle("a")
    name, child = screen.link("a").bounding_box(), screen.link("b").bounding_box()
    assert child["x"] - name["x"] == pytest.approx(22, abs=1)
    assert screen.link("Add child to a").bounding_box()["x"] > name["x"] + name["width"] + 8
    screen.drag("c", "before", "a")
    screen.keys("b", "Space ArrowLeft Space")
    assert (screen.order(), outline(Node)) == ("cab", "c(ed)ab")

    screen.search("b", "d").click()
    assert not is_clipped(screen.button("To the bottom"))
    assert screen.violations() == []
    screen.press("Move")
    assert screen.order() == outline(Node) == "c(ed(b))a"
    screen.undo()
    assert screen.order() == outline(Node) == "c(ed)ab"

    screen.tick("c")
    screen.page.select_option("[name=action]", label="Sort children by field", force=True)
    screen.submit("index")
    screen.submit("_sort")
    assert screen.order() == outline(Node) == "c(de)ab"
    screen.follow("e")
    expect(screen.page.locator(".ordering-ancestors")).to_have_text("c › e")
    screen.follow("Show in tree")
    expect(screen.handle("e")).to_be_focused()


def test_only_what_was_typed_is_saved_as_in_the_stock_admin(visit, serve, theme):
    classes, site = theme
    make_tree(Node, "a(b)c")
    options = {"list_display": ["id", "name"], "list_editable": ["name"], **site}
    screen = visit(serve(Node, TreeSortableAdminMixin, classes.ModelAdmin, **options), **WIDE)
    screen.toggle("a")
    screen.row("b").locator("[name$=-name]").fill("x")
    screen.drag("b", "before", "a")
    Node.objects.filter(name="c").update(name="y")
    screen.submit()
    assert outline(Node) == "xay"


@pytest.mark.parametrize("kind", ["TabularInline", "StackedInline"])
def test_inlines_are_dragged_as_in_the_stock_admin(visit, serve, theme, board, kind):
    classes, site = theme
    make(Track, "ab", board=board)
    bases = (SortableInlineMixin, getattr(classes, kind))
    options = {"extra": 1, "fields": ["name"], "inline_classes": ["grp-collapse grp-open"]}
    inline = type("Inline", bases, {"model": Track, **options})
    url = serve(Board, classes.ModelAdmin, inlines=[inline], **site)
    screen = visit(f"{url}{board.pk}/change/", **WIDE)
    for tab in screen.page.get_by_role("tab", name="Tracks").all():
        tab.click()
    for _ in range(2):
        screen.page.locator(ADD).click()
    screen.drag("new row 5", "before", "b")
    screen.row("new row 4").locator(REMOVE).click()
    screen.row("new row 4").locator("[name$=-name]").fill("x")
    screen.submit()
    assert order(Track) == "axb"


@pytest.mark.parametrize("kind", ["NestedTabularInline", "NestedStackedInline"])
def test_rows_that_nested_admin_adds_get_handles(visit, serve, settings, board, kind):
    require("nested_admin")
    settings.INSTALLED_APPS = [*settings.INSTALLED_APPS, "nested_admin"]
    import nested_admin

    bases, options = (SortableInlineMixin, getattr(nested_admin, kind)), {"fields": ["name"]}
    takes = type("Takes", bases, {"model": Take, "extra": 0, **options})
    tracks = type("Tracks", bases, {"model": Track, "extra": 0, "inlines": [takes], **options})
    make(Take, "pq", track=make(Track, "a", board=board)[0])
    url = serve(Board, nested_admin.NestedModelAdmin, inlines=[tracks])
    screen = visit(f"{url}{board.pk}/change/", **WIDE)
    page = screen.page
    for _ in range(2):
        page.get_by_role("link", name="Add another Track").click()
    page.fill("[name=track_set-2-name]", "b")
    for index, name in enumerate("xy"):
        page.get_by_role("link", name="Add another Take").last.click()
        page.fill(f"[name=track_set-2-take_set-{index}-name]", name)
    # Removing the blank track renumbers the new one, and the inline inside it.
    page.locator("#track_set-1 .djn-remove-handler:visible").click()
    page.locator("#track_set-1-take_set-group .ordering-handle").first.focus()
    for key in ("Space", "End", "Space"):
        page.keyboard.press(key)
    screen.drag("q", "before", "p")
    screen.keys("a", "Space End Space")
    screen.submit()
    assert [(t.name, order(t.take_set)) for t in Track.objects.all()] == [("b", "yx"), ("a", "qp")]

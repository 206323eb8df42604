"""SortableSelectMultiple in a plain form and in the admin, and nodes in autocompletes."""

import types

import pytest
from django import forms
from django.contrib.sessions.models import Session
from django.http import HttpResponse, HttpResponseRedirect
from django.template import RequestContext, Template
from django.urls import path
from playwright.sync_api import expect

from example_project import data
from example_project.catalog.models import Record
from example_project.cms.models import Document, Gallery, Media
from example_project.music.models import Playlist, Song
from ordering_app.forms import SortableSelectMultiple
from tests.helpers import make_tree

pytestmark = pytest.mark.browser

PAGE = Template("""<!doctype html><html lang="en" dir="{{ dir }}"><title>Playlist</title>
<meta name="viewport" content="width=device-width">{{ form.media }}
<form method="post">{% csrf_token %}{{ form }}<button name="_save">Save</button>
<button type="reset">Reset</button></form>""")
PlaylistForm = forms.modelform_factory(
    Playlist, fields=["name", "songs"], widgets={"songs": SortableSelectMultiple}
)


def edit(request):
    form = PlaylistForm(request.POST or None, instance=Playlist.objects.get())
    if form.is_valid():
        form.save()
        return HttpResponseRedirect("/?saved")
    context = {"form": form, "dir": request.GET.get("dir", "ltr")}
    return HttpResponse(PAGE.render(RequestContext(request, context)))


@pytest.fixture
def playlist(settings, transactional_db):
    settings.ROOT_URLCONF = urls = types.ModuleType("urls")
    urls.urlpatterns = [path("", edit)]
    songs = {title: Song.objects.create(title=title) for title in [*"abcd", "Été <i>"]}
    playlist = Playlist.objects.create(name="p")
    playlist.songs.set(songs[title] for title in "cab")
    return playlist


def stored(playlist):
    return [song.title for song in playlist.songs.all()]


def chosen(screen):
    return screen.page.locator(".ordering-select ol > li")


def add(screen, term):
    screen.page.locator(".ordering-search input").fill(term)
    screen.page.keyboard.press("Enter")


def drag(screen, name, before):
    screen.handle(name).hover()
    screen.page.mouse.down()
    box = screen.handle(before).bounding_box()
    screen.page.mouse.move(box["x"] + 5, box["y"], steps=3)
    screen.page.mouse.up()


@pytest.mark.parametrize("direction", ["ltr", "rtl"])
def test_songs_are_added_dragged_keyed_and_removed(visit, playlist, direction):
    screen = visit(f"/?dir={direction}")
    add(screen, "ete")
    expect(screen.live).to_have_text("Added Été <i> at position 4.")
    drag(screen, "Été <i>", "c")
    screen.keys("c", "Space End Space")
    expect(screen.live).to_contain_text("Moved c to position 4.")
    screen.button("Remove a").dblclick()
    expect(screen.button("Remove b")).to_be_focused()
    screen.page.get_by_text("Songs:").click()
    expect(screen.page.get_by_role("option")).to_have_text(["a", "d"])
    assert screen.violations() == []
    screen.page.keyboard.press("ArrowDown")
    screen.page.keyboard.press("Enter")
    expect(chosen(screen)).to_have_text(["Été <i>", "b", "c", "d"])
    screen.submit()
    assert stored(playlist) == ["Été <i>", "b", "c", "d"]


def test_an_order_that_happens_to_be_the_songs_own_is_saved(visit, playlist):
    screen = visit("/")
    screen.keys("c", "Space End Space")
    screen.submit()
    assert stored(playlist) == [*"abc"]


def test_a_finger_adds_and_drags(visit, playlist):
    screen = visit("/", has_touch=True, is_mobile=True, viewport={"width": 400, "height": 800})
    screen.page.locator(".ordering-search input").tap()
    screen.page.get_by_role("option", name="d").tap()
    session = screen.page.context.new_cdp_session(screen.page)
    start, end = (screen.handle(name).bounding_box() for name in "dc")
    for kind, box in (("touchStart", start), ("touchMove", end), ("touchEnd", None)):
        points = [{"x": box["x"] + 10, "y": box["y"] + 5}] if box else []
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    expect(chosen(screen)).to_have_text([*"dcab"])
    screen.submit()
    assert stored(playlist) == [*"dcab"]


@pytest.mark.parametrize("way", ["back", "reload", "reset", "error"])
def test_what_the_page_shows_is_saved_after_coming_back_to_it(visit, playlist, way):
    screen = visit("/")
    add(screen, "d")
    screen.keys("d", "Space Home Space")
    if way == "back":
        screen.page.goto("/?elsewhere")
        screen.page.go_back()
    elif way == "reload":
        screen.page.reload()
    elif way == "reset":
        screen.button("Reset").click()
    else:
        screen.page.fill("[name=name]", " ")
        screen.submit()
        screen.page.fill("[name=name]", "p")
    expected = [*"dcab"] if way == "error" else [*"cab"]
    expect(chosen(screen)).to_have_text(expected)
    screen.submit()
    assert stored(playlist) == expected


def test_one_of_thousands_of_songs_is_found(visit, playlist):
    Song.objects.bulk_create(Song(title=f"Track {number}") for number in range(5000))
    screen = visit("/")
    screen.page.locator(".ordering-search input").fill("track")
    expect(screen.page.locator("[role=option]")).to_have_count(20)
    expect(screen.page.locator(".ordering-matches p")).to_contain_text("Type more")
    add(screen, "4321 track")
    screen.submit()
    assert stored(playlist) == [*"cab", "Track 4321"]


def test_the_admin_searches_the_server_and_tells_namesakes_apart(visit):
    men, women = (make_tree(Media, f"{top}(s)")["s"] for top in "mw")
    page = make_tree(Document, "a(x)b(x)")["x"]
    gallery = Gallery.objects.create(name="g")
    gallery.items.add(men)
    screen = visit(f"/admin/cms/gallery/{gallery.pk}/change/")
    expect(screen.page.locator("#id_items option")).to_have_count(1)
    add(screen, "s")
    expect(chosen(screen)).to_have_text(["m › s", "w › s"])
    with screen.page.expect_popup() as popup:
        screen.page.click("#add_id_items")
    popup.value.fill("[name=name]", "new")
    popup.value.click("[name=_save]")
    drag(screen, "new", "m › s")
    screen.page.click(".field-page .select2-selection")
    screen.page.get_by_role("option", name="b › x").click()
    screen.submit("_continue")
    assert list(gallery.items.all()) == [Media.objects.get(name="new"), men, women]
    assert Gallery.objects.get().page == page
    expect(screen.page.locator(".field-page .select2-selection")).to_contain_text("b › x")

    Session.objects.all().delete()
    add(screen, "m")
    expect(screen.page.locator(".ordering-matches")).to_contain_text("session has expired")


def test_a_parent_from_another_project_is_named_and_refused_in_an_editors_words(visit, editor):
    data._catalog(editor)
    rake = Record.objects.get(name="Rake")
    screen = visit(f"/admin/catalog/record/{rake.pk}/change/")
    screen.page.click(".field-parent .select2-selection")
    screen.page.fill(".select2-container--open .select2-search__field", "Pans")
    name = "Project: Kitchen catalogue › Catalogue › Pans"
    screen.page.get_by_role("option", name=name, exact=True).click()
    screen.submit()
    error = screen.page.locator(".field-parent .errorlist")
    expect(error).to_contain_text("The parent has another project.")
    expect(error).not_to_contain_text("move()")
    assert Record.objects.get(name="Rake").parent.name == "Tools"

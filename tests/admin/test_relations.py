"""SortableRelationsAdminMixin."""

import pytest
from django.contrib import admin
from django.db import connection
from django.test.utils import CaptureQueriesContext

from example_project.cms.models import Gallery, Media, Slide
from example_project.music.models import Entry, Playlist, Song
from ordering_app.admin import SortableRelationsAdminMixin, SortableTabularInline
from ordering_app.exceptions import InvalidMove
from tests.admin.helpers import said
from tests.helpers import make, make_tree

pytestmark = pytest.mark.usefixtures("editor")
BASES = (SortableRelationsAdminMixin, admin.ModelAdmin)


def errors(**options):
    model_admin = type("Admin", BASES, options)(Playlist, admin.site)
    return [error.id for error in model_admin.check()]


def test_only_the_named_relations_may_be_listed_among_the_fields():
    assert errors(sortable_relations=["songs"], fields=["name", "songs"]) == []
    assert errors(fields=["name", "songs"]) == ["admin.E013"]


@pytest.mark.parametrize("names", ["songs", ["name"], ["tunes"], None])
def test_a_check_reports_what_is_no_list_of_ordered_relations(names):
    assert errors(sortable_relations=names) == ["ordering_app.E107"]


def test_all_rows_are_offered_where_there_is_no_search(client, serve):
    Song.objects.create(title="Bolero")
    page = client.get(f"{serve(Playlist, *BASES, sortable_relations=['songs'])}add/")
    assert "Bolero</option>" in page.text
    assert "data-search-url" not in page.text


def test_a_veto_saves_nothing_and_is_reported(client, serve, monkeypatch):
    def refuse(move):
        raise InvalidMove("The playlist is printed.")

    a, b = (Song.objects.create(title=title) for title in "ab")
    playlist = Playlist.objects.create(name="old")
    playlist.songs.set([a, b])
    monkeypatch.setattr(Entry, "validate_move", refuse)
    url = f"{serve(Playlist, *BASES, sortable_relations=['songs'])}{playlist.pk}/change/"
    response = client.post(url, {"name": "new", "songs": [b.pk, a.pk]})
    assert said(response) == ["The changes were not saved. The playlist is printed."]
    assert (Playlist.objects.get().name, list(playlist.songs.all())) == ("old", [a, b])


def test_a_value_that_is_no_id_is_an_error_on_the_form(client):
    page = client.post("/admin/cms/gallery/add/", {"name": "g", "items": ["x"]})
    assert list(page.context["adminform"].form.errors) == ["items"]


def test_the_page_takes_as_many_queries_for_many_rows_as_for_one(client):
    [top], gallery, counts = make(Media, "t"), Gallery.objects.create(), []
    url = f"/admin/cms/gallery/{gallery.pk}/change/"
    client.get(url)  # Django caches content types.
    for names in ("a", "bcdefgh"):
        gallery.items.add(*make(Media, names, parent=top))
        with CaptureQueriesContext(connection) as captured:
            assert "t › a" in client.get(url).text
        counts.append(len(captured))
    assert counts[0] == counts[1]


def test_a_path_names_no_node_that_the_user_may_not_see(client, serve, log_in):
    gallery = Gallery.objects.create()
    gallery.items.add(make_tree(Media, "h(a(b))")["b"])
    url = f"{serve(Gallery, *BASES, sortable_relations=['items'])}{gallery.pk}/change/"
    serve(Media, get_queryset=lambda self, request: Media.objects.exclude(name="h"))
    assert ">a › b<" in client.get(url).text
    log_in("change_gallery")
    assert " › b<" not in client.get(url).text


def test_an_inline_shows_paths_in_its_autocomplete(client, serve):
    gallery = Gallery.objects.create()
    gallery.items.add(make_tree(Media, "a(b)")["b"])
    options = {"model": Slide, "autocomplete_fields": ["media"]}
    inline = type("Inline", (SortableRelationsAdminMixin, SortableTabularInline), options)
    url = serve(Gallery, admin.ModelAdmin, inlines=[inline])
    search = f"{serve(Media, search_fields=['name'])}ordering/parents/"
    page = client.get(f"{url}{gallery.pk}/change/")
    assert ">a › b<" in page.text
    assert f'data-ajax--url="{search}"' in page.text

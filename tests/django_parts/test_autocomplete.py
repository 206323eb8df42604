import json

import pytest
from django import forms
from django.contrib import admin

from example_project.music.models import Entry, Song
from ordering_app._django.autocomplete import RelabelledSearch, RelabelledSelect

pytestmark = pytest.mark.django_db


def test_the_view_serializes_each_row_of_its_context(rf, admin_user):
    class Search(RelabelledSearch):
        def labels(self, visible, rows):
            return [row.title.upper() for row in rows]

    song = Song.objects.create(title="a")
    request = rf.get("/", {"app_label": "music", "model_name": "entry", "field_name": "song"})
    request.user = admin_user
    results = json.loads(Search.as_view(admin_site=admin.site)(request).content)["results"]
    assert results == [{"id": str(song.pk), "text": "A"}], "AutocompleteJsonView has changed."


def test_the_widget_asks_get_url_and_optgroups():
    class Select(RelabelledSelect):
        url = "/elsewhere/"

        def relabel(self, key, chosen):
            return [(value, f"{label} by {key}") for value, label in chosen]

    widget = Select(Entry._meta.get_field("song"), admin.site)
    field = forms.ModelChoiceField(Song.objects.all(), widget=widget)
    html = field.widget.render("song", Song.objects.create(title="a").pk)
    assert '"/elsewhere/"' in html, "AutocompleteSelect no longer calls get_url()."
    assert ">a by id<" in html, "AutocompleteSelect has changed optgroups()."

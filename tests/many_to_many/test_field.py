"""The field's checks, fixtures, and its page of the manual."""

import json
import re

import pytest
from django.apps import apps
from django.contrib import admin
from django.core.management import call_command
from django.db import models
from django.test.utils import isolate_apps
from rest_framework import generics
from rest_framework.test import APIRequestFactory

from ordering_app.models import Sortable, SortableManyToManyField
from tests.docs import run_page
from tests.helpers import order
from tests.many_to_many.relationapp.models import Entry, Playlist, Song


def test_every_shape_passes_the_checks():
    found = apps.get_app_config("relationapp").get_models()
    assert [message for model in found for message in model.check()] == []


@pytest.mark.parametrize(
    ("through", "base", "grouping", "expected", "hint"),
    [
        ("Row", Sortable, "box", None, None),
        ("Row", Sortable, ("toy", "box_id"), None, None),
        (None, Sortable, "box", "ordering_app.E020", 'order_with_respect_to = "box"'),
        ("Row", models.Model, "box", "ordering_app.E020", "ordering_app.models.Sortable"),
        ("Row", Sortable, None, "ordering_app.E021", 'order_with_respect_to = "box"'),
        ("Row", Sortable, "toy", "ordering_app.E021", "relationapp.Row"),
        ("Row", Sortable, "typo", None, None),  # The model's own check reports it.
        ("Missing", Sortable, "box", "fields.E331", None),
    ],
)
@isolate_apps("tests.many_to_many.relationapp")
def test_a_check_reports_a_wrong_through_model(through, base, grouping, expected, hint):
    class Model(models.Model):
        class Meta:
            abstract = True
            app_label = "relationapp"

    class Toy(Model):
        pass

    class HasToys(Model):
        toys = SortableManyToManyField(Toy, through=through)

        class Meta(Model.Meta):
            abstract = True

    class Box(HasToys):
        pass

    class Row(Model, *([base] if base is Sortable else [])):
        box = models.ForeignKey(Box, models.CASCADE)
        toy = models.ForeignKey(Toy, models.CASCADE)
        order_with_respect_to = grouping

    messages = Box.check()
    assert [each.id for each in messages] == ([expected] if expected else [])
    assert hint is None or hint in messages[0].hint


def test_migrations_name_the_field_by_its_public_path():
    _name, path, _args, kwargs = Playlist._meta.get_field("songs").deconstruct()
    assert path == "ordering_app.models.SortableManyToManyField"
    assert (kwargs["to"], kwargs["through"]) == ("relationapp.song", "relationapp.Entry")


def test_a_dump_loads_in_the_same_order(playlist, other, tmp_path):
    path = tmp_path / "dump.json"
    call_command("dumpdata", "relationapp", output=path, verbosity=0)
    Song.objects.all().delete()
    assert not Entry.objects.exists()
    call_command("loaddata", path, verbosity=0)
    assert (order(playlist.songs), order(other.songs)) == ("cadb", "abcd")


def test_a_fixture_may_list_the_songs(playlist, songs, tmp_path):
    path = tmp_path / "written.json"
    fields = {"name": "own", "songs": [song.pk for song in songs("bfec")]}
    row = {"model": "relationapp.playlist", "pk": playlist.pk, "fields": fields}
    path.write_text(json.dumps([row]))
    call_command("loaddata", path, verbosity=0)
    assert order(playlist.songs) == "bfec"


@pytest.fixture
def empty_site():
    # Installing an app replaces the dict, so restoring its items would not do.
    registered, admin.site._registry = admin.site._registry, {}
    yield
    admin.site._registry = registered


def test_the_manuals_examples_hold(transactional_db, empty_site):
    with run_page("docs/many-to-many.md") as page:
        assert admin.site.check(None) == page.Playlist.check() == []
        page.playlist.songs.sort_by("-entry__pk")
        assert list(page.playlist.songs.all()) == [page.d, page.c, page.b]


def test_the_manuals_serializer_keeps_the_order_in_the_browsable_api(transactional_db, empty_site):
    with run_page("docs/many-to-many.md") as page:
        view = generics.RetrieveUpdateAPIView.as_view(
            queryset=page.Playlist.objects.all(),
            serializer_class=page.PlaylistSerializer,
            permission_classes=[],
        )
        requests, pk = APIRequestFactory(), page.playlist.pk
        html = view(requests.get("/", HTTP_ACCEPT="text/html"), pk=pk).render().text
        sent = re.findall(r'<option value="(\d+)" selected', html)
        assert sent == [str(song.pk) for song in (page.b, page.c, page.d)]
        answer = view(requests.put("/", {"name": "New", "songs": sent}, "multipart"), pk=pk).data
        assert (answer["name"], answer["songs"]) == ("New", [page.c.pk, page.d.pk, page.b.pk])

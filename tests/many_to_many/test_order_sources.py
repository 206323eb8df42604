"""What carries an order sets it, and what carries none leaves the stored one."""

import json
import re

import pytest
from django import forms
from django.contrib import admin
from django.contrib.admin import widgets
from django.core import serializers
from django.db.models import Case, When
from django.db.models.signals import m2m_changed

from tests.helpers import order
from tests.many_to_many.conftest import Rows
from tests.many_to_many.relationapp.models import Album, Entry, Gallery, Photo, Playlist, Song


def named(names):
    return Song.objects.filter(name__in=names)


@pytest.mark.parametrize("clear", [False, True])
@pytest.mark.parametrize(
    "source",
    [
        set,
        frozenset,
        lambda rows: rows,
        lambda rows: rows.order_by(),
        lambda rows: rows.values_list("pk", flat=True),
        lambda rows: {str(row.pk) for row in rows},
    ],
)
def test_a_set_or_a_plain_queryset_keeps_the_order_of_the_rows_that_stay(playlist, source, clear):
    playlist.songs.set(source(named("abce")), clear=clear)
    assert order(playlist.songs) == "cabe"


def test_the_new_rows_of_a_set_go_in_the_order_of_their_ids(db):
    rows = [Song.objects.create(pk=pk, name=name) for pk, name in [(7, "a"), (8, "b"), (17, "c")]]
    playlist = Playlist.objects.create()
    playlist.songs.set({*rows})
    assert order(playlist.songs) == "abc"


def test_the_order_of_a_default_manager_is_not_a_chosen_order(playlist, monkeypatch):
    monkeypatch.setattr(Song._meta, "default_manager", Song.shown)
    playlist.songs.set(Song.shown.filter(name__in="abce"))
    assert order(playlist.songs) == "cabe"


def test_a_sortable_models_own_order_is_not_a_chosen_order(db):
    photos, gallery = Rows(Photo, "abc"), Gallery.objects.create()
    gallery.photos.set(photos("cab"))
    gallery.photos.set(Photo.objects.all())
    assert order(gallery.photos) == "cab"
    gallery.photos.set(Photo.objects.in_order())
    assert order(gallery.photos) == "abc"


@pytest.mark.parametrize(
    "source",
    [
        lambda rows: list(rows)[::-1],
        lambda rows: tuple(rows)[::-1],
        lambda rows: reversed(list(rows)),
        lambda rows: dict.fromkeys(reversed(list(rows))).keys(),
        lambda rows: rows.order_by("-name"),
        lambda rows: rows.order_by("-pk").values_list("pk", flat=True),
        lambda rows: rows.reverse(),
    ],
)
def test_a_sequence_or_an_ordered_queryset_sets_the_order(playlist, source):
    playlist.songs.set(source(named("abce")))
    assert order(playlist.songs) == "ecba"


@pytest.mark.parametrize("prefetch", [[], ["songs"]])
def test_another_playlists_songs_bring_their_order(playlist, other, prefetch):
    other.songs.set(Playlist.objects.prefetch_related(*prefetch).get(pk=playlist.pk).songs.all())
    assert order(other.songs) == "cadb"


def test_a_plain_queryset_leaves_a_repeat_in_its_place(playlist, songs):
    Entry.objects.create(playlist=playlist, song=songs.c)
    playlist.songs.set(named("abcd"))
    assert order(playlist.songs) == "cadbc"


def test_a_plain_queryset_keeps_the_order_of_each_disc(songs):
    album = Album.objects.create()
    album.songs.add(*songs("db"), through_defaults={"disc": 2})
    album.songs.add(*songs("ca"))
    album.songs.set(named("abcde"))
    assert order(album.songs) == "caedb"


def test_a_fixture_that_lists_the_songs_sets_their_order(playlist, songs):
    fields = {"name": "own", "songs": [row.pk for row in songs("ebc")]}
    fixture = [{"model": "relationapp.playlist", "pk": playlist.pk, "fields": fields}]
    next(serializers.deserialize("json", json.dumps(fixture))).save()
    assert order(playlist.songs) == "ebc"


def form_with(songs=None, **options):
    base = type("Base", (forms.ModelForm,), {"songs": songs} if songs else {})
    return forms.modelform_factory(Playlist, base, fields=["songs"], **options)


def chosen(form):
    """Return what a browser would send for a page that nobody touched."""
    return re.findall(r'value="(\d+)"[^>]*(?:selected|checked|id_songs_)', str(form["songs"]))


def autocomplete():
    site = admin.AdminSite()
    return widgets.AutocompleteSelectMultiple(Playlist.songs.field, site)


def wrapped(widget):
    return widgets.RelatedFieldWidgetWrapper(widget, Playlist.songs.rel, admin.site)


FORMS = {
    "declared": lambda: form_with(forms.ModelMultipleChoiceField(Song.objects.all())),
    "declared with an order": lambda: form_with(
        forms.ModelMultipleChoiceField(Song.objects.order_by("-name"))
    ),
    "field_classes": lambda: form_with(field_classes={"songs": forms.ModelMultipleChoiceField}),
    "select": form_with,
    "autocomplete": lambda: form_with(widgets={"songs": autocomplete()}),
    "wrapped autocomplete": lambda: form_with(widgets={"songs": wrapped(autocomplete())}),
    "two boxes": lambda: form_with(widgets={"songs": widgets.FilteredSelectMultiple("", False)}),
    "hidden": lambda: form_with(widgets={"songs": forms.MultipleHiddenInput}),
}


@pytest.mark.parametrize("kind", FORMS)
def test_a_form_changes_no_order_unless_its_visitor_does(playlist, songs, kind):
    form_class = FORMS[kind]()
    sent = chosen(form_class(instance=playlist))
    assert len(sent) == 4
    untouched = form_class({"songs": sent}, instance=playlist)
    assert not untouched.has_changed()
    assert order(untouched.save().songs) == "cadb"
    sent.remove(str(songs.d.pk))
    edited = form_class({"songs": [*sent, str(songs.e.pk)]}, instance=playlist)
    assert edited.has_changed()
    assert order(edited.save().songs) == "cabe"


@pytest.mark.parametrize(
    ("kind", "sent"), [("select", "abcd"), ("hidden", "abcd"), ("autocomplete", "bacd")]
)
def test_an_order_that_is_not_the_pages_is_saved(playlist, songs, kind, sent):
    form = FORMS[kind]()({"songs": [row.pk for row in songs(sent)]}, instance=playlist)
    assert order(form.save().songs) == sent


def test_a_projects_field_may_put_the_order_sent_into_its_queryset(playlist, songs):
    class InOrderSent(forms.ModelMultipleChoiceField):
        def clean(self, value):
            ranks = (When(pk=pk, then=rank) for rank, pk in enumerate(value))
            return super().clean(value).order_by(Case(*ranks))

    form_class = form_with(InOrderSent(Song.objects.all()))
    form = form_class({"songs": [row.pk for row in songs("bda")]}, instance=playlist)
    assert order(form.save().songs) == "bda"


@pytest.mark.parametrize(
    ("wanted", "last"), [("ecadb", "post_add"), ("bec", "post_add"), ("bc", "post_remove")]
)
def test_the_last_signal_of_set_finds_the_final_order(playlist, songs, wanted, last):
    seen = []

    def receive(action, instance, **kwargs):
        seen.append((action, order(instance.songs)))

    m2m_changed.connect(receive, Entry)
    try:
        playlist.songs.set(songs(wanted))
    finally:
        m2m_changed.disconnect(receive, Entry)
    assert seen[-1] == (last, wanted)

"""The less usual relations."""

import pytest
from django.db.models import Count

from ordering_app.exceptions import InvalidMove
from tests.helpers import make, order, stored_keys
from tests.many_to_many.conftest import Rows
from tests.many_to_many.relationapp import models as app

pytestmark = pytest.mark.django_db


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (app.Album, "songs"),
        (app.Gallery, "photos"),
        (app.Mix, "songs"),
        (app.Chart, "singles"),
        (app.Medley, "tunes"),
        (app.Article, "cited"),
        (app.Article, "related"),
    ],
)
def test_every_shape_reads_and_writes_in_order(model, name):
    rows = Rows(model._meta.get_field(name).related_model)
    owner, other = make(model, "yz")
    getattr(other, name).add(*rows("fab"))
    related = getattr(owner, name)
    related.set([])
    assert not any([related.sort_by("name"), related.reorder([])])
    related.add(*rows("dbca"))
    assert order(related) == order(related.distinct()) == "dbca"
    assert order(related.annotate(n=Count("name"))) == "dbca"
    related.set(rows("aedb"))
    assert order(related) == "aedb"
    related.move(rows.b, after=rows.a)
    related.move(rows.a, position=2)
    assert order(related) == "bead"
    related.reorder(rows("de"))
    assert order(related) == "bdae"
    related.sort_by("-name")
    owners = model.objects.filter(name__in="yz").order_by("name").prefetch_related(name)
    assert [order(getattr(each, name)) for each in owners] == ["edba", "fab"]


def test_a_symmetrical_relation_has_an_order_on_each_side():
    a, b, c, d = make(app.Article, "abcd")
    b.related.add(d)
    a.related.set([c, b])
    b.related.move(a, position=0)
    assert [order(each.related) for each in (a, b, c, d)] == ["cb", "ad", "a", "b"]
    a.related.set([d, a, c])
    assert [order(each.related) for each in (a, b, c, d)] == ["dac", "d", "a", "ba"]


def test_an_asymmetrical_relation_appends_from_the_reverse_side():
    a, b, c = make(app.Article, "abc")
    a.cited.add(c)
    b.citing.add(a, c)
    assert [order(each.cited) for each in (a, b, c)] == ["cb", "", "b"]


def test_other_group_fields_make_several_lists(songs):
    [album] = make(app.Album, "x")
    album.songs.add(*songs("ba"), through_defaults={"disc": 2})
    album.songs.add(*songs("dc"))
    assert order(album.songs) == "dcba"
    album.songs.set(songs("aecbd"), through_defaults={"disc": 2})
    assert order(album.songs) == "cdaeb"
    album.songs.sort_by("-name")
    assert order(album.songs) == "dceba"
    with pytest.raises(InvalidMove, match="another list"):
        album.songs.move(songs.a, before=songs.c)
    album.songs.move(songs.a, before=songs.c, into={"disc": 1})
    album.songs.move(songs.b, position=0)
    assert order(album.songs) == order(album.songs.annotate(Count("entry"))) == "dacbe"
    app.Track.objects.create(album=album, song=songs.b, disc=1)
    assert (order(album.songs), order(album.songs.distinct())) == ("dacbbe", "dacbe")


def test_hidden_entries_count_as_django_shows_their_rows(songs):
    [album] = make(app.Album, "x")
    album.songs.add(*songs("abcd"))
    app.Track.objects.filter(song=songs.a).update(hidden=True)
    album.songs.move(songs.d, position=1)
    assert order(album.songs) == "adbc"
    album.songs.set(songs("cbda"))
    assert order(album.songs) == "cbda"


def test_hidden_rows_are_not_counted_named_or_removed():
    photos, [gallery] = Rows(app.Photo), make(app.Gallery, "x")
    gallery.photos.add(*photos("abcd"))
    app.Photo.objects.filter(name="a").update(hidden=True)
    gallery.photos.move(photos.d, position=1)
    assert order(gallery.photos) == "bdc"
    with pytest.raises(app.Photo.DoesNotExist):
        gallery.photos.move(photos.a, position=1)
    gallery.photos.set(photos("cb"))
    gallery.photos.sort_by("name")
    app.Photo._base_manager.update(hidden=False)
    assert order(gallery.photos) == "abc"


def test_set_places_a_hidden_row_that_it_names():
    photos, [gallery] = Rows(app.Photo), make(app.Gallery, "x")
    gallery.photos.add(*photos("ab"))
    app.Photo.objects.filter(name="a").update(hidden=True)
    gallery.photos.set(photos("ba"))
    app.Photo._base_manager.update(hidden=False)
    assert order(gallery.photos) == "ba"


def test_another_manager_writes_among_its_own_rows(playlist, songs):
    app.Song.objects.filter(name="c").update(hidden=True)
    shown = playlist.songs(manager="shown")
    shown.move(songs.b, position=1)
    shown.add(songs.f, songs.e)
    assert order(playlist.songs) == "cabdfe"


def test_a_manager_that_joins_the_entries_itself(playlist, other, songs):
    other.songs.remove(songs.d)
    counting = playlist.songs(manager="counting")
    assert order(counting) == "cadb"
    counting.sort_by("uses", "-name")
    assert [(song.name, song.uses) for song in counting.all()] == [
        *zip("dcba", [1, 2, 2, 2], strict=True)
    ]
    assert order(other.songs) == "abc"


def test_a_multi_table_through_model_shares_its_list(songs):
    [show] = make(app.Show, "x")
    for song in songs("bca"):  # Django's add() cannot insert such rows.
        app.Airing.objects.create(show=show, song=song)
        app.Slot.objects.create(show=show)
    show.songs.set(songs("cab"))
    show.songs.move(songs.b, position=1)
    assert order(show.songs) == "cba"
    assert len(set(stored_keys(app.Slot).values())) == 6


def test_a_sortable_target_keeps_its_own_order():
    photos, [gallery] = Rows(app.Photo), make(app.Gallery, "x")
    gallery.photos.add(*photos("cab"))
    gallery.photos.move(str(photos.b.code), position=0)
    assert (order(gallery.photos), order(app.Photo)) == ("bca", "abcdef")
    assert order(gallery.photos.in_order()) == "abc"
    assert [photo.position for photo in gallery.photos.with_position()] == [1, 2, 0]


def test_set_makes_room_beside_a_unique_key():
    photos, [gallery] = Rows(app.Photo), make(app.Gallery, "x")
    gallery.photos.add(*photos("abcd"))
    for key, pk in enumerate(list(app.Hanging.objects.values_list("pk", flat=True))):
        app.Hanging.objects.filter(pk=pk).update(sort_key=key)
    gallery.photos.set(photos("adbec"))
    assert order(gallery.photos) == "adbec"


@pytest.mark.django_db(databases=["default", "other"])
def test_an_owner_on_another_database(playlist):
    a, b, c = (app.Song.objects.using("other").create(name=name) for name in "abc")
    far = app.Playlist.objects.using("other").create(pk=playlist.pk)
    far.songs.add(c, a)
    far.songs.set([b, c, a])
    far.songs.sort_by("name")
    far.songs.reorder([c.pk, b.pk])
    far.songs.move(a.pk, position=1)
    assert (order(far.songs), order(playlist.songs)) == ("cab", "cadb")
    assert order(app.Playlist.objects.using("other").prefetch_related("songs")[0].songs) == "cab"
    with pytest.raises(ValueError, match="database"):
        playlist.songs.set([a])
    with pytest.raises(InvalidMove, match="database"):
        playlist.songs.move(a, position=0)

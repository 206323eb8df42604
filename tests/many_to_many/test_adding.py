"""add(), set() and Django's other writes."""

import random

import pytest
from asgiref.sync import async_to_sync
from django.db.models import Prefetch
from django.db.models.signals import m2m_changed, post_save
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ordering_app.exceptions import InvalidMove
from tests.helpers import order, rows_written, stored_keys
from tests.many_to_many.relationapp.models import Entry, Playlist, Song


def test_add_appends_in_the_order_given(playlist, songs):
    playlist.songs.add(songs.f, songs.a, str(songs.e.pk), songs.f.pk)
    assert order(playlist.songs) == "cadbfe"


def test_add_takes_as_many_statements_for_many_rows(db, django_assert_max_num_queries):
    Song.objects.bulk_create(Song(name=str(number)) for number in range(100))
    pks = random.Random(1).sample(list(Song.objects.values_list("pk", flat=True)), 100)
    playlist = Playlist.objects.create()
    with django_assert_max_num_queries(10):
        playlist.songs.add(*pks)
    assert list(playlist.songs.values_list("pk", flat=True)) == pks


def test_the_reverse_side_appends(playlist, other, songs):
    songs.f.playlists.add(other, playlist)
    songs.e.playlists.set([playlist])
    songs.c.playlists.remove(playlist)
    assert (order(playlist.songs), order(other.songs)) == ("adbfe", "abcdf")


def test_created_rows_go_last(playlist):
    playlist.songs.create(name="z", through_defaults={"note": lambda: "new"})
    assert playlist.songs.get_or_create(name="y")[1]
    assert not playlist.songs.get_or_create(name="c")[1]
    assert playlist.songs.update_or_create(name="x")[1]
    assert order(playlist.songs) == "cadbzyx"
    assert Entry.objects.get(note="new").song.name == "z"


def test_remove_and_clear(playlist, other, songs):
    playlist.songs.remove(songs.a)
    assert order(playlist.songs) == "cdb"
    playlist.songs.clear()
    assert (order(playlist.songs), order(other.songs)) == ("", "abcd")


def test_set_keeps_the_entries_that_stay(playlist, other, songs):
    playlist.entry_set.update(note="old")
    playlist.songs.set(iter(songs("bfce")), through_defaults={"note": "new"})
    assert (order(playlist.songs), order(other.songs)) == ("bfce", "abcd")
    assert [each.note for each in playlist.entry_set.all()] == ["old", "new", "old", "new"]


def test_set_with_clear_makes_new_entries(playlist, songs):
    playlist.entry_set.update(note="old")
    playlist.songs.set(playlist.songs.order_by("-name"), clear=True)
    assert order(playlist.songs) == "dcba"
    assert not Entry.objects.filter(note="old").exists()


@pytest.mark.parametrize(
    ("wanted", "updated"),
    [
        *((wanted, 0) for wanted in ["cadb", "cd", "cadbfe", ""]),
        *((wanted, 1) for wanted in ["adbc", "bcad", "ecadbf"]),
        ("acbd", 2),
        ("bdac", 3),
    ],
)
def test_set_moves_as_few_entries_as_it_can(playlist, songs, wanted, updated):
    with rows_written(Entry) as counts:
        playlist.songs.set(songs(wanted))
    assert (order(playlist.songs), sum(counts)) == (wanted, updated)


def test_set_moves_new_entries_rather_than_old(playlist, songs):
    playlist.entry_set.update(note="pinned")
    playlist.songs.set(songs("efa"))
    assert order(playlist.songs) == "efa"


def test_a_set_that_changes_nothing_keeps_the_version(playlist, songs):
    version = playlist.songs.get_version()
    playlist.songs.set(songs("cadb"))
    playlist.songs.add(songs.a)
    playlist.songs.add()
    assert playlist.songs.get_version() == version
    playlist.songs.set(songs("acdb"))
    assert playlist.songs.get_version() != version


@settings(max_examples=25, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    keys=st.lists(st.sampled_from([-(2**62), 0, 1, 2, 4, 2**62 - 1]), min_size=6, max_size=6),
    wanted=st.permutations("abcdef"),
    count=st.integers(3, 6),
)
def test_set_is_exact_among_tied_and_crowded_keys(other, songs, keys, wanted, count):
    other.songs.set(songs("abcde"), clear=True)
    for entry, key in zip(other.entry_set.all(), keys, strict=False):
        Entry.objects.filter(pk=entry.pk).update(sort_key=key)
    other.songs.set(songs(wanted[:count]))
    assert order(other.songs) == "".join(wanted[:count])


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [("cadbc", "cadbc"), ("acbc", "acbc"), ("bca", "bcca"), ("aab", "ab"), ("cacbc", "cacb")],
)
def test_set_neither_makes_nor_drops_a_repeat(playlist, songs, wanted, expected):
    Entry.objects.create(playlist=playlist, song=songs.c)
    playlist.songs.set(songs(wanted))
    assert order(playlist.songs) == expected


def test_a_veto_undoes_the_whole_set(playlist, songs):
    playlist.entry_set.filter(song=songs.c).update(note="pinned")
    before = stored_keys(Entry)
    with pytest.raises(InvalidMove, match="pinned"):
        playlist.songs.set(songs("adce"))
    assert stored_keys(Entry) == before


@pytest.mark.parametrize("write", ["add", "set"])
def test_what_django_refuses_changes_nothing(playlist, songs, write):
    for bad, error in [(playlist, TypeError), (Song(), ValueError), ("x", ValueError)]:
        rows = [songs.e, bad]
        with pytest.raises(error):
            getattr(playlist.songs, write)(*(rows if write == "add" else [rows]))
    assert order(playlist.songs) == "cadb"


def test_m2m_changed_is_as_in_django(playlist, songs, signals):
    playlist.songs.set(songs("bdac"))
    playlist.songs.move(songs.a, position=0)
    assert signals == []
    playlist.songs.set(songs("eab"))
    playlist.songs.add(songs.a, songs.f)
    assert signals == [
        (f"{when}_{action}", names)
        for action, names in [("remove", "cd"), ("add", "e"), ("add", "f")]
        for when in ("pre", "post")
    ]


def test_a_receiver_may_change_what_is_added(other, songs):
    def swap(action, pk_set, **kwargs):
        if action == "pre_add":
            pk_set.discard(songs.a.pk)
            pk_set.add(songs.b.pk)

    other.songs.clear()
    m2m_changed.connect(swap, Entry)
    try:
        other.songs.set(songs("fae"))
    finally:
        m2m_changed.disconnect(swap, Entry)
    assert order(other.songs) == "feb"


def test_set_announces_its_changes(playlist, songs, changes, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        playlist.songs.set(songs("adbce"))
    entry = {each.song.name: each.pk for each in playlist.entry_set.all()}
    assert [(each.action, each.pks) for each in changes] == [
        ("append", [entry["e"]]),
        ("reorder", [entry["c"]]),
    ]
    assert changes[1].lists == [{"playlist_id": playlist.pk}]
    changes[1].undo()
    assert order(playlist.songs) == "cadbe"


def test_set_sends_save_signals_if_asked(playlist, songs, settings):
    settings.ORDERING_APP = {"SEND_SAVE_SIGNALS": True}
    saved = []

    def receive(instance, **kwargs):
        saved.append(instance.song.name)

    post_save.connect(receive, Entry)
    try:
        playlist.songs.set(songs("adbc"))
    finally:
        post_save.disconnect(receive, Entry)
    assert saved == ["c"]


def test_the_async_forms(playlist, songs):
    @async_to_sync
    async def write():
        await playlist.songs.aset(songs("db"))
        await playlist.songs.aadd(songs.f, songs.e)
        await playlist.songs.acreate(name="z")
        return "".join([song.name async for song in playlist.songs.all()])

    assert write() == "dbfez"


def test_set_from_the_reverse_side_sees_past_a_filtered_prefetch(playlist, other, songs):
    own = Prefetch("playlists", Playlist.objects.filter(name="own"))
    Song.objects.prefetch_related(own).get(name="a").playlists.set([playlist])
    assert (order(playlist.songs), order(other.songs)) == ("cadb", "bcd")

from functools import partial

import pytest
from asgiref.sync import async_to_sync
from django.db import IntegrityError, transaction
from django.db.models.functions import Upper
from django.template import Context, Template

from ordering_app.exceptions import InvalidMove, StaleOrder
from tests.helpers import in_threads, make, order, rows_written, stored_keys
from tests.many_to_many.conftest import Rows
from tests.many_to_many.relationapp.models import Album, Article, Entry, Playlist, Song


def test_a_move_writes_one_entry(playlist, other, songs):
    with rows_written(Entry) as counts:
        change = playlist.songs.move(songs.b, before=songs.a)
    assert (order(playlist.songs), order(other.songs), counts) == ("cbad", "abcd", [1])
    assert change.pks == [playlist.entry_set.get(song=songs.b).pk]
    change.undo()
    assert order(playlist.songs) == "cadb"


def test_a_move_takes_ids_blocks_and_positions(playlist, songs):
    playlist.songs.move([str(songs.d.pk), songs.c], after=songs.b.pk)
    assert order(playlist.songs) == "abdc"
    playlist.songs.move(songs.a, position=-2)
    assert order(playlist.songs) == "bdac"
    assert not playlist.songs.move(songs.b, position=0)


def test_reorder_exchanges_the_places_of_those_named(playlist, songs):
    playlist.songs.reorder(songs("bc"))
    assert order(playlist.songs) == "badc"
    playlist.songs.reorder([songs.d, songs.e, "nonsense", songs.a], ignore_missing=True)
    assert order(playlist.songs) == "bdac"


def test_sort_by_takes_the_songs_fields(playlist, other):
    assert playlist.songs.sort_by(Upper("name").desc()).action == "sort"
    assert (order(playlist.songs), order(other.songs)) == ("dcba", "abcd")
    Song.objects.filter(name__in="ab").update(genre="x")
    playlist.songs.sort_by("genre")
    assert order(playlist.songs) == "badc"
    assert not playlist.songs.sort_by("-genre")


def test_sort_by_takes_the_entries_fields_and_repeats(playlist, other, songs):
    Entry.objects.create(playlist=playlist, song=songs.b, note="z")
    other.entry_set.filter(song=songs.d).update(note="zz")
    playlist.songs.sort_by("-entry__note", "name")
    assert order(playlist.songs) == "babcd"


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda m, s: m.move(s.e, position=0), Song.DoesNotExist, "not in this list"),
        (lambda m, s: m.move(s.a, before=s.e), Song.DoesNotExist, "not in this list"),
        (lambda m, s: m.move("x", position=0), Song.DoesNotExist, "'x' is not in this list"),
        (lambda m, s: m.move(2**70, position=0), Song.DoesNotExist, "not in this list"),
        (lambda m, s: m.reorder(s("bae")), Song.DoesNotExist, "not in this list"),
        (lambda m, s: m.move(s.c, position=1), InvalidMove, "2 times. Move the Entry"),
        (lambda m, s: m.move(s.a, after=s.c), InvalidMove, "2 times"),
        (lambda m, s: m.reorder(s("bc")), InvalidMove, "2 times"),
        (lambda m, s: m.reorder(s("bab")), InvalidMove, "Song .* given twice"),
        (lambda m, s: m.reorder(set(s("ba"))), InvalidMove, "no order"),
        (lambda m, s: m.reorder(s.a), InvalidMove, "takes a list"),
        (lambda m, s: m.move(m.instance, position=0), InvalidMove, "Expected a Song"),
        (lambda m, s: m.move(Song(), position=0), InvalidMove, "not saved"),
        (lambda m, s: m.move(s.a), InvalidMove, "Say where"),
        (lambda m, s: m.sort_by(), InvalidMove, "Say what"),
        (lambda m, s: m.move(s.d, position=0), InvalidMove, "pinned"),
        (lambda m, s: m.reorder(s("bd")), InvalidMove, "pinned"),
        (lambda m, s: m.sort_by("name"), InvalidMove, "pinned"),
    ],
)
def test_a_refusal_names_its_cause_and_changes_nothing(playlist, songs, call, error, message):
    Entry.objects.create(playlist=playlist, song=songs.c)
    playlist.entry_set.filter(song=songs.d).update(note="pinned")
    before = stored_keys(Entry)
    with pytest.raises(error, match=message):
        call(playlist.songs, songs)
    assert stored_keys(Entry) == before


WRITES = [
    lambda m, s, **kwargs: m.move(s.a, position=0, **kwargs),
    lambda m, s, **kwargs: m.reorder(s("ac"), **kwargs),
    lambda m, s, **kwargs: m.sort_by("name", **kwargs),
]


@pytest.mark.parametrize("write", WRITES)
def test_a_stale_version_is_refused(playlist, songs, write):
    version = playlist.songs.get_version()
    assert write(playlist.songs, songs, if_version=version)
    with pytest.raises(StaleOrder):
        write(playlist.songs, songs, if_version=version)


@pytest.mark.parametrize("write", [*WRITES, lambda m, s: m.set(s("acdb"))])
def test_a_write_drops_the_prefetched_rows(playlist, songs, write):
    playlist = Playlist.objects.prefetch_related("songs").get(pk=playlist.pk)
    write(playlist.songs, songs)
    assert order(playlist.songs)[0] == "a"


def test_the_async_forms(playlist, songs):
    async_to_sync(playlist.songs.asort_by)("name")
    async_to_sync(playlist.songs.amove)(songs.a, position=-1)
    async_to_sync(playlist.songs.areorder)(songs("cb"))
    assert order(playlist.songs) == "cbda"


def test_templates_call_nothing_that_writes(playlist):
    writes = ["add", "set", "set_base", "move", "reorder", "sort_by", "amove", "areorder"]
    assert all(getattr(playlist.songs, name).alters_data for name in [*writes, "asort_by"])
    page = (
        "{{ p.songs.clear }}{{ p.songs.sort_by }}{{ p.songs.lock_lists }}{{ p.songs.all|join:'' }}"
    )
    assert Template(page).render(Context({"p": playlist})) == "cadb"


def test_lock_lists_needs_a_transaction(transactional_db, playlist):
    with pytest.raises(transaction.TransactionManagementError):
        playlist.songs.lock_lists()


def test_concurrent_writers_leave_no_tie_and_no_repeat(transactional_db):
    songs, [playlist] = Rows(Song, "abcdefgh"), make(Playlist, "p")
    playlist.songs.add(*songs("ab"))
    assert not in_threads(
        lambda: playlist.songs.add(*songs("cdef")),
        lambda: playlist.songs.add(*songs("fedg")),
        lambda: [song.playlists.add(playlist) for song in songs("hgc")],
        lambda: [playlist.songs.move(songs.a, position=-1) for _ in range(3)],
    )
    assert sorted(order(playlist.songs)) == list("abcdefgh")
    assert len(set(stored_keys(Entry).values())) == 8

    wanted = ["hgfa", "abcdh", "edcba", "bg"]
    assert not in_threads(*(lambda each=each: playlist.songs.set(songs(each)) for each in wanted))
    assert order(playlist.songs) in wanted


def test_concurrent_sets_from_the_reverse_side_add_no_song_twice(transactional_db):
    [song], playlists = make(Song, "a"), make(Playlist, "pq")
    for playlist in playlists * 3:
        assert not in_threads(
            partial(song.playlists.set, [playlist]),
            partial(song.playlists.set, [playlist]),
            partial(playlist.songs.add, song),
        )
        assert [entry.playlist for entry in Entry.objects.all()] == [playlist]


def test_concurrent_writers_of_an_owners_several_lists_take_turns(transactional_db):
    songs = Rows(Song)
    for album in make(Album, "pqrst"):
        discs = [{"through_defaults": {"disc": disc}} for disc in (1, 2, 3)]
        assert not in_threads(*(partial(album.songs.add, songs.a, **disc) for disc in discs))
        assert order(album.songs) == "a"
        wanted = zip(["bc", "cd", "ab"], discs, strict=True)
        assert not in_threads(*(partial(album.songs.set, songs(n), **disc) for n, disc in wanted))
        assert "".join(sorted(order(album.songs))) in ("bc", "cd", "ab")


def test_adding_a_missing_song_raises_the_databases_own_error(transactional_db):
    [playlist] = make(Playlist, "p")
    with pytest.raises(IntegrityError, match=r"(?i)foreign key"):
        playlist.songs.add(9999)
    assert not Entry.objects.exists()


def test_symmetrical_writers_do_not_deadlock(transactional_db):
    rows = make(Article, "abcd")
    assert not in_threads(*(lambda row=row: row.related.add(*{*rows} - {row}) for row in rows))
    assert ["".join(sorted(order(row.related))) for row in rows] == ["bcd", "acd", "abd", "abc"]


def test_one_version_covers_all_an_owners_lists(songs):
    album = Album.objects.create()
    album.songs.add(*songs("ab"))
    album.songs.add(*songs("cd"), through_defaults={"disc": 2})
    version = album.songs.get_version()
    assert album.songs.move(songs.d, position=0, if_version=version)
    with pytest.raises(StaleOrder):
        album.songs.move(songs.b, position=0, if_version=version)
    assert album.songs.sort_by("-name", if_version=album.songs.get_version())
    assert order(album.songs) == "badc"


@pytest.mark.parametrize("model", [Playlist, Album])
def test_an_owner_without_rows_has_a_version_that_their_arrival_outdates(songs, model):
    owner = model.objects.create()
    version = owner.songs.get_version()
    assert not owner.songs.sort_by("name", if_version=version)
    owner.songs.add(*songs("ba"))
    with pytest.raises(StaleOrder, match="has changed"):
        owner.songs.sort_by("name", if_version=version)

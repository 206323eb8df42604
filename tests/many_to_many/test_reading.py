import pickle

import pytest
from django.db.models import Count, Exists, OuterRef, Prefetch, Subquery, Value
from django.db.models.functions import Upper

from tests.databases.helpers import options
from tests.helpers import only_on, order
from tests.many_to_many.relationapp.models import Entry, Playlist, Song


def names(rows):
    return "".join(row.name for row in rows)


def test_each_owner_has_its_own_order(playlist, other, django_assert_num_queries):
    with django_assert_num_queries(2):
        assert (order(playlist.songs), order(other.songs)) == ("cadb", "abcd")


def test_the_usual_reads_keep_the_order(playlist):
    songs = playlist.songs
    assert order(songs.filter(name__in="abc").exclude(name="a")) == "cb"
    assert "".join(songs.values_list("name", flat=True)) == "cadb"
    assert [row["big"] for row in songs.values(big=Upper("name"))] == list("CADB")
    assert names(songs.all()[1:3]) == "ad"
    assert names(songs.all().reverse()) == "bdac"
    assert names([songs.first(), songs.last()]) == "cb"
    assert names(songs.iterator()) == names(songs.only("name")) == "cadb"
    assert (songs.count(), songs.all()[1:].count(), songs.exists()) == (4, 3, True)
    assert songs.aggregate(n=Count("pk")) == {"n": 4}
    assert order(pickle.loads(pickle.dumps(songs.all()))) == "cadb"


def test_an_explicit_order_wins(playlist):
    assert order(playlist.songs.order_by("-name")) == "dcba"


def test_a_filter_reaches_the_owners_own_entries(playlist, songs):
    Entry.objects.filter(song=songs.a).exclude(playlist=playlist).update(note="x")
    Entry.objects.filter(song__in=songs("bd"), playlist=playlist).update(note="x")
    assert order(playlist.songs.filter(entry__note="x")) == "db"


def test_a_second_join_to_the_entries_does_not_lend_its_order(playlist, other):
    assert order(playlist.songs.filter(hidden=False).filter(playlists=other)) == "cadb"
    assert order(other.songs.filter(hidden=False).filter(playlists=playlist)) == "abcd"


def test_a_slice_in_a_subquery_keeps_the_order(playlist):
    assert Song.objects.get(pk=Subquery(playlist.songs.values("pk")[:1])).name == "c"
    assert order(Song.objects.filter(pk__in=playlist.songs.all())) == "abcd"


def test_the_rows_can_be_updated_and_deleted(playlist):
    songs = playlist.songs
    for rows in (songs, songs.distinct(), songs.annotate(Count("album"))):
        assert rows.update(genre="x") == 4
    playlist.songs.filter(name="a").delete()
    assert order(playlist.songs.filter(genre="x")) == "cdb"


@pytest.fixture
def repeating(playlist, songs):
    """The order is "cadbc", and the genres "yxyxy"."""
    Entry.objects.create(playlist=playlist, song=songs.c)
    Song.objects.update(genre="x")
    Song.objects.filter(name__in="cd").update(genre="y")
    return playlist.songs


def test_a_song_that_is_there_twice_comes_twice(repeating):
    assert (order(repeating), repeating.count()) == ("cadbc", 5)


def test_distinct_gives_each_once_where_it_comes_first(repeating):
    assert (order(repeating.distinct()), repeating.distinct().count()) == ("cadb", 4)
    assert names(repeating.distinct()[1:3]) == "ad"
    assert repeating.distinct().last().name == "b"
    assert "".join(repeating.values_list("name", flat=True).distinct()) == "cadb"
    assert "".join(repeating.values_list("genre", flat=True).distinct()) == "yx"
    assert "".join(repeating.values_list(Upper("genre"), flat=True).distinct()) == "YX"


def test_distinct_merges_two_owners_rows_and_constants(playlist, other):
    assert sorted(order((playlist.songs.all() | other.songs.all()).distinct())) == list("abcd")
    assert list(playlist.songs.values_list(Value(3)).distinct()) == [(3,)]


def test_the_order_splits_no_group(repeating):
    assert list(repeating.values_list("genre").annotate(Count("pk"))) == [("y", 3), ("x", 2)]
    counted = repeating.annotate(n=Count("album"))
    assert order(counted) == order(counted.distinct()) == "cadb"
    assert sorted(counted.values_list("genre", flat=True).distinct()) == ["x", "y"]
    assert list(counted.values_list("n", flat=True).distinct()) == [0]


def test_a_prefetch_is_one_statement(playlist, django_assert_num_queries):
    with django_assert_num_queries(2):
        playlists = Playlist.objects.order_by("name").prefetch_related("songs")
        assert [order(each.songs) for each in playlists] == ["abcd", "cadb"]
    assert order(playlists[1].songs.exclude(name="a")) == "cdb"


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (lambda: Song.objects.exclude(name="a"), ["bcd", "cdb"]),
        (lambda: Song.objects.order_by("-name"), ["dcba", "dcba"]),
        (lambda: Song.objects.distinct(), ["abcd", "cadb"]),
        (lambda: Song.objects.annotate(Count("album")), ["abcd", "cadb"]),
        (lambda: Song.objects.filter(entry__note=""), ["abcd", "cadb"]),
    ],
)
def test_a_prefetch_takes_a_queryset(playlist, rows, expected, django_assert_num_queries):
    lookups = Prefetch("songs", rows(), to_attr="some"), Prefetch("songs", rows())
    with django_assert_num_queries(3):
        playlists = list(Playlist.objects.order_by("name").prefetch_related(*lookups))
        assert [order(each.songs) for each in playlists] == expected
        assert [names(each.some) for each in playlists] == expected
    assert order(playlists[1].songs.filter(hidden=False).distinct()) == expected[1]


@pytest.mark.parametrize("rows", [Song.objects.all, Song.objects.distinct])
def test_a_sliced_prefetch_gives_each_owners_first(playlist, rows):
    lookup = Prefetch("songs", rows()[:2], to_attr="first")
    playlists = Playlist.objects.order_by("name").prefetch_related(lookup)
    assert [names(each.first) for each in playlists] == ["ab", "ca"]


def test_a_nested_prefetch_keeps_the_order(playlist, django_assert_num_queries):
    with django_assert_num_queries(3):
        song = Song.objects.prefetch_related("playlists__songs").get(name="a")
        assert {order(each.songs) for each in song.playlists.all()} == {"abcd", "cadb"}


def test_another_manager_filters_but_keeps_the_order(playlist):
    Song.objects.filter(name="a").update(hidden=True)
    assert order(playlist.songs(manager="shown")) == "cdb"
    assert order(playlist.songs(manager="shown")(manager="objects")) == "cadb"


@only_on("postgresql")
@pytest.mark.django_db(transaction=True)
def test_distinct_rows_are_in_order_when_the_server_binds_parameters(playlist):
    with options(server_side_binding=True):
        hit = Exists(Entry.objects.filter(song=OuterRef("pk"), note__startswith="100%"))
        assert order(playlist.songs.annotate(hit=hit, share=Value("5%")).distinct()) == "cadb"
        counts = playlist.songs.values("genre").annotate(n=Count("pk")).distinct()
        assert list(counts) == [{"genre": None, "n": 4}]

"""strawberry-graphql-django."""

import pytest
import strawberry
import strawberry_django
from strawberry import auto
from strawberry_django.optimizer import DjangoOptimizerExtension

from tests.helpers import make, make_tree, order
from tests.neighbours.schemas.models import Category, Playlist, Song

MOVE = """mutation ($playlist: ID!, $song: ID!) {
    moveSong(playlist: $playlist, song: $song, position: 0) { songs { name } }
}"""
with_and_without_the_optimizer = pytest.mark.parametrize(
    "extensions", [[], [DjangoOptimizerExtension]], ids=["plain", "optimized"]
)


@pytest.fixture
def playlists(user):
    a, b, c = make(Song, "abc")
    first, second = (Playlist.objects.create(owner=user) for _ in range(2))
    first.songs.set([c, a, b])
    second.songs.set([b, a])
    return first, second


def ask(client, query, **variables):
    body = {"query": query, "variables": variables}
    return client.post("/graphql/", body, content_type="application/json").json()


def names(rows):
    return "".join(row["name"] for row in rows)


def test_each_playlist_is_read_in_its_order_with_one_query_for_all_songs(
    client, playlists, django_assert_num_queries
):
    with django_assert_num_queries(4):  # The session, the user, the playlists and the songs.
        answer = ask(client, "{ playlists { songs { name } } }")
    assert [names(each["songs"]) for each in answer["data"]["playlists"]] == ["cab", "ba"]


def test_a_song_is_moved(client, playlists):
    answer = ask(client, MOVE, playlist=playlists[0].pk, song=Song.objects.get(name="b").pk)
    assert names(answer["data"]["moveSong"]["songs"]) == order(playlists[0].songs) == "bca"


def test_a_bad_move_is_an_error_and_changes_nothing(client, playlists, stranger):
    first, second = playlists
    Playlist.objects.filter(pk=first.pk).update(owner=stranger)
    a, _b, c = Song.objects.order_by("name")
    for playlist, song in ((first, a.pk), (second, c.pk), (second, "junk")):
        assert ask(client, MOVE, playlist=playlist.pk, song=song)["errors"]
    assert (order(first.songs), order(second.songs)) == ("cab", "ba")


@with_and_without_the_optimizer
def test_an_automatic_field_with_the_hint_is_in_order(playlists, extensions):
    @strawberry_django.type(Playlist)
    class Automatic:
        songs: auto = strawberry_django.field(prefetch_related="songs")

    @strawberry.type
    class Query:
        playlists: list[Automatic] = strawberry_django.field()

    schema = strawberry.Schema(Query, extensions=extensions)
    result = schema.execute_sync("{ playlists { songs { pk } } }")
    assert result.errors is None
    assert [[song["pk"] for song in each["songs"]] for each in result.data["playlists"]] == [
        [str(song.pk) for song in playlist.songs.all()] for playlist in playlists
    ]


@with_and_without_the_optimizer
def test_a_sortable_model_and_its_foreign_key_need_no_hint(db, extensions):
    @strawberry_django.type(Category, fields="__all__")
    class Leaf:
        pass

    @strawberry_django.type(Category)
    class Root:
        name: auto
        children: list[Leaf]

        @classmethod
        def get_queryset(cls, queryset, info, **kwargs):
            return queryset.filter(parent=None)

    @strawberry.type
    class Query:
        roots: list[Root] = strawberry_django.field()

    nodes = make_tree(Category, "a(bc)d")
    nodes["c"].move_up()
    nodes["d"].move_up()
    schema = strawberry.Schema(Query, extensions=extensions)
    result = schema.execute_sync("{ roots { name children { name } } }")
    assert result.errors is None
    roots = result.data["roots"]
    assert (names(roots), names(roots[1]["children"])) == ("da", "cb")

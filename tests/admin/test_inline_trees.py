"""Forms of an inline that are each valid, and depend on each other."""

import django
import pytest
from django.contrib import admin

from example_project.music.models import Playlist, Song
from ordering_app.admin import SortableTabularInline
from tests.helpers import make, make_tree, outline
from tests.testapp.models import Board, Topic

pytestmark = pytest.mark.usefixtures("editor")


@pytest.fixture
def url(serve, board):
    inline = type("Inline", (SortableTabularInline,), {"model": Topic, "extra": 0})
    return f"{serve(Board, admin.ModelAdmin, inlines=[inline], save_as=True)}{board.pk}/change/"


def submit(client, url, nodes, parents, deleted="", **extra):
    """Post the nodes, with new ``parents`` such as ``{"a": "b"}``."""
    data = {"TOTAL_FORMS": len(nodes), "INITIAL_FORMS": len(nodes)}
    for index, (name, node) in enumerate(nodes.items()):
        parent = nodes.get(parents[name]) if name in parents else node.parent
        row = {"id": node.pk, "name": name, "parent": parent.pk if parent else ""}
        row |= {"DELETE": "on"} if name in deleted else {}
        data |= {f"{index}-{key}": value for key, value in row.items()}
    data = {f"topic_set-{key}": value for key, value in data.items()}
    return client.post(url, {"name": "board", **data, **extra})


@pytest.mark.parametrize(
    ("tree", "parents", "deleted", "expected"),
    [
        ("a(b)c(d)", {"a": "d", "c": "b", "d": None}, "", "d(a(b(c)))"),
        ("a(b)c", {"b": "c"}, "a", "c(b)"),
        ("a(b(c))d", {}, "ab", "d"),
    ],
)
def test_a_legal_tree_is_saved_whatever_the_order_of_its_forms(
    client, url, board, tree, parents, deleted, expected
):
    submit(client, url, make_tree(Topic, tree, board=board), parents, deleted)
    assert outline(Topic) == expected


@pytest.mark.parametrize("extra", [{}, {"_saveasnew": "1"}])
@pytest.mark.parametrize(
    ("parents", "deleted", "message"),
    [({"c": "b"}, "a", "is being deleted"), ({"a": "c", "c": "b"}, "", "would form a cycle")],
)
def test_an_impossible_tree_is_an_error(client, url, board, parents, deleted, message, extra):
    page = submit(client, url, make_tree(Topic, "a(b)c", board=board), parents, deleted, **extra)
    assert message in page.text
    assert outline(Topic) == "a(b)c"


def test_only_nodes_of_the_same_group_are_offered_as_parents(client, url, board, other_board):
    make(Topic, "a", board=board)
    make(Topic, "z", board=other_board)

    def offered(address):
        form = client.get(address).context["inline_admin_formsets"][0].formset.empty_form
        return [node.name for node in form.fields["parent"].queryset]

    assert offered(url) == ["a"]
    assert offered("/staff/testapp/board/add/") == []


@pytest.mark.parametrize("deletes", [False, True])
def test_an_entry_that_takes_a_later_entrys_song_is_saved_or_refused(client, deletes):
    songs = [Song.objects.create(title=title) for title in "ab"]
    playlist = Playlist.objects.create(name="p")
    playlist.songs.set(songs)
    data = {"name": "p", "entry_set-TOTAL_FORMS": 2, "entry_set-INITIAL_FORMS": 2}
    for index, entry in enumerate(playlist.entry_set.all()):
        data |= {f"entry_set-{index}-id": entry.pk, f"entry_set-{index}-song": songs[1 - index].pk}
    data |= {"entry_set-1-DELETE": "on"} if deletes else {}
    page = client.post(f"/admin/music/playlist/{playlist.pk}/change/", data)
    # From Django 6, each form checks the constraint against the stored rows.
    saved = deletes and django.VERSION < (6, 0)
    assert ("already exists" in page.text) != saved
    assert list(playlist.songs.all()) == (songs[1:] if saved else songs)

"""A many-to-many relation beside django-import-export and django-simple-history."""

import pytest
from import_export.resources import modelresource_factory

from tests.helpers import make, order
from tests.neighbours import follow
from tests.neighbours.shop.models import Playlist, Song

pytestmark = pytest.mark.django_db


@pytest.fixture
def songs():
    return dict(zip("abcde", make(Song, "abcde"), strict=True))


@pytest.fixture
def playlist(songs):
    [playlist] = make(Playlist, "p")
    playlist.songs.set([songs[name] for name in "cadb"])
    return playlist


def test_importing_an_export_leaves_the_order(playlist):
    resource = modelresource_factory(Playlist)
    resource().import_data(resource().export(), raise_errors=True)
    assert order(playlist.songs) == "cadb"


@pytest.mark.parametrize("emptied", [False, True])
def test_the_recipe_imports_the_order_of_the_file(playlist, emptied):
    names = {"__file__": "resources.py", "Playlist": Playlist, "Song": Song}
    follow("django-import-export", names)
    data = names["PlaylistResource"]().export()
    Playlist.objects.all().delete() if emptied else playlist.songs.sort_by("name")
    names["PlaylistResource"]().import_data(data, raise_errors=True)
    assert order(Playlist.objects.get().songs) == "cadb"


@pytest.mark.parametrize("wanted", ["ecadb", "bec", "bc"])
def test_the_history_records_the_order_that_set_leaves(playlist, songs, wanted):
    playlist.songs.set([songs[name] for name in wanted])
    entries = playlist.history.latest().songs.order_by("sort_key")
    assert "".join(entry.song.name for entry in entries) == wanted

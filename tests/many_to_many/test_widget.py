"""SortableSelectMultiple, as the server sees it."""

import re

import pytest
from django import forms

from example_project.music.models import Playlist, Song
from ordering_app.forms import SortableSelectMultiple

pytestmark = pytest.mark.django_db


class ModelsOwn(forms.ModelForm):
    class Meta:
        model = Playlist
        fields = ["songs"]
        widgets = {"songs": SortableSelectMultiple}


class Declared(ModelsOwn):
    songs = forms.ModelMultipleChoiceField(Song.objects.all(), widget=SortableSelectMultiple)


@pytest.fixture
def songs():
    return {title: Song.objects.create(title=title) for title in "abcd"}


@pytest.fixture
def playlist(songs):
    playlist = Playlist.objects.create()
    playlist.songs.set([songs[title] for title in "cab"])
    return playlist


def options(form):
    """Return the labels in the order of the page, the chosen ones in capitals."""
    found = re.findall(r"<option .*?( selected)?>(.*?)<", str(form["songs"]))
    return "".join(label.upper() if selected else label for selected, label in found)


@pytest.mark.parametrize("form_class", [ModelsOwn, Declared])
@pytest.mark.parametrize("sent", ["abc", "dbca", "cab"])
def test_the_order_that_it_sends_is_saved(playlist, songs, form_class, sent):
    assert options(form_class(instance=playlist)) == "CABd"
    form = form_class({"songs": [str(songs[title].pk) for title in sent]}, instance=playlist)
    assert options(form).startswith(sent.upper())
    form.save()
    assert "".join(song.title for song in playlist.songs.all()) == sent


@pytest.mark.parametrize("form_class", [ModelsOwn, Declared])
def test_a_value_that_is_no_id_is_an_error(playlist, form_class):
    form = form_class({"songs": ["x"]}, instance=playlist)
    assert list(form.errors) == ["songs"]
    assert options(form) == "abcd"


def test_a_label_stays_text():
    Song.objects.create(title="<b>")
    assert options(ModelsOwn()) == "&lt;b&gt;"

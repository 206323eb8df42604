"""What release 0.2 added to the stored data and to the manual, beyond importable names."""

import pytest
from asgiref.sync import async_to_sync
from django import forms
from django.contrib import admin
from django.contrib.auth.models import User
from django.db import connection, models
from django.db.migrations.loader import MigrationLoader
from django.test.utils import isolate_apps

from ordering_app.admin import SortableAdmin
from ordering_app.forms import SortableFormMixin, TreeNodeChoiceField
from ordering_app.models import Sortable, SortableManyToManyField
from tests.helpers import order, outline
from tests.release import recorded
from tests.release.project import RELEASE
from tests.release.project.case_program import check_ids
from tests.release.project.music.models import Genre, Playlist, Track
from tests.release.project.reading import ask, retrace_steps
from tests.release.project.shop.models import Card, Record

STORED = recorded(RELEASE, "stored")


@pytest.mark.parametrize("url", STORED["steps"])
def test_the_admins_stored_steps_are_redone_and_undone(url):
    assert retrace_steps(url) == STORED["steps"][url]


def test_a_stored_relation_takes_every_documented_call():
    tracks = Playlist.objects.get().tracks
    a, b, c = Track.objects.order_by("name")
    assert order(tracks) == "cab"
    tracks.lock_lists()
    tracks.move(b, before=c, if_version=STORED["versions"]["Playlist"])
    tracks.move([c], after=a)
    assert order(tracks) == "bac"
    tracks.reorder([c, b, 99], ignore_missing=True, if_version=tracks.get_version())
    assert order(tracks) == "cab"
    tracks.sort_by("name", if_version=tracks.get_version())
    async_to_sync(tracks.amove)(c, position=0)
    async_to_sync(tracks.areorder)([b, a])
    assert order(tracks) == "cba"
    async_to_sync(tracks.asort_by)("name").undo()
    tracks.set([a, c])
    b.playlist_set.add(tracks.instance)
    assert order(tracks) == "acb"


def test_a_relation_keeps_its_order_in_a_data_migration():
    apps = MigrationLoader(connection).project_state(("music", "0001_initial")).apps
    a, b, c = apps.get_model("music.Track").objects.order_by("name")
    tracks = apps.get_model("music.Playlist").objects.get().tracks
    assert order(tracks) == "cab"
    tracks.set([b, a])
    tracks.add(c)
    assert order(Playlist.objects.get().tracks) == "bac"


@pytest.mark.parametrize(("field", "value"), [("position", 0), ("before", 2), ("after", 2)])
def test_a_model_form_places_its_row(field, value):
    class GenreForm(SortableFormMixin, forms.ModelForm):
        class Meta:
            model = Genre
            fields = ["name", "parent"]
            field_classes = {"parent": TreeNodeChoiceField}

    GenreForm({"name": "x", "parent": 1, field: value}).save()
    assert outline(Genre) == ("a(bxc)" if field == "after" else "a(xbc)")


def test_the_admin_opens_a_tree_at_a_node(client):
    client.force_login(User.objects.get())
    assert client.get("/admin/shop/record/?_show=3").status_code == 200


def test_the_annotations_keep_their_default_names():
    node = Record.objects.with_depth().with_child_count().get(name="b")
    assert (node.depth, node.child_count) == (1, 1)


def test_the_most_nodes_can_be_set(settings):
    settings.ORDERING_APP = {"MAX_NODES": 1}
    assert check_ids() == set()
    assert ask("GET", "/records/?top_level=true")["status"] == 400


def test_the_check_of_the_poll_interval_keeps_its_id():
    found = type("Wrong", (SortableAdmin,), {"poll_interval": "often"})(Card, admin.site).check()
    assert [each.id for each in found] == ["ordering_app.E106"]


@pytest.mark.parametrize(("number", "base"), [("E020", models.Model), ("E021", Sortable)])
def test_the_checks_of_relations_keep_their_ids(number, base):
    with isolate_apps("tests.release.project.music"):

        class Base(models.Model):
            class Meta:
                abstract = True
                app_label = "music"

        class Tag(Base):
            pass

        class Post(Base):
            tags = SortableManyToManyField(Tag, through="Tagging")

        class Tagging(Base, base):
            post = models.ForeignKey(Post, models.CASCADE)
            tag = models.ForeignKey(Tag, models.CASCADE)

        assert [each.id for each in Post.check()] == [f"ordering_app.{number}"]

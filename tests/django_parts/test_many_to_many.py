"""What ``_django/many_to_many.py`` and ``_django/through_columns.py`` assume of Django."""

import pytest
from django.contrib.auth.models import Group, Permission
from django.db.models.signals import m2m_changed

from ordering_app._django.through_columns import ThroughColumn, ordered_by
from tests.helpers import make
from tests.many_to_many.relationapp.models import Entry, Playlist, Song

pytestmark = pytest.mark.django_db


def test_djangos_manager_has_the_parts_that_the_mixins_use():
    manager = Group.objects.create().permissions
    names = "_apply_rel_filters _get_target_ids _remove_prefetched_objects get_prefetch_cache"
    names += " get_prefetch_querysets related_val reverse source_field symmetrical target_field"
    missing = [name for name in names.split() if not hasattr(manager, name)]
    assert not missing, f"Django's many-to-many manager no longer has {missing}"


def test_our_add_sends_the_signals_that_djangos_sends():
    sent = []

    def receive(sender, **kwargs):
        sent.append({name: type(value) for name, value in kwargs.items()} | {"instance": None})

    group, playlist = Group.objects.create(), Playlist.objects.create()
    m2m_changed.connect(receive)
    try:
        group.permissions.add(Permission.objects.first())
        playlist.songs.add(*make(Song, "a"))
    finally:
        m2m_changed.disconnect(receive)
    assert len(sent) == 4
    assert sent[:2] == sent[2:], "Django's add() sends m2m_changed with other arguments now"


def test_a_through_column_uses_the_join_of_its_own_owner():
    (a, b), (p, q) = make(Song, "ab"), make(Playlist, "pq")
    p.songs.add(b, a)
    q.songs.add(a, b)
    column = ThroughColumn(Playlist.songs.field, p.pk, Entry._meta.get_field("sort_key"))
    both = Song.objects.filter(playlists=p.pk).filter(playlists=q.pk)[:2]
    assert list(ordered_by(both, [column])) == [b, a], (
        "A relation's filter is no longer an Exact on a Col among Query.where's leaves"
    )

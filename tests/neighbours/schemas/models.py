from django.contrib.auth.models import User
from django.db import models

from ordering_app.models import (
    NamedOrdering,
    Sortable,
    SortableManyToManyField,
    TreeSortable,
)


class Card(Sortable):
    owner = models.ForeignKey(User, models.CASCADE)
    name = models.CharField(max_length=80)

    order_with_respect_to = "owner"


class CardOrdering(NamedOrdering):
    sortable = Card


class Category(TreeSortable):
    name = models.CharField(max_length=80)


class Song(models.Model):
    name = models.CharField(max_length=80)


class Playlist(models.Model):
    owner = models.ForeignKey(User, models.CASCADE)
    songs = SortableManyToManyField(Song, through="Entry")


class Entry(Sortable):
    playlist = models.ForeignKey(Playlist, models.CASCADE)
    song = models.ForeignKey(Song, models.CASCADE)

    order_with_respect_to = "playlist"

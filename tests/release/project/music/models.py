"""What release 0.2 added, and what makes a user's migration import this app."""

from django.db import models

from ordering_app.managers import SortableManager, TreeSortableManager
from ordering_app.models import Sortable, SortableManyToManyField, TreeSortable
from tests.release.project.shop.models import Named


class Track(Named):
    pass


class Playlist(Named):
    tracks = SortableManyToManyField(Track, through="Listing")


class ListingManager(SortableManager):
    use_in_migrations = True


class Listing(Sortable):
    playlist = models.ForeignKey(Playlist, on_delete=models.CASCADE)
    track = models.ForeignKey(Track, on_delete=models.CASCADE)

    order_with_respect_to = "playlist"

    objects = ListingManager()

    @property
    def name(self):
        return self.track.name


class Genre(Named, TreeSortable):
    objects = TreeSortableManager()
    objects.use_in_migrations = True

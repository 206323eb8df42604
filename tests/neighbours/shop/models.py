from django.db import models
from safedelete.managers import SafeDeleteManager
from safedelete.models import SOFT_DELETE_CASCADE, SafeDeleteModel
from safedelete.queryset import SafeDeleteQueryset
from simple_history.models import HistoricalRecords

from ordering_app.managers import TreeSortableQuerySet
from ordering_app.models import (
    DepthField,
    PathField,
    Sortable,
    SortableManyToManyField,
    TreeOrderField,
    TreeSortable,
)
from tests.neighbours import follow

follow("django-polymorphic", globals())
follow("django-safedelete", globals())


class Circle(Figure):  # noqa: F821
    radius = models.IntegerField(default=0)


class Square(Figure):  # noqa: F821
    pass


class Named(models.Model):
    name = models.CharField(max_length=80)

    class Meta:
        abstract = True

    def __str__(self):
        return self.name


class Category(Named, TreeSortable):
    """Versioned by reversion, and exported."""


class Chapter(Named, TreeSortable):
    history = HistoricalRecords()


class Article(Named, TreeSortable):
    """Its history has copies of the stored columns."""

    depth = DepthField()
    url = PathField("name", unique=True)
    tree_order = TreeOrderField()

    history = HistoricalRecords()


class SafeFirstQuerySet(SafeDeleteQueryset, TreeSortableQuerySet):
    pass


class SafeFirst(Named, SafeDeleteModel, TreeSortable):
    objects = SafeDeleteManager.from_queryset(SafeFirstQuerySet)()
    _safedelete_policy = SOFT_DELETE_CASCADE


class Bare(Named, TreeSortable, SafeDeleteModel):
    """Without the recipe's manager."""


class ShelfQuerySet(TreeSortableQuerySet, PolymorphicQuerySet):  # noqa: F821
    pass


class Shelf(Named, PolymorphicModel, TreeSortable):  # noqa: F821
    objects = PolymorphicManager.from_queryset(ShelfQuerySet)()  # noqa: F821


class Drawer(Shelf):
    pass


class Song(Named):
    pass


class Entry(Sortable):
    playlist = models.ForeignKey("Playlist", models.CASCADE)
    song = models.ForeignKey(Song, models.CASCADE)

    order_with_respect_to = "playlist"


class Playlist(Named):
    songs = SortableManyToManyField(Song, through=Entry)

    history = HistoricalRecords(m2m_fields=[songs])

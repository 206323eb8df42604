from django.db import models

from ordering_app.models import Sortable, TreeSortable
from tests.testapp.models import Board, Named


class Track(Named, Sortable):
    """For inlines, with a second field to edit and to get wrong."""

    board = models.ForeignKey(Board, on_delete=models.CASCADE)
    seconds = models.PositiveIntegerField(null=True, blank=True)

    order_with_respect_to = "board"


class Take(Named, Sortable):
    """For an inline inside an inline."""

    track = models.ForeignKey(Track, on_delete=models.CASCADE)

    order_with_respect_to = "track"


class Section(Named, TreeSortable):
    """Names are unique among siblings."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["parent", "name"], name="section_name")]


class Citation(Named):
    """Refers to sections in each way that bears on deleting them."""

    source = models.ForeignKey(Section, models.CASCADE, null=True, related_name="+")
    protects = models.ForeignKey(Section, models.PROTECT, null=True, related_name="+")
    restricts = models.ForeignKey(Section, models.RESTRICT, null=True, related_name="+")

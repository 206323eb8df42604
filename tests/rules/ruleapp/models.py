from django.db import models

from ordering_app.models import NamedOrdering, Sortable, TreeSortable
from tests.testapp.models import Board, Named


class Chore(Named, Sortable):
    board = models.ForeignKey(Board, null=True, on_delete=models.CASCADE)

    order_with_respect_to = "board"
    place_new_rows = "first"


class ChoreOrdering(NamedOrdering):
    sortable = Chore


class Region(Named, TreeSortable):
    """Siblings are sorted by name, and then by their size, the largest first."""

    size = models.IntegerField(null=True, blank=True)

    keep_sorted_by = ["name", "-size"]


class RegionOrdering(NamedOrdering):
    sortable = Region


class Menu(Named, TreeSortable):
    max_levels = 3

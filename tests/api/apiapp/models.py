from django.db import models

from ordering_app.models import Sortable, TreeSortable
from tests.testapp.models import Named


class Directory(Named, TreeSortable):
    """Siblings have different names."""

    class Meta:
        constraints = [models.UniqueConstraint(fields=["parent", "name"], name="sibling_names")]


class Player(Named, Sortable):
    """It has a position of its own."""

    position = models.CharField(max_length=20, default="goal")

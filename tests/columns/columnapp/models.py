import uuid

from django.db import models

from ordering_app.models import DepthField, NamedOrdering, PathField, TreeOrderField, TreeSortable
from tests.testapp.models import Board, Named


class Doc(Named, TreeSortable):
    """One tree with all three columns, which is in tree order by default."""

    depth = DepthField()
    url = PathField("name", max_length=600)
    tree_order = TreeOrderField()

    class Meta:
        ordering = ["tree_order"]


class DocOrdering(NamedOrdering):
    sortable = Doc


class Wiki(Named, TreeSortable):
    """A tree per board, with UUID keys and short paths that are unique on each board."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    board = models.ForeignKey(Board, on_delete=models.CASCADE)
    level = DepthField(start=1)
    trail = PathField("name", separator=".", max_length=12)
    rank = TreeOrderField()

    order_with_respect_to = "board"

    class Meta:
        constraints = [models.UniqueConstraint(fields=["board", "trail"], name="wiki_trail")]


class Route(Named, TreeSortable):
    """Paths alone: one that is unique, and one of ids."""

    url = PathField("name", unique=True)
    ids = PathField("pk", separator=",")

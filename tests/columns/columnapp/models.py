import uuid

from django.db import models

from ordering_app.managers import TreeSortableManager
from ordering_app.models import DepthField, NamedOrdering, PathField, TreeOrderField, TreeSortable
from tests.testapp.models import Board, Named
from tests.trees.treeapp.models import ShownManager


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


class Manual(Named, TreeSortable):
    """For the state machine: a tree per board, with all three columns and named orderings."""

    board = models.ForeignKey(Board, on_delete=models.CASCADE)
    depth = DepthField()
    url = PathField("name")
    tree_order = TreeOrderField()

    order_with_respect_to = "board"


class ManualOrdering(NamedOrdering):
    sortable = Manual


class Loose(Named, TreeSortable):
    """Deleting a node makes roots of its children."""

    parent = models.ForeignKey("self", models.SET_NULL, null=True, related_name="children")
    depth = DepthField(start=1)
    url = PathField("name")
    tree_order = TreeOrderField()


class Twig(Doc):
    """A multi-table child."""


def _like_aisles(name, **own):
    """Define the three models of the trees' property test again, with some stored columns."""

    def define(suffix, *bases, **attributes):
        return type(name + suffix, bases, {"__module__": __name__, **attributes})

    aisle = define(
        "Aisle",
        Named,
        TreeSortable,
        hidden=models.BooleanField(default=False),
        weight=models.IntegerField(default=0),
        tree_order=TreeOrderField(),
        objects=ShownManager(),
        everything=TreeSortableManager(),
        **own,
    )
    ware = define(
        "Ware",
        Named,
        aisle=models.ForeignKey(aisle, models.CASCADE, null=True, related_name="wares"),
        price=models.DecimalField(max_digits=6, decimal_places=2, default=1),
    )
    ordering = define("Ordering", NamedOrdering, sortable=aisle)
    return {"Aisle": aisle, "AisleOrdering": ordering, "Ware": ware}


#: The models of each shape, and the values that its nodes' ``floor`` may have.
AISLES = {
    "one tree": (_like_aisles("Lone", floor=models.IntegerField(null=True)), [None]),
    "groups": (
        _like_aisles(
            "Grouped",
            floor=models.IntegerField(),
            order_with_respect_to="floor",
            depth=DepthField(),
        ),
        [1, 2],
    ),
    "nullable groups": (
        _like_aisles(
            "Nullable",
            floor=models.IntegerField(null=True),
            order_with_respect_to="floor",
            level=DepthField(start=1),
        ),
        [None, 1, 2],
    ),
}

"""The same list and the same tree, declared as each package's manual says."""

from django.db import models
from django_lexorank.fields import RankField
from django_lexorank.models import RankedModel
from mptt.models import MPTTModel, TreeForeignKey
from ordered_model.models import OrderedModel
from tree_queries.models import OrderableTreeNode
from treebeard.mp_tree import MP_Node

from ordering_app.models import DepthField, Sortable, TreeOrderField, TreeSortable


class Named(models.Model):
    name = models.CharField(max_length=40)

    class Meta:
        abstract = True

    def __str__(self):
        return self.name


class Row(Named, Sortable):
    pass


class BigRow(Named, Sortable):
    """A second table, so that two sizes can take turns."""


class OrderedRow(Named, OrderedModel):
    class Meta(OrderedModel.Meta):
        pass


class RankedRow(Named, RankedModel):
    rank = RankField(insert_to_bottom=True)

    class Meta(RankedModel.Meta):
        pass


class PlainRow(Named):
    """For django-admin-sortable2, and for code that uses no package."""

    order = models.PositiveIntegerField(default=0, db_index=True)

    class Meta:
        ordering = ["order"]


class Node(Named, TreeSortable):
    pass


class OrderedNode(Named, TreeSortable):
    """It stores what treebeard's node does: its order and its depth."""

    depth = DepthField()
    tree_order = TreeOrderField()


class PathNode(Named, MP_Node):
    pass


class NestedNode(Named, MPTTModel):
    parent = TreeForeignKey("self", null=True, on_delete=models.CASCADE, related_name="children")


class QueriedNode(Named, OrderableTreeNode):
    class Meta(OrderableTreeNode.Meta):
        pass


class UuidNode(Named, TreeSortable):
    id = models.UUIDField(primary_key=True)


class UuidPathNode(Named, MP_Node):
    id = models.UUIDField(primary_key=True)


class Product(models.Model):
    """No constraints, so that each tree can be refilled by itself."""

    node = models.ForeignKey(Node, models.DO_NOTHING, db_constraint=False, related_name="products")
    nested = models.ForeignKey(NestedNode, models.DO_NOTHING, db_constraint=False)


class PlainNode(Named):
    """A tree's columns and index, in a model that uses no package."""

    parent = models.ForeignKey("self", models.CASCADE, null=True, db_index=False)
    position = models.BigIntegerField(default=0)

    class Meta:
        indexes = [models.Index(fields=["parent", "position", "id"])]


class SortedNode(Named, TreeSortable):
    keep_sorted_by = ["name"]

    class Meta:
        indexes = [models.Index(fields=["parent", "name"])]


class SortedPathNode(Named, MP_Node):
    node_order_by = ["name"]

    class Meta:
        indexes = [models.Index(fields=["name"])]


class SortedNestedNode(Named, MPTTModel):
    parent = TreeForeignKey("self", null=True, on_delete=models.CASCADE, related_name="children")

    class Meta:
        indexes = [models.Index(fields=["parent", "name"])]

    class MPTTMeta:
        order_insertion_by = ["name"]


class Folder(Named, TreeSortable):
    """A tree whose deletes cascade to another table."""


class File(Named):
    folder = models.ForeignKey(Folder, models.CASCADE)


class PathFolder(Named, MP_Node):
    pass


class PathFile(Named):
    folder = models.ForeignKey(PathFolder, models.CASCADE)

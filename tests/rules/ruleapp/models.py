import uuid

from django.contrib.contenttypes.fields import GenericForeignKey, GenericRelation
from django.contrib.contenttypes.models import ContentType
from django.db import models

from ordering_app.exceptions import InvalidMove
from ordering_app.models import NamedOrdering, Sortable, SortableManyToManyField, TreeSortable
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


class Aisle(Named, TreeSortable):
    """Names are unique among siblings, and other tables refer to it in every way."""

    code = models.UUIDField(unique=True, default=uuid.uuid4, editable=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["parent", "name"], name="aisle_name")]


class AisleProxy(Aisle):
    class Meta:
        proxy = True


class Endcap(Aisle):
    pass


class Shelf(Named):
    aisle = models.ForeignKey(Aisle, models.CASCADE)


class Offer(models.Model):
    aisle = models.ForeignKey(Aisle, models.CASCADE, to_field="code")


class Sign(models.Model):
    protects = models.ForeignKey(Aisle, models.PROTECT, null=True, related_name="+")
    points_to = models.ForeignKey(Aisle, models.SET_NULL, null=True, related_name="+")


class Guest(Named, Sortable):
    """Sorted lists, in which a seated guest must stay put."""

    board = models.ForeignKey(Board, on_delete=models.CASCADE)
    seated = models.BooleanField(default=False)

    order_with_respect_to = "board"
    keep_sorted_by = ["name"]

    @classmethod
    def validate_move(cls, move):
        if move.rows.filter(seated=True).exists():
            raise InvalidMove("A seated guest cannot move.")


class Party(Named):
    by_board = SortableManyToManyField(Board, through="Booking", related_name="+")
    newest_first = SortableManyToManyField(Board, through="Visit", related_name="+")


class Booking(Sortable):
    party = models.ForeignKey(Party, models.CASCADE)
    board = models.ForeignKey(Board, models.CASCADE)

    order_with_respect_to = "party"
    keep_sorted_by = ["board_id"]


class Visit(Sortable):
    party = models.ForeignKey(Party, models.CASCADE)
    board = models.ForeignKey(Board, models.CASCADE)

    order_with_respect_to = "party"
    place_new_rows = "first"


class Remark(models.Model):
    content_type = models.ForeignKey(ContentType, models.CASCADE)
    object_id = models.IntegerField()
    subject = GenericForeignKey()


class Thread(Named, TreeSortable):
    remarks = GenericRelation(Remark)

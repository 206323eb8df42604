import uuid

from django.db import models

from ordering_app.exceptions import InvalidMove
from ordering_app.models import Move, TreeSortable


class ItemType(models.Model):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    name = models.CharField(max_length=100)
    api_key = models.SlugField(unique=True)

    def __str__(self) -> str:
        return self.name


class Entry(TreeSortable):
    """A field or a fieldset. One table holds their order, so they share one sequence."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    item_type = models.ForeignKey(ItemType, on_delete=models.CASCADE, related_name="entries")
    label = models.CharField(max_length=100)
    hint = models.CharField(max_length=200, blank=True)

    order_with_respect_to = "item_type"

    class Meta:
        verbose_name_plural = "entries"

    def __str__(self) -> str:
        return self.label

    @classmethod
    def validate_move(cls, move: Move) -> None:
        parent = move.into.get("parent")
        fieldsets = Fieldset.objects.using(move.rows.db)
        if parent and not fieldsets.filter(pk=parent.pk).exists():
            raise InvalidMove("Only a fieldset can hold fields.")
        if parent and fieldsets.filter(pk__in=move.rows).exists():
            raise InvalidMove("Fieldsets do not nest.")


class Fieldset(Entry):
    collapsible = models.BooleanField(default=False)
    start_collapsed = models.BooleanField(default=False)


class Field(Entry):
    api_key = models.SlugField()
    field_type = models.CharField(max_length=30, default="string")
    localized = models.BooleanField(default=False)

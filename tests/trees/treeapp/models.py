from django.contrib.contenttypes.fields import GenericForeignKey, GenericRelation
from django.contrib.contenttypes.models import ContentType
from django.db import models

from ordering_app.managers import TreeSortableManager, TreeSortableQuerySet
from ordering_app.models import NamedOrdering, Sortable, TreeSortable
from tests.testapp.models import Named


class Vote(models.Model):
    content_type = models.ForeignKey(ContentType, on_delete=models.CASCADE)
    object_id = models.IntegerField()
    target = GenericForeignKey()
    stars = models.IntegerField(default=1)


class ShownManager(TreeSortableManager):
    def get_queryset(self):
        return super().get_queryset().filter(hidden=False)


class Aisle(Named, TreeSortable):
    """The default manager hides some nodes. Each floor has a tree, and so has "no floor"."""

    order_with_respect_to = "floor"

    floor = models.IntegerField(null=True, blank=True)
    hidden = models.BooleanField(default=False)
    weight = models.IntegerField(default=0)
    votes = GenericRelation(Vote)

    objects = ShownManager()
    everything = TreeSortableManager()


class AisleOrdering(NamedOrdering):
    sortable = Aisle


class HeavyQuerySet(TreeSortableQuerySet):
    def heavy(self):
        return self.filter(weight__gt=0)


class HeavyManager(models.Manager.from_queryset(HeavyQuerySet)):
    def get_queryset(self):
        return super().get_queryset().heavy()


class HeavyAisle(Aisle):
    objects = HeavyManager()

    class Meta:
        proxy = True


class ColdAisle(Aisle):
    degrees = models.IntegerField(default=4)


class Ware(Named):
    aisle = models.ForeignKey(Aisle, null=True, on_delete=models.CASCADE, related_name="wares")
    also = models.ManyToManyField(Aisle, related_name="guests")
    price = models.DecimalField(max_digits=6, decimal_places=2, default=1)


class Player(Named, Sortable):
    position = models.CharField(max_length=9)

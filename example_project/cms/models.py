import uuid

from django.db import models

from ordering_app.models import (
    DepthField,
    PathField,
    Sortable,
    SortableManyToManyField,
    TreeOrderField,
    TreeSortable,
)


class Node(TreeSortable):
    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    name = models.CharField(max_length=200)
    created = models.DateTimeField(auto_now_add=True)
    updated = models.DateTimeField(auto_now=True)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.name


class Document(Node):
    """It stores its depth, its path and its order, so plain queries and select boxes have them."""

    code = models.CharField(max_length=10, blank=True)
    depth = DepthField()
    path = PathField("name", separator=" / ", max_length=2000)
    tree_order = TreeOrderField()

    class Meta:
        ordering = ["tree_order"]


class Variant(models.Model):
    """A document's name in one culture."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    document = models.ForeignKey(Document, on_delete=models.CASCADE, related_name="variants")
    culture = models.CharField(max_length=10)
    name = models.CharField(max_length=200)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["document", "culture"], name="one_name_per_culture"),
        ]

    def __str__(self) -> str:
        return self.name


class Media(Node):
    class Meta:
        verbose_name = "media item"


class Gallery(models.Model):
    name = models.CharField(max_length=200)
    page = models.ForeignKey(Document, null=True, blank=True, on_delete=models.SET_NULL)
    items = SortableManyToManyField(Media, through="Slide", blank=True)

    class Meta:
        verbose_name_plural = "galleries"

    def __str__(self) -> str:
        return self.name


class Slide(Sortable):
    """A media item's place in a gallery."""

    gallery = models.ForeignKey(Gallery, on_delete=models.CASCADE)
    media = models.ForeignKey(Media, on_delete=models.CASCADE)

    order_with_respect_to = "gallery"

    def __str__(self) -> str:
        return f"{self.media} in {self.gallery}"

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

from django.db import models, router
from django.utils.translation import pgettext_lazy

from ordering_app.engine.types import SortableModel
from ordering_app.engine.writing import holding, ordering_rows


class NamedOrdering(models.Model):
    """Each row is one more order of the rows of ``sortable``.

    It starts as a copy of the default order. Repeat a field of the sortable's
    ``order_with_respect_to`` here to limit each ordering to one group.
    """

    #: The model whose rows are ordered.
    sortable: ClassVar[SortableModel] = None  # type: ignore[assignment]

    name = models.CharField(pgettext_lazy("ordering", "name"), max_length=100)

    #: The model that holds each ordering's key for each row.
    _keys: ClassVar[type[models.Model]]

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.name

    def save(self, **kwargs: Any) -> None:
        using = kwargs.get("using") or router.db_for_write(type(self), instance=self)
        ordering_rows.save(self, using, partial(super().save, **kwargs))

    def delete(self, *args: Any, **kwargs: Any) -> tuple[int, dict[str, int]]:
        using = holding.database_for_delete(self, args, kwargs)
        return ordering_rows.delete(self, using, partial(super().delete, *args, **kwargs))

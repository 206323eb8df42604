"""Lets a model take part in ``bulk_create()``.

Django calls no hook of the model there, and a model may have managers of any class. So the method
of ``QuerySet`` itself is wrapped.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial, wraps
from typing import Any

from django.db.models import Model, QuerySet


def wrap_bulk_create(
    applies_to: Callable[[type[Model]], bool], wrapper: Callable[..., Any]
) -> None:
    """Send some models' calls to ``wrapper(queryset, create, ...)``, and leave the others alone."""
    create = QuerySet.bulk_create

    @wraps(create)
    def bulk_create(self: QuerySet[Any], /, *args: Any, **kwargs: Any) -> Any:
        if applies_to(self.model):
            return wrapper(self, partial(create, self), *args, **kwargs)
        return create(self, *args, **kwargs)

    QuerySet.bulk_create = bulk_create  # type: ignore[method-assign,assignment]


def prepare_bulk_create(queryset: Any, rows: Iterable[Any]) -> str:
    """Take Django's own first steps early, and return the database that it will write to.

    A row then has the id of a related object that was saved after it was assigned.
    """
    for row in rows:
        row._prepare_related_fields_for_save("bulk_create")
    queryset._for_write = True
    return str(queryset.db)

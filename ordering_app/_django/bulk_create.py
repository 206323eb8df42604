"""Lets a model take part in ``bulk_create()``.

Django calls no hook of the model there, and a model may have managers of any class. So the method
of ``QuerySet`` itself is wrapped.
"""

from __future__ import annotations

from collections.abc import Callable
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


def database_for_write(queryset: Any) -> str:
    """Return the database that ``bulk_create()`` will write to, as its own first step does."""
    queryset._for_write = True
    return str(queryset.db)

"""Arranges the rows that a model formset has loaded."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from django.db.models import QuerySet


def sort_loaded_rows(rows: QuerySet[Any], key: Callable[[Any], int]) -> None:
    """Load a queryset's rows, and sort them in place.

    A formset's ``get_queryset()`` must return a queryset, and Django has no public way to
    give one an order that was worked out in Python.
    """
    rows._result_cache = sorted(rows, key=key)

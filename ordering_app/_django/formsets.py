"""Arranges the rows that a model formset has loaded."""

from __future__ import annotations

from typing import Any

from django.db.models import QuerySet


def set_loaded_rows(rows: QuerySet[Any], loaded: list[Any]) -> None:
    """Have a queryset give these rows, as if it had just loaded them.

    A formset's ``get_queryset()`` must return a queryset, and Django has no public way to
    give one an order that was worked out in Python.
    """
    rows._result_cache = loaded

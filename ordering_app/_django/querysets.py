"""Reads and sets the state of a queryset, for which Django has no public names."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

from django.db.models import Model, Q, QuerySet

_Rows: TypeAlias = "QuerySet[Any, Any]"


def chosen_database(rows: Any) -> str | None:
    """Return the database that ``using()`` named. ``db`` would ask the router for a replica."""
    using: str | None = rows._db
    return using


def router_hints(rows: Any) -> Mapping[str, Model]:
    """Return the hints that a related manager has given its queryset for the router."""
    hints: Mapping[str, Model] = rows._hints
    return hints


def plain(rows: Any) -> _Rows:
    """Return the same rows as Django's own class.

    A project's class may rewrite the names that it is given, or reorder the columns that it
    selects.
    """
    return QuerySet(rows.model, rows.query, rows._db, rows._hints)


def without_row_locks(rows: _Rows) -> _Rows:
    """Take back ``select_for_update()``, in a queryset that the caller has just copied."""
    rows.query.select_for_update = False
    return rows


def forwards(rows: _Rows) -> _Rows:
    """Take back ``reverse()``, in a queryset that the caller has just copied."""
    rows.query.standard_ordering = True
    return rows


def is_loaded(rows: _Rows) -> bool:
    """Tell whether a queryset has its results, without fetching them."""
    return rows._result_cache is not None


def forget_results(rows: _Rows) -> None:
    """Have a queryset read its rows again. ``all()`` would leave this very object stale."""
    rows._result_cache = None


def with_results(rows: Any, condition: Q, results: list[Any]) -> _Rows:
    """Return a filtered queryset whose results are known. It costs nothing unless it is chained.

    Django's related managers serve prefetched rows in the same way.
    """
    rows._defer_next_filter = True
    filtered: _Rows = rows.filter(condition)
    filtered._result_cache = results
    return filtered


def has_derived_values(rows: Any) -> bool:
    """Tell whether a queryset's rows come with annotations or prefetched relations."""
    return bool(rows.query.annotations or rows._prefetch_related_lookups)

"""Reads and sets the state of a queryset, which is in its ``Query`` and private attributes."""

from __future__ import annotations

from collections.abc import Container, Mapping
from typing import Any, TypeAlias

from django.db.models import Model, QuerySet
from django.db.models.query import ModelIterable

from ordering_app._django.queries import order_terms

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


def has_derived_values(rows: Any) -> bool:
    """Tell whether a queryset's rows come with annotations or prefetched relations."""
    return bool(rows.query.annotations or rows._prefetch_related_lookups)


def gives_instances(rows: _Rows) -> bool:
    """Tell whether a queryset gives model instances, as it does not after ``values()``."""
    return issubclass(rows._iterable_class, ModelIterable)


def is_sliced(rows: _Rows) -> bool:
    return rows.query.is_sliced


def is_combined(rows: _Rows) -> bool:
    """Tell whether a queryset is a ``union()`` or its like, which takes no more filters."""
    return rows.query.combinator is not None


def annotation_names(rows: _Rows) -> Container[str]:
    return rows.query.annotations


def explicit_order(rows: _Rows) -> tuple[object, ...]:
    """Return the terms that ``order_by()`` was given. ``ordered`` counts ``Meta.ordering`` too."""
    return (*order_terms(rows.query), *rows.query.extra_order_by)


def is_reversed(rows: _Rows) -> bool:
    return not rows.query.standard_ordering


def is_filtered(rows: _Rows) -> bool:
    return bool(rows.query.has_filters())


def resolved_field(rows: _Rows, expression: Any) -> Any:
    """Return the field that an expression's value has among some rows."""
    return expression.resolve_expression(rows.query.clone()).output_field

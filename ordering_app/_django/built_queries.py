"""Tells how a project has built a queryset, which only its ``Query`` knows."""

from __future__ import annotations

from collections.abc import Container
from typing import Any, TypeAlias

from django.core.exceptions import EmptyResultSet
from django.db.models import QuerySet
from django.db.models.query import ModelIterable

from ordering_app._django.queries import order_terms

_Rows: TypeAlias = "QuerySet[Any, Any]"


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


def statement(rows: _Rows) -> tuple[str, tuple[object, ...]]:
    """Return the SQL that a queryset would run, and its parameters."""
    try:
        sql, params = rows.query.get_compiler(rows.db).as_sql()
    except EmptyResultSet:
        return "", ()
    return sql, tuple(params)


def explicit_order(rows: _Rows) -> tuple[object, ...]:
    """Return the terms that ``order_by()`` was given. ``ordered`` counts ``Meta.ordering`` too."""
    return (*order_terms(rows.query), *rows.query.extra_order_by)


def is_reversed(rows: _Rows) -> bool:
    return not rows.query.standard_ordering


def is_filtered(rows: _Rows) -> bool:
    return bool(rows.query.has_filters())

"""Looks inside a query's expressions. ``flatten()`` stops at a subquery, which is a ``Query``."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from django.db.models.sql import Query


def parts(expression: Any) -> Iterator[Any]:
    """Yield an expression or a query, and every expression in it, those of subqueries too."""
    yield expression
    for each in sources(expression):
        yield from parts(each)


def sources(expression: Any) -> list[Any]:
    """Return what an expression or a query is directly made of."""
    if isinstance(expression, Query):
        return [expression.where, *expression.annotations.values(), *expression.combined_queries]
    found: list[Any] = getattr(expression, "get_source_expressions", list)()
    return [each for each in found if each is not None]

"""Compiles an expression for a statement that is written by hand."""

from __future__ import annotations

from typing import Any

from django.core.exceptions import FieldError
from django.db.models import Model
from django.db.models.expressions import Col, Subquery
from django.db.models.functions import Random
from django.db.models.sql import Query


def over_own_columns(model: type[Model], expression: Any) -> tuple[Any, list[Any]]:
    """Resolve an expression, and return it with the fields that it reads.

    Raise ``FieldError`` unless its value follows from the model's own table and row alone. Only
    a resolved expression tells, and resolving one takes a ``Query``.
    """
    resolved = expression.resolve_expression(Query(model), allow_joins=False)
    parts = list(resolved.flatten())
    if (
        resolved.contains_aggregate
        or resolved.contains_over_clause
        or any(isinstance(part, Query | Subquery | Random) for part in parts)
    ):
        raise FieldError(f"{expression!r} depends on more than the row's own columns.")
    return resolved, [part.target for part in parts if isinstance(part, Col)]


def sql_for(model: type[Model], expression: Any, using: str, alias: str) -> tuple[str, list[Any]]:
    """Return the SQL of such an expression, in which the model's table is called ``alias``."""
    resolved = over_own_columns(model, expression)[0].relabeled_clone({model._meta.db_table: alias})
    sql, params = Query(model).get_compiler(using).compile(resolved)
    return sql, list(params)

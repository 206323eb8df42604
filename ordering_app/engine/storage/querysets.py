"""Between the ORM and our own SQL."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import F, Lookup, Q
from django.db.models.expressions import Col
from django.db.models.sql import Query
from django.db.models.sql.compiler import SQLCompiler

from ordering_app._django.filters import pinned
from ordering_app._django.queries import order_terms
from ordering_app._django.querysets import plain as plain
from ordering_app.engine.backends import backend_of
from ordering_app.engine.shape import Shape, shape_of
from ordering_app.engine.types import AnyField, AnyQuerySet, Fragment, Group, Pk


class _OneOf(Lookup):
    prepare_rhs = False

    def as_sql(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> tuple[str, Any]:
        if not self.rhs:  # Negated, IN (NULL) would match no row either.
            raise EmptyResultSet
        column, before = compiler.compile(self.lhs)
        values, params = backend_of(connection).one_of(self.lhs.output_field, self.rhs)
        return f"{column} {values}", (*before, *params)


def having(field: AnyField, values: Collection[Pk]) -> Q:
    """Return ``field__in``, for more values than a statement can have parameters."""
    return Q(_OneOf(F(field.attname), tuple(values)))


def subquery(query: Query, using: str) -> Fragment:
    """Return what goes inside ``IN (...)``, for an ORM query of one column."""
    try:
        text, params = query.clone().get_compiler(using).as_sql()
    except EmptyResultSet:
        return "NULL", []
    return text, list(params)


def is_ordered(queryset: AnyQuerySet) -> bool:
    """Tell whether an order was asked for. A manager that spells out Meta's asks for none."""
    terms, model = list(order_terms(queryset.query)), queryset.model
    if terms != list(model._meta.ordering):
        return bool(terms)
    return terms != list(model._default_manager.all().query.order_by)


def pinned_group(rows: AnyQuerySet) -> Group | None:
    """Return the group that a queryset's filter spells out, whether or not it has rows."""
    fields = shape_of(rows.model).group_fields
    pins = pinned(rows.query, fields)
    if len(pins) < len(fields):
        return None
    return tuple(pins[field].value for field in fields)


def is_whole_table(queryset: AnyQuerySet, shape: Shape) -> bool:
    return not queryset.query.where and has_whole_groups(queryset, shape)


def has_whole_groups(queryset: AnyQuerySet, shape: Shape) -> bool:
    """Tell whether it is plain that a queryset has all the rows of each group, or none."""
    query = queryset.query
    return (
        type(query) is Query  # A subclass may add conditions as it is compiled.
        and not (query.is_sliced or query.combinator or query.distinct_fields)
        and queryset.model._meta.concrete_model is shape.model
        and all(_picks_groups(each, query, shape) for each in query.where.children)
    )


def _picks_groups(condition: object, query: Query, shape: Shape) -> bool:
    return (
        isinstance(condition, Lookup)
        and isinstance(condition.lhs, Col)
        and condition.lhs.alias == query.base_table
        and condition.lhs.target in shape.group_fields
        and not isinstance(condition.rhs, Col)
    )

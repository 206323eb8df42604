"""Between the ORM and our own SQL."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from django.core.exceptions import EmptyResultSet
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import F, Lookup, Q

from ordering_app._django.filters import pinned, selects_by
from ordering_app._django.queries import SQLCompiler, order_terms
from ordering_app.engine.backends import backend_of
from ordering_app.engine.options import OrderOptions, options_of
from ordering_app.engine.types import AnyField, AnyQuerySet, Group, Pk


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


def is_ordered(queryset: AnyQuerySet) -> bool:
    """Tell whether an order was asked for. A manager that spells out Meta's asks for none."""
    terms, model = list(order_terms(queryset.query)), queryset.model
    if terms != list(model._meta.ordering):
        return bool(terms)
    return terms != list(order_terms(model._default_manager.all().query))


def pinned_group(rows: AnyQuerySet) -> Group | None:
    """Return the group that a queryset's filter spells out, whether or not it has rows."""
    fields = options_of(rows.model).group_fields
    pins = pinned(rows.query, fields)
    if len(pins) < len(fields):
        return None
    return tuple(pins[field].value for field in fields)


def is_whole_table(queryset: AnyQuerySet, options: OrderOptions) -> bool:
    """Tell whether it is plain that a queryset has every row."""
    return queryset.model._meta.concrete_model is options.model and selects_by(queryset.query, ())


def has_whole_groups(queryset: AnyQuerySet, options: OrderOptions) -> bool:
    """Tell whether it is plain that a queryset has all the rows of each group, or none."""
    is_own = queryset.model._meta.concrete_model is options.model
    return is_own and selects_by(queryset.query, options.group_fields)

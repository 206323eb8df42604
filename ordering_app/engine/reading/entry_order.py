"""Orders the targets of a many-to-many relation by their entries: its through model's rows."""

from __future__ import annotations

from typing import Any

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Expression, Func, Min, Window
from django.db.models.functions import Cast

from ordering_app._django.many_to_many import Relation
from ordering_app._django.through_columns import ThroughTerm
from ordering_app.engine.backends import backend_of
from ordering_app.engine.options import KEY, has_lists, options_of
from ordering_app.engine.types import AnyField, Pk
from ordering_app.engine.values import stored_field


def order_columns(relation: Relation) -> list[AnyField]:
    """Return the columns that order one owner's entries, one list after another."""
    through: Any = relation.remote_field.through
    key = through._meta.get_field(KEY)
    lists = options_of(through).list_fields if has_lists(through) else ()
    others = [field for field in lists if field.name != relation.m2m_field_name()]
    return [*others, key, key.model._meta.pk]


def order_terms(relation: Relation, owner: Pk | None) -> list[Expression]:
    """Return the arguments of ``order_by()`` that give an owner's targets that order."""
    return [_EntryTerm(relation, owner, column) for column in order_columns(relation)]


class _EntryTerm(ThroughTerm):
    def all_columns(self) -> list[AnyField]:
        return order_columns(self.relation)

    def least(self, column: Expression) -> Expression:
        # PostgreSQL has no MIN() of these, and their text sorts as they do.
        as_text = isinstance(stored_field(self.column), models.UUIDField | models.BooleanField)
        return Min(Cast(column, models.TextField()) if as_text else column)

    def beside_distinct(self, window: Window) -> Expression:
        return _DistinctOrder(window)


class _DistinctOrder(Func):
    def as_sql(self, compiler: Any, connection: BaseDatabaseWrapper) -> tuple[str, Any]:  # type: ignore[override]
        window, params = compiler.compile(self.get_source_expressions()[0])
        backend = backend_of(connection)
        # The window is both selected and ordered by, and the server must see that it is the same.
        constants = [backend.constant(value) for value in params]
        window = window.replace("%%", "%%%%") % tuple(sql for sql, _values in constants)
        params = [value for _sql, values in constants for value in values]
        return backend.distinct_order.format(window=window), params

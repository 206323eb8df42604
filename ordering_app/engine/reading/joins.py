"""Joins a derived table of ``(i, k)`` pairs to a queryset, by primary key.

The ORM has no public way to do so. This follows the protocol of its own joins,
so the result can still be filtered, combined, counted and used as a subquery.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

from django.db.models import BigIntegerField, Expression, F
from django.db.models.sql.constants import LOUTER

from ordering_app.engine.shape import shape_of
from ordering_app.engine.types import Fragment


class Source:
    """Supplies the SQL of a derived table when the query is compiled."""

    def table(self, join: Join, compiler: Any) -> Fragment | None:
        """Return the derived table, or None if ``value()`` does without it."""
        raise NotImplementedError

    def value(self, join: Join, compiler: Any) -> Fragment:
        return f"{compiler.connection.ops.quote_name(join.table_alias)}.k", []


class Join:
    table_name = "ordering_app_pairs"
    table_alias: Any = None
    filtered_relation = None
    join_field = None
    join_type = LOUTER
    nullable = True

    def __init__(self, source: Source, pk: Any) -> None:
        self.source = source
        self.pk = pk
        self.parent_alias = pk.alias

    def as_sql(self, compiler: Any, connection: Any) -> Fragment:
        table = self.source.table(self, compiler)
        if table is None:
            return "", []
        alias, (pk, _) = connection.ops.quote_name(self.table_alias), compiler.compile(self.pk)
        return f"{self.join_type} {table[0]} {alias} ON ({alias}.i = {pk})", table[1]

    def relabeled_clone(self, change_map: Mapping[str, str]) -> Join:
        clone = copy.copy(self)
        clone.pk = self.pk.relabeled_clone(change_map)
        clone.parent_alias = clone.pk.alias
        clone.table_alias = change_map.get(self.table_alias, self.table_alias)
        return clone

    def promote(self) -> Join:
        return self

    demote = promote  # A row without a pair stays in the result.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Join) and (self.source, self.pk) == (other.source, other.pk)

    def __hash__(self) -> int:
        return hash((self.source, self.pk))


class Paired(Expression):
    """The number that a source pairs with each row."""

    output_field = BigIntegerField()

    def __init__(self, source: Source) -> None:
        super().__init__()
        self.source = source

    def resolve_expression(self, query: Any = None, *args: Any, **kwargs: Any) -> Any:
        pk = F(shape_of(query.model).pk.attname).resolve_expression(query)
        alias = query.join(Join(self.source, pk))
        return PairedColumn(query.alias_map[alias])


class PairedColumn(Expression):
    output_field = BigIntegerField()

    def __init__(self, join: Join) -> None:
        super().__init__()
        self.join = join

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        sql, params = self.join.source.value(self.join, compiler)
        return sql, tuple(params)

    def relabeled_clone(self, change_map: Any) -> Any:
        return type(self)(self.join.relabeled_clone(change_map))

    def get_group_by_cols(self) -> list[Any]:
        return [self]

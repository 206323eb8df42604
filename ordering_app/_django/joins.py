"""Joins a derived table to a queryset, so that each row is paired with a value.

The ORM has no public way to do so. ``Join`` follows the protocol of the entries of
``Query.alias_map``, so the result can still be filtered, combined, counted and used as a subquery.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from typing import Any

from django.db.models import BigIntegerField, Expression, F, Field
from django.db.models.sql import Query
from django.db.models.sql.constants import LOUTER

_Fragment = tuple[str, list[Any]]


def parts(expression: Any) -> Iterator[Any]:
    """Yield an expression or a query, and all that is in it. ``flatten()`` stops at a subquery."""
    yield expression
    for each in sources(expression):
        yield from parts(each)


def sources(expression: Any) -> list[Any]:
    """Return what an expression or a query is directly made of."""
    if isinstance(expression, Query):
        return [expression.where, *expression.annotations.values(), *expression.combined_queries]
    found: list[Any] = getattr(expression, "get_source_expressions", list)()
    return [each for each in found if each is not None]


class Source:
    """Supplies the SQL of a derived table when the query is compiled."""

    def table(self, join: Join, compiler: Any) -> _Fragment | None:
        """Return a table that pairs ``i`` with ``k``, or None if ``value()`` does without it."""
        raise NotImplementedError

    def clause(self, join: Join, compiler: Any) -> _Fragment:
        """Return the whole ``JOIN``."""
        table = self.table(join, compiler) if join.is_read_by(compiler.query) else None
        if table is None:
            return "", []
        alias, column = join.names(compiler)
        return f"{join.join_type} {table[0]} {alias} ON ({alias}.i = {column})", table[1]

    def value(self, join: Join, compiler: Any) -> _Fragment:
        return f"{join.names(compiler)[0]}.k", []


class Join:
    table_name = "ordering_app_pairs"
    table_alias: Any = None
    filtered_relation = None
    join_field = None
    join_type = LOUTER
    nullable = True

    def __init__(self, source: Source, pk: Any) -> None:
        self.source = source
        #: The column by which rows are paired.
        self.pk = pk
        self.parent_alias = pk.alias

    @classmethod
    def add(cls, query: Any, source: Source, name: str) -> Join:
        """Join a source to a query by a field or a path, unless it is joined already."""
        join: Join = query.alias_map[query.join(cls(source, F(name).resolve_expression(query)))]
        return join

    def names(self, compiler: Any) -> tuple[str, str]:
        """Return the SQL of the derived table's alias, and of the column that it is joined by."""
        return compiler.connection.ops.quote_name(self.table_alias), compiler.compile(self.pk)[0]

    def is_in(self, query: Any) -> bool:
        """Tell whether this join is a query's own, and not reached through an ``OuterRef``."""
        return bool(query.alias_map.get(self.table_alias) == self)

    def is_read_by(self, query: Any) -> bool:
        """Tell whether a query uses its value. ``count()`` drops annotations, but not joins."""
        return any(isinstance(each, PairedColumn) and each.join == self for each in parts(query))

    def as_sql(self, compiler: Any, connection: Any) -> _Fragment:
        return self.source.clause(self, compiler)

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
    """The value that a source pairs with a field of each row. By default it is an integer."""

    def __init__(
        self, source: Source, name: str, output_field: Field[Any, Any] | None = None
    ) -> None:
        super().__init__(output_field or BigIntegerField())
        self.source, self.name = source, name

    def resolve_expression(self, query: Any = None, *args: Any, **kwargs: Any) -> Any:
        return PairedColumn(Join.add(query, self.source, self.name), self.output_field)


class PairedColumn(Expression):
    """What ``Paired`` resolves to."""

    def __init__(self, join: Join, output_field: Field[Any, Any]) -> None:
        super().__init__(output_field)
        self.join = join

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        sql, params = self.join.source.value(self.join, compiler)
        return sql, tuple(params)

    def relabeled_clone(self, change_map: Any) -> Any:
        return type(self)(self.join.relabeled_clone(change_map), self.output_field)

    def get_group_by_cols(self) -> list[Any]:
        return [self]

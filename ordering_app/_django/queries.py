"""Reads and changes a ``Query`` in ways that ``QuerySet`` does not offer.

A tree's order is decided while its query is compiled, when there is no queryset to ask.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Count, Expression, F, Func, Model, OrderBy, Q, QuerySet, Subquery
from django.db.models.expressions import Col, RawSQL, Star
from django.db.models.lookups import IsNull
from django.db.models.sql import DeleteQuery, Query, UpdateQuery
from django.db.models.sql.compiler import SQLCompiler
from django.db.models.sql.constants import LOUTER
from django.db.models.sql.where import AND, WhereNode

from ordering_app._django.joins import Join

__all__ = ["Col", "Query", "SQLCompiler", "Star"]

_Rows = QuerySet[Any, Any]


def sql_of(query: Query, connection: BaseDatabaseWrapper) -> tuple[str, list[Any]]:
    """Compile a query for use inside another, even if it can have no rows."""
    sql, params = query.clone().get_compiler(connection=connection, elide_empty=False).as_sql()
    return sql, [*params]


# Order


def order_terms(query: Query) -> tuple[Any, ...]:
    """Return what ``order_by()`` was given, unless ``extra()`` overrides it."""
    terms = () if query.extra_order_by else query.order_by
    return tuple(term for term in terms if not isinstance(term, DefaultTerm))


def set_order(query: Query, *terms: object) -> None:
    """Order a query in place. A project's ``order_by()`` may rewrite what it is given."""
    query.order_by, query.extra_order_by = terms, ()  # type: ignore[assignment]


def default_order(query: Query) -> Sequence[Any]:
    """Return ``Meta.ordering``, if that is what orders a query."""
    is_default = query.default_ordering and not (query.order_by or query.extra_order_by)
    return query.get_meta().ordering or () if is_default else ()


class DefaultTerm(OrderBy):
    """A field of ``Meta.ordering``, which goes on ordering rows that get an aggregate.

    Unlike the same name in ``order_by()``, it does not split the groups of ``values()``.
    """

    def __init__(self, term: str) -> None:
        super().__init__(F(term.removeprefix("-")), descending=term.startswith("-"))

    def resolve_expression(self, query: Any = None, *args: Any, **kwargs: Any) -> Any:
        if groups_by_values(query) and not any(
            isinstance(each, Col) and each.target.primary_key and each.alias == query.base_table
            for each in query.group_by
        ):
            return OrderBy(Count("*")).resolve_expression(query)  # Any order will do.
        return super().resolve_expression(query, *args, **kwargs)


def model_of(query: Query) -> type[Model]:
    return query.get_meta().model


def locks_rows(query: Query) -> bool:
    return query.select_for_update


def is_union(query: Query) -> bool:
    return query.combinator is not None


def is_update(query: Query) -> bool:
    return isinstance(query, UpdateQuery)


def is_write(query: Query) -> bool:
    return isinstance(query, UpdateQuery | DeleteQuery)


def is_grouped(query: Query) -> bool:
    """Tell whether a query has an aggregate, and so a ``GROUP BY``."""
    return query.group_by is not None


def groups_by_values(query: Query) -> bool:
    """Tell whether a query is ``values()`` with an aggregate, whose rows may be of many objects."""
    return isinstance(query.group_by, tuple)


def reads_all_in_order(query: Query) -> bool:
    """Tell whether a query returns all that its filter selects, in the order of its terms."""
    return (
        type(query) is Query  # A subclass may add conditions as it is compiled.
        and query.standard_ordering
        and not (query.is_sliced or query.combinator or query.distinct_fields)
        and not query.select_for_update_skip_locked
    )


def slice_end(query: Query) -> int | None:
    """Return where a query's slice ends, if no row that is ordered later can change its result."""
    needs_others = (
        not query.standard_ordering
        or groups_by_values(query)
        or query.distinct_fields
        or query.extra
        or query.select_for_update_skip_locked
        or any(each.contains_over_clause for each in query.annotations.values())
    )
    return None if needs_others else query.high_mark


def select_order(query: Query, names: Sequence[str], using: str) -> list[str]:
    """Have a query select some fields, and then the values that order it, in place of ordering.

    Return what follows ``ORDER BY`` for each value, in a query that calls them ``t0``, ``t1``, ...
    """
    compiler = query.get_compiler(using)
    terms: list[Any] = [term for term, _sql in compiler.get_order_by()]
    values = [*map(F, names), *(term.expression for term in terms)]
    query.clear_ordering(force=True)
    query.clear_select_clause()
    for index, value in enumerate(values):
        query.add_annotation(apart(value, str(index)), f"_value{index}")
    if is_grouped(query):
        query.group_by = True
    return [compiler.compile(_like(term, f"t{index}"))[0] for index, term in enumerate(terms)]


def _like(term: OrderBy, column: str) -> OrderBy:
    like = term.copy()
    like.set_source_expressions([RawSQL(column, ())])
    return like


def apart(value: Any, name: str) -> Func:
    """Return a value as a column of its own. Django merges the equal columns of some queries."""
    return Func(value, template="%(expressions)s", name=name)


# Annotations


def annotations_of(query: Query, *, selected: bool = False) -> Mapping[str, Any]:
    """Return a query's annotations by name: all of them, or those that it selects."""
    return query.annotation_select if selected else query.annotations


def select_also(query: Query, name: str, value: Expression | F) -> None:
    """Add or replace an annotation in place, without changing how the query is grouped."""
    query.add_annotation(value, name)
    query._annotation_select_cache = None  # type: ignore[attr-defined]


# Filters


def without_filter(query: Query, drop: Callable[[Join], bool]) -> Query:
    """Return every row of a query's table with its annotations, less the joins to ``drop``."""
    rows: Any = query.chain(Query)
    rows.where = WhereNode()
    rows.clear_limits()
    rows.select_for_update, rows.standard_ordering, rows.explain_info = False, True, None
    rows.distinct, rows.distinct_fields, rows.subquery, rows.extra_tables = False, (), False, ()
    for alias, join in rows.alias_map.items():
        if isinstance(join, Join) and drop(join):
            rows.alias_refcount[alias] = 0
        elif getattr(join, "join_type", None):
            rows.alias_map[alias] = copy.copy(join)
            rows.alias_map[alias].join_type = LOUTER
    return rows  # type: ignore[no-any-return]


def add_condition(query: Query, condition: Expression) -> None:
    """Filter a query in place, by a condition whose names are resolved already."""
    query.where.add(condition, AND)


def require_value(query: Query, aggregate: Any) -> None:
    """Leave out the rows in which a resolved aggregate's column is NULL."""
    if isinstance(column := aggregate.source_expressions[0], Col):
        add_condition(query, IsNull(column, False))


def as_subquery(rows: _Rows, name: str, outer: Query) -> Query:
    """Return one field of some rows, as a subquery of another query.

    ``filter()`` would bind an ``OuterRef`` in those rows to that query, and not to the one that
    the caller will put around both.
    """
    query = rows.values(name).query.clone()
    query.clear_ordering(force=False)
    if not query.is_sliced:
        query.select_for_update = False
    query.bump_prefix(outer)
    query.subquery = True
    return query


def reads_outer_row(query: Query) -> bool:
    return bool(query.get_external_cols())


def is_subquery(query: Query) -> bool:
    return query.subquery


def has_joins(query: Query) -> bool:
    return query.count_active_tables() > 1


def has_one_row_at_most(query: Query) -> bool:
    return query.high_mark == query.low_mark + 1


def with_own_aliases(query: Query) -> Query:
    """Return a query whose tables cannot hide those of the queries around it."""
    query = query.chain()
    query.change_aliases({alias: f"_v{n}" for n, alias in enumerate(query.alias_map)})
    return query


def may_repeat_rows(query: Query) -> bool:
    """Tell whether a query has a join, an annotation or ``distinct()``."""
    return bool(len(query.alias_map) > 1 or query.distinct or query.annotations)


def through_derived_table(rows: _Rows) -> _Rows:
    """Return the same rows, with any subquery of their filter behind a derived table.

    MySQL's ``UPDATE`` cannot read its own table in a subquery. Django allows for that only where
    the filter has a join.
    """
    query = rows.query
    leaves = Q(*query.where.leaves()).flatten()
    if query.is_sliced or query.combinator or not any(getattr(x, "subquery", 0) for x in leaves):
        return rows
    pks: _Rows = QuerySet(rows.model, query).order_by().values("pk").distinct()
    rows = rows.all()
    rows.query.where = WhereNode()
    return rows.filter(pk__in=Subquery(pks, template="(SELECT * FROM (%(subquery)s) _u)"))

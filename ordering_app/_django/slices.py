"""Reads a query's ordering, slice and joins, which Django keeps on its undocumented ``Query``.

Positions need them to tell which rows to number, and a named ordering to tell a page.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from django.db.models import F, OrderBy, Q, QuerySet, prefetch_related_objects
from django.db.models.sql import Query

from ordering_app._django.joins import Join, PairedColumn


def _has_independent_rows(query: Query) -> bool:
    """Tell whether each row is selected on its own merits, and not merged with or ranked by others.

    A query that locks does not count, as it may skip rows or wait for them to change.
    """
    return not (
        query.distinct
        or query.group_by
        or query.combinator
        or query.select_for_update
        or query.extra
        or query.extra_tables
        or query.extra_order_by
        or query.where.contains_over_clause
        or any(each.contains_over_clause for each in query.annotations.values())
    )


def _ordered_by(term: Any) -> Any:
    """Return the name or the expression in a term of ``order_by()``, without its direction."""
    term = term.expression if isinstance(term, OrderBy) else term
    term = vars(term)["name"] if type(term) is F else term
    return term.removeprefix("-") if isinstance(term, str) else term


def repeatable_slice(query: Query, *stable: type) -> tuple[list[Any], slice] | None:
    """Return a query's ordering and slice, if they are sure to pick the same rows when repeated.

    That takes an ordering by the primary key, and otherwise only by the model's own columns or
    by expressions of the ``stable`` classes.
    """
    if not (query.model and query.is_sliced and _has_independent_rows(query)):
        return None
    opts = query.model._meta
    terms = [*(query.order_by or (query.default_ordering and opts.ordering) or ())]
    names = {each for each in map(_ordered_by, terms) if not isinstance(each, stable)}
    columns = {field.attname: field for field in opts.concrete_fields} | {"pk": opts.pk}
    if not names <= columns.keys() - query.annotations.keys():
        return None
    if not any(columns[name].primary_key for name in names):
        return None
    return terms, slice(query.low_mark, query.high_mark)


class FirstPage(NamedTuple):
    size: int
    #: The term of ``order_by()`` that was looked for, and the names in those before it.
    term: Any
    leading: list[Any]


def page_ordered_by(rows: QuerySet[Any], kind: type) -> FirstPage | None:
    """Describe a slice with an end, if an expression of some class orders it, ascending."""
    query = rows.query
    if query.high_mark is None or query.is_empty() or not query.standard_ordering:
        return None
    terms = [*map(_ordered_by, query.order_by)]
    for at, term in enumerate(terms):
        if isinstance(term, kind) and _has_independent_rows(query):
            is_descending = getattr(query.order_by[at], "descending", False)
            size = query.high_mark - query.low_mark
            return None if is_descending else FirstPage(size, term, terms[:at])
    return None


def fetch(rows: Any, *, skipped_terms: int = 0) -> list[Any]:
    """Run a queryset without its ``_fetch_all()``, and without the first terms of its ordering."""
    rows = rows.all()
    rows.query.order_by = rows.query.order_by[skipped_terms:]
    return list(rows._iterable_class(rows))


def with_prefetches(queryset: Any, rows: list[Any]) -> list[Any]:
    """Load what a queryset's ``prefetch_related()`` names, for rows from ``fetch()``."""
    prefetch_related_objects(rows, *queryset._prefetch_related_lookups)
    return rows


def each_row_once(rows: QuerySet[Any], is_unwanted: Callable[[Any], bool]) -> QuerySet[Any]:
    """Return a manager's rows, each once and unordered, and without some of their joins."""
    query = rows.query.clone()
    query.clear_ordering(force=True)
    for alias, join in query.alias_map.items():
        if is_unwanted(join):
            query.alias_refcount[alias] = 0
    rows = QuerySet(rows.model, query)
    if query.distinct or query.group_by or query.count_active_tables() > 1:
        return QuerySet(rows.model).filter(pk__in=rows.values("pk")).order_by()
    return rows


def paired_values(rows: QuerySet[Any], values: Iterable[Any]) -> list[str] | None:
    """Return the annotations that some values of ``update()`` read from a derived table of ours.

    None means that the queryset has no such table, or is sliced, which Django refuses by itself.
    """
    query = rows.query
    if query.is_sliced or not any(isinstance(each, Join) for each in query.alias_map.values()):
        return None
    expressions = (value for value in values if hasattr(value, "resolve_expression"))
    return [
        name
        for name in Q(*expressions).referenced_base_fields & query.annotations.keys()
        if any(isinstance(part, PairedColumn) for part in query.annotations[name].flatten())
    ]

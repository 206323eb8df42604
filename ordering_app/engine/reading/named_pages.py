"""Reads a page of a long list along the index of a named ordering's keys.

Rows without a key come last, so if those with one fill the page, it is the right page.
Otherwise the whole list is read.
"""

from __future__ import annotations

from typing import Any

from django.db.models import F, OrderBy, Q
from django.db.models.sql import Query

from ordering_app.engine.reading.key_counts import first_list_if_long
from ordering_app.engine.reading.probes import pinned
from ordering_app.engine.shape import shape_of
from ordering_app.engine.storage.key_expressions import NamedKey, join_keys
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet


def read(queryset: AnyQuerySet) -> list[Any] | None:
    """Return the results of a queryset that is a page of a long list, or None."""
    query = queryset.query
    if query.high_mark is None:
        return None
    terms = [_ascending(term) for term in query.order_by]
    at = next((n for n, term in enumerate(terms) if isinstance(term, NamedKey)), None)
    if at is None or not _has_independent_rows(query):
        return None
    shape, ordering = shape_of(queryset.model), terms[at].ordering
    fixed = {field: pin.value for field, pin in pinned(query, shape.list_fields).items()}
    open_names = [field.attname for field in shape.list_fields if field not in fixed]
    fixed_names = [field.attname for field in fixed]
    if [term for term in terms[:at] if term not in fixed_names] != open_names:
        return None
    first = first_list_if_long(Store(shape, queryset.db), fixed)
    if first is None:
        return None
    page = join_keys(queryset, ordering, keyed=True).all()
    page.query.order_by = query.order_by[at:]
    page.query.add_q(Q(*((name, shape.lookups(first)[name]) for name in open_names)))
    rows = _fetch(page)
    if len(rows) < query.high_mark - query.low_mark:
        rows = _fetch(join_keys(queryset, ordering))
    return rows


def _fetch(queryset: Any) -> list[Any]:
    return list(queryset._iterable_class(queryset))


def _ascending(term: Any) -> Any:
    """Return the name or the expression that a term orders by, if in the usual way."""
    if isinstance(term, OrderBy) and not (term.descending or term.nulls_first or term.nulls_last):
        term = term.expression
    return vars(term)["name"] if type(term) is F else term


def _has_independent_rows(query: Query) -> bool:
    """Tell whether leaving out the last rows, and adding a table, changes no other row."""
    return (
        query.standard_ordering
        and not (query.distinct or query.group_by or query.combinator or query.select_for_update)
        and not (query.extra or query.extra_tables or query.extra_order_by or query.is_empty())
        and not query.where.contains_over_clause
        and not any(each.contains_over_clause for each in query.annotations.values())
    )

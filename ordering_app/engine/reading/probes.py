"""Which rows a query may select, for work that need cover only those."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError
from django.db.models import QuerySet
from django.db.models.expressions import Col, RawSQL, ResolvedOuterRef
from django.db.models.functions import Random
from django.db.models.lookups import Exact, IsNull
from django.db.models.sql import Query
from django.db.models.sql.where import AND, ExtraWhere, WhereNode

from ordering_app.engine.reading.joins import Join, PairedColumn
from ordering_app.engine.shape import shape_of
from ordering_app.engine.types import AnyField, AnyQuerySet, Group


class Probe(NamedTuple):
    """A query's rows, unordered and unsliced, or else more than those."""

    rows: AnyQuerySet
    exact: bool


class Pin(NamedTuple):
    value: object
    #: The part of the filter that requires it.
    condition: object


def conditions(where: Any) -> list[Any]:
    """Return the parts of a filter that must all hold."""
    if not isinstance(where, WhereNode) or where.negated:
        return [where]
    if where.connector != AND and len(where.children) > 1:
        return [where]
    return [each for child in where.children for each in conditions(child)]


def pinned(query: Query, fields: Collection[AnyField]) -> dict[AnyField, Pin]:
    """Return those of some fields that have one value in all of a query's rows."""
    found = {}
    for each in conditions(query.where):
        if not (isinstance(each, Exact | IsNull) and isinstance(each.lhs, Col)):
            continue
        if each.lhs.target in fields and _is_own_table(query, each.lhs.alias):
            if isinstance(each, Exact) and each.rhs_is_direct_value():
                if (value := _as_given(each.lhs.target, each.rhs)) is not None:
                    found[each.lhs.target] = Pin(value, each)
            elif isinstance(each, IsNull) and each.rhs is True:
                found[each.lhs.target] = Pin(None, each)
    return found


def _as_given(field: AnyField, prepared: object) -> object:
    """Return the value that a lookup has prepared, or None if its field cannot tell."""
    with suppress(ValidationError):
        value = field.to_python(prepared)
        if field.get_prep_value(value) == prepared:
            return value
    return None


def pinned_group(rows: AnyQuerySet) -> Group | None:
    """Return the group that a queryset's filter spells out, whether or not it has rows."""
    fields = shape_of(rows.model).group_fields
    pins = pinned(rows.query, fields)
    if len(pins) < len(fields):
        return None
    return tuple(pins[field].value for field in fields)


def _is_own_table(query: Query, alias: str) -> bool:
    """Tell whether a table holds the rows themselves, as a multi-table child's parent does."""
    table: Any = query.alias_map.get(alias)
    if table is None or table.parent_alias is None:  # The former is an outer query's.
        return alias == query.base_table
    relation = getattr(table.join_field, "remote_field", None)
    return getattr(relation, "parent_link", False) and _is_own_table(query, table.parent_alias)


def probe(query: Query, using: str, *, inside: bool = False) -> Probe:
    """Return the rows of a query that is being compiled, and so has all its conditions.

    ``inside`` says that they will be read inside it, where its outer rows can be seen.
    """
    every = conditions(query.where)
    outer = set() if inside else query.external_aliases.keys() - query.alias_map.keys()
    kept = [each for each in every if _is_early(each) and _repeatable(each, outer)]
    rows: Any = query.chain(Query)
    rows.where = WhereNode(kept)
    for alias, join in rows.alias_map.items():
        if isinstance(join, Join):
            rows.alias_refcount[alias] = 0
    rows.clear_limits()
    rows.clear_ordering(force=True)
    rows.clear_select_clause()
    rows.annotations, rows.group_by, rows.select_for_update = {}, None, False
    rows.distinct, rows.distinct_fields, rows.explain_info, rows.subquery = False, (), None, True
    return Probe(QuerySet(query.model, rows, using), len(kept) == len(every))


def _is_early(condition: Any) -> bool:
    """Tell whether a condition can be judged before rows are grouped, numbered or paired."""
    if isinstance(condition, PairedColumn):
        return False
    if any(
        getattr(condition, name, False) for name in ("contains_aggregate", "contains_over_clause")
    ):
        return False
    return isinstance(condition, Query) or all(map(_is_early, _parts(condition)))


def _repeatable(condition: Any, outer: set[str]) -> bool:
    """Tell whether a condition gives the same answer when asked again, without outer rows."""
    if isinstance(condition, ExtraWhere | PairedColumn | RawSQL | Random | ResolvedOuterRef):
        return False
    if isinstance(condition, Query):
        parts = [condition.where, *condition.annotations.values(), *condition.combined_queries]
        outer = outer - condition.alias_map.keys()
        return "?" not in condition.order_by and all(_repeatable(each, outer) for each in parts)
    if isinstance(condition, Col):
        return condition.alias not in outer
    return all(_repeatable(each, outer) for each in _parts(condition))


def _parts(condition: Any) -> list[Any]:
    parts: list[Any] = getattr(condition, "get_source_expressions", list)()
    return [each for each in parts if each is not None]

"""What a query's filter says about its rows.

A walk or a numbering should cover only the rows that a query can select. Django has no public
way to read a filter, so this reads ``Query.where`` and ``Query.alias_map``.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, NamedTuple

from django.core.exceptions import ValidationError
from django.db.models import Field, Lookup, Model, QuerySet
from django.db.models.expressions import Col, RawSQL, ResolvedOuterRef
from django.db.models.functions import Random
from django.db.models.lookups import Exact, IsNull
from django.db.models.sql import Query
from django.db.models.sql.where import AND, ExtraWhere, WhereNode

from ordering_app._django.joins import Join, PairedColumn, sources


class Pin(NamedTuple):
    """The one value that a field has in all of a query's rows."""

    value: object
    #: The part of the filter that requires it.
    condition: object


def conditions(query: Query) -> list[Any]:
    """Return the parts of a query's filter that must all hold."""

    def split(where: Any) -> list[Any]:
        if not isinstance(where, WhereNode) or where.negated:
            return [where]
        if where.connector != AND and len(where.children) > 1:
            return [where]
        return [each for child in where.children for each in split(child)]

    return split(query.where)


def pinned(query: Query, fields: Collection[Field[Any, Any]]) -> dict[Field[Any, Any], Pin]:
    """Return those of some fields that have one value in all of a query's rows."""
    found = {}
    for each in conditions(query):
        if not (isinstance(each, Exact | IsNull) and isinstance(each.lhs, Col)):
            continue
        if each.lhs.target in fields and is_own_column(query, each.lhs):
            if isinstance(each, Exact) and each.rhs_is_direct_value():
                if (value := _as_given(each.lhs.target, each.rhs)) is not None:
                    found[each.lhs.target] = Pin(value, each)
            elif isinstance(each, IsNull) and each.rhs is True:
                found[each.lhs.target] = Pin(None, each)
    return found


def _as_given(field: Field[Any, Any], prepared: object) -> object:
    """Return the value that a lookup has prepared, or None if its field cannot tell."""
    with suppress(ValidationError):
        value = field.to_python(prepared)
        if field.get_prep_value(value) == prepared:
            return value
    return None


def is_own_column(query: Query, column: Col) -> bool:
    """Tell whether a column is of the rows themselves, as that of a multi-table parent is."""
    alias = column.alias
    # Other packages add tables of their own classes, which may lack any of these attributes.
    while parent := getattr(table := query.alias_map.get(alias), "parent_alias", None):
        relation = getattr(getattr(table, "join_field", None), "remote_field", None)
        if not getattr(relation, "parent_link", False):
            return False
        alias = parent
    return bool(alias == query.base_table)


def selects_by(query: Query, fields: Collection[Field[Any, Any]]) -> bool:
    """Tell whether it is plain that nothing but these fields decides which rows a query has."""
    return (
        type(query) is Query  # A subclass may add conditions as it is compiled.
        and not (query.is_sliced or query.combinator or query.distinct_fields)
        and all(
            isinstance(each, Lookup)
            and isinstance(each.lhs, Col)
            and (each.lhs.alias, each.lhs.target in fields) == (query.base_table, True)
            and not isinstance(each.rhs, Col)
            for each in query.where.children
        )
    )


def joins_drop_no_row(query: Query, model: type[Model]) -> bool:
    """Tell whether every row of a model's table gets past a query's joins."""

    def keeps_rows(join: object) -> bool:
        is_foreign_key = getattr(getattr(join, "join_field", None), "concrete", False)
        return is_foreign_key or getattr(join, "join_type", None) == Join.join_type

    used = (alias for alias, count in query.alias_refcount.items() if count)
    return (
        query.get_meta().concrete_model is model
        and not query.extra_tables
        and all(keeps_rows(query.alias_map[each]) for each in used if each != query.base_table)
    )


def names_one_outer_row(query: Query) -> bool:
    """Tell whether a subquery selects the one row whose unique field an outer row holds."""
    return query.subquery and any(
        isinstance(each, Exact)
        and isinstance(each.lhs, Col)
        and isinstance(each.rhs, Col)
        and each.lhs.alias == query.base_table
        and each.lhs.target.unique
        and each.rhs.alias not in query.alias_map
        for each in conditions(query)
    )


def is_within(query: Query, other: Query) -> bool:
    """Tell whether a query plainly has all the conditions and annotations of another."""
    own = conditions(query)
    return (
        type(query) is Query  # A subclass may add conditions as it is compiled.
        and not query.combinator
        and other.annotations.keys() <= query.annotation_select.keys()
        and all(each in own for each in conditions(other))
    )


def are_repeatable(query: Query) -> bool:
    """Tell whether ``candidates()`` gives exactly the rows of a query."""
    return not query.extra_tables and _repeatable(query, inside=False) == conditions(query)


def _repeatable(query: Query, *, inside: bool) -> list[Any]:
    outer = set() if inside else query.external_aliases.keys() - query.alias_map.keys()
    return [each for each in conditions(query) if _is_early(each) and _is_repeatable(each, outer)]


def candidates(
    query: Query,
    using: str,
    *,
    inside: bool = False,
    without: Callable[[Any], bool] = lambda condition: False,
) -> QuerySet[Any, Any]:
    """Return the rows that a query may select, unordered, unsliced and with no column.

    Conditions that cannot be asked twice are left out, and so are those that ``without`` picks.
    ``inside`` says that the rows will be read inside the query, and can see its outer rows.
    """
    kept = [each for each in _repeatable(query, inside=inside) if not without(each)]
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
    rows.extra_tables = ()
    return QuerySet(query.model, rows, using)


def _is_early(condition: Any) -> bool:
    """Tell whether a condition can be judged before rows are grouped, numbered or paired."""
    if isinstance(condition, PairedColumn):
        return False
    if any(
        getattr(condition, name, False) for name in ("contains_aggregate", "contains_over_clause")
    ):
        return False
    return isinstance(condition, Query) or all(map(_is_early, sources(condition)))


def _is_repeatable(condition: Any, outer: set[str]) -> bool:
    """Tell whether a condition gives the same answer when asked again, without outer rows."""
    if isinstance(condition, ExtraWhere | PairedColumn | RawSQL | Random | ResolvedOuterRef):
        return False
    if isinstance(condition, Col):
        return condition.alias not in outer
    if isinstance(condition, Query):
        if "?" in condition.order_by:
            return False
        outer = outer - condition.alias_map.keys()
    return all(_is_repeatable(each, outer) for each in sources(condition))

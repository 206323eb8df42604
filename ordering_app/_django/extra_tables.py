"""Joins a table to a queryset, though no relation of the model leads to it.

``FilteredRelation`` needs a reverse relation, which would show on the user's model. So this adds
Django's own ``Join``, with a stand-in for the relation.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from django.db.models import F, Field, Lookup, Model, QuerySet
from django.db.models.expressions import Col
from django.db.models.sql.constants import INNER
from django.db.models.sql.datastructures import Join
from django.db.models.sql.where import WhereNode


@dataclass(frozen=True)
class Relation:
    """Leads from the field ``own`` to the rows that have it as ``other`` and pass ``tests``."""

    own: Field[Any, Any]
    other: Field[Any, Any]
    #: Each is a lookup's class, a field of the other table, and a value.
    tests: tuple[tuple[type[Lookup[Any]], Field[Any, Any], object], ...]
    concrete: bool = field(default=False, init=False)

    @property
    def related_model(self) -> type[Model]:
        return self.other.model

    def get_joining_fields(self) -> Any:
        return ((self.own, self.other),)

    def get_extra_restriction(self, alias: str, related_alias: str) -> WhereNode:
        tests: list[Any] = [test(each.get_col(alias), value) for test, each, value in self.tests]
        return WhereNode(tests)


def _join(query: Any, relation: Relation) -> Any:
    def is_it(other: object) -> bool:  # A multi-table child may join by a field of its own.
        return isinstance(other, Relation) and other.tests == relation.tests

    joins = query.alias_map.values()
    return next((join for join in joins if is_it(getattr(join, "join_field", None))), None)


def join(rows: QuerySet[Any, Any], relation: Relation, *, inner: bool) -> QuerySet[Any, Any]:
    """Return the rows with a table joined to them, unless it is joined already."""
    if _join(rows.query, relation):
        return rows
    rows = rows.all()
    own: Any = F(relation.own.attname).resolve_expression(rows.query)
    by: Any = Relation(own.target, relation.other, relation.tests)
    rows.query.join(
        Join(relation.related_model._meta.db_table, own.alias, None, INNER, by, not inner)
    )
    return rows


def joined_column(
    query: Any, relation: Relation, own: object, column: Field[Any, Any]
) -> tuple[Col, bool] | None:
    """Return a column of the table that is joined by ``own``, and whether the join is inner."""
    found = _join(query, relation)
    if not (found and isinstance(own, Col) and found.parent_alias == own.alias):
        return None
    return column.get_col(found.table_alias), found.join_type == INNER

"""Orders the targets of a many-to-many relation by their entries: its through model's rows."""

from __future__ import annotations

from typing import Any, TypeAlias, cast

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import F, Func, Min, Value, Window
from django.db.models.expressions import Col, Expression
from django.db.models.functions import Cast, FirstValue
from django.db.models.lookups import Exact
from django.db.models.sql import Query, UpdateQuery
from django.db.models.sql.compiler import SQLCompiler

from ordering_app.engine.backends import backend_of
from ordering_app.engine.shape import KEY, has_lists, shape_of
from ordering_app.engine.types import AnyField, AnyQuerySet, Pk
from ordering_app.engine.values import stored_field

Relation: TypeAlias = "models.ManyToManyField[Any, Any]"

_NO_ORDER = Cast(Value(0), models.IntegerField())  # A bare number would name a column.


class EntryColumn(Expression):
    """A column of the entries that join a query's rows to their owner.

    A lookup such as ``entry__sort_key`` would take the query's latest join to
    the entries, which may be another owner's, and needs a ``related_name``.
    ``owner`` is None in a prefetch, which has several, and one join.
    """

    def __init__(self, relation: Relation, owner: Pk | None, column: AnyField) -> None:
        super().__init__()
        self.relation, self.owner, self.column = relation, owner, column

    def resolve_expression(self, query: Any = None, *args: Any, **kwargs: Any) -> Any:
        return Col(self._owner_column(query).alias, self.column)

    def _owner_column(self, query: Query) -> Col:
        source = self.column.model._meta.get_field(self.relation.m2m_field_name())
        for condition in query.where.leaves():
            if (
                isinstance(condition, Exact)
                and isinstance(condition.lhs, Col)
                and condition.lhs.target == source
                and condition.rhs == self.owner
            ):
                return condition.lhs
        return cast("Col", F(self.relation.related_query_name()).resolve_expression(query))


class _EntryTerm(EntryColumn):
    """An ``EntryColumn`` to order by, which leaves the query the rows that it had.

    Django adds what it orders by to GROUP BY and to SELECT DISTINCT. Rows that
    those merge come where the first of them would.
    """

    def resolve_expression(self, query: Any = None, *args: Any, **kwargs: Any) -> Any:
        owner = self._owner_column(query)
        term: Any = Col(owner.alias, self.column)
        if isinstance(query, UpdateQuery):
            return term  # Django knows to drop a joined column from MySQL's UPDATE.
        if query.group_by is not None:
            # DISTINCT may merge the groups again, and MySQL takes no window over those.
            term = _NO_ORDER if query.distinct and not query.default_cols else _least(term)
        # A sliced prefetch puts its ordering inside a window, where no other may go.
        elif query.distinct and not (self.owner is None and query.is_sliced):
            alike: list[Any] = [owner] if self.owner is None else []
            alike += [F("pk")] if query.default_cols else query.select
            for each in query.annotation_select.values():
                if each.get_group_by_cols() and not each.contains_over_clause:
                    alike.append(each)
            order = [Col(owner.alias, column) for column in _columns(self.relation)]
            term = _DistinctOrder(Window(FirstValue(term), alike or None, order))
        return term.resolve_expression(query)


def _least(column: Col) -> Min:
    # PostgreSQL has no MIN() of these, and their text sorts as they do.
    as_text = isinstance(stored_field(column.target), models.UUIDField | models.BooleanField)
    return Min(Cast(column, models.TextField()) if as_text else column)


class _DistinctOrder(Func):
    def as_sql(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> tuple[str, Any]:  # type: ignore[override]
        window, params = compiler.compile(self.get_source_expressions()[0])
        return backend_of(connection).distinct_order.format(window=window), params


def in_entry_order(targets: AnyQuerySet, relation: Relation, owner: Pk | None) -> AnyQuerySet:
    """Return the targets in their owner's order, in place of any other."""
    targets = targets.all()  # order_by() would refuse the slice of a Prefetch.
    targets.query.clear_ordering(force=True)
    targets.query.add_ordering(*order_terms(relation, owner))
    return targets


def order_terms(relation: Relation, owner: Pk | None) -> list[Expression]:
    """Return the arguments of ``order_by()`` for an owner's lists, one after another."""
    return [_EntryTerm(relation, owner, column) for column in _columns(relation)]


def _columns(relation: Relation) -> list[AnyField]:
    through: Any = relation.remote_field.through
    key = through._meta.get_field(KEY)
    lists = shape_of(through).list_fields if has_lists(through) else ()
    others = [field for field in lists if field.name != relation.m2m_field_name()]
    return [*others, key, key.model._meta.pk]

"""Orders the rows of a many-to-many relation by columns of its through model.

A lookup such as ``entry__sort_key`` will not do. It needs a ``related_name``, and takes the
query's latest join to the through model, which may be that of another owner.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, cast

from django.db import models
from django.db.models import F, Func, Window
from django.db.models.expressions import Col, Expression
from django.db.models.functions import FirstValue
from django.db.models.lookups import Exact
from django.db.models.sql import Query, UpdateQuery

from ordering_app._django.many_to_many import Relation

_Field: TypeAlias = "models.Field[Any, Any]"
_QuerySet: TypeAlias = "models.QuerySet[Any, Any]"

# A bare number would name a column, and a parameter may not be repeated beside DISTINCT.
_NO_ORDER = Func(template="ABS(0)", output_field=models.IntegerField())


def ordered_by(rows: _QuerySet, terms: Iterable[Expression]) -> _QuerySet:
    """Do as ``order_by()`` does, which would refuse the slice of a ``Prefetch``."""
    rows = rows.all()
    rows.query.clear_ordering(force=True)
    rows.query.add_ordering(*terms)
    return rows


class ThroughColumn(Expression):
    """A column of the through rows that join a query's rows to ``owner``.

    ``owner`` is None in a prefetch, which has several owners and one join.
    """

    def __init__(self, relation: Relation, owner: object, column: _Field) -> None:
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


class ThroughTerm(ThroughColumn):
    """A ``ThroughColumn`` to order by, without changing which rows the query returns.

    Django adds what it orders by to GROUP BY and to SELECT DISTINCT, which would keep apart
    rows that those should merge. Here, merged rows come where the first of them would.
    """

    def all_columns(self) -> Sequence[_Field]:
        """Return every column of the order, of which this term is one."""
        raise NotImplementedError

    def least(self, column: Expression) -> Expression:
        """Return the aggregate for the least value of this column."""
        raise NotImplementedError

    def beside_distinct(self, window: Window) -> Expression:
        """Return a window in the form by which a SELECT DISTINCT can be ordered."""
        raise NotImplementedError

    def resolve_expression(self, query: Any = None, *args: Any, **kwargs: Any) -> Any:
        owner = self._owner_column(query)
        term: Any = Col(owner.alias, self.column)
        if isinstance(query, UpdateQuery):
            return term  # Django knows to drop a joined column from MySQL's UPDATE.
        if query.group_by is not None:
            # DISTINCT may merge the groups again, and MySQL takes no window over those.
            term = _NO_ORDER if query.distinct and not query.default_cols else self.least(term)
        # A sliced prefetch puts its ordering inside a window, where no other may go.
        elif query.distinct and not (self.owner is None and query.is_sliced):
            alike: list[Any] = [owner] if self.owner is None else []
            alike += [F("pk")] if query.default_cols else query.select
            for each in query.annotation_select.values():
                if each.get_group_by_cols() and not each.contains_over_clause:
                    alike.append(each)
            order = [Col(owner.alias, column) for column in self.all_columns()]
            term = self.beside_distinct(Window(FirstValue(term), alike or None, order))
        return term.resolve_expression(query)

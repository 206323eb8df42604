"""Descendants, ancestors and siblings, as conditions that combine like any filter."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Expression, F, Q, QuerySet
from django.db.models.lookups import In

from ordering_app._django import filters, queries, results
from ordering_app._django.queries import Query, SQLCompiler
from ordering_app._django.querysets import plain
from ordering_app.engine.backends.walks import walks_of
from ordering_app.engine.backends.walks.base import Walks
from ordering_app.engine.options import OrderOptions, options_of
from ordering_app.engine.types import AnyField, AnyQuerySet, Pk


class One(NamedTuple):
    """A node to start from. If it is not stored, its parent stands in for its row."""

    pk: Pk | None
    parent: Pk | None = None


class Several(NamedTuple):
    """Stored nodes to start from, by their values of a field. They are included."""

    field: AnyField
    values: Sequence[Pk]


class Top(NamedTuple):
    """The top level, of the groups that have these values."""

    group: tuple[tuple[AnyField, object], ...]


class Relatives(Expression):
    """The primary keys of the descendants, or the ancestors, of some nodes."""

    def __init__(
        self,
        model: type[models.Model],
        start: One | Several | Top | Query,
        *,
        down: bool,
        include_self: bool = True,
        levels: int | None = None,
        by: AnyField | None = None,
        limit: int | None = None,
    ) -> None:
        super().__init__(options_of(model).pk)
        self.model, self.start, self.down, self.include_self = model, start, down, include_self
        #: How many levels it selects, counting that of its start if included.
        self.levels = levels
        #: The field by which a query names the first rows, if not the primary key.
        self.by = by
        #: After how many nodes the walk stops. It finds those nearest to its start first.
        self.limit = limit

    def get_source_expressions(self) -> list[Any]:
        return [self.start] if isinstance(self.start, Query) else []

    def set_source_expressions(self, exprs: Any) -> None:
        if exprs:
            [self.start] = exprs

    @property
    def follows_outer_row(self) -> bool:
        return isinstance(self.start, Query) and queries.reads_outer_row(self.start)

    def as_condition(self) -> IsRelative:
        return IsRelative(F(options_of(self.model).pk.attname), self)

    def as_sql(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> tuple[str, Any]:
        walks, start = walks_of(connection, options_of(self.model)), self.start
        relatives = partial(walks.relatives, down=self.down, levels=self.levels)
        if isinstance(start, Query):
            rows, field = walks.embed(start), self.by or walks.options.pk
            if self.follows_outer_row and not walks.reads_outer_rows:
                # Walk from every node, once, and let each outer row pick its own results.
                every = relatives("1 = 1", origin=field)
                test = "=" if queries.has_one_row_at_most(start) else "IN"
                sql, params = walks.finish(f"SELECT i FROM ({every}) _q WHERE o {test} ({rows})")
                return f"({sql})", tuple(params)
            select = relatives(walks.among(field, rows))
        else:
            select = relatives(
                self._starting_condition(walks, start), single=isinstance(start, One)
            )
        if self.limit is not None:
            select += f" LIMIT {self.limit:d}"
        sql, params = walks.finish(select)
        return f"({walks.as_values(sql)})", tuple(params)

    def _starting_condition(self, walks: Walks, start: One | Several | Top) -> str:
        """Return the condition for the rows that the walk begins with."""
        options = walks.options
        if isinstance(start, Several):
            among = walks.bind(*walks.backend.one_of(start.field, start.values))
            return f"{walks.column(start.field)} {among}"
        if isinstance(start, Top):
            tests = (f" AND {walks.column(f)} = {walks.value(f, v)}" for f, v in start.group)
            return f"{walks.parent} IS NULL{''.join(tests)}"
        pk = walks.value(options.pk, start.pk)
        row = f"FROM {walks.table} _t WHERE {walks.pk} = {pk}"
        if self.down and self.include_self:
            return f"{walks.pk} = {pk}"
        if self.down:
            link = pk if options.link is options.pk else f"(SELECT {walks.link} {row})"
            return f"{walks.parent} = {link}"
        first = walks.link if self.include_self else walks.parent
        return (
            f"{walks.link} = CASE WHEN EXISTS (SELECT 1 {row}) THEN (SELECT {first} {row}) "
            f"ELSE {walks.value(options.link, start.parent)} END"
        )


class IsRelative(In):
    """The condition that a row is among some ``Relatives``."""

    def as_sql(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> tuple[str, Any]:
        (column, _), (found, params) = compiler.compile(self.lhs), compiler.compile(self.rhs)
        query = compiler.query
        is_alone = not queries.has_joins(query) and filters.conditions(query) == [self]
        if not (self.rhs.follows_outer_row if queries.is_subquery(query) else is_alone):
            return f"{column} IN {found}", params
        walks = walks_of(connection, options_of(self.rhs.model))
        return f"{column} {walks.leading(found[1:-1])}", params


class IsInRange(IsRelative):
    """The condition that a row is among one node's descendants, as a range of the stored order."""

    def as_sql(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> tuple[str, Any]:
        if queries.is_write(compiler.query):  # MySQL cannot read the table that it writes.
            return super().as_sql(compiler, connection)
        found, options = self.rhs, options_of(self.rhs.model)
        walks, order = walks_of(connection, options), options.column("order")
        # The bounds are read from the node's row, as an instance may be stale.
        row = f"FROM {walks.table} _t WHERE {walks.pk} = {walks.value(options.pk, found.start.pk)}"
        bounds = [
            *((field, "=", walks.column(field)) for field in options.group_fields),
            (order, ">=" if found.include_self else ">", walks.column(order)),
            (order, "<", walks.concat.format(walks.column(order), f"'{order.PAST}'")),
        ]
        tests = (
            f"{compiler.compile(field.get_col(self.lhs.alias))[0]} {test} (SELECT {value} {row})"
            for field, test, value in bounds
        )
        sql, params = walks.unbind(" AND ".join(tests))
        return f"({sql})", tuple(params)


class Siblings(Expression):
    """The primary keys of a stored node's list."""

    def __init__(self, model: type[models.Model], pk: Pk) -> None:
        super().__init__(options_of(model).pk)
        self.model, self.pk = model, pk

    def as_sql(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> tuple[str, Any]:
        walks = walks_of(connection, options_of(self.model))
        sql, params = walks.finish(walks.siblings(walks.value(walks.options.pk, self.pk)))
        return f"({walks.as_values(sql)})", tuple(params)


def related(
    rows: AnyQuerySet,
    start: One | Top | AnyQuerySet,
    *,
    down: bool,
    include_self: bool,
    levels: int | None = None,
) -> AnyQuerySet:
    """Return those of ``rows`` that are descendants, or ancestors, within ``levels`` of a start."""
    options = options_of(rows.model)
    if levels is not None:
        levels += include_self
        if levels < 1:
            return rows.none()
    if not isinstance(start, QuerySet):
        found = Relatives(options.model, start, down=down, include_self=include_self, levels=levels)
        is_subtree = down and levels is None and isinstance(start, One) and start.pk is not None
        if is_subtree and _has_ranges(rows):
            return rows.filter(IsInRange(F(options.pk.attname), found))
        return rows.filter(found.as_condition())
    rows = rows.filter(Q())  # It refuses a slice or a union.
    # The walk begins with the rows whose field ``by`` equals the ``column`` of a start.
    by, column = (options.parent, options.link) if down else (options.link, options.parent)
    if include_self:
        by = column = options.pk
    inner = queries.as_subquery(plain(start), column.attname, rows.query)
    found = Relatives(options.model, inner, down=down, levels=levels, by=by)
    pk = F(options.pk.attname).resolve_expression(rows.query)
    queries.add_condition(rows.query, IsRelative(pk, found))
    return rows


def _has_ranges(rows: AnyQuerySet) -> bool:
    """Tell whether each subtree is a range of an index of the rows' own table."""
    options = options_of(rows.model)
    return (
        options.column("order") is not None
        and rows.model._meta.concrete_model is options.model
        and not any(field.null for field in options.group_fields)
    )


def one(node: models.Model) -> One:
    """Return an instance as a start, whether it is stored, new or deleted."""
    options = options_of(type(node))
    stored = not node._state.adding and node.pk is not None
    pk = options.pk_of(node) if stored else None
    parent, seen = vars(node).get(options.parent.attname), {id(node)}
    # A parent that was assigned before it was saved left no value, and may be unsaved still.
    while not stored and (above := options.parent.get_cached_value(node, None)) is not None:
        if not above._state.adding and above.pk is not None:
            return One(None, options.link_of(above))
        if id(above) in seen:
            break
        node, parent = above, vars(above).get(options.parent.attname)
        seen.add(id(node))
    return One(pk, parent)


class Region(NamedTuple):
    """The part of a tree that some of a query's conditions select. It has no gaps."""

    top: Top
    #: What narrows it further: some levels, one node's descendants, or one node's ancestors.
    relatives: Relatives | None
    #: The conditions that say so.
    conditions: list[Any]

    @property
    def node(self) -> One | None:
        """The node whose descendants it holds."""
        found = self.relatives
        return found.start if found and found.down and isinstance(found.start, One) else None

    def explains(self, condition: object) -> bool:
        return any(condition is each for each in self.conditions)

    def is_all_of(self, query: Query, options: OrderOptions) -> bool:
        """Tell whether a query selects every node of this region."""
        explained = all(map(self.explains, filters.conditions(query)))
        return explained and filters.joins_drop_no_row(query, options.model)


def region_of(query: Query, options: OrderOptions) -> Region:
    """Return the smallest region that a query's filter plainly keeps to."""
    pins = {
        f: p for f, p in filters.pinned(query, options.group_fields).items() if p[0] is not None
    }
    top = Top(tuple((field, pin.value) for field, pin in pins.items()))
    region = whole = Region(top, None, [pin.condition for pin in pins.values()])
    for each in filters.conditions(query):
        if isinstance(each, IsRelative) and isinstance(start := each.rhs.start, One | Top):
            if isinstance(start, One):
                return Region(top, each.rhs, [*whole.conditions, each])
            if all(pair in top.group for pair in start.group):
                region = Region(top, each.rhs, [*whole.conditions, each])
    return region


def whole_tree(like: AnyQuerySet, *, keep_base: bool = False) -> AnyQuerySet:
    """Return the nodes that the default manager shows, in a queryset's classes where they fit.

    With ``keep_base``, its queryset class fits only if it has that manager's methods too.
    """
    holder = options_of(like.model).model
    # It is routed only when it runs, so that update() and delete() reach the primary.
    rows = results.rows_like(holder._default_manager, like)
    if like.model._meta.concrete_model is not holder:
        return rows
    results.as_model(rows, like.model)
    if isinstance(rows, type(like)) or (keep_base and not isinstance(like, type(rows))):
        return rows
    return results.in_class_of(rows, like)


def tree_of(node: models.Model) -> AnyQuerySet:
    """Return the nodes that an instance's reads choose from."""
    rows = results.rows_for(type(node)._default_manager, node)
    return rows if type(node) is options_of(type(node)).model else whole_tree(rows, keep_base=True)

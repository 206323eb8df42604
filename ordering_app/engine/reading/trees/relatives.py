"""The nodes above, below and beside others, as conditions that combine like any filter."""

from __future__ import annotations

from typing import Any, NamedTuple, cast

from django.db import connections, models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Expression, F, Q, QuerySet, Subquery
from django.db.models.lookups import In
from django.db.models.sql import Query
from django.db.models.sql.compiler import SQLCompiler
from django.db.models.sql.where import AND, WhereNode

from ordering_app.engine.backends.walks import walks_of
from ordering_app.engine.backends.walks.base import Walks
from ordering_app.engine.reading.probes import conditions, pinned
from ordering_app.engine.shape import Shape, shape_of
from ordering_app.engine.storage.querysets import plain
from ordering_app.engine.types import AnyField, AnyQuerySet, Fragment, Pk


class One(NamedTuple):
    """A node to start from. If it is not stored, its parent stands in for its row."""

    pk: Pk | None
    parent: Pk | None = None


class Several(NamedTuple):
    """Stored nodes to start from, which the walk includes."""

    pks: tuple[Pk, ...]


class Top(NamedTuple):
    """The top level, of the groups that have these values."""

    group: tuple[tuple[AnyField, object], ...]


class Walk(Expression):
    """The primary keys of the nodes below or above some others."""

    def __init__(
        self,
        model: type[models.Model],
        start: One | Several | Top | Query,
        *,
        down: bool,
        include_self: bool = True,
        levels: int | None = None,
        by: AnyField | None = None,
    ) -> None:
        super().__init__(shape_of(model).pk)
        self.model, self.start, self.down, self.include_self = model, start, down, include_self
        #: How many levels it selects, counting that of its start if included.
        self.levels = levels
        #: The field by which a query names the first rows, if not the primary key.
        self.by = by

    def get_source_expressions(self) -> list[Any]:
        return [self.start] if isinstance(self.start, Query) else []

    def set_source_expressions(self, exprs: Any) -> None:
        if exprs:
            [self.start] = exprs

    @property
    def follows_outer_row(self) -> bool:
        return isinstance(self.start, Query) and bool(self.start.get_external_cols())

    def as_condition(self) -> In:
        return _InWalk(F(shape_of(self.model).pk.attname), self)

    def as_sql(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> tuple[str, Any]:
        walks = walks_of(connection, shape_of(self.model))
        if not isinstance(self.start, Query):
            start, params = self.first_level(walks)
            if self.down and self.levels is None and isinstance(self.start, One):
                query = walks.walk_below(start)
            else:
                query = walks.walk(start, down=self.down, levels=self.levels)
            return f"({walks.as_values(query)})", tuple(params)
        rows, bound = compiler.compile(self.start)
        values = list(bound)
        field = self.by or walks.shape.pk
        if not self.follows_outer_row:
            rows, values = walks.unnested((rows, values))
        elif not walks.reads_outer_rows:
            # Every walk is made, once, and each outer row picks its own.
            every = walks.walk("1 = 1", down=self.down, levels=self.levels, origin=field)
            test = "=" if self.start.high_mark == self.start.low_mark + 1 else "IN"
            return f"(SELECT i FROM ({every}) _q WHERE o {test} {rows})", tuple(values)
        query = walks.walk_from(rows, field, down=self.down, levels=self.levels)
        return f"({walks.as_values(query)})", tuple(values)

    def first_level(self, walks: Walks) -> Fragment:
        """Return the condition for the first rows, unless a query chooses them."""
        shape, start, connection = walks.shape, self.start, walks.backend.connection
        if isinstance(start, Several):
            among, params = walks.backend.one_of(shape.pk, start.pks)
            return f"{walks.pk} {among}", params
        if isinstance(start, Top):
            tests = "".join(f" AND {walks.column(field)} = %s" for field, _value in start.group)
            params = [field.get_db_prep_value(value, connection) for field, value in start.group]
            return f"{walks.parent} IS NULL{tests}", params
        assert isinstance(start, One)
        pk = shape.pk.get_db_prep_value(start.pk, connection)
        row = f"FROM {walks.table} _t WHERE {walks.pk} = %s"
        if self.down and self.include_self:
            return f"{walks.pk} = %s", [pk]
        if self.down:
            link = "%s" if shape.link is shape.pk else f"(SELECT {walks.link} {row})"
            return f"{walks.parent} = {link}", [pk]
        first = walks.link if self.include_self else walks.parent
        return (
            f"{walks.link} = CASE WHEN EXISTS (SELECT 1 {row}) THEN (SELECT {first} {row}) "
            "ELSE %s END",
            [pk, pk, shape.link.get_db_prep_value(start.parent, connection)],
        )


class _InWalk(In):
    def as_sql(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> tuple[str, Any]:
        (column, _), (walk, params) = compiler.compile(self.lhs), compiler.compile(self.rhs)
        query = compiler.query
        alone = query.count_active_tables() == 1 and conditions(query.where) == [self]
        if not (self.rhs.follows_outer_row if query.subquery else alone):
            return f"{column} IN {walk}", params
        walks = walks_of(connection, shape_of(self.rhs.model))
        return f"{column} {walks.leading(walk)}", params


class Siblings(Expression):
    """The primary keys of a stored node's list."""

    def __init__(self, model: type[models.Model], pk: Pk) -> None:
        super().__init__(shape_of(model).pk)
        self.model, self.pk = model, pk

    def as_sql(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> tuple[str, Any]:
        walks = walks_of(connection, shape_of(self.model))
        pk = walks.shape.pk.get_db_prep_value(self.pk, connection)
        return f"({walks.as_values(walks.siblings('%s'))})", (pk, pk)


def _meeting(shape: Shape, down: bool, include_self: bool) -> tuple[AnyField, AnyField]:
    """Return a field of a walk's first rows, and the field of its start that it equals."""
    if include_self:
        return shape.pk, shape.pk
    return (shape.parent, shape.link) if down else (shape.link, shape.parent)


def related(
    rows: AnyQuerySet,
    start: One | Top | AnyQuerySet,
    *,
    down: bool,
    include_self: bool,
    levels: int | None = None,
) -> AnyQuerySet:
    """Return those of ``rows`` that are at most ``levels`` below, or above, the start."""
    shape = shape_of(rows.model)
    if levels is not None:
        levels += include_self
        if levels < 1:
            return rows.none()
    if not isinstance(start, QuerySet):
        walk = Walk(shape.model, start, down=down, include_self=include_self, levels=levels)
        return rows.filter(walk.as_condition())
    rows = rows.filter(Q())  # It refuses a slice or a union.
    outer = rows.query
    by, column = _meeting(shape, down, include_self)
    inner = _column_of(start, column)
    # Not through filter(), which would bind an OuterRef of the start to these rows.
    inner.bump_prefix(outer)
    inner.subquery = True
    walk = Walk(shape.model, inner, down=down, levels=levels, by=by)
    outer.where.add(_InWalk(F(shape.pk.attname).resolve_expression(outer), walk), AND)
    return rows


def _column_of(rows: AnyQuerySet, field: AnyField) -> Query:
    query = plain(rows).values(field.attname).query.clone()
    query.clear_ordering(force=False)
    if not query.is_sliced:
        query.select_for_update = False
    return query


def one(node: models.Model) -> One:
    """Return an instance as a start, whether it is stored, new or deleted."""
    shape = shape_of(type(node))
    stored = not node._state.adding and node.pk is not None
    pk = shape.pk_of(node) if stored else None
    parent, seen = vars(node).get(shape.parent.attname), {id(node)}
    # A parent that was assigned before it was saved left no value, and may be unsaved still.
    while not stored and (above := shape.parent.get_cached_value(node, None)) is not None:
        if not above._state.adding and above.pk is not None:
            return One(None, shape.link_of(above))
        if id(above) in seen:
            break
        node, parent = above, vars(above).get(shape.parent.attname)
        seen.add(id(node))
    return One(pk, parent)


def top_of(query: Query) -> tuple[Top, list[Any]]:
    """Return the top level that a query's rows lie under, and the conditions that say so."""
    fields = shape_of(cast("type[models.Model]", query.model)).group_fields
    pins = {field: pin for field, pin in pinned(query, fields).items() if pin.value is not None}
    group = tuple((field, pin.value) for field, pin in pins.items())
    return Top(group), [pin.condition for pin in pins.values()]


def updatable(rows: AnyQuerySet) -> AnyQuerySet:
    """Return the same rows, chosen so that an UPDATE may read its own table to find them."""
    query = rows.query
    if connections[rows.db].features.update_can_self_select or query.is_sliced or query.combinator:
        return rows
    if not any(getattr(each, "subquery", False) for each in Q(*query.where.leaves()).flatten()):
        return rows
    pks = plain(rows).order_by().values("pk").distinct()
    rows = rows.all()
    rows.query.where = WhereNode()
    return rows.filter(pk__in=Subquery(pks, template="(SELECT * FROM (%(subquery)s) _u)"))


def whole_tree(like: AnyQuerySet, *, keep_base: bool = False) -> AnyQuerySet:
    """Return the nodes that the default manager shows, in a queryset's classes where they fit.

    With ``keep_base``, its queryset class fits only if it has that manager's methods too.
    """
    holder = shape_of(like.model).model
    using, hints = like._db, like._hints  # type: ignore[attr-defined]
    # Routed only when it runs, so that update() and delete() reach the primary.
    rows: AnyQuerySet = holder._default_manager.db_manager(using, hints).all()
    if like.model._meta.concrete_model is not holder:
        return rows
    rows.model = rows.query.model = like.model
    if isinstance(rows, type(like)) or (keep_base and not isinstance(like, type(rows))):
        return rows
    return type(like)(like.model, rows.query, using, hints)


def tree_of(node: models.Model) -> AnyQuerySet:
    """Return the nodes that an instance's reads choose from."""
    rows = type(node)._default_manager.db_manager(hints={"instance": node}).all()
    return rows if type(node) is shape_of(type(node)).model else whole_tree(rows, keep_base=True)

"""Depth-first order and depth as expressions, which are right in any query."""

from __future__ import annotations

from typing import Any, cast

from django.core.exceptions import FieldError
from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Expression, F, Func, IntegerField, Min
from django.db.models.expressions import Col
from django.db.models.lookups import Exact, In
from django.db.models.sql import Query, UpdateQuery
from django.db.models.sql.compiler import SQLCompiler

from ordering_app.engine.backends.walks import walks_of
from ordering_app.engine.backends.walks.finishing import Later
from ordering_app.engine.reading.joins import Join, PairedColumn, Source
from ordering_app.engine.reading.probes import Probe, conditions, probe
from ordering_app.engine.reading.trees.order import Depths, Reader, SiblingOrder
from ordering_app.engine.reading.trees.relatives import One, Top, Walk, top_of
from ordering_app.engine.shape import Shape, shape_of
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.types import AnyField, AnyQuerySet, Fragment

# A node's number holds its rank in the high bits and its depth in the low ones.
_DEPTH_BITS = 24
#: A filter that leaves fewer rows is quickest to order from its rows upwards.
_FEW = 500


class Rank(Expression, Source):
    """Orders rows depth first: nodes themselves, or rows by the node that a field names."""

    output_field = models.BigIntegerField()

    def __init__(self, order: SiblingOrder, path: str | None = None) -> None:
        super().__init__()
        self.order, self.path = order, path

    def __repr__(self) -> str:
        ordering = self.order.ordering
        return f"TreeOrder({self.path!r}, {ordering and ordering.pk!r}, {self.order.by!r})"

    def resolve_expression(self, query: Any = None, *args: Any, **kwargs: Any) -> Any:
        if kwargs.get("for_save"):
            raise FieldError("update() cannot store the order of a tree.")
        if isinstance(query, UpdateQuery) or (self.path is None and _has_one_node(query)):
            return F("pk").resolve_expression(query)
        number = self.number(query)
        # Like a model's own ordering, it must not split the groups of values().annotate().
        grouped = isinstance(query.group_by, tuple) and own_rank(query) == self
        return Min(number) if grouped else number

    def number(self, query: Query) -> _Number:
        path = self.path or shape_of(query.model).pk.attname  # type: ignore[arg-type]
        column = F(path).resolve_expression(query)
        _node_field(column, self.path)
        return _Number(query.alias_map[query.join(_Numbers(self, column))])  # type: ignore[arg-type]


def own_rank(query: Query) -> Rank | None:
    """Return the term that puts a query's own rows in tree order, if it has one."""
    first = query.order_by[0] if query.order_by and not query.extra_order_by else None
    return first if isinstance(first, Rank) and first.path is None else None


def _has_one_node(query: Any) -> bool:
    """Tell whether a subquery selects the node that an outer row names, which needs no order."""
    return query.subquery and any(
        isinstance(each, Exact)
        and isinstance(each.lhs, Col)
        and isinstance(each.rhs, Col)
        and each.lhs.alias == query.base_table
        and each.lhs.target.unique
        and each.rhs.alias not in query.alias_map
        for each in conditions(query.where)
    )


def ordered_by(rows: AnyQuerySet, order: SiblingOrder) -> AnyQuerySet:
    """Put a queryset that nobody else holds in tree order."""
    rows.query.clear_ordering(force=True, clear_default=False)
    rows.query.order_by = (Rank(order),)
    return rows


def _node_field(column: Any, path: str | None) -> AnyField:
    """Return the unique field of a tree whose values a column holds."""
    field: Any = column.target if isinstance(column, Col) else None
    while path and field and getattr(field.related_model, "_is_tree", False):
        field = field.target_field
    if not (field and field.unique and getattr(field.model, "_is_tree", False)):
        raise FieldError(f"TreeOrder() takes a relation to a TreeSortable, and {path!r} is none.")
    return cast("AnyField", field)


class _Numbers(Join):
    """Joins the nodes' numbers, which are worked out when the statement runs."""

    source: Rank

    def as_sql(self, compiler: Any, connection: Any) -> Fragment:
        rank, query = self.source, compiler.query.clone()
        field = _node_field(self.pk, rank.path)
        shape = shape_of(field.model)
        walks = walks_of(connection, shape)
        alias, column = connection.ops.quote_name(self.table_alias), compiler.compile(self.pk)[0]

        def write() -> Fragment:
            rows = probe(query, connection.alias)
            if rank.path is None:
                nodes = _own_nodes(Reader(shape, connection.alias, rank.order, query), query, rows)
            else:
                reader = Reader(shape, connection.alias, rank.order, None)
                rows.rows.query.set_select([self.pk])
                nodes = reader.read(Walk(shape.model, rows.rows.query, down=False, by=field), field)
            numbers = {pk: n << _DEPTH_BITS | depth for n, (pk, depth) in enumerate(nodes.items())}
            return walks.join_numbers(field, numbers, alias, column, drop=rank.path is None)

        return Later.fragment(repr(rank), write)


class _Number(PairedColumn):
    def as_sql(self, compiler: Any, connection: Any) -> Any:
        source: Any = self.join.source
        walks = walks_of(connection, shape_of(_node_field(self.join.pk, source.path).model))
        alias = connection.ops.quote_name(self.join.table_alias)
        number = walks.joined_number(alias, compiler.compile(self.join.pk)[0])
        # A row without a node comes last on every database.
        return (number if source.path is None else f"COALESCE({number}, {2**62})"), ()


def _above(shape: Shape, rows: AnyQuerySet) -> Walk:
    return Walk(shape.model, rows.values(shape.pk.attname).query, down=False)


def _own_nodes(reader: Reader, query: Query, rows: Probe) -> Depths:
    """Return in order the nodes that a query needs, walking as little of the tree as it can."""
    shape = reader.shape
    subtree, explained = _subtree_of(shape, query)
    is_whole = len(explained) == len(conditions(query.where)) and _keeps_rows(shape, query)
    has_top = isinstance(subtree.start, One)
    # The walk from a node gives depths below that node, which do if the query reads none.
    needs_base = has_top and any(isinstance(each, Depth) for each in query.annotations.values())
    if rows.exact and (count := _first_rows(query)):
        if not (is_whole or has_top):
            few = max(_FEW, count)
            nodes = reader.read(_above(shape, rows.rows.distinct()[:few]))
            if len(nodes) < few:
                return nodes
        wanted = count + has_top if is_whole else 4 * count
        first = reader.first(subtree, wanted) or {}
        if len(first) < wanted:  # From the top level, it may have missed a cycle.
            enough = has_top and bool(first)
        else:
            enough = is_whole or _count_among(shape, rows.rows, first) >= count
        if enough and needs_base:
            base = len(reader.read(Walk(shape.model, subtree.start, down=False))) - 1
            return {pk: base + depth for pk, depth in first.items()}
        if enough:
            return first
    if has_top and not needs_base:
        return reader.read(subtree)
    return reader.read(_above(shape, rows.rows) if rows.rows.query.where else None)


def _count_among(shape: Shape, rows: AnyQuerySet, nodes: Depths) -> int:
    return rows.filter(having(shape.pk, nodes)).values(shape.pk.attname).distinct().count()


def _keeps_rows(shape: Shape, query: Any) -> bool:
    """Tell whether every node has a row in a query's tables. A foreign key drops none."""
    joins = (join for alias, join in query.alias_map.items() if query.alias_refcount[alias])
    return query.model._meta.concrete_model is shape.model and all(
        isinstance(join, Join) or not join.parent_alias or join.join_field.concrete
        for join in joins
    )


def _subtree_of(shape: Shape, query: Query) -> tuple[Walk, list[Any]]:
    """Return a walk down that covers a query's rows, and the conditions that it accounts for."""
    top, explained = top_of(query)
    found = Walk(shape.model, top, down=True), explained
    for each in conditions(query.where):
        if not (isinstance(each, In) and isinstance(each.rhs, Walk) and each.rhs.down):
            continue
        walk = each.rhs
        if isinstance(walk.start, One):
            levels = walk.levels and walk.levels + (not walk.include_self)
            return Walk(shape.model, walk.start, down=True, levels=levels), [each]
        if isinstance(walk.start, Top) and walk.start == top:
            found = walk, [*explained, each]
    return found


def _first_rows(query: Query) -> int | None:
    """Return how many rows a query reads from the start of the order, if it needs no others."""
    if (
        own_rank(query)
        and query.standard_ordering
        and not isinstance(query.group_by, tuple)
        and not (query.distinct_fields or query.extra or query.extra_tables)
        and not any(each.contains_over_clause for each in query.annotations.values())
    ):
        return query.high_mark
    return None


class Depth(Func):
    """The number of nodes above a row."""

    output_field = IntegerField()
    subquery = True

    @classmethod
    def of(cls, shape: Shape) -> Depth:
        return cls(F(shape.parent.attname), F(shape.link.attname))

    def as_sql(  # type: ignore[override]
        self, compiler: SQLCompiler, connection: BaseDatabaseWrapper
    ) -> tuple[str, Any]:
        query, (parent, link) = compiler.query, self.get_source_expressions()
        rank = own_rank(query)
        if (
            rank
            and query.group_by is None
            and not _has_one_node(query)
            and not isinstance(query, UpdateQuery)
            and any(each is self for each in query.annotation_select.values())
        ):
            # The order has walked the tree already.
            number, params = compiler.compile(rank.number(query))
            return f"({number} & {2**_DEPTH_BITS - 1})", params
        walks = walks_of(connection, shape_of(parent.target.model))
        return walks.depth(compiler.compile(parent)[0], compiler.compile(link)[0]), ()

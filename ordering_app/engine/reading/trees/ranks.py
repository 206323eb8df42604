"""Depth-first order and depth as expressions, which are right in any query.

A query in tree order joins a derived table that holds each node's rank and depth. Which SQL makes
that table follows from the query alone: see ``Rank.clause()``. A tree that stores its order
needs no such table for that order.
"""

from __future__ import annotations

from typing import Any, cast

from django.core.exceptions import FieldError
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import BigIntegerField, Expression, F, Func, IntegerField, Min, QuerySet
from django.db.models.expressions import RawSQL, Value
from django.db.models.functions import Coalesce
from django.db.models.lookups import In

from ordering_app._django import filters, queries
from ordering_app._django.joins import Join, PairedColumn, Source, parts
from ordering_app._django.queries import Col, Query, SQLCompiler
from ordering_app.engine.backends import backend_of
from ordering_app.engine.backends.walks import order as sql
from ordering_app.engine.backends.walks import walks_of
from ordering_app.engine.backends.walks.base import Walks
from ordering_app.engine.options import OrderOptions, options_of
from ordering_app.engine.reading.trees.order import SiblingOrder
from ordering_app.engine.reading.trees.relatives import Relatives, region_of
from ordering_app.engine.storage.key_expressions import join_keys
from ordering_app.engine.types import AnyField, AnyQuerySet, Fragment

#: The rank of a row that has no node, or whose node no root leads to.
LAST = 2**62


class Rank(Expression, Source):
    """Orders rows depth first: nodes themselves, or rows by the node that a field names."""

    output_field = BigIntegerField()

    def __init__(self, order: SiblingOrder, path: str | None = None) -> None:
        super().__init__()
        self.order, self.path = order, path

    def __repr__(self) -> str:
        ordering = self.order.ordering
        return f"TreeOrder({self.path!r}, {ordering and ordering.pk!r}, {self.order.by!r})"

    def resolve_expression(self, query: Any = None, *args: Any, **kwargs: Any) -> Any:
        if kwargs.get("for_save"):
            raise FieldError("update() cannot store the order of a tree.")
        if queries.is_update(query) or (self.path is None and filters.names_one_outer_row(query)):
            return F("pk").resolve_expression(query)  # These need no order.
        if self.path and (stored := self._stored(query)):
            return stored
        rank = self.column(query)
        # Like a model's own ordering, it must not split the groups of values().annotate().
        return Min(rank) if queries.groups_by_values(query) and own_rank(query) == self else rank

    def _stored(self, query: Any) -> Expression | None:
        """Return the stored order of the nodes that the path names, if it alone orders them."""
        options = options_of(self._node_field(F(str(self.path)).resolve_expression(query)).model)
        column = options.column("order") if self.order == SiblingOrder() else None
        if column is None or options.group_fields or queries.locks_rows(query):
            return None
        value = Coalesce(f"{self.path}__{column.name}", Value(column.PAST), output_field=column)
        try:
            return value.resolve_expression(query)
        except FieldError:  # The path ends in the node's id, and not in the relation.
            return None

    def column(self, query: Any) -> PairedColumn:
        """Join the ranks to a query, and return each row's."""
        name = self.path or options_of(queries.model_of(query)).pk.attname
        self._node_field(F(name).resolve_expression(query))
        return PairedColumn(Join.add(query, self, name), self.output_field)

    def _node_field(self, column: object) -> AnyField:
        """Return the unique field of a tree whose values a column holds."""
        field: Any = column.target if isinstance(column, Col) else None
        if self.path is None:  # A multi-table child has the value in a column of its own.
            return options_of(field.model).pk
        while field and getattr(field.related_model, "_is_tree", False):
            field = field.target_field
        if not (field and field.unique and getattr(field.model, "_is_tree", False)):
            raise FieldError(
                f"TreeOrder() takes a relation to a TreeSortable, and {self.path!r} is none."
            )
        return cast("AnyField", field)

    def value(self, join: Join, compiler: SQLCompiler) -> Fragment:
        return f"COALESCE({join.names(compiler)[0]}.k, {LAST})", []

    def clause(self, join: Join, compiler: SQLCompiler) -> Fragment:
        query, field = compiler.query, self._node_field(join.pk)
        walks = walks_of(compiler.connection, options_of(field.model))
        alias, column = join.names(compiler)
        if own_rank(query) == self and (size := _page_size(query, walks)):
            rows, params = walks.finish(_first_rows(query, walks, size))
            return f"INNER JOIN ({rows}) {alias} ON {alias}.i = {column}", params
        needed = self._needed(query, walks, join)
        ranks, params = walks.finish(sql.by_paths(walks, self._nodes(query, walks, needed, field)))
        # A plain join serves only a query without filters or locks. PostgreSQL misjudges a
        # filtered one, and cannot lock past an outer join.
        is_whole = not (needed or filters.conditions(query) or queries.locks_rows(query))
        if not is_whole and walks.looks_up(field if self.path else None):
            return walks.look_up_ranks(ranks, alias, column), params
        return f"LEFT JOIN {walks.on(f'({ranks})', alias, 'i', column)}", params

    def _needed(self, query: Query, walks: Walks, join: Join) -> str | None:
        """Select the nodes of a query's rows and their ancestors, unless all nodes may be."""
        rows = filters.candidates(query, walks.connection.alias).query
        if not filters.conditions(rows) and filters.joins_drop_no_row(rows, walks.options.model):
            return None
        queries.select_also(rows, "_node", join.pk)
        start = walks.among(self._node_field(join.pk), walks.embed(rows))
        return walks.relatives(start, down=False)

    def _nodes(self, query: Query, walks: Walks, needed: str | None, field: AnyField) -> sql.Nodes:
        """Select the needed nodes with what orders them, even those that the query leaves out."""
        options, order = walks.options, self.order
        if order == SiblingOrder():
            return sql.stored_nodes(walks, needed, field)
        rows = options.all_rows()
        if order.names & queries.annotations_of(query).keys():
            every = queries.without_filter(query, lambda join: join.source == self)
            rows = QuerySet(queries.model_of(query), every)
        elif order.names - {"pk", *(each.name for each in options.model._meta.get_fields())}:
            rows = QuerySet(
                queries.model_of(query)
            )  # The terms may name a field of a multi-table child.
        rows = join_keys(rows.order_by(*order.terms(options)), order.ordering)
        names = [field.attname, options.link.attname, options.parent.attname]
        terms = queries.select_order(rows.query, names, walks.connection.alias)
        return sql.Nodes(embed_among(walks, rows, options.pk, needed), terms, bool(order.by))


def embed_among(walks: Walks, rows: AnyQuerySet, field: AnyField, values: str | None) -> str:
    """Embed some rows in a clause, keeping those whose field is among the values of a walk."""
    if values is not None:
        column = F(field.attname).resolve_expression(rows.query)
        queries.add_condition(rows.query, In(column, RawSQL(*walks.unbind(values))))
    return walks.embed(rows.query)


def _page_size(query: Query, walks: Walks) -> int | None:
    """Return where a query's slice ends, if going from node to node is the way to find its rows."""
    rank, size = own_rank(query), queries.slice_end(query)
    if not (rank and rank.order == SiblingOrder() and size and size <= walks.longest_page):
        return None
    region = region_of(query, walks.options)
    if region.relatives and not region.relatives.down:
        return None
    others = [each for each in filters.conditions(query) if not region.explains(each)]
    # The other conditions are asked of one node at a time, and each asking would search a walk.
    if any(isinstance(each, In) and has_walk(each) for each in others):
        return None
    return size if filters.are_repeatable(query) else None


def has_walk(condition: object) -> bool:
    return any(isinstance(each, Relatives) for each in parts(condition))


def _first_rows(query: Query, walks: Walks, size: int) -> str:
    options, using = walks.options, walks.connection.alias
    region = region_of(query, options)

    def pks(**kwargs: Any) -> str:
        rows = filters.candidates(query, using, **kwargs).query
        queries.select_also(rows, "_node", F(options.pk.attname))
        return walks.embed(rows)

    node, relatives, is_all = region.node, region.relatives, region.is_all_of(query, options)
    include_top = relatives is None or relatives.include_self
    page = sql.FirstRows(
        size,
        rows=None if is_all and not region.conditions else pks(),
        kept=None if is_all else pks(without=region.explains),
        top=None if node is None else walks.value(options.pk, node.pk),
        include_top=include_top,
        group={field: walks.value(field, value) for field, value in region.top.group},
        levels=relatives.levels + (not include_top) if relatives and relatives.levels else None,
    )
    return sql.first_rows(walks, page)


def page_of(query: Query, connection: BaseDatabaseWrapper) -> In | None:
    """Return a condition for the rows up to the end of a slice, if they can be found cheaply."""
    if own_rank(query) is None:
        return None
    walks = walks_of(connection, options_of(queries.model_of(query)))
    if (size := _page_size(query, walks)) is None:
        return None
    rows, params = walks.finish(_first_rows(query, walks, size))
    return In(F(walks.options.pk.attname), RawSQL(f"SELECT i FROM ({rows}) _p", params))


def own_rank(query: Query) -> Rank | None:
    """Return the term that puts a query's own rows in tree order, if it has one."""
    first = next(iter(queries.order_terms(query)), None)
    return first if isinstance(first, Rank) and first.path is None else None


def ordered_by(rows: AnyQuerySet, order: SiblingOrder) -> AnyQuerySet:
    """Put a queryset in tree order, in place. Every read in tree order comes through here."""
    options = options_of(rows.model)
    if order == SiblingOrder() and (column := options.column("order")):
        queries.set_order(rows.query, *map(_StoredTerm, (*options.group_attnames, column.name)))
    else:
        queries.set_order(rows.query, Rank(order))
    return rows


class _StoredTerm(F):
    """A tree's stored order, or a group field before it."""

    def resolve_expression(self, query: Any = None, *args: Any, **kwargs: Any) -> Any:
        if queries.groups_by_values(query):  # The column would split the groups of values().
            return Min(Rank(SiblingOrder()).column(query))
        return super().resolve_expression(query, *args, **kwargs)


class Depth(Func):
    """The number of a row's ancestors."""

    output_field = IntegerField()
    subquery = True

    @classmethod
    def of(cls, options: OrderOptions, name: str) -> Depth:
        # The name keeps two depths apart, as Django merges the equal columns of some queries.
        return cls(F(options.parent.attname), F(options.link.attname), name=name)

    def as_sql(  # type: ignore[override]
        self, compiler: SQLCompiler, connection: BaseDatabaseWrapper
    ) -> tuple[str, Any]:
        query, (parent, link) = compiler.query, self.get_source_expressions()
        if (
            (rank := own_rank(query))
            and not (queries.is_grouped(query) or queries.is_update(query))
            and not filters.names_one_outer_row(query)
            and any(each is self for each in queries.annotations_of(query, selected=True).values())
        ):
            # The walk that orders the rows has their depths too.
            return f"{rank.column(query).join.names(compiler)[0]}.d", ()
        walks = walks_of(connection, options_of(parent.target.model))
        depth = walks.depth(compiler.compile(parent)[0], compiler.compile(link)[0])
        return f"({walks.finish(depth)[0]})", ()


class StoredDepth(Func):
    """The same number, from a column that stores a node's depth or its order."""

    output_field = IntegerField()

    def as_sql(  # type: ignore[override]
        self, compiler: SQLCompiler, connection: BaseDatabaseWrapper
    ) -> tuple[str, Any]:
        [column] = self.get_source_expressions()
        (sql, params), field = compiler.compile(column), self.extra["field"]
        if field.kind == "depth":
            return f"({sql} - ({field.start:d}))", params
        return f"({backend_of(connection).byte_length}({sql}) / {field.WIDTH} - 1)", params

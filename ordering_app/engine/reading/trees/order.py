"""Depth-first order. A query finds the nodes with siblings in order, and a loop does the rest.

That works alike on every database at any depth, and can name a cycle, where SQL would need a
path per row and could only stop short.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from django.db import connections
from django.db.models import CharField, F, OuterRef, Q, QuerySet, Subquery, TextField
from django.db.models.sql import Query
from django.db.models.sql.where import WhereNode

from ordering_app.engine.backends.walks import walks_of
from ordering_app.engine.backends.walks.base import Level, Walks
from ordering_app.engine.reading.trees.relatives import Walk
from ordering_app.engine.shape import Shape
from ordering_app.engine.storage.key_expressions import join_keys, key_expression
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyField, Fragment, Node, Ordering, Pk, SortTerm
from ordering_app.engine.values import stored_field
from ordering_app.exceptions import CycleError

#: Nodes, depth first, each with its depth below the first.
Depths = dict[Pk, int]


def depth_first(nodes: Sequence[Node], describe_cycle: Callable[[Pk], str]) -> Depths:
    """Put nodes in order, given siblings in order. Those whose parent is absent come on top."""
    links = {node[1] for node in nodes}
    children: dict[Pk | None, list[Node]] = defaultdict(list)
    for node in nodes:
        children[node[2] if node[2] in links else None].append(node)
    levels = [iter(children.pop(None, ()))]
    result = {}
    while levels:
        depth = len(levels) - 1
        for pk, link, _parent in levels[-1]:
            result[pk] = depth
            if link in children:
                levels.append(iter(children.pop(link)))
                break
        else:
            levels.pop()
    if children:
        raise CycleError(describe_cycle(next(iter(children.values()))[0][0]))
    return result


def stored_order(shape: Shape, nodes: Sequence[Node]) -> Depths:
    return depth_first(
        nodes,
        lambda pk: (
            f"The stored parents of {shape.model._meta.object_name} {str(pk)!r} "
            "run in a cycle. Run 'manage.py checkorder --fix'."
        ),
    )


def parent_link(shape: Shape) -> F | Subquery:
    """Return a row's parent, spelled as that node spells it, whatever the collation allows."""
    if not isinstance(stored_field(shape.link), CharField | TextField):
        return F(shape.parent.attname)
    link = shape.link.attname
    parent = shape.all_rows().filter(**{link: OuterRef(shape.parent.attname)})
    return Subquery(parent.order_by().values(link))


@dataclass(frozen=True)
class SiblingOrder:
    """How the children of each node are ordered: by some terms, and then as stored."""

    ordering: Ordering = None
    by: tuple[SortTerm, ...] = ()

    def terms(self, shape: Shape) -> list[SortTerm]:
        return [*self.by, key_expression(shape, self.ordering), shape.pk.attname]

    @property
    def names(self) -> set[str]:
        """The fields and annotations that the terms begin with."""
        if not self.by:
            return set()
        terms = (F(each.lstrip("-")) if isinstance(each, str) else each for each in self.by)
        return Q(*terms).referenced_base_fields


class Reader:
    """Reads the nodes of one tree in one order."""

    def __init__(self, shape: Shape, using: str, order: SiblingOrder, query: Query | None) -> None:
        self.shape, self.using, self.order = shape, using, order
        self.rows = shape.all_rows(using)
        if query is not None and order.by:
            self.rows = QuerySet(query.model, using=using)
            if order.names & query.annotations.keys():
                self.rows.query = _unfiltered(query)

    def read(self, walk: Walk | None, field: AnyField | None = None) -> Depths:
        """Return the nodes of a walk, or all, by primary key or another unique field."""
        return stored_order(self.shape, self.nodes(walk, field))

    def nodes(self, walk: Walk | None, field: AnyField | None = None) -> list[Node]:
        shape, rows = self.shape, self.rows.order_by(*self.order.terms(self.shape))
        rows = join_keys(rows, self.order.ordering)
        if walk is not None:
            rows = rows.filter(walk.as_condition())
        columns = (F((field or shape.pk).attname), F(shape.link.attname), parent_link(shape))
        return list(rows.values_list(*columns))

    def first(self, walk: Walk, count: int) -> Depths | None:
        """Return the first nodes below a start that is included, or None if that is no quicker."""
        walks = walks_of(connections[self.using], self.shape)
        if (order := self._order_sql(walks)) is None:
            return None
        depth = min(count, walk.levels or count) - 1
        nodes = walks.first_nodes(Level(walk.first_level(walks), order, count, depth))
        if nodes is None or len({node[0] for node in nodes}) < len(nodes):  # The latter is a cycle.
            return None
        convert = Store(self.shape, self.using).pk_from_db
        return {convert(pk): n for pk, n in islice(stored_order(self.shape, nodes).items(), count)}

    def _order_sql(self, walks: Walks) -> Fragment | None:
        """Return what orders siblings in a walk's own SQL, unless it takes other tables."""
        shape = self.shape
        if self.order == SiblingOrder():
            return f"{walks.column(shape.key)}, {walks.pk}", []
        fields = {name for f in shape.model._meta.local_fields for name in (f.name, f.attname)}
        if not self.order.names <= fields:
            return None
        query = shape.all_rows().query
        query.add_ordering(*self.order.terms(shape))
        query.change_aliases({query.get_initial_alias(): "_t"})
        terms = [sql for _term, sql in query.get_compiler(self.using).get_order_by()]
        if len(query.alias_map) > 1:
            return None
        return ", ".join(each[0] for each in terms), [p for each in terms for p in each[1]]


def _unfiltered(query: Query) -> Any:
    """Return every node with a query's annotations, as those that it hides have a place too."""
    rows: Any = query.chain(Query)
    rows.where = WhereNode()
    rows.clear_limits()
    rows.promote_joins([alias for alias, join in rows.alias_map.items() if join.join_type])
    rows.select_for_update, rows.standard_ordering, rows.explain_info = False, True, None
    rows.distinct, rows.distinct_fields, rows.subquery = False, (), False
    for alias, join in rows.alias_map.items():
        if hasattr(getattr(join, "source", None), "order"):  # The order that is being read.
            rows.alias_refcount[alias] = 0
    return rows

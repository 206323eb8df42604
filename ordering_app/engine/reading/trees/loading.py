"""What happens in Python as nodes are loaded: arranging, nesting, and noticing a cycle."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from operator import attrgetter, itemgetter
from typing import Any

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Expression, F, Func, IntegerField, Max, Value

from ordering_app._django import queries, results
from ordering_app._django.queries import SQLCompiler
from ordering_app._django.querysets import is_combined
from ordering_app.engine.backends.walks import walks_of
from ordering_app.engine.options import options_of
from ordering_app.engine.reading.trees.order import node_columns, read_nodes, stored_order
from ordering_app.engine.reading.trees.ranks import LAST, Depth, Rank, own_rank
from ordering_app.engine.reading.trees.relatives import Region, region_of
from ordering_app.engine.storage.key_expressions import join_keys
from ordering_app.engine.types import AnyQuerySet, Node, Pk

#: The column that ``with_cycle_check()`` adds, and the value that it is loaded as.
_CHECK, _CHECKED = "ordering_app_rank", object()


def load(queryset: AnyQuerySet) -> tuple[list[models.Model], list[Node]]:
    """Return a queryset's instances, and each as a node."""
    options = options_of(queryset.model)
    names, columns = (
        [options.pk.attname, options.link.attname, options.parent.attname],
        node_columns(options),
    )
    if (results.defers_fields(queryset) or not isinstance(columns[2], F)) and (
        not is_combined(queryset)
    ):
        names = ["_node_pk", "_node_link", "_node_parent"]
        added = {name: queries.apart(each, name) for name, each in zip(names, columns, strict=True)}
        queryset = queryset.annotate(**added)
    rows = list(queryset)
    try:  # A foreign key's descriptor would cost a call per row.
        return rows, list(map(itemgetter(*names), map(vars, rows)))
    except KeyError:  # A union of querysets that defer one of these.
        return rows, list(map(attrgetter(*names), rows))


def in_order(queryset: AnyQuerySet) -> list[Any] | None:
    """Return the rows of a queryset that is in tree order, or None if Django can load them."""
    if (rank := own_rank(queryset.query)) is None:
        return None
    region = region_of(queryset.query, options_of(queryset.model))
    if _can_sort_in_python(queryset, rank, region):
        return _arranged(queryset, rank, region)
    checked = with_cycle_check(queryset)
    return None if checked is None else list(map(without_cycle_check, checked))


def _can_sort_in_python(queryset: AnyQuerySet, rank: Rank, region: Region) -> bool:
    """Tell whether a queryset loads each node of a region once, with none missing between them."""
    query, names = queryset.query, rank.order.names
    relations = (field.name for field in queryset.model._meta.get_fields() if field.is_relation)
    return (
        results.value_names(queryset) is None
        and queries.reads_all_in_order(query)
        and region.is_all_of(query, options_of(queryset.model))
        # Ordering by a relation may repeat rows, and depths are not known until they are arranged.
        and not (names and names & {*relations, *_depth_names(queryset)})
    )


def _depth_names(queryset: AnyQuerySet) -> list[str]:
    selected = queries.annotations_of(queryset.query, selected=True)
    return [name for name, each in selected.items() if isinstance(each, Depth)]


def _arranged(queryset: AnyQuerySet, rank: Rank, region: Region) -> list[models.Model]:
    """Load the nodes a list at a time, as the index has them, and put them depth first here."""
    options, depths = options_of(queryset.model), _depth_names(queryset)
    # PostgreSQL cannot lock the rows of an outer join.
    ordering = None if queries.locks_rows(queryset.query) else rank.order.ordering
    by_list = join_keys(queryset, ordering).all()
    queries.set_order(by_list.query, options.parent.attname, *rank.order.terms(options))
    for name in depths:
        queries.select_also(by_list.query, name, queries.apart(_top_depth(region), name))
    rows, nodes = load(by_list)
    pks = list(map(itemgetter(0), nodes))
    if region.node is None:  # As in SQL, a node whose parent is missing comes after the roots.
        nodes.sort(key=lambda node: node[2] is not None)
    order = stored_order(options, nodes)
    for name in depths:
        for pk, row in zip(pks, rows, strict=True):
            vars(row)[name] += order[pk]
    # An annotation's join may repeat a node.
    place = {pk: index for index, pk in enumerate(order)}
    pairs = sorted(zip(map(place.__getitem__, pks), rows, strict=True), key=itemgetter(0))
    return list(map(itemgetter(1), pairs))


def _top_depth(region: Region) -> Expression:
    if region.node is None or region.relatives is None:
        return Value(0)
    return _DepthOf(region.relatives.model, region.node.pk, not region.relatives.include_self)


class _DepthOf(Expression):
    """The depth of one node, or of its children."""

    output_field = IntegerField()

    def __init__(self, model: type[models.Model], pk: Pk | None, children: bool) -> None:
        super().__init__()
        self.model, self.pk, self.children = model, pk, children

    def as_sql(self, compiler: SQLCompiler, connection: BaseDatabaseWrapper) -> tuple[str, Any]:
        walks = walks_of(connection, options_of(self.model))
        sql, params = walks.finish(walks.depth_of(walks.value(walks.options.pk, self.pk)))
        return f"(({sql}) + {self.children:d})", tuple(params)


def with_cycle_check(queryset: AnyQuerySet) -> AnyQuerySet | None:
    """Return a queryset in tree order that raises ``CycleError`` on loading a node of a cycle.

    Its rows have one more column, which ``without_cycle_check()`` takes out. None means that
    there is nothing to add.
    """
    query = queryset.query
    if (
        (rank := own_rank(query)) is None
        or is_combined(queryset)
        or _CHECK in queries.annotations_of(query)
    ):
        return None
    checked = queryset.all()
    value: Expression = rank.column(checked.query)
    value = Max(value) if queries.groups_by_values(query) else value
    queries.select_also(checked.query, _CHECK, _CycleCheck(value, model=queryset.model))
    return checked


def without_cycle_check(row: Any) -> Any:
    return results.without_column(row, _CHECK, _CHECKED)


class _CycleCheck(Func):
    """A row's rank, which is looked at as it is loaded."""

    template = "%(expressions)s"

    def get_db_converters(self, connection: BaseDatabaseWrapper) -> list[Callable[..., object]]:
        options, is_sound = options_of(self.extra["model"]), False

        def check(rank: int, *_context: object) -> object:
            nonlocal is_sound
            if rank == LAST and not is_sound:
                # This names the cycle. If there is none, the row is one that the walk could not
                # see, as when SELECT ... FOR UPDATE on MySQL reads past its snapshot.
                read_nodes(options, options.all_rows(connection.alias))
                is_sound = True
            return _CHECKED

        return [check]


def nest(queryset: AnyQuerySet) -> tuple[list[models.Model], list[tuple[models.Model, Node]]]:
    """Fill in the children and parents of a queryset's rows. Return the top ones, and all."""
    options = options_of(queryset.model)
    if results.value_names(queryset) is not None:
        raise TypeError("as_tree() needs instances. Call it without values() or values_list().")
    rows, nodes = load(queryset)
    stored_order(options, nodes)  # The nodes of a cycle would be left out without a word.
    by_link: dict[Pk, tuple[models.Model, Node]] = {}
    for row, node in zip(rows, nodes, strict=True):
        by_link.setdefault(node[1], (row, node))
    roots: list[models.Model] = []
    children: dict[Pk | None, list[models.Model]] = defaultdict(list)
    is_ordered = bool(queries.order_terms(queryset.query))
    for row, (_pk, _link, parent) in by_link.values():
        if parent in by_link:
            options.parent.set_cached_value(row, by_link[parent][0])
            children[parent].append(row)
        else:  # Meta.ordering puts the top level first on some databases, and last on others.
            (roots if parent is None and not is_ordered else children[None]).append(row)
    if not options.parent.remote_field.hidden:
        for link, (row, _node) in by_link.items():
            results.set_related_rows(row, options.parent.remote_field, children.get(link, []))
    return roots + children[None], list(by_link.values())

"""Arranges loaded rows, which mostly show their order without a walk."""

from __future__ import annotations

from collections import defaultdict
from operator import attrgetter, itemgetter
from typing import Any

from django.db import models
from django.db.models import F, Func, Value

from ordering_app.engine.reading.trees.order import (
    Depths,
    Reader,
    parent_link,
    stored_order,
)
from ordering_app.engine.reading.trees.ranks import Depth, own_rank
from ordering_app.engine.reading.trees.relatives import Several, Walk
from ordering_app.engine.shape import Shape, shape_of
from ordering_app.engine.storage.key_expressions import join_keys
from ordering_app.engine.types import AnyQuerySet, Node, Pk


def load(queryset: AnyQuerySet) -> tuple[list[models.Model], list[Node]]:
    """Return a queryset's instances, and each as a node."""
    shape = shape_of(queryset.model)
    names = [shape.pk.attname, shape.link.attname, shape.parent.attname]
    parent = parent_link(shape)
    if (queryset.query.deferred_loading[0] or not isinstance(parent, F)) and (
        not queryset.query.combinator
    ):
        columns = {"_node_pk": F(names[0]), "_node_link": F(names[1]), "_node_parent": parent}
        # Under a filter by a window, as in a sliced prefetch, Django merges equal columns.
        apart = {n: Func(each, template="%(expressions)s", name=n) for n, each in columns.items()}
        queryset, names = queryset.annotate(**apart), list(columns)
    rows = list(queryset)
    try:  # A foreign key's descriptor is a call per row.
        return rows, list(map(itemgetter(*names), map(vars, rows)))
    except KeyError:  # A union of querysets that defer one of these.
        return rows, list(map(attrgetter(*names), rows))


def in_order(queryset: AnyQuerySet) -> list[models.Model] | None:
    """Return the instances of a queryset that is in tree order, or None if SQL must order them."""
    query: Any = queryset.query
    rank = own_rank(query)
    if (
        rank is None
        or queryset._fields is not None  # type: ignore[attr-defined]
        or query.is_sliced
        or query.combinator
        or query.distinct_fields
        or not query.standard_ordering
        # Ordering by a relation may repeat rows.
        or any(f.is_relation and f.name in rank.order.names for f in query.get_meta().get_fields())
    ):
        return None
    shape = shape_of(queryset.model)
    # PostgreSQL cannot lock the rows of an outer join.
    unordered = join_keys(queryset, None if query.select_for_update else rank.order.ordering).all()
    query = unordered.query
    query.order_by = (shape.parent.attname, *rank.order.terms(shape))  # As the index has it.
    depths = [name for name, each in query.annotation_select.items() if isinstance(each, Depth)]
    if rank.order.names.isdisjoint(depths):
        query.annotations.update({name: Value(-n) for n, name in enumerate(depths, 1)})
        query._annotation_select_cache = None
    rows, nodes = load(unordered)
    order = stored_order(shape, nodes)
    pks = list(map(itemgetter(0), nodes))
    tops = {node[2]: node[0] for node in nodes if not order[node[0]]}
    if len(tops) > 1 or (depths and tops.keys() - {None}):
        reader = Reader(shape, queryset.db, rank.order, queryset.query)
        order = _completed(reader, order, list(tops.values()))
    for name in depths:
        for pk, row in zip(pks, rows, strict=True):
            setattr(row, name, order.get(pk))
    by_pk = dict(zip(pks, rows, strict=True))
    if len(by_pk) == len(rows):
        return [by_pk[pk] for pk in order if pk in by_pk]
    copies = defaultdict(list)  # A join repeats rows.
    for pk, row in zip(pks, rows, strict=True):
        copies[pk].append(row)
    return [row for pk in order for row in copies[pk]]


def _completed(reader: Reader, order: Depths, tops: list[Pk]) -> Depths:
    """Return the true order and depths of nodes, some of whose ancestors were not loaded."""
    start = Several(tuple(order if len(tops) > 1 else tops))
    found = reader.read(Walk(reader.shape.model, start, down=False))
    if len(tops) > 1:
        return found
    base = found.get(tops[0], 0)
    return {pk: base + depth for pk, depth in order.items()}


def nest(queryset: AnyQuerySet) -> list[models.Model]:
    """Return the top nodes among a queryset's rows, with children and parents filled in."""
    shape = shape_of(queryset.model)
    if queryset._fields is not None:  # type: ignore[attr-defined]
        raise TypeError("as_tree() needs instances. Call it without values() or values_list().")
    rows, nodes = load(queryset)
    stored_order(shape, nodes)  # The nodes of a cycle would be left out without a word.
    by_link: dict[Pk, models.Model] = {}
    children: dict[Pk | None, list[models.Model]] = defaultdict(list)
    for row, (_pk, link, _parent) in zip(rows, nodes, strict=True):
        by_link.setdefault(link, row)
    roots: list[models.Model] = []
    for row, (_pk, link, parent) in zip(rows, nodes, strict=True):
        if by_link[link] is not row:
            continue
        if parent in by_link:
            shape.parent.set_cached_value(row, by_link[parent])
            children[parent].append(row)
        else:
            is_first = parent is None and not queryset.query.order_by
            (roots if is_first else children[None]).append(row)
    for link, row in by_link.items():
        _set_children(shape, row, children.get(link, []))
    return roots + children[None]


def _set_children(shape: Shape, row: models.Model, children: list[models.Model]) -> None:
    relation: Any = shape.parent.remote_field
    if relation.hidden:
        return
    cache = vars(row).setdefault("_prefetched_objects_cache", {})
    cache.pop(relation.cache_name, None)
    queryset = getattr(row, relation.accessor_name).get_queryset()
    queryset._result_cache, queryset._prefetch_done = children, True
    cache[relation.cache_name] = queryset

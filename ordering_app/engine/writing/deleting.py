"""Finds the subtrees that a delete takes along, for Django's collector to delete."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

from django.db import models

from ordering_app._django import cascades
from ordering_app.engine.backends.walks import walks_of
from ordering_app.engine.options import has_lists, options_of
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet, Pk

#: For each delete that is under way, the nodes that it has found, by their model.
_found: WeakKeyDictionary[Any, dict[type[models.Model], set[Pk]]] = WeakKeyDictionary()


def cascade(collector: Any, field: Any, children: AnyQuerySet, using: str) -> None:
    """Add some nodes and all below them to a delete."""
    options = options_of(field.model) if has_lists(field.model) else None
    if options and options.is_tree and field is options.parent and cascades.only_deletes(collector):
        nodes = _by_one_walk(collector, Store(options, using), children)
    else:  # A model in a migration has no walks, and another collector may hide rows.
        nodes = _level_by_level(collector, field, children)
    if nodes:
        models.CASCADE(collector, field, nodes, using)  # type: ignore[arg-type]


def _level_by_level(collector: Any, field: Any, children: AnyQuerySet) -> list[models.Model]:
    collected = cascades.collected(collector).get(field.model, ())
    nodes = dict.fromkeys(children)
    level = [node for node in nodes if node not in collected]
    while level:
        level = [row for row in cascades.referring_to(collector, field, level) if row not in nodes]
        nodes.update(dict.fromkeys(level))
    return list(nodes)


def _by_one_walk(collector: Any, store: Store, children: AnyQuerySet) -> list[models.Model]:
    """Return the nodes that Django must see as instances. Usually they are deleted unread."""
    options, backend = store.options, store.backend
    # Django asks again about the children of all the nodes that it is given.
    found = _found.setdefault(collector, {}).setdefault(options.model, set())
    tops = [pk for pk in children.order_by().values_list("pk", flat=True) if pk not in found]
    walks, pks = walks_of(store.connection, options), list[Pk]()
    for part in backend.parts(tops):
        among, params = backend.among(options.pk, tops[part])
        rows = backend.fetch(walks.walk(f"{walks.pk} IN ({among})", down=True), params)
        pks += [store.pk_from_db(row[0]) if store.names.converters else row[0] for row in rows]
    pks = sorted(set(pks) - found)
    found.update(pks)
    parts = [pks[part] for part in backend.parts(pks)]
    if not pks or _delete_unread(collector, store, parts):
        return []
    nodes = options.model._base_manager.using(store.using).order_by()
    return [node for part in parts for node in nodes.filter(store.having(part))]


def _delete_unread(collector: Any, store: Store, parts: Sequence[Sequence[Pk]]) -> bool:
    """Have nodes deleted by their keys alone, and return whether that is possible."""
    model, parent = store.options.model, store.options.parent
    # Nodes that were named through a proxy are counted under its name.
    proxied = {
        row.pk
        for kind, rows in cascades.collected(collector).items()
        if kind._meta.proxy and issubclass(kind, model)
        for row in rows
    }
    if cascades.needs_instances(model) or not all(map(proxied.isdisjoint, parts)):
        return False
    related: list[AnyQuerySet] = []
    for field, goes_unread in cascades.relations(collector, model):
        if not isinstance(field, models.ForeignKey):
            return False
        for rows in () if field is parent else (_referring(store, field, each) for each in parts):
            if goes_unread:
                related.append(rows)
            elif rows.exists():
                return False
    nodes = [store.rows().filter(store.having(part)) for part in parts]
    for rows in nodes:
        cascades.clear_first(collector, rows, parent)
    for rows in (*related, *nodes):
        cascades.delete_unread(collector, rows)
    return True


def _referring(store: Store, field: Any, pks: Sequence[Pk]) -> AnyQuerySet:
    rows: AnyQuerySet = field.model._base_manager.using(store.using)
    if field.target_field is store.options.pk:
        return rows.filter(having(field, pks))
    values = store.rows().filter(store.having(pks)).values(field.target_field.attname)
    return rows.filter((f"{field.attname}__in", values))

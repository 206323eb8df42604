"""Renews a tree's stored depth, path and order, for the subtrees that a write has touched.

The values are worked out from the roots down, from parents, keys and sources alone. So no value
that ``update()`` or raw SQL has left stale is passed on.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from django.db import IntegrityError, models
from django.db.models import Q
from django.utils.translation import gettext as _

from ordering_app.engine import keys
from ordering_app.engine.column_base import ColumnLimit, StoredColumn
from ordering_app.engine.reading.lists import whole_lists
from ordering_app.engine.reading.trees.relatives import One, Relatives, Several
from ordering_app.engine.storage import spellings
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyField, Group, ListId, Pk, parent_of
from ordering_app.engine.values import as_stored, fold

#: A value for each of ``Shape.columns``.
Values: TypeAlias = tuple[Any, ...]


class PathClash(ColumnLimit, IntegrityError):
    def __init__(self, column: StoredColumn) -> None:
        # The other node may be one that the user cannot see, so its path is not quoted.
        message = _("Two nodes would have the same %(field)s. Rename one of them first.")
        super().__init__(message % {"field": column.verbose_name}, column)


class Node(NamedTuple):
    pk: Any
    link: Any
    key: int
    list: ListId
    #: For each column: the value of its source, and what it holds now.
    sources: Values
    stored: Values


def read(store: Store, condition: Q | Any) -> list[Node]:
    shape = store.shape
    sources = [None if field is None else field.attname for field in shape.column_sources]
    stored = [column.attname for column in shape.columns]
    own = [shape.pk.attname, shape.link.attname, shape.key.attname, *shape.list_attnames]
    names = list(dict.fromkeys([*stored, *own, *filter(None, sources)]))
    pk, link, key, *lists = map(names.index, own)
    at = [None if name is None else names.index(name) for name in sources]
    return [
        Node(
            row[pk],
            row[link],
            row[key],
            tuple([row[each] for each in lists]),
            tuple([None if each is None else row[each] for each in at]),
            row[: len(stored)],
        )
        for row in store.rows().filter(condition).order_by().values_list(*names)
    ]


def subtrees(store: Store, pks: Collection[Pk]) -> Any:
    """Return the condition for some nodes with all their descendants."""
    start = One(*pks) if len(pks) == 1 else Several(store.shape.pk, list(pks))
    return Relatives(store.shape.model, start, down=True).as_condition()


def derive(store: Store, nodes: Sequence[Node]) -> dict[Pk, Values]:
    """Return the values that some whole subtrees should have. Under a cycle they are all None."""
    shape, columns = store.shape, store.shape.columns
    every = {node.link: node for node in nodes}
    if outside := {parent_of(node.list) for node in nodes} - {None, *every}:
        start = Several(shape.link, [link for link in outside if link is not None])
        above = read(store, Relatives(shape.model, start, down=False).as_condition())
        every = {node.link: node for node in above} | every
    parents = [parent_of(node.list) for node in every.values()]
    spelled = spellings.as_known(store.backend, shape.link, every, parents)
    children: dict[object, list[Node]] = {}
    for parent, node in zip(parents, every.values(), strict=True):
        children.setdefault(spelled.get(parent, parent), []).append(node)
    nothing = (None,) * len(columns)
    found: dict[Pk, Values] = {}
    waiting: list[tuple[object, Values]] = [(None, nothing)]
    while waiting:
        link, values = waiting.pop()
        for node in children.pop(link, ()):
            own = zip(columns, values, node.sources, strict=True)
            found[node.pk] = tuple([column.derive(value, source) for column, value, source in own])
            waiting.append((node.link, found[node.pk]))
    return {node.pk: found.get(node.pk, nothing) for node in nodes}


def renew(store: Store, condition: Q | Any, *, untie: bool = True) -> dict[Pk, Values]:
    """Store the right values in some whole subtrees, and return them."""
    shape, nodes = store.shape, read(store, condition)
    if untie and shape.column("order"):
        # Siblings that share a key would share a value, and their subtrees would mingle.
        counts = Counter((node.list, node.key) for node in nodes)
        new: dict[Pk, int] = {}
        for rows in whole_lists(store, {at for (at, _key), n in counts.items() if n > 1}).values():
            new |= keys.untie(rows)
        if new:
            store.write(new)
            if others := new.keys() - {node.pk for node in nodes}:
                condition = Q(condition) | Q(subtrees(store, others))
            return renew(store, condition, untie=False)
    values = derive(store, nodes)
    if stale := [node for node in nodes if values[node.pk] != node.stored]:
        _write(store, stale, values)
    return values


def renew_tree(store: Store, group: Group) -> dict[Pk, Values]:
    return renew(store, Q(*zip(store.shape.group_attnames, group, strict=True)))


def _write(store: Store, nodes: Sequence[Node], values: Mapping[Pk, Values]) -> None:
    shape = store.shape
    changed = [
        (at, column)
        for at, column in enumerate(shape.columns)
        if any(node.stored[at] != values[node.pk][at] for node in nodes)
    ]
    unique = [(at, column) for at, column in changed if shape.unique_sets(column)]
    for at, column in unique:
        # A constraint is checked row by row, so a path must be given up before another takes it.
        wanted = {fold(values[node.pk][at]) for node in nodes} - {None}
        if taken := [node.pk for node in nodes if fold(node.stored[at]) in wanted]:
            store.rows().filter(store.having(taken)).update(**{column.attname: None})
    rows = {node.pk: [values[node.pk][at] for at, _column in changed] for node in nodes}
    try:
        store.backend.assign_columns([column for _at, column in changed], rows)
    except IntegrityError as error:
        if not unique:
            raise
        raise PathClash(unique[0][1]) from error


def give_up_paths(store: Store, pks: Collection[Pk]) -> None:
    """Clear the unique paths of some subtrees, which could clash before they are renewed."""
    if names := [each.attname for each in store.shape.columns if store.shape.unique_sets(each)]:
        found = [node.pk for node in store.walk(store.shape.pk, pks, down=True)]
        store.rows().filter(store.having(found)).update(**dict.fromkeys(names))


def update_instances(
    store: Store, instances: Iterable[models.Model], known: Mapping[Pk, Values]
) -> None:
    """Give instances their stored values. Those that are not ``known`` are read."""
    shape = store.shape
    rows = [(shape.pk_of(row), row) for row in instances if row.pk is not None]
    names = [column.attname for column in shape.columns]
    if missing := {pk for pk, _row in rows} - known.keys():
        found = store.rows().filter(store.having(missing)).order_by()
        known = {**known, **{row[0]: row[1:] for row in found.values_list("pk", *names)}}
    for pk, row in rows:
        vars(row).update(zip(names, known.get(pk, ()), strict=False))


def validate(
    store: Store, instance: models.Model, target: ListId, changed: Collection[str]
) -> None:
    """Raise what saving an instance in a list would, with the values ``changed``. Write nothing."""
    shape = store.shape
    nodes = [] if instance.pk is None else read(store, subtrees(store, [shape.pk_of(instance)]))
    own = next((node for node in nodes if node.pk == shape.pk_of(instance)), None)
    nothing = (None,) * len(shape.columns)
    sources = list(nothing if own is None else own.sources)
    for at, field in enumerate(shape.column_sources):
        if field is shape.key:
            sources[at] = 0
        elif field is not None and (own is None or field.attname in changed):
            value = getattr(instance, field.attname)
            if value in field.empty_values or hasattr(value, "resolve_expression"):
                sources[at] = None  # It is filled in later.
            else:
                sources[at] = as_stored(field, value)
    pk, link = (object(), object()) if own is None else (own.pk, own.link)
    nodes = [node for node in nodes if node is not own]
    values = derive(store, [Node(pk, link, 0, target, tuple(sources), nothing), *nodes])
    group = dict(zip(shape.group_fields, shape.group_of(target), strict=True))
    others = store.rows().exclude(store.having([] if own is None else list(values)))
    for at, column in enumerate(shape.columns):
        for fields in shape.unique_sets(column, unconditional=True):
            beside: list[AnyField] = [field for field in fields if field is not column]
            if sources[at] is not None and all(group.get(field) is not None for field in beside):
                paths = having(
                    column, [each[at] for each in values.values() if each[at] is not None]
                )
                if others.filter(
                    paths, **{field.attname: group[field] for field in beside}
                ).exists():
                    raise PathClash(column)

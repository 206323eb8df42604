"""Mends what the diagnosis found, one short transaction at a time.

Live writers may have changed anything since, so each repair looks again under
the lock. The model's veto is not asked: damage has to be mendable.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from django.db import transaction

from ordering_app.engine import diagnosis, gaps, keys, locks, named, trees
from ordering_app.engine.changes import announce
from ordering_app.engine.locks import Locks
from ordering_app.engine.shape import ListId
from ordering_app.engine.sql import Place
from ordering_app.engine.store import Store


def _fresh_keys(store: Store, **lookups: Any) -> dict[Any, int]:
    pks = list(store.rows().filter(**lookups).order_by(*store.order).values_list("pk", flat=True))
    return dict(zip(pks, keys.fresh(len(pks)), strict=True))


def respace(store: Store, list_id: ListId) -> None:
    """Give a list evenly spaced keys, in the order that it has."""

    def work() -> bool:
        if store.ordering is not None and store.ordering not in diagnosis.orderings(store):
            return False
        store.write(_fresh_keys(store, **store.shape.lookups(list_id)))
        return True

    Locks(store, store.shape.groups_of([list_id])).run(work)


def break_cycle(store: Store, cycle: Sequence[Place]) -> None:
    """Move a cycle's first node to the end of the top level."""
    held = Locks(store, store.shape.groups_of(node.list for node in cycle))

    def work() -> bool:
        places = store.places([node.pk for node in cycle])
        held.require(store.shape.groups_of(node.list for node in places))
        for still in diagnosis.cycles({node.link: node for node in places}):
            node = min(still, key=lambda place: place.pk)
            target = (None, *node.list[1:])
            store.write(gaps.plan(store, target, [node.pk], gaps.END), [node.pk], target)
            named.rows_arrived(store, target, [node.pk], [])
            return bool(announce(store, "move", [target, node.list], [node.pk]))
        return False

    held.run(work)


def regroup(store: Store, stray: Place) -> None:
    """Carry a child and its subtree into the group of its tree's root."""
    shape = store.shape
    held = Locks(store, shape.groups_of([stray.list]))

    def work() -> bool:
        line = list(store.read(trees.ancestors(store.rows(), stray.pk, include_self=True)))
        # A stray further up decides the group of everything below it.
        node = next((n for n in line if not trees.same_group(store, n.list, line[0].list)), None)
        if node is None:
            return False
        target = (node.list[0], *line[0].list[1:])
        below = list(store.read(trees.descendants(store.rows(), node.pk, include_self=True)))
        held.require(shape.groups_of([target, *(place.list for place in below)]))
        store.write(_fresh_keys(store, **{shape.parent.attname: target[0]}), [node.pk], target)
        named.rows_arrived(store, target, [], trees.carry_subtrees(store, [node], target))
        return bool(announce(store, "move", [target, node.list], [node.pk]))

    held.run(work)


def drop_leftover_keys(store: Store) -> None:
    def work() -> bool:
        return bool(diagnosis.leftover_keys(store).delete()[0])

    named.locks_of(store.ordering, store.using).run(work)


def drop_leftover_locks(store: Store, names: Collection[str]) -> None:
    with transaction.atomic(store.using):
        store.raise_versions(sorted(names))
        unused = diagnosis.leftover_locks(store).intersection(names)
        locks.version_rows(store, unused).delete()

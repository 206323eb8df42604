"""Raw saves, as of a fixture or a restored version: stored as given, and mended on commit.

The rows come one at a time and in any order, so a tie or a cycle on the way
may be gone with the next row. Only what is left at the end is damage.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from typing import TypeVar

from django.db import OperationalError, models

from ordering_app._django.commit_hooks import commit_hooks
from ordering_app._django.connections import in_atomic
from ordering_app.engine import keys
from ordering_app.engine.instances import has_key
from ordering_app.engine.options import KEY, options_of
from ordering_app.engine.reading.lists import by_list
from ordering_app.engine.reading.orderings import orderings_for
from ordering_app.engine.repair import diagnosis, fixes
from ordering_app.engine.storage.locks import Locks
from ordering_app.engine.storage.named_store import scope_of
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyField, ListId, Pk, Place
from ordering_app.engine.values import as_stored
from ordering_app.engine.writing import columns, gaps, rules, saves

T = TypeVar("T")

logger = logging.getLogger("ordering_app")


def insert(instance: models.Model, using: str, write: Callable[[], Pk]) -> None:
    """Have ``write`` insert a row, which goes last if it was given no key.

    This takes no lock, as a migration may load a fixture before the table of locks exists.
    """
    options = options_of(type(instance))
    store = Store(options, using)
    if not has_key(instance):
        _begin_writing(store)
        list_id = tuple(map(as_stored, options.list_fields, options.list_of(instance)))
        setattr(instance, KEY, _last_key(store, list_id))
    vars(instance).update(dict.fromkeys(column.attname for column in options.columns))
    _note(store, write())


def update(
    instance: models.Model,
    using: str,
    given: Mapping[AnyField, object],
    write: Callable[[Mapping[str, object]], T],
) -> T:
    """Have ``write`` store a row's place. Without a key, it keeps its own or goes last."""
    options = options_of(type(instance))
    store, pk = Store(options, using), options.pk_of(instance)
    values = {f.attname: as_stored(f, value) for f, value in given.items() if f is not options.key}
    key = {KEY: given[options.key]} if options.key in given and has_key(instance) else {}

    def move() -> tuple[Place, ListId] | None:
        for place in store.places([pk]):
            target = options.replace(place.list, values)
            if key.get(KEY, place.key) != place.key or target != place.list:
                return place, target
        return None

    _begin_writing(store)
    if (guess := move()) is None:
        result = write({})
        if result and options.watched_fields:
            _note(store, pk)
        return result
    locks = Locks(store, options.groups_of([guess[0].list, guess[1]]))
    alone = not in_atomic(store.connection)

    def work() -> T:
        place, target = move() or guess
        locks.require(options.groups_of([place.list, target]))
        if alone and options.is_tree:  # No later row can undo a cycle before this one is committed.
            rules.PlannedTree(store, saves.arrival(store, place, target)).require_no_cycle()
        result = write({**values, **(key or {KEY: _last_key(store, target)})})
        _note(store, pk)
        return result

    return locks.run(work)


def _last_key(store: Store, list_id: ListId) -> int:
    new = object()
    found = gaps.make_room(store, list_id, [new], gaps.END)
    key = found.pop(new)
    if found:
        store.write(found)
    return key


def validate(instance: models.Model, using: str) -> None:
    """Raise if this transaction saved the node raw, under a parent that it cannot have."""
    options = options_of(type(instance))
    if options.is_tree and instance.pk is not None:
        store = Store(options, using)
        if (noted := _noted(store)) and options.pk_of(instance) in noted.pks:
            saves.validate_parent(store, instance)


def _begin_writing(store: Store) -> None:
    if not _noted(store):
        # The table of locks may not exist yet. A database that stays busy fails the write itself.
        with suppress(OperationalError):
            store.backend.begin_writing()


class _Noted:
    """The rows of one model that a transaction has saved raw. It is its own commit hook."""

    def __init__(self, store: Store, pk: Pk) -> None:
        self.store = Store(store.options, store.using)
        self.pks = {pk}

    def __call__(self) -> None:
        store, pks, self.pks = self.store, self.pks, set()
        if store.options.is_tree:
            _mend_parents(store, pks)
        _mend_keys(store, pks)
        rows = store.rows().filter(store.having(pks))
        if store.options.sorted_by or store.options.columns:
            lists = {place.list for place in store.places(pks)}
            if store.options.sorted_by:
                fixes.sort(store, lists)
            if store.options.columns:  # Inserts took no lock, so a parent may have moved meanwhile.
                renew = partial(columns.renew, store, pks)
                Locks(store, store.options.groups_of(lists)).hold(renew, between_lists=False)
        for ordering in orderings_for(rows) if store.options.ordering_model else ():
            # An ordering without any key may have them all in the next fixture.
            if ordering._keys._base_manager.using(store.using).filter(ordering=ordering).exists():
                _mend_keys(store.in_ordering(ordering), pks)


def _noted(store: Store) -> _Noted | None:
    # Kept among the hooks, the note goes with a rollback.
    for hook in commit_hooks(store.using):
        if isinstance(hook, _Noted) and hook.pks and hook.store.options is store.options:
            return hook
    return None


def _note(store: Store, pk: Pk) -> None:
    if store.options.columns:  # Ties are left for the commit, as a later row may undo them.
        columns.renew(store, [pk], untie=False)
    if noted := _noted(store):
        noted.pks.add(pk)
    elif in_atomic(store.connection) or store.connection.get_autocommit():
        store.connection.on_commit(_Noted(store, pk))


def _mend_parents(store: Store, pks: Collection[Pk]) -> None:
    options = store.options
    label = options.model._meta.label
    nodes: dict[Pk | None, Place] = {
        node.link: node for node in store.walk(options.pk, pks, down=False)
    }
    for cycle in diagnosis.cycles(nodes):
        fixes.break_cycle(store, cycle)
        pk = min(node.pk for node in cycle)
        logger.warning("A raw save left %s %s in a cycle. It went to the top level.", label, pk)
    if options.group_fields:
        links = [node.link for node in nodes.values() if node.pk in pks]
        children = store.read(store.rows().filter(having(options.parent, links)).order_by())
        for stray in diagnosis.strays(store, nodes | {node.link: node for node in children}):
            fixes.regroup(store, stray)
            logger.warning("After a raw save, %s %s went to its parent's group.", label, stray.pk)


def _mend_keys(store: Store, pks: Collection[Pk]) -> None:
    """Untie the lists in which one of these rows shares its key, or has none."""
    rows = store.rows().filter(**scope_of(store.ordering)).order_by()
    places = list(store.read(rows.filter(store.having(pks))))
    if not places:
        return
    held = [place.key for place in places]
    rows = rows.filter(store.options.covering(place.list for place in places))
    near = rows.alias(_key=store.key).filter(_key__range=(min(held), max(held)))
    found = by_list(store, store.read(near.order_by(*store.options.list_attnames)))
    own = store.same_lists([*found, *(place.list for place in places)])
    for list_id in {own[place.list] for place in places} & found.keys():
        if len(set(found[list_id].values()) - {keys.UNPLACED}) < len(found[list_id]):
            # The rows that were saved keep their keys, as more rows of the fixture may follow.
            fixes.rekey(store, list_id, lambda rows: keys.untie(rows, keep=pks))

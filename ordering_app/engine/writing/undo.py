"""Restoring the places that a write replaced."""

from __future__ import annotations

from django.db import models
from django.utils.translation import gettext as _

from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.shape import shape_of
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import ListId, Pk, Place
from ordering_app.engine.writing import moves, named_keys, subtrees
from ordering_app.engine.writing.changes import Change, Replaced
from ordering_app.engine.writing.operation import Hooks, Operation, approve
from ordering_app.exceptions import InvalidMove, StaleOrder


def undo(change: Change, hooks: Hooks | None = None) -> Change:
    if not change:
        return change
    old = change._replaced
    if old is None or not old.keys:
        raise InvalidMove("Only a move, a reorder or a sort can be undone. Delete new rows.")
    hooks = hooks or Hooks()
    hooks.if_version = list(old.versions.values())
    store = Store(shape_of(old.model), old.using, change.ordering)
    operation = Operation(old.model, store, change.action, old.versions, hooks)
    return operation.run(lambda: _restore(operation, old, change.pks))


def stale() -> StaleOrder:
    return StaleOrder(_("The order has been changed since."))


def _restore(operation: Operation, old: Replaced, placed: list[Pk]) -> None:
    store = operation.store
    operation.require(set(old.versions))
    # Rows that were deleted meanwhile are left out. A write that skips the
    # engine, or a rollback of this change, shows in the keys alone.
    now = {place.pk: place for place in store.places(old.written)}
    if any(place.key != old.written[pk] for pk, place in now.items()):
        raise stale()
    if not (pks := [pk for pk in placed if pk in now]):
        return
    operation.hooks.found({pk: now[pk] for pk in pks})
    returning: dict[ListId, list[Place]] = {}
    for pk in pks:
        if pk in old.lists:
            returning.setdefault(old.lists[pk], []).append(now[pk])
    for target, rows in returning.items():
        _require_list(store, target)
        operation.hooks.arriving(rows, target)
        approve(store, "move", [row.pk for row in rows], rows, target)
    if staying := [pk for pk in pks if pk not in old.lists]:
        approve(store, operation.action, staying)
    own = old.keys[None if store.ordering is None else store.ordering.pk]
    operation.replaces(store, {pk: own[pk] for pk in now}, {pk: now[pk].key for pk in now})
    default, keys = store.in_ordering(None), dict(old.keys.get(None, {}))
    if store.ordering is not None:
        operation.replaces(default, keys, {})
    with operation.save_signals({pk: own[pk] for pk in staying}):
        # All keys wait out of the way, if they must, so that none is met in its old list.
        default.park(keys)
        for target, rows in returning.items():
            with operation.save_signals({row.pk: own[row.pk] for row in rows}, target):
                default.update([row.pk for row in rows], default.list_values(target))
                moves.settle(operation, rows, target)
        default.set_keys(keys)
        _restore_named_keys(store, old)
    for target, rows in returning.items():
        subtrees.require_no_cycle(store, rows, target)
    operation.placed([*returning, *(now[pk].list for pk in pks)], pks)


def _require_list(store: Store, target: ListId) -> None:
    """Require the parent, and whatever else made the list, to be there still."""
    for field, value in store.list_values(target).items():
        if isinstance(field, models.ForeignKey) and value is not None:
            related = field.related_model._base_manager.using(store.using)
            if not related.filter(**{field.target_field.attname: value}).exists():
                raise stale()


def _restore_named_keys(store: Store, old: Replaced) -> None:
    model = store.shape.ordering_model
    if model is None:
        return
    for ordering in model._base_manager.using(store.using).filter(pk__in=old.keys.keys() - {None}):
        keys = old.keys[ordering.pk]
        store.in_ordering(ordering).set_keys({pk: k for pk, k in keys.items() if k != UNPLACED})
        if keyless := [pk for pk, key in keys.items() if key == UNPLACED]:
            named_keys.keys_of(store, model, keyless).filter(ordering=ordering).delete()

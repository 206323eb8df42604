"""What save() adds to an update: a changed list is a move, and a rename may be one too."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import date, time, timedelta
from numbers import Number
from types import NoneType
from typing import Generic, TypeVar
from uuid import UUID

from django.db import DataError, IntegrityError, models, router, transaction

from ordering_app.engine.instances import loaded, remember
from ordering_app.engine.options import KEY, options_of
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyField, ListId, Place, under
from ordering_app.engine.values import as_stored
from ordering_app.engine.writing import columns, gaps, keeping_sorted, new_rows, rules
from ordering_app.engine.writing.changes import Plan
from ordering_app.engine.writing.operation import Operation

T = TypeVar("T")

#: Only these are unchanged if they equal what was loaded. A dict may have been edited in place,
#: and an expression has a new result each time.
_IMMUTABLE = (NoneType, str, bytes, Number, date, time, timedelta, UUID)


def changed_values(
    instance: models.Model, using: str, values: Iterable[tuple[AnyField, object]]
) -> dict[str, object]:
    """Return the values of list fields and watched fields that were set since loading."""
    model = type(instance)
    options = options_of(model)
    known = loaded(instance)
    if instance._state.db != using and router.db_for_write(model, instance=instance) != using:
        known = {}  # It was loaded from an unrelated database.
    now = {
        field.attname: as_stored(field, value) if field in options.list_fields else value
        for field, value in values
        if field is not options.key
    }
    return {
        name: value
        for name, value in now.items()
        if (name, value) not in known.items()
        or not (name in options.list_attnames or isinstance(value, _IMMUTABLE))
    }


def arrival(store: Store, place: Place, target: ListId) -> Plan:
    """Return the plan, without its keys, for one row that goes to another list."""
    if store.same_list(place.list, target):
        return Plan()
    old_keys = {place.pk: place.key}
    return Plan([place.pk], [target, place.list], old_keys=old_keys, arrivals={target: [place]})


def update(
    instance: models.Model,
    using: str,
    changed: Mapping[str, object],
    save: Callable[[Mapping[str, object]], T],
) -> T:
    """Save a row whose list, or one of whose watched fields, the caller changed.

    ``save`` updates the row, with these values for the key and for those fields.
    """
    operation = _Save(instance, using, changed, save)
    change = operation.run()
    if operation.pk in operation.replaced.written:
        setattr(instance, KEY, operation.replaced.written[operation.pk])
    remember(instance, {**changed, **change.lists[0]} if change else changed, using)
    return operation.result


class _Save(Operation, Generic[T]):
    action = "move"
    writes_only_order = chooses_order = False
    result: T

    def __init__(
        self,
        instance: models.Model,
        using: str,
        changed: Mapping[str, object],
        save: Callable[[Mapping[str, object]], T],
    ) -> None:
        options, known = options_of(type(instance)), loaded(instance)
        self.pk, self.changed, self.save = options.pk_of(instance), changed, save
        old_and_new = [{**changed, **known}, {**known, **changed}]
        groups = {tuple(map(values.get, options.group_attnames)) for values in old_and_new}
        super().__init__(type(instance), Store(options, using), groups)
        self.others = [instance]

    def read(self) -> None:
        self._plan, self.edited, self.groups = Plan(), {}, set()
        for place in self.store.places([self.pk]):
            target = self.options.replace(place.list, self.changed)
            # Even if the row is in that list already: unlocked, it could leave before the UPDATE.
            self.require(self.options.groups_of([place.list, target]))
            self._plan = arrival(self.store, place, target)
            if self.changed.keys() - self.options.list_attnames:
                self.edited = {self.pk: target}

    def plan(self) -> Plan:
        self._plan.keys = gaps.for_new_rows(self.store, self._plan.targets)
        return self._plan

    def write_places(self, plan: Plan) -> None:
        self.store.write({pk: key for pk, key in plan.keys.items() if pk != self.pk})
        key = {KEY: plan.keys[self.pk]} if plan.keys else {}
        self.result = self.save({**self.changed, **key})

    def save_signals(self, plan: Plan) -> AbstractContextManager[None]:  # type: ignore[override]
        return nullcontext()  # save() sends its own.


def validate(instance: models.Model, using: str) -> None:
    """Raise what save() would raise for the instance's list, and write nothing."""
    options, own = options_of(type(instance)), instance.__dict__
    store = Store(options, using)
    fields = [field for field in options.tracked_fields if field.attname in own]
    changed = changed_values(instance, using, [(field, own[field.attname]) for field in fields])
    if not changed:
        return
    if stored := [] if instance.pk is None else store.places([options.pk_of(instance)]):
        target = options.replace(stored[0].list, changed)
        plan = arrival(store, stored[0], target)
        rules.check(store, "move", plan)
        if options.sorted_by and not plan.pks and rules.has_veto(options):
            _validate_rename(store, stored[0], changed)
    else:
        target = tuple(map(as_stored, options.list_fields, options.list_of(instance)))
        _validate_new(store, target)
    if options.columns:
        columns.validate(store, instance, target, changed)


def _validate_rename(store: Store, place: Place, changed: Mapping[str, object]) -> None:
    """Ask the veto if new values would take a row to another place in its sorted list.

    Only the database can compare them, so they are stored and rolled back.
    """
    with suppress(IntegrityError, DataError), transaction.atomic(store.using):
        store.rows().filter(pk=place.pk).update(**changed)
        if keeping_sorted.settle(store, [place.pk], [place.list]).keys:
            rules.check(store, "move", Plan([place.pk]))
        transaction.set_rollback(True, store.using)


def _validate_new(store: Store, target: ListId) -> None:
    options = store.options
    # A blank group may still be filled in: by a view, or from the parent.
    has_group = not any(map(new_rows.is_blank, options.group_fields, options.group_of(target)))
    if options.is_tree and options.group_fields and has_group:
        rules.PlannedTree(store, Plan(arrivals={target: []})).require_same_groups()
    rules.check_new(store, {target: 1})


def validate_parent(store: Store, node: models.Model) -> None:
    """Raise if a node could not move under its parent, though it may be stored there."""
    target = tuple(map(as_stored, store.options.list_fields, store.options.list_of(node)))
    for place in store.places([store.options.pk_of(node)]):
        as_root = place._replace(list=under(None, target))
        tree = rules.PlannedTree(store, Plan(arrivals={target: [as_root]}))
        tree.require_same_groups()
        tree.require_no_cycle()

"""What save() adds to an update: a changed list is a move."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Generic, TypeVar

from django.db import models, router

from ordering_app.engine.instances import loaded, remember
from ordering_app.engine.shape import KEY, shape_of
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyField, ListId, Place, parent_of, under
from ordering_app.engine.values import as_stored
from ordering_app.engine.writing import gaps, inserts, rules
from ordering_app.engine.writing.changes import Change, Plan
from ordering_app.engine.writing.operation import Operation

T = TypeVar("T")


def changed_values(
    instance: models.Model, using: str, values: Iterable[tuple[AnyField, object]]
) -> dict[str, object]:
    """Return the list values that the caller set since loading, by attname."""
    model = type(instance)
    shape = shape_of(model)
    known = loaded(instance)
    if instance._state.db != using and router.db_for_write(model, instance=instance) != using:
        known = {}  # It was loaded from an unrelated database.
    now = {f.attname: as_stored(f, value) for f, value in values if f in shape.list_fields}
    return {name: value for name, value in now.items() if (name, value) not in known.items()}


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
    """Save a row whose list the caller changed: a move to the end of the new list.

    ``save`` updates the row, with these values for the key and the list fields.
    """
    operation = _Save(instance, using, changed, save)
    if change := operation.run():
        setattr(instance, KEY, operation.replaced.written[operation.pk])
    remember(instance, change.lists[0] if change else changed, using)
    return operation.result


class _Save(Operation, Generic[T]):
    action = "move"
    repeatable = False
    result: T

    def __init__(
        self,
        instance: models.Model,
        using: str,
        changed: Mapping[str, object],
        save: Callable[[Mapping[str, object]], T],
    ) -> None:
        shape, known = shape_of(type(instance)), loaded(instance)
        self.pk, self.changed, self.save = shape.pk_of(instance), changed, save
        old_and_new = [{**changed, **known}, {**known, **changed}]
        groups = {tuple(map(values.get, shape.group_attnames)) for values in old_and_new}
        super().__init__(type(instance), Store(shape, using), groups)

    def read(self) -> None:
        self._plan = Plan()
        for place in self.store.places([self.pk]):
            self._plan = arrival(self.store, place, self.shape.replace(place.list, self.changed))
        self.require(self.shape.groups_of(self._plan.lists))

    def plan(self) -> Plan:
        if self._plan.arrivals:
            self._plan.keys = gaps.at_end(self.store, self._plan.targets)
        return self._plan

    def write(self, plan: Plan) -> Change:
        if not plan.keys:  # It stays in its list, or is not stored.
            self.result = self.save(self.changed)
        return super().write(plan)

    def write_places(self, plan: Plan) -> None:
        if respaced := {pk: key for pk, key in plan.keys.items() if pk != self.pk}:
            self.store.write(respaced)
        self.result = self.save({**self.changed, KEY: plan.keys[self.pk]})

    def save_signals(self, plan: Plan) -> AbstractContextManager[None]:  # type: ignore[override]
        return nullcontext()  # save() sends its own.


def validate(instance: models.Model, using: str) -> None:
    """Raise what save() would raise for the instance's list, and write nothing."""
    shape, own = shape_of(type(instance)), instance.__dict__
    store = Store(shape, using)
    values = [(field, own[field.attname]) for field in shape.list_fields if field.attname in own]
    if not (changed := changed_values(instance, using, values)):
        return
    for place in [] if instance.pk is None else store.places([shape.pk_of(instance)]):
        rules.check(store, "move", arrival(store, place, shape.replace(place.list, changed)))
        return
    target = tuple(map(as_stored, shape.list_fields, shape.list_of(instance)))
    # A blank group may still be filled in: by a view, or from the parent.
    blank = any(map(inserts.is_blank, shape.group_fields, shape.group_of(target)))
    if shape.is_tree and shape.group_fields and parent_of(target) is not None and not blank:
        parent = store.rows().filter(**{shape.link.attname: parent_of(target)}).order_by()
        for place in store.read(parent):
            rules.require_same_group(store, place.list, target)


def validate_parent(store: Store, node: models.Model) -> None:
    """Raise if a node could not move under its parent, though it may be stored there."""
    target = tuple(map(as_stored, store.shape.list_fields, store.shape.list_of(node)))
    for place in store.places([store.shape.pk_of(node)]):
        as_root = place._replace(list=under(None, target))
        tree = rules.PlannedTree(store, Plan(arrivals={target: [as_root]}))
        tree.require_same_groups()
        tree.require_no_cycle()

"""What save() adds to an update: a changed list is a move."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from django.db import models, router

from ordering_app.engine.instances import loaded, remember
from ordering_app.engine.shape import KEY, shape_of
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyField, ListId, Place, parent_of, under
from ordering_app.engine.values import as_stored
from ordering_app.engine.writing import moves, subtrees
from ordering_app.engine.writing.gaps import END
from ordering_app.engine.writing.operation import Operation, approve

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


def _stored_and_target(
    store: Store, instance: models.Model, changed: Mapping[str, object]
) -> tuple[Place, ListId] | None:
    shape = store.shape
    for place in store.places([shape.pk_of(instance)]):
        return place, shape.replace(place.list, changed)
    return None


def _require_parent_in_group(store: Store, target: ListId) -> None:
    if store.shape.group_fields and store.shape.is_tree and parent_of(target) is not None:
        parent = store.rows().filter(**{store.shape.link.attname: parent_of(target)}).order_by()
        for place in store.read(parent):
            subtrees.require_same_group(store, place.list, target)


def update(
    instance: models.Model,
    using: str,
    changed: Mapping[str, object],
    write: Callable[[Mapping[str, object]], T],
) -> T:
    """Save a row whose list the caller changed: a move to the end of the new list.

    ``write`` updates the row, with these values for the key and the list fields.
    """
    shape = shape_of(type(instance))
    store = Store(shape, using)
    known = loaded(instance)
    guesses = [{**changed, **known}, {**known, **changed}]
    groups = {tuple(map(guess.get, shape.group_attnames)) for guess in guesses}
    operation = Operation(type(instance), store, "move", groups)
    result: T
    stored = changed

    def save(values: Mapping[str, object]) -> None:
        nonlocal result
        result = write(values)

    def work() -> None:
        nonlocal stored
        found = _stored_and_target(store, instance, changed)
        if found is None or store.same_list(found[0].list, found[1]):
            save(changed)
            return
        place, target = found
        operation.require(shape.groups_of([place.list, target]))
        _require_parent_in_group(store, target)
        moves.relocate(operation, [place], target, END, lambda key: save({**changed, KEY: key}))
        stored = shape.lookups(target)

    if operation.run(work, saves=True):
        setattr(instance, KEY, operation.replaced.written[shape.pk_of(instance)])
    remember(instance, stored, using)
    return result


def validate(instance: models.Model, using: str) -> None:
    """Raise what save() would raise for the instance's list, and write nothing."""
    shape = shape_of(type(instance))
    store = Store(shape, using)
    values = [
        (f, instance.__dict__[f.attname])
        for f in shape.list_fields
        if f.attname in instance.__dict__
    ]
    changed = changed_values(instance, store.using, values)
    if not changed:
        return
    found = None if instance.pk is None else _stored_and_target(store, instance, changed)
    if found is None:
        target = tuple(as_stored(f, getattr(instance, f.attname)) for f in shape.list_fields)
        # A view may still fill in the group, after the form has been validated.
        if None not in shape.group_of(target):
            _require_parent_in_group(store, target)
    elif not store.same_list(found[0].list, found[1]):
        place, target = found
        _require_parent_in_group(store, target)
        subtrees.require_no_cycle(store, [place], target)
        approve(store, "move", [place.pk], [place], target)


def validate_parent(store: Store, node: models.Model) -> None:
    """Raise if a node could not move under its parent, though it may be stored there."""
    target = tuple(map(as_stored, store.shape.list_fields, store.shape.list_of(node)))
    _require_parent_in_group(store, target)
    for place in store.places([store.shape.pk_of(node)]):
        subtrees.require_no_cycle(store, [place._replace(list=under(None, target))], target)

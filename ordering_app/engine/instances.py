"""Remembers an instance's list as it was loaded, so that save() can see a change."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from django.db import connections, models

from ordering_app._django.commit_hooks import RollbackWatch, watch_for_rollback
from ordering_app._django.connections import in_atomic
from ordering_app.engine.options import KEY, OrderOptions
from ordering_app.engine.types import Place


class _NoKey(int):
    pass


#: The key of a new instance that was given none. It equals 0, but can be told from a given 0.
NO_KEY = _NoKey()


def has_key(instance: models.Model) -> bool:
    return not isinstance(getattr(instance, KEY, None), _NoKey)


class _Uncommitted(dict[str, Any]):
    """List values that were saved inside a transaction, and those that a rollback restores."""

    def __init__(self, values: Mapping[str, Any], previous: Mapping[str, Any], using: str) -> None:
        super().__init__(values)
        if isinstance(previous, _Uncommitted) and previous.watch.committed:
            previous = dict(previous)  # No rollback can reach further back, so let that go.
        self.previous = previous
        self.watch: RollbackWatch = watch_for_rollback(using)

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle outlives the transaction, so it holds plain values.
        return dict, (dict(_after_rollbacks(self)),)


def loaded(instance: models.Model) -> Mapping[str, Any]:
    """Return the list values that an instance last read or wrote, by attname."""
    return _after_rollbacks(vars(instance).get("_loaded", {}))


def _after_rollbacks(values: Mapping[str, Any]) -> Mapping[str, Any]:
    while isinstance(values, _Uncommitted) and values.watch.is_rolled_back():
        values = values.previous
    return values


def as_loaded(row: object, options: OrderOptions) -> Place | None:
    """Return an instance's place as it was loaded. An id or a deferred instance has none."""
    try:
        own = row.__dict__
        list_id = tuple(own["_loaded"][name] for name in options.list_attnames)
        return Place(own[options.pk.attname], own[KEY], own[options.link.attname], list_id)
    except (AttributeError, KeyError):
        return None


def remember(instance: models.Model, values: Mapping[str, object], using: str) -> None:
    """Bring an instance up to date with list values that are now stored."""
    for name, value in values.items():
        # A foreign key's descriptor drops the cached object if the value differs.
        setattr(instance, name, value)
    known = loaded(instance)
    if not values.items() <= known.items():
        values = {**known, **values}
        pending = known and in_atomic(connections[using])
        vars(instance)["_loaded"] = _Uncommitted(values, known, using) if pending else values


def remember_new(instance: models.Model, values: dict[str, object], using: str) -> None:
    """Do what ``remember()`` does, for a row that was just inserted. A bulk load has many."""
    own = vars(instance)
    if "_loaded" in own or not values.items() <= own.items():
        remember(instance, values, using)
    else:
        own["_loaded"] = values


def note_loaded(instance: models.Model, attname: str) -> None:
    """Note that a deferred list value has just been read from the database."""
    vars(instance)["_loaded"] = {**loaded(instance), attname: getattr(instance, attname)}

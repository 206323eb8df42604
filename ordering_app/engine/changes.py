"""What the project hears of a write: the veto before it, the signals around it."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.db.models.signals import post_save, pre_save

from ordering_app.conf import get_setting
from ordering_app.engine.shape import KEY, ListId
from ordering_app.engine.sql import Place
from ordering_app.engine.store import Store
from ordering_app.exceptions import InvalidMove
from ordering_app.signals import order_changed

Action: TypeAlias = Literal["append", "move", "reorder", "sort"]


@dataclass(frozen=True, kw_only=True)
class Move:
    """A change that is about to be written, as ``validate_move()`` sees it."""

    action: Action
    #: The rows that would change place, as they are stored now.
    rows: QuerySet[Any]
    #: The list fields that would change, with their new values: ``{"parent": node}``.
    into: Mapping[str, Any]
    #: The named ordering, or None for the default order.
    ordering: Any


@dataclass(frozen=True, kw_only=True)
class Change:
    """What an operation did. It is false if nothing changed."""

    action: Action
    #: The lists that changed, each as arguments for ``filter()``.
    lists: list[dict[str, Any]] = field(default_factory=list)
    #: The primary keys of the rows that changed place.
    pks: list[Any] = field(default_factory=list, repr=False)
    #: The named ordering, or None for the default order.
    ordering: Any = None
    _using: str | None = field(default=None, repr=False)

    def __bool__(self) -> bool:
        return bool(self.lists)


def approve(
    store: Store,
    action: Action,
    pks: Collection[Any],
    arriving: Collection[Place] = (),
    target: ListId = (),
) -> None:
    """Let the model veto a change."""
    model = store.shape.model
    if getattr(model.validate_move, "allows_all", False):
        return
    into = {}
    for index, value in enumerate(target):
        if any(place.list[index] != value for place in arriving):
            column: Any = store.shape.list_fields[index]
            into[column.name] = value
            if column.is_relation and value is not None:
                related = column.related_model._base_manager.using(store.using)
                into[column.name] = related.get(**{column.target_field.attname: value})
    rows = store.rows().filter(store.having(pks))
    try:
        model.validate_move(Move(action=action, rows=rows, into=into, ordering=store.ordering))
    except ValidationError as error:
        raise InvalidMove(" ".join(error.messages)) from error


@contextmanager
def save_signals(
    model: Any, store: Store, keys: Mapping[Any, int], target: ListId | None = None
) -> Iterator[None]:
    """Send ``pre_save`` and ``post_save`` around a write, if the project asks."""
    if not get_setting("SEND_SAVE_SIGNALS"):
        yield
        return
    shape = store.shape
    values = {} if target is None else shape.lookups(target)
    names = {KEY, *(column.name for column in shape.list_fields if column.attname in values)}
    common: dict[str, Any] = {"raw": False, "using": store.using, "update_fields": frozenset(names)}
    rows = list(model._base_manager.using(store.using).filter(store.having(keys)))
    for row in rows:
        if store.ordering is None:
            setattr(row, KEY, keys[getattr(row, shape.pk.attname)])
        for name, value in values.items():
            setattr(row, name, value)
        pre_save.send(type(row), instance=row, **common)
    yield
    for row in rows:
        post_save.send(type(row), instance=row, created=False, **common)


def announce(store: Store, action: Action, lists: Iterable[ListId], pks: Iterable[Any]) -> Change:
    """Describe a write, and send ``order_changed`` once it is committed."""
    model, using = store.shape.model, store.using
    change = Change(
        action=action,
        lists=[store.shape.lookups(list_id) for list_id in dict.fromkeys(lists)],
        pks=list(pks),
        ordering=store.ordering,
        _using=using,
    )
    if change and order_changed.has_listeners(model):
        transaction.on_commit(lambda: order_changed.send(model, change=change, using=using), using)
    return change

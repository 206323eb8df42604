"""What every write goes through: its locks, the veto, the signals and its ``Change``."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models, transaction
from django.db.models.signals import post_save, pre_save

from ordering_app.conf import get_setting
from ordering_app.engine.shape import KEY
from ordering_app.engine.storage.locks import Locks
from ordering_app.engine.storage.store import Store
from ordering_app.engine.storage.versions import group_of_token
from ordering_app.engine.types import Action, Fragment, Group, ListId, Pk, Place, Versions
from ordering_app.engine.writing.changes import Change, Move, Replaced
from ordering_app.exceptions import InvalidMove, StaleOrder
from ordering_app.signals import order_changed


class Hooks:
    """What a caller adds to a write. Each runs under its locks, and may raise to stop it."""

    def __init__(self, if_version: Versions = None) -> None:
        self.if_version = [if_version] if isinstance(if_version, str) else if_version

    def require(self, locks: Locks, groups: set[Group]) -> None:
        """Start again unless these groups are locked; then check their versions."""
        locks.require(groups)
        if groups and self.if_version is not None:
            self.check_versions(locks.tokens(groups, changed=False))

    def check_versions(self, current: Mapping[Group, str]) -> None:
        """Require some of ``if_version`` to be of these groups, and all such to be current."""
        touched = set(map(group_of_token, current.values()))
        # The API's ETag begins with a version, and serves as one.
        given = (re.split("[.~]", each)[0] for each in self.if_version or () if each)
        sent = {each for each in given if group_of_token(each) in touched}
        if not sent or not sent <= set(current.values()):
            raise StaleOrder("The list has changed since that version. Read it again, then retry.")

    def found(self, places: Mapping[Pk, Place]) -> None:
        """Hear where the rows, anchor and parent of a move are stored."""

    def arriving(self, rows: Sequence[Place], target: ListId) -> None:
        """Hear that rows are about to go to another list."""

    def done(self, change: Change, versions: Mapping[Group, str]) -> None:
        """Hear the result before it is committed, with the versions that it leaves."""


class Operation:
    def __init__(
        self,
        model: type[models.Model],
        store: Store,
        action: Action,
        groups: Iterable[Group],
        hooks: Hooks | None = None,
    ) -> None:
        self.model, self.store, self.action = model, store, action
        self.hooks = hooks or Hooks()
        self.locks = Locks(store, groups, exact=self.hooks.if_version is not None)

    def run(
        self, work: Callable[[], None], reads: Sequence[Fragment] = (), *, saves: bool = False
    ) -> Change:
        """Call ``work`` under the locks.

        If it ``saves`` more than the order, it is neither repeated after a
        deadlock nor rolled back for leaving the order alone.
        """

        def attempt() -> bool:
            self.replaced = Replaced(self.model, self.store.using)
            self._groups: set[Group] = set()
            self._lists: list[ListId] = []
            self._pks: list[Pk] = []
            work()
            self._change = self._announce()
            return saves or bool(self._change)

        self.locks.run(attempt, reads, repeatable=not saves)
        return self._change

    def require(self, groups: set[Group]) -> None:
        """Name the groups that the write turns out to concern."""
        self.hooks.require(self.locks, groups)
        self._groups |= groups

    def replaces(self, store: Store, keys: dict[Pk, int], old: dict[Pk, int]) -> None:
        """Note the keys that ``keys`` are about to replace. Those not in ``old`` are read.

        Both are kept as they are, since a sort's are large.
        """
        if len(old) < len(keys):
            old |= {place.pk: place.key for place in store.places(keys.keys() - old.keys())}
        replaced, name = self.replaced, None if store.ordering is None else store.ordering.pk
        replaced.keys[name] = old | replaced.keys[name] if name in replaced.keys else old
        if store.ordering is self.store.ordering:
            replaced.written = replaced.written | keys if replaced.written else keys

    def placed(self, lists: Iterable[ListId], pks: Iterable[Pk]) -> None:
        """Note the lists that have changed, and the rows that were placed in them."""
        self._lists += lists
        self._pks = list(dict.fromkeys([*self._pks, *pks]) if self._pks else pks)

    @contextmanager
    def save_signals(self, keys: Mapping[Pk, int], target: ListId | None = None) -> Iterator[None]:
        """Send ``pre_save`` and ``post_save`` around a write, if the project asks."""
        if not get_setting("SEND_SAVE_SIGNALS"):
            yield
            return
        store, shape = self.store, self.store.shape
        values = {} if target is None else shape.lookups(target)
        names = frozenset({KEY, *(f.name for f in shape.list_fields if f.attname in values)})
        common: dict[str, Any] = {"raw": False, "using": store.using, "update_fields": names}
        rows = list(self.model._base_manager.using(store.using).filter(store.having(keys)))
        for row in rows:
            if store.ordering is None:
                setattr(row, KEY, keys[shape.pk_of(row)])
            for name, value in values.items():
                setattr(row, name, value)
            pre_save.send(type(row), instance=row, **common)
        yield
        for row in rows:
            post_save.send(type(row), instance=row, created=False, **common)

    def _announce(self) -> Change:
        """Describe the write, and send ``order_changed`` once it is committed."""
        shape, using = self.store.shape, self.store.using
        change = Change(
            action=self.action,
            lists=[shape.lookups(list_id) for list_id in dict.fromkeys(self._lists)],
            pks=self._pks,
            ordering=self.store.ordering,
            _replaced=self.replaced,
        )
        self.replaced.earlier = self.locks.tokens(self._groups, changed=False)
        self.replaced.versions = self.locks.tokens(self._groups, changed=bool(change))
        self.hooks.done(change, self.replaced.versions)
        if change and order_changed.has_listeners(shape.model):
            transaction.on_commit(
                lambda: order_changed.send(shape.model, change=change, using=using), using
            )
        return change


def approve(
    store: Store,
    action: Action,
    pks: Collection[Pk],
    arriving: Collection[Place] = (),
    target: ListId = (),
) -> None:
    """Let the model veto a change."""
    model = store.shape.model
    if getattr(model.validate_move, "allows_all", False):
        return
    into = {}
    for index, (column, value) in enumerate(zip(store.shape.list_fields, target, strict=False)):
        if any(place.list[index] != value for place in arriving):
            into[column.name] = value
            if isinstance(column, models.ForeignKey) and value is not None:
                related = column.related_model._base_manager.using(store.using)
                into[column.name] = related.get(**{column.target_field.attname: value})
    rows = store.rows().filter(store.having(pks))
    try:
        model.validate_move(Move(action=action, rows=rows, into=into, ordering=store.ordering))
    except ValidationError as error:
        raise InvalidMove(" ".join(error.messages)) from error

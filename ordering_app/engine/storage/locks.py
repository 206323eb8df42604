"""One lock per group: a row whose version every write raises first."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from django.db import IntegrityError, OperationalError, transaction

from ordering_app.engine.backends import lost_race
from ordering_app.engine.storage import versions
from ordering_app.engine.storage.statements import BrokenConstraint
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import Fragment, Group, Held

T = TypeVar("T")

_MAX_LOST_RACES = 50


class _MoreLocksNeeded(Exception):
    pass


class Locks:
    """The groups that one operation locks.

    One that compares versions is ``exact``: it raises its own, even inside ``hold()``.
    """

    def __init__(self, store: Store, groups: Iterable[Group], *, exact: bool = False) -> None:
        self.store = store
        self.groups = set(groups)
        self.exact = exact
        self._names: dict[Group, str] = {}
        self._raised: dict[str, int] = {}
        #: The alias of each group that may be spelled in several ways, and the lock that it names.
        self._aliases: dict[Group, str] = {}
        self._targets: dict[str, str] = {}
        #: Whether the rows were moved, so that a constraint may refuse their places.
        self._moved = False
        self._committed = False
        self._held, self._held_targets = store.backend.held_locks, store.backend.held_aliases

    @property
    def names(self) -> list[str]:
        # One order for every writer, so that none waits for another in a ring.
        return sorted({*map(self._name, self.groups), *self._targets.values()})

    def _name(self, group: Group) -> str:
        if group not in self._names:
            self._names[group] = versions.lock_name(self.store.shape, group)
        return self._names[group]

    @property
    def _versions(self) -> dict[str, int]:
        self._raised = self._raised or versions.read(self.store, self.names)
        return self._raised

    def tokens(self, groups: Iterable[Group], *, changed: bool) -> dict[Group, str]:
        """Return some locked groups' versions: as found, or as a change leaves them."""
        stored, tokens = self._versions, {}
        for group in groups:
            name = self._targets[self._aliases[group]] if self._aliases else self._name(group)
            tokens[group] = versions.token(name, stored[name] - (not changed))
        return tokens

    def run(
        self, work: Callable[[], T], reads: Sequence[Fragment] = (), *, repeatable: bool = False
    ) -> T:
        """Call ``work`` under the locks, and roll back if its result is false.

        The groups were learned before locking, so they are a guess: ``work``
        confirms them with ``require()`` before it writes. ``reads`` are the
        queries that it will probably start with. If it is ``repeatable``, it is
        also called again after losing a deadlock.
        """
        connection, backend = self.store.connection, self.store.backend
        # With autocommit off, the caller has a transaction even outside atomic().
        ours = connection.get_autocommit() and not connection.in_atomic_block
        races_left, self._moved = _MAX_LOST_RACES if ours else 0, repeatable
        while True:
            locked = done = self._committed = False
            # Inside the transaction, this could begin its snapshot before the locks are taken.
            self._aliases = versions.aliases(self.store, self.groups)
            try:
                with transaction.atomic(self.store.using), backend.one_cursor():
                    if ours:  # What a later commit hook raises is not this write's failure.
                        connection.on_commit(self._note_commit)
                    self._acquire(reads)
                    locked = True
                    result = work()
                    if not result:
                        connection.set_rollback(True)
                    elif self._held:
                        for name in self._held.keys() & self.names:
                            self._held[name] = Held(self._versions[name], changed=True)
                    done = True
                    return result
            except _MoreLocksNeeded as error:
                self.groups |= error.args[0]
            except IntegrityError as error:
                if done and self._moved and not self._committed:  # A deferred constraint.
                    raise BrokenConstraint.refusal() from error
                raise
            except OperationalError as error:
                may_repeat = races_left and not self._committed and (repeatable or not locked)
                if not (may_repeat and lost_race(error)):
                    raise
                races_left -= 1

    def _note_commit(self) -> None:
        self._committed = True

    def hold(
        self, confirm: Callable[[], None], work: Callable[[], T], *, between_lists: bool = True
    ) -> T:
        """Call ``work`` under the locks. That is no change: only the writes inside count.

        Unless it may move rows ``between_lists``, a broken constraint is none of our doing.
        """
        if self._held:
            self._aliases = versions.aliases(self.store, self.groups)
            if self._is_held():
                return work()

        def holding() -> tuple[T]:
            confirm()
            own = {name: Held(n) for name, n in self._versions.items() if name not in self._held}
            targets = self._targets.keys() - self._held_targets.keys()
            self._held.update(own)
            self._held_targets.update(self._targets)
            try:
                result = work()
            finally:
                own = {name: self._held.pop(name) for name in own}
                for alias in targets:
                    del self._held_targets[alias]
            self._moved = between_lists and any(held.changed for held in own.values())
            self._raised |= {name: held.version for name, held in own.items()}
            if idle := [name for name, held in own.items() if not held.changed]:
                versions.lower(self.store, idle)
                self._raised |= {name: self._raised[name] - 1 for name in idle}
            return (result,)

        return self.run(holding)[0]

    def require(self, groups: set[Group]) -> None:
        """Start again unless these groups are locked."""
        if not groups <= self.groups:
            raise _MoreLocksNeeded(groups)

    def _is_held(self) -> bool:
        if self.exact or not self._held or self._aliases.values() - self._held_targets.keys():
            return False
        self._targets = {alias: self._held_targets[alias] for alias in self._aliases.values()}
        return self._held.keys() >= set(self.names)

    def _acquire(self, reads: Sequence[Fragment]) -> None:
        store = self.store
        if self._is_held():
            self._raised = {name: self._held[name].version for name in self.names}
            return
        self._targets = versions.lock_aliases(store, self._aliases)
        names = self.names
        seen = versions.read(store, names) if store.backend.may_read_old_snapshot() else None
        self._raised = store.raise_versions(names, reads)
        if seen and self._versions != {name: n + 1 for name, n in seen.items()}:
            raise OperationalError(
                1020, "The list changed after this transaction began. Retry the transaction."
            )

"""One lock per group: a row whose version every write raises first."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from typing import TypeVar

from django.db import DatabaseError, IntegrityError, OperationalError, transaction

from ordering_app._django.connections import in_atomic
from ordering_app.engine.backends import lost_race
from ordering_app.engine.storage import versions
from ordering_app.engine.storage.store import BrokenConstraint, Store
from ordering_app.engine.types import Group, Held, Versions

T = TypeVar("T")

_MAX_LOST_RACES = 50


class _MoreLocksNeeded(Exception):
    def __init__(self, groups: set[Group]) -> None:
        self.groups = groups


class Locks:
    """The locks of some groups, and the transaction that holds them.

    A row's group is learned before its lock is taken, and may change until then. So the work
    reads its rows again, and names their groups to ``require()``.
    """

    def __init__(self, store: Store, groups: Iterable[Group]) -> None:
        self.store = store
        self.groups = set(groups)
        #: The versions that the caller expects, if it wants them checked.
        self.expected: Versions = None
        #: For each group: the name of its own lock, and of the lock whose version counts.
        #: They differ only where a collation lets the group be spelled in several ways.
        self._names: dict[Group, tuple[str, str]] = {}
        self._raised: dict[str, int] = {}
        self._taken: list[str] = []
        self._changed: set[str] = set()
        self._committed = self._moves_rows = False

    def run(self, work: Callable[[], T], *, writes_only_order: bool = False) -> T:
        """Call ``work`` in a transaction, under the locks.

        Work that ``writes_only_order`` is called again after losing a deadlock, and rolled back
        if it changed no group.
        """
        connection = self.store.connection
        # With autocommit off, the caller has a transaction even outside atomic().
        ours = connection.get_autocommit() and not in_atomic(connection)
        races_left, self._moves_rows = _MAX_LOST_RACES if ours else 0, writes_only_order
        while True:
            locked = done = self._committed = False
            # Inside the transaction, this could begin its snapshot before the locks are taken.
            aliases = versions.aliases(self.store, self.groups)
            try:
                with transaction.atomic(self.store.using), self.store.backend.one_cursor():
                    if ours:  # What a later commit hook raises is not this write's failure.
                        connection.on_commit(self._note_commit)
                    self._taken = self._acquire(aliases)
                    locked = True
                    result = work()
                    self._settle(writes_only_order)
                    done = True
                    return result
            except _MoreLocksNeeded as error:
                self.groups |= error.groups
            except IntegrityError as error:
                if done and self._moves_rows and not self._committed:  # A deferred constraint.
                    raise BrokenConstraint.refusal() from error
                raise
            except DatabaseError as error:
                may_repeat = (
                    races_left and not self._committed and (writes_only_order or not locked)
                )
                if not (may_repeat and lost_race(error)):
                    raise
                races_left -= 1

    def hold(self, work: Callable[[], T], *, between_lists: bool = True) -> T:
        """Call ``work`` under the locks, which the writes inside it share and do not take again.

        Only those writes change a version. If they may move rows ``between_lists``, a deferred
        constraint that fails at the commit is reported as a refused move.
        """
        backend = self.store.backend

        def holding() -> T:
            held, aliases = backend.held_locks, backend.held_aliases
            outer = {name: held[name] for name in self._taken if name in held}
            held |= {name: Held(self._raised[name]) for name in self._taken}
            backend.held_aliases = aliases | self._aliases
            try:
                result = work()
                self._raised = {name: held[name].version for name in self._raised}
                self._changed = {name for name in self._raised if held[name].changed}
            finally:
                backend.held_aliases = aliases
                for name in self._taken:
                    del held[name]
                held |= outer
            self._moves_rows = between_lists and bool(self._changed)
            return result

        return self.run(holding)

    # For the work to call

    def require(self, groups: set[Group]) -> None:
        """Start again, with more locks, unless these groups are locked."""
        if not groups <= self.groups:
            raise _MoreLocksNeeded(groups)

    def set_changed(self, groups: Iterable[Group]) -> None:
        """Name the only groups that the work changes. The others keep their versions."""
        self._changed = {name for group in groups for name in self._names[group]}

    def check_expected(self, groups: Collection[Group]) -> None:
        """Raise ``StaleOrder`` unless the groups that a write concerns were as ``expected``."""
        if groups and self.expected is not None:
            concerned = self.versions_found(groups).values()
            versions.require_current(self.expected, concerned, self.all_versions_found())

    def all_versions_found(self) -> list[str]:
        """Return the version that each lock had before the work."""
        return [versions.token(name, number - 1) for name, number in self._raised.items()]

    def versions_found(self, groups: Iterable[Group]) -> dict[Group, str]:
        """Return the versions that some locked groups had before the work."""
        names = {group: self._names[group][1] for group in groups}
        return {g: versions.token(name, self._raised[name] - 1) for g, name in names.items()}

    def versions_left(self, groups: Iterable[Group]) -> dict[Group, str]:
        """Return the versions that some locked groups have after the work."""
        names = {group: self._names[group][1] for group in groups}
        return {
            group: versions.token(name, self._raised[name] - (name not in self._changed))
            for group, name in names.items()
        }

    # The start and the end of the transaction

    def _note_commit(self) -> None:
        self._committed = True

    def _acquire(self, aliases: dict[Group, str]) -> list[str]:
        """Take the locks, unless an outer ``hold()`` has them all. Return those that were taken."""
        store, backend = self.store, self.store.backend
        # A caller that passes versions saw the outer hold's increment, so it must increment again.
        may_share = self.expected is None and backend.held_aliases.keys() >= {*aliases.values()}
        self._aliases = backend.held_aliases if may_share else versions.lock_aliases(store, aliases)
        own = {group: versions.lock_name(store.options, group) for group in self.groups}
        self._names = {g: (n, self._aliases[aliases[g]] if aliases else n) for g, n in own.items()}
        self._changed = {name for pair in self._names.values() for name in pair}
        # One order for every writer, so that none waits for another in a ring.
        names = sorted(self._changed | versions.locks_named_by(self.expected))
        if may_share and backend.held_locks.keys() >= self._changed:
            self._raised = {name: backend.held_locks[name].version for name in names}
            return []
        seen = versions.read(store, names) if backend.may_read_old_snapshot() else None
        self._raised = versions.increment(store, names) or versions.read(store, names)
        if seen and self._raised != {name: number + 1 for name, number in seen.items()}:
            raise OperationalError(
                1020, "The list changed after this transaction began. Retry the transaction."
            )
        return names

    def _settle(self, writes_only_order: bool) -> None:
        """Leave a version raised only if its group has changed."""
        held = self.store.backend.held_locks
        for name in held.keys() & self._changed:
            held[name] = Held(self._raised[name], changed=True)
        if writes_only_order and not self._changed:
            transaction.set_rollback(True, self.store.using)
        elif idle := [name for name in self._taken if name not in self._changed]:
            versions.decrement(self.store, idle)

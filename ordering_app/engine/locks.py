"""One lock per group: a row whose version every write raises first."""

from __future__ import annotations

import datetime
import decimal
import hashlib
import json
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias, TypeVar

from django.apps import apps
from django.db import OperationalError, transaction

from ordering_app.engine.shape import AnyQuerySet, Group, Shape
from ordering_app.engine.sql import Fragment
from ordering_app.engine.store import Store
from ordering_app.engine.text import fold
from ordering_app.exceptions import StaleOrder

T = TypeVar("T")
Versions: TypeAlias = str | Collection[str] | None

# SQLSTATEs of PostgreSQL, then error numbers of MariaDB.
_LOST_RACE = {"40001", "40P01", 1020, 1213}
_TIMED_OUT = {"55P03", "57014", 1205, 1969}
_MAX_LOST_RACES = 50


def _code(error: BaseException) -> Any:
    cause = error.__cause__
    state = getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None)
    return error.args[0] if error.args and isinstance(error.args[0], int) else state


def is_conflict(error: BaseException) -> bool:
    """Tell whether another writer caused this error, so that a retry may succeed."""
    return isinstance(error, OperationalError) and (
        _code(error) in _LOST_RACE | _TIMED_OUT or "is locked" in str(error)
    )


def _spell(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.tzinfo:
        value = value.astimezone(datetime.UTC)
    elif isinstance(value, decimal.Decimal):
        value = value.normalize()
    # Text that some collation holds equal must share a lock.
    return str(fold(value))


def lock_name(shape: Shape, group: Group) -> str:
    """Return the stored name of a group's lock. It must never change."""
    return _digest(shape.model._meta.label_lower, *(v if v is None else _spell(v) for v in group))


@lru_cache(maxsize=1024)
def _digest(*parts: str | None) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:32]


def version_rows(store: Store, names: Collection[str] | None = None) -> AnyQuerySet:
    model = apps.get_model("ordering_app", "ListVersion")
    rows: AnyQuerySet = model._base_manager.using(store.using)
    return rows if names is None else rows.filter(store.having(names, model._meta.pk))


def read_versions(store: Store, names: Collection[str]) -> dict[str, int]:
    stored = version_rows(store, names).values_list("name", "version")
    return dict.fromkeys(names, 0) | dict(stored)


def _token(name: str, version: int) -> str:
    return f"{name[:12]}-{version}"


def get_version(store: Store, group: Group) -> str:
    return _token(*read_versions(store, [lock_name(store.shape, group)]).popitem())


class _MoreLocksNeeded(Exception):
    pass


class Locks:
    """The groups that one operation locks."""

    def __init__(self, store: Store, groups: Iterable[Group], if_version: Versions = None) -> None:
        self.store = store
        self.groups = set(groups)
        self.if_version = if_version

    @property
    def names(self) -> list[str]:
        # One order for every writer, so that none waits for another in a ring.
        return sorted({lock_name(self.store.shape, group) for group in self.groups})

    def run(
        self, work: Callable[[], T], reads: Sequence[Fragment] = (), *, repeatable: bool = False
    ) -> T:
        """Call ``work`` under the locks, and roll back if its result is false.

        The groups were learned before locking, so they are a guess: ``work``
        confirms them with ``require()`` before it writes. ``reads`` are the
        queries that it will probably start with. If it is ``repeatable``, it is
        also called again after losing a deadlock.
        """
        connection = self.store.connection
        races_left = 0 if connection.in_atomic_block else _MAX_LOST_RACES
        while True:
            locked = False
            try:
                with transaction.atomic(self.store.using):
                    self._acquire(reads)
                    locked = True
                    result = work()
                    if not result:
                        connection.set_rollback(True)
                    races_left = 0  # What a commit hook raises is no reason to write twice.
                    return result
            except _MoreLocksNeeded as error:
                self.groups |= error.args[0]
            except OperationalError as error:
                # Only a transaction of our own can start again.
                if (locked and not repeatable) or not races_left or _code(error) not in _LOST_RACE:
                    raise
                races_left -= 1

    def require(self, groups: set[Group]) -> None:
        """Start again unless these groups are locked; then check ``if_version``."""
        if not groups <= self.groups:
            raise _MoreLocksNeeded(groups)
        if self.if_version is None or not groups:
            return
        expected = [self.if_version] if isinstance(self.if_version, str) else self.if_version
        versions = read_versions(self.store, [lock_name(self.store.shape, g) for g in groups])
        if not any(_token(name, version - 1) in expected for name, version in versions.items()):
            raise StaleOrder("The list has changed since that version. Read it again, then retry.")

    def _acquire(self, reads: Sequence[Fragment]) -> None:
        store, names = self.store, self.names
        connection = store.connection
        # Under MariaDB's repeatable read, a transaction that has already read
        # would get the lock and then see the list as it was.
        seen = None
        if (
            connection.vendor == "mysql"
            and connection.savepoint_ids
            and connection.isolation_level != "read committed"
        ):
            seen = read_versions(store, names)
        store.raise_versions(names, reads)
        if seen and read_versions(store, names) != {name: n + 1 for name, n in seen.items()}:
            raise OperationalError(
                1020, "The list changed after this transaction began. Retry the transaction."
            )

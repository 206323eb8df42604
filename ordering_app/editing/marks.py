"""Marks: what a client has seen of a group's order, and whether that still holds.

A mark is the group's version, which every move and insert raises, and its tally, which every
delete changes. An ETag carries marks to the client, and If-Match brings them back.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from django.db.models import Model

from ordering_app._django.querysets import is_combined, is_sliced, plain
from ordering_app.editing.reads import store_of
from ordering_app.engine.backends.base import LOCKS
from ordering_app.engine.options import options_of
from ordering_app.engine.storage import tallies
from ordering_app.engine.storage.querysets import pinned_group
from ordering_app.engine.storage.store import Store
from ordering_app.engine.storage.versions import (
    counting_locks,
    get_versions,
    group_of_token,
    read_tokens,
    require_current,
    short_name,
    token,
)
from ordering_app.engine.types import AnyQuerySet, Group
from ordering_app.exceptions import StaleOrder

T = TypeVar("T")

#: Stands for the number in the version of a group in which the caller sees no row.
#: The real one would let anybody watch the lists of others.
EMPTY = "empty"


class NoMarkSent(StaleOrder):
    """None of the marks that were sent is of a group that the write touches."""


class Mark(NamedTuple):
    """One group as it was seen: its version, and the tally that tells of deletes."""

    version: str
    tally: int | None = None

    @property
    def group(self) -> str:
        return group_of_token(self.version)


def by_group(versions: Iterable[str]) -> dict[str, str]:
    return {group_of_token(version): version for version in versions}


def lock_names(rows: Sequence[Model]) -> list[str]:
    """Return the names of these rows' locks, which ``of_locks()`` takes."""
    if not rows:
        return []
    store = store_of(rows[0])
    groups = store.options.groups_of(map(store.options.list_of, rows))
    return sorted(set(counting_locks(store, groups).values()))


def of_locks(rows: AnyQuerySet, names: Collection[str]) -> dict[str, str]:
    """Return, by group, what ``get_version()`` would for each lock, in one query."""
    return by_group(read_tokens(Store(options_of(rows.model), rows.db), names))


class Reading:
    """The mark of the rows that are about to be read, if they are of one group.

    Read them from the database ``using``: another replica may be behind the mark.
    """

    def __init__(self, rows: AnyQuerySet, shown: Callable[[], AnyQuerySet]) -> None:
        self.mark: Mark | None = None
        self.using = rows.db
        rows = rows.using(self.using)
        self._store = Store(options_of(rows.model), self.using)
        self._versions: dict[Group, str] = {}
        if is_sliced(rows) or (is_combined(rows) and self._store.options.group_fields):
            return
        named = pinned_group(rows)
        groups = _stored_groups(rows) if named is None else [named]
        if len(groups) != 1:
            return
        self._versions = get_versions(self._store, groups)
        [(group, version)] = self._versions.items()
        if named and not rows.exists() and not _has_rows(shown().using(rows.db), named):
            self.mark = _empty(version)
        else:
            self.mark = Mark(version, tallies.read(self._store, group, version))

    def is_outdated(self) -> bool:
        return bool(self._versions) and get_versions(self._store, self._versions) != self._versions


class NodeReading(Reading):
    """The mark of a node's tree, which is about to be read. Each look at it is one statement."""

    def __init__(self, node: Model, using: str) -> None:
        self.using, options = using, options_of(type(node))
        self._store = store = Store(options, using)
        group = options.group_of(options.list_of(node))
        [name] = counting_locks(store, [group]).values()
        tally, params = tallies.query(store, group, token(name, 0))
        stored, pk = store.backend.among(options.pk, [options.pk_of(node)])
        columns = (
            f"SELECT version FROM {store.backend.quote(LOCKS)} WHERE name = %s",
            tally,
            f"SELECT 1 FROM {store.names.table} WHERE {store.names.pk} IN ({stored})",
        )
        self._query = f"SELECT ({'), ('.join(columns)})", [name, *params, *pk]
        [(version, count, _is_stored)] = store.backend.fetch(*self._query)
        self._seen = version, count, 1
        self.mark = Mark(token(name, version or 0), int(count))

    def is_outdated(self) -> bool:
        """Tell whether the tree has changed since, or the node has gone since it was loaded."""
        return tuple(self._store.backend.fetch(*self._query)[0]) != self._seen


def _empty(version: str) -> Mark:
    return Mark(f"{group_of_token(version)}-{EMPTY}")


def _has_rows(rows: AnyQuerySet, group: Group) -> bool:
    return rows.filter(*zip(options_of(rows.model).group_attnames, group, strict=True)).exists()


def _stored_groups(rows: AnyQuerySet) -> list[Group]:
    names = options_of(rows.model).group_attnames
    return list(plain(rows).order_by().values_list(*names).distinct()[:2])


class Guard:
    """Checks the marks that were sent with one write, and gives those for the next.

    A move beside an anchor succeeds although a row was deleted, but the client has still not
    seen that delete. So its next tally is the one that it sent, changed by its own write alone.
    """

    def __init__(self, rows: AnyQuerySet, sent: Collection[Mark]) -> None:
        self.rows, self.sent = rows, sent
        #: Whether the write goes to a position, which a delete shifts.
        self.by_position = False
        #: Whether it may bring rows into a group, or take them out.
        self.regroups = False
        self._store = Store(options_of(rows.model), rows.db)
        self._tallies: dict[Group, int] = {}
        self._before: dict[Group, Mark] = {}

    def check(self, current: Mapping[Group, str], others: Collection[str]) -> None:
        """Raise ``StaleOrder`` unless the marks hold for the groups that a write has locked.

        ``others`` are the versions of any more groups that a result of ``get_version()`` covers.
        """
        versions = {mark.version for mark in self.sent}
        for group, version in current.items():
            empty = _empty(version).version
            if empty in versions and not _has_rows(self.rows, group):
                versions = versions - {empty} | {version}
        if not {*map(short_name, versions)} & {*map(short_name, current.values())}:
            raise NoMarkSent(
                "If-Match holds no tag of a list that this write touches. Send that list's ETag."
            )
        require_current(versions, current.values(), others)
        self._tallies, self._before = {}, {}
        for group, version in current.items():
            sent = {m.tally for m in self.sent if m.version == version and m.tally is not None}
            if len(sent) > 1 or (sent and (self.by_position or self.regroups)):
                tally = tallies.read(self._store, group, version)
                self._before[group] = Mark(version, tally)
                sent = sent - {tally} or sent
                if self.by_position and sent != {tally}:
                    raise StaleOrder(
                        "A row has been deleted since that version, so positions have shifted. "
                        "Read it again, then retry."
                    )
            if sent:
                self._tallies[group] = sent.pop()

    def regrouping(self, work: Callable[[], T]) -> Callable[[], T]:
        """Wrap ``work``, which saves or deletes a row, so that the tallies follow what it does."""
        self.regroups = True

        def step() -> T:
            result = work()
            self.settle()
            return result

        return step

    def settle(self) -> None:
        """Note what the write has added to each group, while it is still locked."""
        while self.regroups and self._before:
            group, (version, before) = self._before.popitem()
            self._tallies[group] += tallies.read(self._store, group, version) - (before or 0)

    def marks(self, versions: Mapping[Group, str]) -> list[Mark]:
        """Return the marks for the versions that the write has left."""
        for group in versions.keys() - self._tallies.keys():
            self._tallies[group] = tallies.read(self._store, group, versions[group])
        return [Mark(version, self._tallies[group]) for group, version in versions.items()]

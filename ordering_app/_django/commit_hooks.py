"""Tells whether a write has been rolled back.

Django has no rollback hook, but a rollback discards the commit hooks that were registered since.
They are in the connection's undocumented list ``run_on_commit``.
"""

from __future__ import annotations

from collections.abc import Iterator

from django.db import connections


class RollbackWatch:
    """A commit hook that stands for the writes made just before it was registered."""

    def __init__(self, using: str) -> None:
        self.using, self.committed = using, False
        # A rollback only ever cuts hooks off the end of the list, so this one keeps its index.
        self.index = len(connections[using].run_on_commit)
        connections[using].on_commit(self)

    def __call__(self) -> None:
        self.committed = True

    def is_rolled_back(self) -> bool:
        hooks = connections[self.using].run_on_commit
        return not (self.committed or (self.index < len(hooks) and hooks[self.index][1] is self))


def watch_for_rollback(using: str) -> RollbackWatch:
    """Return a watch for what the current transaction has just written.

    Rows that are written together share one, as Django goes through every hook at each rollback.
    """
    connection = connections[using]
    for savepoints, hook, *_ in connection.run_on_commit[-1:]:
        if isinstance(hook, RollbackWatch) and savepoints == set(connection.savepoint_ids):
            return hook
    return RollbackWatch(using)


def commit_hooks(using: str) -> Iterator[object]:
    """Return the functions that will be called if the transaction commits, latest first."""
    return (hook for _savepoints, hook, *_ in reversed(connections[using].run_on_commit))

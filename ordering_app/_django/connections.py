"""The state of a connection, which Django's back ends keep in undocumented attributes."""

from __future__ import annotations

from typing import Any


def in_atomic(connection: Any) -> bool:
    """Tell whether this is inside ``atomic()``. ``get_autocommit()`` cannot, if that is off."""
    return bool(connection.in_atomic_block)


def in_savepoint(connection: Any) -> bool:
    """Tell whether an ``atomic()`` lies inside another, whose reads may have begun a snapshot."""
    return bool(connection.savepoint_ids)


def option(connection: Any, name: str) -> object:
    """Return ``isolation_level`` on MySQL or ``transaction_mode`` on SQLite, with its default."""
    return getattr(connection, name, None)


def driver_of(connection: Any) -> Any:
    """Return the driver's own connection, or None if it is closed. A pool may have wrapped it."""
    return connection.connection


def as_literal(connection: Any, value: object) -> str:
    """Return a value as PostgreSQL's SQL, where a parameter will not do."""
    return str(connection.ops.compose_sql("%s", [value]))

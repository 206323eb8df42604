"""All that differs between databases. No other module asks for a vendor."""

from __future__ import annotations

from django.db import DatabaseError, NotSupportedError
from django.db.backends.base.base import BaseDatabaseWrapper

from ordering_app.engine.backends.base import Backend
from ordering_app.engine.backends.mariadb import MariaDB
from ordering_app.engine.backends.mysql import MySQL
from ordering_app.engine.backends.postgresql import PostgreSQL
from ordering_app.engine.backends.sqlite import SQLite

_BACKENDS: dict[str, type[Backend]] = {
    "mariadb": MariaDB,
    "mysql": MySQL,
    "postgresql": PostgreSQL,
    "sqlite": SQLite,
}


def backend_of(connection: BaseDatabaseWrapper) -> Backend:
    """Return a connection's back end, which lives as long as it does."""
    backend: Backend | None = getattr(connection, "_ordering_app", None)
    if backend is None:
        # mysql.connector's back end never says that it is on MariaDB, but its server does.
        server = getattr(connection, "mysql_server_info", "")
        name = "mariadb" if "mariadb" in server.lower() else connection.vendor
        if name not in _BACKENDS:
            raise NotSupportedError(f"ordering_app does not support {connection.display_name}.")
        backend = vars(connection)["_ordering_app"] = _BACKENDS[name](connection)
    return backend


# Drivers differ in which subclass of DatabaseError they raise, so only an error's code is read.


def ascii_collation(connection: BaseDatabaseWrapper) -> str | None:
    """Return the collation that compares ASCII text byte by byte. This does not connect."""
    return _BACKENDS.get(connection.vendor, Backend).ascii_collation


def lost_race(error: BaseException) -> bool:
    """Tell whether the database ended the transaction in favour of another."""
    return isinstance(error, DatabaseError) and any(
        each.lost_race(error) for each in _BACKENDS.values()
    )


def ran_too_long(error: BaseException) -> bool:
    """Tell whether a statement met its time limit. It may or may not have waited for a lock."""
    return isinstance(error, DatabaseError) and any(
        each.ran_too_long(error) for each in _BACKENDS.values()
    )


def is_conflict(error: BaseException) -> bool:
    """Tell whether another writer may have caused this error, so that a retry may succeed."""
    return isinstance(error, DatabaseError) and any(
        each.lost_race(error) or each.timed_out(error) or each.ran_too_long(error)
        for each in _BACKENDS.values()
    )

"""The SQL that walks a tree, for each database."""

from __future__ import annotations

from django.db.backends.base.base import BaseDatabaseWrapper

from ordering_app.engine.backends import backend_of
from ordering_app.engine.backends.mariadb import MariaDB
from ordering_app.engine.backends.mysql import MySQL
from ordering_app.engine.backends.postgresql import PostgreSQL
from ordering_app.engine.backends.sqlite import SQLite
from ordering_app.engine.backends.walks.base import Walks
from ordering_app.engine.backends.walks.mysql_family import MariaDBWalks, MySQLWalks
from ordering_app.engine.backends.walks.postgresql import PostgreSQLWalks
from ordering_app.engine.backends.walks.sqlite import SQLiteWalks
from ordering_app.engine.options import OrderOptions

_WALKS: dict[type, type[Walks]] = {
    MariaDB: MariaDBWalks,
    MySQL: MySQLWalks,
    PostgreSQL: PostgreSQLWalks,
    SQLite: SQLiteWalks,
}


def walks_of(connection: BaseDatabaseWrapper, options: OrderOptions) -> Walks:
    """Begin one ``WITH`` clause of walks over a tree."""
    backend = backend_of(connection)
    return _WALKS[type(backend)](backend, options)

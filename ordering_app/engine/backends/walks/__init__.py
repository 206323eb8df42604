"""The SQL that walks a tree, for each database."""

from __future__ import annotations

from django.db.backends.base.base import BaseDatabaseWrapper

from ordering_app.engine.backends import backend_of
from ordering_app.engine.backends.walks import mysql_family
from ordering_app.engine.backends.walks.base import Walks
from ordering_app.engine.backends.walks.finishing import finish
from ordering_app.engine.backends.walks.postgresql import PostgreSQLWalks
from ordering_app.engine.backends.walks.sqlite import SQLiteWalks
from ordering_app.engine.shape import Shape

_WALKS: dict[str, type[Walks]] = {
    "mysql": mysql_family.MySQLFamilyWalks,
    "postgresql": PostgreSQLWalks,
    "sqlite": SQLiteWalks,
}


def walks_of(connection: BaseDatabaseWrapper, shape: Shape) -> Walks:
    """Return the SQL that walks a tree."""
    if finish not in connection.execute_wrappers:
        # First, as Django takes a temporary wrapper off the end.
        connection.execute_wrappers.insert(0, finish)
    lift = mysql_family.mysql_at_any_depth if connection.vendor == "mysql" else lambda sql: sql
    if getattr(connection, "mysql_is_mariadb", False):
        lift = mysql_family.mariadb_at_any_depth
    vars(connection)["_ordering_app_at_any_depth"] = lift
    return _WALKS[connection.vendor](backend_of(connection), shape)

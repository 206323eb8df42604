from __future__ import annotations

import sqlite3

from ordering_app.engine.backends.walks.base import Walks


class SQLiteWalks(Walks):
    # Before version 3.46, its parser has no room for more than two nested clauses. It reads a
    # named query at the place where it is used, so one that is moved still sees its outer rows.
    flattens = True
    not_materialized = "NOT MATERIALIZED " if sqlite3.sqlite_version_info >= (3, 35) else ""

    def only_if(self, query: str, condition: str) -> str:
        # It would read every row to test a WHERE that has a subquery.
        return f"{query} LIMIT CASE WHEN {condition} THEN -1 ELSE 0 END"

    def path(self, number: str, before: str | None = None) -> str:
        # Not printf(): Django may log its "%" doubled, and that SQL would sort wrongly.
        part = f"substr('0000000000' || ({number}), -10)"
        return f"{before} || {part}" if before else part

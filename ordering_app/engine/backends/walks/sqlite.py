from __future__ import annotations

import json
import sqlite3
from collections.abc import Sequence
from itertools import chain

from ordering_app.engine.backends.walks.base import Level, Walks, nesting
from ordering_app.engine.backends.walks.finishing import Later
from ordering_app.engine.types import Fragment, Node


class SQLiteWalks(Walks):
    def unnested(self, rows: Fragment) -> Fragment:
        # Before 3.46, the parser's stack holds little more than two walks.
        if sqlite3.sqlite_version_info >= (3, 46) or nesting(rows[0]) < 2:
            return rows

        def write() -> Fragment:
            found = self.backend.fetch(f"SELECT * FROM {rows[0]}", rows[1])
            return "(SELECT value FROM json_each(%s))", [json.dumps([*chain(*found)], default=str)]

        return Later.fragment(repr(rows), write)

    def first_nodes(self, level: Level) -> Sequence[Node]:
        def rows(where: str) -> str:
            first = f"SELECT {self.pk} AS i FROM {self.table} _t WHERE {where} ORDER BY {order}"
            return (
                f"json_each((SELECT json_group_array(i) FROM ({first} LIMIT {level.wanted:d}))) _c "
                f"CROSS JOIN {self.table} _t ON {self.pk} = _c.value"
            )

        (start, start_params), (order, order_params) = level.start, level.order
        # Its queue takes the deepest node next, so the limit ends the walk.
        return self.backend.fetch(
            f"WITH RECURSIVE _w (i, l, p, d, n) AS (SELECT {self.pk}, {self.link}, NULL, 0, _c.key "
            f"FROM {rows(start)} UNION ALL SELECT {self.pk}, {self.link}, _w.l, _w.d + 1, _c.key "
            f"FROM _w CROSS JOIN {rows(f'{self.parent} = _w.l')} WHERE _w.d < {level.depth:d} "
            f"ORDER BY 4 DESC, 5 LIMIT {level.wanted:d}) SELECT i, l, p FROM _w ORDER BY n",
            [*start_params, *order_params, *order_params],
        )

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence

from ordering_app.engine.backends.base import Backend
from ordering_app.engine.backends.walks.base import Level, Walks
from ordering_app.engine.shape import Shape
from ordering_app.engine.types import AnyField, Fragment, Node, Pk

_PLAIN_KEYS = re.compile("bigint|integer|smallint|uuid|text|varchar")


def _rarely(value: str) -> str:
    """Return a condition that always holds, and that the planner takes to be rare.

    It expects a recursion to find a hundred times its first rows, which would wake the JIT.
    """
    return f"{value} IS NOT DISTINCT FROM {value}"


class PostgreSQLWalks(Walks):
    def __init__(self, backend: Backend, shape: Shape) -> None:
        super().__init__(backend, shape)
        # A map goes by a key's text, which must have one spelling, the same as Python's.
        columns = (each.db_parameters(backend.connection) for each in (shape.pk, shape.link))
        self.looks_up = all(
            not each.get("collation") and _PLAIN_KEYS.match(str(each["type"])) for each in columns
        )

    def is_child(self, parent: str, link: str) -> str:
        # Where one node has most of the children, the planner would scan the table for each node.
        return f"{parent} = {link} AND {parent} BETWEEN {link} AND {link}"

    def _with_link(self, columns: str, link: str) -> str:
        # The first of a range is costed at a tenth of an equal one, which lets the JIT sleep.
        rows = f"FROM {self.table} _t WHERE {self.link} BETWEEN {link} AND {link}"
        return f"(SELECT {columns} {rows} ORDER BY {self.link} LIMIT 1)"

    def _step(self, walk: str, columns: str, *, down: bool, until: str) -> str:
        # Given a plain join, the planner may scan the whole table per level.
        match = self.is_child(self.parent, "_w.n") + until
        rows = f"(SELECT {columns} FROM {self.table} _t WHERE {match} OFFSET 0)"
        rows = rows if down else self._with_link(columns, "_w.n")
        return f"SELECT _n.* FROM {walk} _w, LATERAL {rows} _n WHERE {_rarely('_w.n')}"

    def first_nodes(self, level: Level) -> Sequence[Node]:
        (start, start_params), (order, order_params) = level.start, level.order
        rows, limit = f"FROM {self.table} _t WHERE", f"LIMIT {level.wanted:d}"
        # A lateral join keeps the order of its rows, so each level keeps only its first.
        return self.backend.fetch(
            f"WITH RECURSIVE _w (i, l, p, d) AS ((SELECT {self.pk}, {self.link}, "
            f"NULLIF({self.link}, {self.link}), 0 {rows} {start} "
            f"ORDER BY {self.parent}, {order} {limit}) UNION ALL (SELECT _n.* FROM _w, LATERAL ("
            f"SELECT {self.pk}, {self.link}, NULLIF(_w.l, NULL), _w.d + 1 {rows} "
            f"{self.is_child(self.parent, '_w.l')} ORDER BY {order} {limit}) _n "
            f"WHERE _w.d < {level.depth:d} {limit})) SELECT i, l, p FROM _w",
            [*start_params, *order_params, *order_params],
        )

    def walk_below(self, start: str) -> str:
        if self.link != self.pk:
            return super().walk_below(start)
        # A level at a time is quicker than a row at a time. A limit that the planner cannot
        # read keeps it on the index.
        rows = f"SELECT {self.pk} FROM {self.table} _t WHERE"
        by_index = f"ORDER BY {self.parent} LIMIT (SELECT NULL::bigint)"
        return (
            f"WITH RECURSIVE _w1 (n) AS (SELECT ARRAY({rows} {start}) UNION "
            f"SELECT ARRAY({rows} {self.parent} = ANY(_w.n) {by_index}) FROM _w1 _w "
            f"WHERE cardinality(_w.n) > 0 AND {_rarely('cardinality(_w.n)')}) "
            "SELECT unnest(n) AS i FROM _w1"
        )

    def leading(self, query: str) -> str:
        # The index takes an array in one pass. Beside other conditions, it might be
        # searched once per row.
        return f"= ANY(ARRAY{query})"

    def join_numbers(
        self, field: AnyField, numbers: Mapping[Pk, int], alias: str, column: str, *, drop: bool
    ) -> Fragment:
        if not self.looks_up:
            return super().join_numbers(field, numbers, alias, column, drop=drop)
        # The map is built once. A join, misjudged, would read the pairs once per row.
        keys = map(str, self.backend.prepared(field, numbers))
        data = json.dumps(dict(zip(keys, numbers.values(), strict=True)), separators=(",", ":"))
        among, values = self.backend.one_of(field, numbers) if drop else ("", [])
        match = f"{column} {among}" if drop else "TRUE"
        return f"INNER JOIN (SELECT %s::jsonb AS m) {alias} ON {match}", [data, *values]

    def joined_number(self, alias: str, column: str) -> str:
        return f"({alias}.m ->> {column}::text)::bigint" if self.looks_up else f"{alias}.k"

    def look_up(self, pairs: str, column: str, kind: str) -> str:
        numbers = f"(SELECT jsonb_object_agg(_p.i::text, _p.k) FROM {pairs} _p)"
        return f"({numbers} ->> {column}::text)::{kind}"

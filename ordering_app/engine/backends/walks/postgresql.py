"""PostgreSQL's walks. Most of what is here steers its planner, which cannot estimate a recursion.

If it expects too many rows, it spends longer on JIT compilation than on the query. If it expects
too few, it may join two large results in a nested loop.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from django.db.models import IntegerField

from ordering_app.engine.backends.walks.base import Walks
from ordering_app.engine.types import AnyField

_PLAIN_KEYS = re.compile("bigint|integer|smallint|uuid|text|varchar")


def _rarely(value: str) -> str:
    """Return a condition that always holds, and that the planner takes to be rare."""
    return f"{value} IS NOT DISTINCT FROM {value}"


class PostgreSQLWalks(Walks):
    not_materialized = "NOT MATERIALIZED "

    def is_child(self, parent: str, link: str) -> str:
        # Where one node has most of the children, the planner would scan the table for each node.
        return f"{parent} = {link} AND {parent} BETWEEN {link} AND {link}"

    def _is_under(self, link: str) -> str:
        return f"{self.parent} BETWEEN {link} AND {link}"  # Its first rows are costed lower.

    def _step(self, walk: str, columns: str, *, down: bool, until: str) -> str:
        # Given a plain join, the planner may scan the whole table per level.
        if down:
            match = f"{self.is_child(self.parent, '_w.n')}{until} OFFSET 0"
        else:  # The first row of a range is costed at a tenth of an equal one.
            match = f"{self.link} BETWEEN _w.n AND _w.n{until} ORDER BY {self.link} LIMIT 1"
        rows = f"(SELECT {columns} FROM {self.table} _t WHERE {match})"
        return f"SELECT _n.* FROM {walk} _w, LATERAL {rows} _n WHERE {_rarely('_w.n')}"

    def step_to(self, walk: str, columns: str, pk: str, condition: str) -> str:
        row = f"(SELECT {columns} FROM {self.table} _t WHERE {self.pk} = {pk} OFFSET 0)"
        return f"SELECT _n.* FROM {walk} _w, LATERAL {row} _n WHERE {condition}"

    def relatives(
        self,
        start: str,
        *,
        down: bool,
        levels: int | None = None,
        origin: AnyField | None = None,
        single: bool = False,
    ) -> str:
        if not (down and single and levels is None and self.link == self.pk):
            return super().relatives(start, down=down, levels=levels, origin=origin)
        # A level at a time, as an array, is quicker than a row at a time. A limit that the
        # planner cannot read keeps it on the index.
        name, rows = self.name("walk"), f"SELECT {self.pk} FROM {self.table} _t WHERE"
        by_index = f"ORDER BY {self.parent} LIMIT (SELECT NULL::bigint)"
        walk = (
            f"SELECT ARRAY({rows} {start}) UNION "
            f"SELECT ARRAY({rows} {self.parent} = ANY(_w.n) {by_index}) FROM {name} _w "
            f"WHERE cardinality(_w.n) > 0 AND {_rarely('cardinality(_w.n)')}"
        )
        return f"SELECT unnest(n) AS i FROM {self.define(name, ['n'], walk)}"

    def leading(self, query: str) -> str:
        # The index takes an array in one pass. Beside other conditions, it might be
        # searched once per row.
        return f"= ANY(ARRAY({query}))"

    def joinable(self, word: str, columns: Sequence[str], query: str) -> str:
        # The planner takes any array to hold ten values, whatever the table's size or statistics.
        # That is few enough to let the JIT sleep, and enough for it to choose a hash join.
        names = ", ".join(columns)
        arrays = ", ".join(f"array_agg({name}) AS {name}" for name in columns)
        rows = ", ".join(f"unnest({name})" for name in columns)
        packed = f"SELECT {rows} FROM (SELECT {arrays} FROM ({query}) _q ({names})) _a"
        return super().joinable(word, columns, packed)

    def path(self, number: str, before: str | None = None) -> str:
        part = f"int4send(({number})::integer)"
        return f"{before} || {part}" if before else part

    # A host's query may be misjudged too, so its rows look their values up in a map that is
    # built once. The map goes by a key's text, which must have only one spelling.

    def looks_up(self, field: AnyField | None) -> bool:
        if field is None:
            return True
        column = field.db_parameters(self.connection)
        return not column.get("collation") and bool(_PLAIN_KEYS.match(str(column["type"])))

    def look_up_ranks(self, ranks: str, alias: str, column: str) -> str:
        known = f"(SELECT jsonb_object_agg(i::text, _k) FROM ({ranks}) _k WHERE i IS NOT NULL)"
        row = f"jsonb_to_record({known} -> {column}::text) {alias} (k bigint, d integer)"
        return f"LEFT JOIN LATERAL {row} ON TRUE"

    def look_up(self, pairs: str, column: str, kind: AnyField) -> str:
        name = str(kind.db_type(self.connection)).partition("(")[0]
        known = f"(SELECT jsonb_object_agg(i::text, k) FROM ({pairs}) _p WHERE i IS NOT NULL)"
        return (
            f"({known} ->> {column}::text)::{'bigint' if isinstance(kind, IntegerField) else name}"
        )

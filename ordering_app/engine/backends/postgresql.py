from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

from django.db import OperationalError, connections
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models import Expression, RowRange, TextField, Value
from django.db.models.functions import Cast, Collate, Lower

from ordering_app.engine.backends.base import MAX_PARAMETERS, Backend
from ordering_app.engine.backends.walks import Level, Walks
from ordering_app.engine.shape import Shape
from ordering_app.engine.types import AnyField, Fragment, Node, Pk
from ordering_app.engine.values import is_integer

#: Past this many, the driver takes longer to bind integers than the server to parse an array.
_FEW_INTEGERS = 10


def _state(error: OperationalError) -> str | None:
    cause = error.__cause__
    return getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None)


def _integers(values: Iterable[int]) -> str:
    return "{" + json.dumps(list(values))[1:-1] + "}"


@cache
def _collations(using: str) -> frozenset[str]:
    rows = PostgreSQL(connections[using]).fetch("SELECT collname FROM pg_collation", [])
    return frozenset(name for (name,) in rows)


@cache
def _column(field: AnyField, using: str) -> tuple[str, str | None, bool]:
    """Return a text column's type without a length, its collation, and whether that is exact."""
    connection = connections[using]
    [(kind, collation, exact)] = PostgreSQL(connection).fetch(
        "SELECT format_type(atttypid, -1), c.oid::regcollation::text, collisdeterministic "
        "FROM pg_attribute LEFT JOIN pg_collation c ON c.oid = attcollation "
        "WHERE attrelid = %s::regclass AND attname = %s",
        [connection.ops.quote_name(field.model._meta.db_table), field.column],
    )
    return kind, collation, exact


_PLAIN_KEYS = re.compile("bigint|integer|smallint|uuid|text|varchar")


def _rarely(value: str) -> str:
    """Return a condition that always holds, and that the planner takes to be rare.

    It expects a recursion to find a hundred times its first rows, which would wake the JIT.
    """
    return f"{value} IS NOT DISTINCT FROM {value}"


class _Walks(Walks):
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


class PostgreSQL(Backend):
    walks_class = _Walks
    seeks_pairs = True
    null_fixes_column = False
    # It changes no result, but spares version 15 comparing each row with the next.
    numbering_frame = RowRange(None, 0)
    # The map is built once. A join, misjudged, would number the list once per row.
    pair_lookup = (
        "((SELECT jsonb_object_agg(n.i::text, n.k) FROM ({pairs}) n) ->> {pk}::text)::bigint"
    )

    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        super().__init__(connection)
        options, driver = connection.settings_dict["OPTIONS"], connection.Database  # type: ignore[attr-defined]
        # Only a cursor that binds on the client may send several statements.
        self.batches = (
            driver.__name__ == "psycopg"
            and not options.get("server_side_binding")
            and issubclass(options.get("cursor_factory", driver.ClientCursor), driver.ClientCursor)
        )

    @staticmethod
    def lost_race(error: OperationalError) -> bool:
        return _state(error) in ("40001", "40P01")

    @staticmethod
    def timed_out(error: OperationalError) -> bool:
        return _state(error) in ("55P03", "57014")

    def constant(self, value: object) -> Fragment:
        if not self.connection.settings_dict["OPTIONS"].get("server_side_binding"):
            return super().constant(value)
        # To the server $1 and $2 differ, so SELECT DISTINCT could not be ordered by them.
        literal: str = self.connection.ops.compose_sql("%s", [value])  # type: ignore[attr-defined]
        return literal.replace("%", "%%"), []

    def _array(self, field: AnyField, values: Collection[Pk]) -> Fragment:
        prepared = self.prepared(field, values)
        if is_integer(field):  # A cast to a narrower type would fail on an unknown id.
            return "%s::bigint[]", [_integers(prepared)]
        # A cast to varchar(n) would cut an unknown id down to a known one.
        kind = re.sub(r"\(.*\)", "", str(field.rel_db_type(self.connection)))
        if kind in ("char", "character"):  # Without a length, these hold one letter.
            kind = "bpchar"
        return f"%s::{kind}[]", [[str(value) for value in prepared]]

    def among(self, field: AnyField, values: Collection[Pk]) -> Fragment:
        if len(values) <= MAX_PARAMETERS:
            return super().among(field, values)
        array, params = self._array(field, values)
        return f"SELECT unnest({array})", params

    def one_of(self, field: AnyField, values: Collection[Pk]) -> Fragment:
        if len(values) <= (_FEW_INTEGERS if is_integer(field) else MAX_PARAMETERS):
            return super().one_of(field, values)
        # An array is sorted or hashed. A misjudged subquery may be scanned once per row.
        array, params = self._array(field, values)
        return f"= ANY({array})", params

    def pairs(self, field: AnyField, items: Iterable[tuple[Any, int]]) -> Fragment:
        kind = field.rel_db_type(self.connection)
        numbers = dict(items) if is_integer(field) else {str(pk): k for pk, k in items}
        return (
            f"(SELECT key::{kind} AS i, value::bigint AS k FROM json_each_text(%s::json))",
            [json.dumps(numbers, separators=(",", ":"))],
        )

    def _pairs_to_write(self, field: AnyField, pks: list[Any], numbers: list[Any]) -> Fragment:
        # Told the size, the planner can hash a large batch. A read must not tempt it to scan.
        array, params = self._array(field, pks)
        table = f"(SELECT * FROM unnest({array}, %s::bigint[]) u (i, k))"
        return table, [*params, _integers(numbers)]

    def _count_written(self, statement: Fragment, stored: Fragment) -> int:
        sql, params = statement
        if not sql.startswith("UPDATE"):
            return super()._count_written(statement, stored)
        # A trigger may skip a row, but may also write it with its old values.
        return self.fetch(f"{sql} RETURNING {stored[0]}", params + stored[1]).count((True,))

    def run_deferred_checks(self) -> None:
        self.connection.check_constraints()

    def collated(self, field: AnyField) -> str | None:
        kind, collation, exact = _column(field, self.connection.alias)
        if collation is None or (exact and kind in ("text", "character varying")):
            return None
        return f"i::{kind} COLLATE {collation}".replace("%", "%%")

    def text_keys(self, field: AnyField, texts: Sequence[str]) -> list[str]:
        # This is how a hash join finds equal values, whatever their type and collation.
        value = f"hash_array_extended(ARRAY[{self.collated(field)}], 0)::text"
        return self._for_each(value, field, texts)

    def alphabetical(self, text: Expression, language: str, natural: bool) -> Expression:
        known = _collations(self.connection.alias)
        name = next((n for n in (f"{language}-x-icu", "und-x-icu") if n in known), "default")
        text = Cast(text, TextField())
        if natural:  # Patterns refuse a nondeterministic collation, which the column may have.
            text = self._padded(Collate(text, "C"), r"\1", Value("g"))
        return Lower(Collate(text, name))

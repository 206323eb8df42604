from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from typing import Any

from django.db import DatabaseError, connections
from django.db.models import Expression, TextField, Value
from django.db.models.functions import Cast, Collate, Lower

from ordering_app._django.connections import as_literal
from ordering_app.engine.backends.base import MAX_PARAMETERS, Backend
from ordering_app.engine.types import AnyField, Fragment, Pk
from ordering_app.engine.values import is_integer

#: Past this many, the driver takes longer to bind integers than the server to parse an array.
_FEW_INTEGERS = 10


def _state(error: DatabaseError) -> str | None:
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


class PostgreSQL(Backend):
    seeks_pairs = True
    ascii_collation = "C"
    byte_length = "OCTET_LENGTH"
    null_fixes_column = False
    # The map is built once. A join, misjudged, would number the list once per row.
    pair_lookup = (
        "((SELECT jsonb_object_agg(n.i::text, n.k) FROM ({pairs}) n) ->> {pk}::text)::bigint"
    )

    @staticmethod
    def lost_race(error: DatabaseError) -> bool:
        return _state(error) in ("40001", "40P01")

    @staticmethod
    def timed_out(error: DatabaseError) -> bool:
        return _state(error) == "55P03"

    @staticmethod
    def ran_too_long(error: DatabaseError) -> bool:
        return _state(error) == "57014"

    def constant(self, value: object) -> Fragment:
        if not self.connection.settings_dict["OPTIONS"].get("server_side_binding"):
            return super().constant(value)
        # To the server $1 and $2 differ, so SELECT DISTINCT could not be ordered by them.
        return as_literal(self.connection, value).replace("%", "%%"), []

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

    def assign_columns(self, pks: list[Pk], values: Mapping[AnyField, list[Any]]) -> None:
        fields = list(values)
        table, pk, _column = self._names(fields[0])
        names = [f"c{at}" for at in range(len(fields))]
        assignments = ", ".join(
            f"{self.quote(field.column)} = v.{name}{'::bigint' if is_integer(field) else ''}"
            for field, name in zip(fields, names, strict=True)
        )
        # The server parses JSON more quickly than the driver binds an array of texts.
        lists = ", ".join(["json_array_elements_text(%s::json)"] * len(fields))
        for part in self.parts(pks):
            array, params = self._array(fields[0].model._meta.pk, pks[part])
            # The subquery hides the size, or the planner would hash the whole table for a subtree.
            source = f"ROWS FROM (unnest((SELECT {array})), {lists}) v (i, {', '.join(names)})"
            params += [json.dumps(each[part]) for each in values.values()]
            self.execute(
                f"UPDATE {table} t SET {assignments} FROM {source} WHERE t.{pk} = v.i", params
            )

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
            text = self._padded(Collate(text, name), r"\1", Value("g"))
        return Lower(Collate(text, name))

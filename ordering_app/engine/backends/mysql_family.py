"""What MySQL and MariaDB share."""

from __future__ import annotations

import abc
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from django.db import DatabaseError
from django.db.models import Expression, Func, TextField

from ordering_app._django.connections import driver_of, in_savepoint, option
from ordering_app.engine.backends.base import MAX_PARAMETERS, Backend
from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.types import AnyField, Fragment, Pk
from ordering_app.engine.values import is_integer
from ordering_app.exceptions import OrderingError

#: A quarter of MariaDB's default ``max_allowed_packet``.
_BYTES_PER_STATEMENT = 2**22
#: What a key adds to a value, in a pair.
_BYTES_PER_NUMBER = 23

#: The languages with an alphabet of their own, by the names of their collations.
ALPHABETS = {
    "cs": "czech",
    "eo": "esperanto",
    "es": "spanish",
    "et": "estonian",
    "fa": "persian",
    "hr": "croatian",
    "hu": "hungarian",
    "is": "icelandic",
    "lt": "lithuanian",
    "lv": "latvian",
    "pl": "polish",
    "ro": "romanian",
    "si": "sinhala",
    "sk": "slovak",
    "sl": "slovenian",
    "tr": "turkish",
    "vi": "vietnamese",
    **dict.fromkeys(["da", "nb", "nn", "no"], "danish"),
    **dict.fromkeys(["fi", "sv"], "swedish"),
}

_collations: dict[str, frozenset[str]] = {}


def _json(values: object) -> str:
    return json.dumps(values, default=str, ensure_ascii=False, separators=(",", ":"))


def _bytes(text: str) -> int:
    """Return the size of a parameter, once the driver has escaped it."""
    return len(text.encode()) + sum(map(text.count, "\\\"'"))


class MySQLFamily(Backend, abc.ABC):
    """The driver interpolates on the client, so a statement is limited in bytes alone."""

    seeks_by_outer_row = False
    ascii_collation = "ascii_bin"
    # A scan of the table would wait for the rows of other lists.
    join_by_key = "STRAIGHT_JOIN {table} t FORCE INDEX (PRIMARY) ON t.{pk} = v.i"
    #: The sort key of ``i``. Only trailing spaces may keep those of equal texts apart.
    weight: str

    @staticmethod
    def lost_race(error: DatabaseError) -> bool:
        # The last is a deadlock over a table's next generated id.
        return error.args[:1] in ((1020,), (1213,), (1467,))

    @staticmethod
    def timed_out(error: DatabaseError) -> bool:
        return error.args[:1] == (1205,)

    @staticmethod
    def ran_too_long(error: DatabaseError) -> bool:
        return error.args[:1] in ((1969,), (3024,))  # On MariaDB, and on MySQL.

    @property
    def _keeps_snapshot(self) -> bool:
        return option(self.connection, "isolation_level") != "read committed"

    def may_read_old_snapshot(self) -> bool:
        return in_savepoint(self.connection) and self._keeps_snapshot

    @property
    def past_snapshot(self) -> str:
        return " FOR UPDATE" if self._keeps_snapshot else ""

    def fixing(self, column: str, value: object) -> Fragment:
        # Given an equality, the optimiser may read all that is equal, and ignore the range.
        return f"{column} >= %s AND {column} <= %s", [value, value]

    def among(self, field: AnyField, values: Collection[Pk]) -> Fragment:
        text, params = super().among(field, values)
        if len(params) > MAX_PARAMETERS:
            self._require_room(_json(params))
        return text, params

    def pairs(self, field: AnyField, items: Iterable[tuple[Any, int]]) -> Fragment:
        return self._table(field, list(items), {"k": "bigint"})

    def _table(
        self, field: AnyField, rows: Sequence[object], others: Mapping[str, str]
    ) -> Fragment:
        """Return a derived table whose first column, ``i``, holds values of a field."""
        kind, value, data = str(field.rel_db_type(self.connection)), "i", _json(rows)
        self._require_room(data)
        if kind == "uuid":
            kind, value = "char(36)", "CAST(i AS uuid)"
        elif "char" in kind or "text" in kind:
            # In any other collation, a join could not use the column's index.
            collation = self._collation(field)
            kind += f" CHARACTER SET {collation.partition('_')[0]} COLLATE {collation}"
        # The limit makes it a table that can be given an index.
        kinds = enumerate({"i": kind, **others}.items())
        columns = ", ".join(f"{name} {each} PATH '$[{at}]'" for at, (name, each) in kinds)
        table = f"JSON_TABLE(%s, '$[*]' COLUMNS ({columns})) j"
        return f"(SELECT {value} AS i, {', '.join(others)} FROM {table} LIMIT {UNPLACED})", [data]

    def assign_columns(self, pks: list[Pk], values: Mapping[AnyField, list[Any]]) -> None:
        fields = list(values)
        (table, column, _name), pk = self._names(fields[0]), fields[0].model._meta.pk
        text = "longtext CHARACTER SET utf8mb4"
        kinds = {f"c{at}": "bigint" if is_integer(f) else text for at, f in enumerate(fields)}
        assignments = ", ".join(
            f"t.{self.quote(f.column)} = v.c{at}" for at, f in enumerate(fields)
        )
        join = self.join_by_key.format(table=table, pk=column)
        items = list(zip(self.prepared(pk, pks), *values.values(), strict=True))
        for part in self.parts(items):
            source, params = self._table(pk, items[part], kinds)
            self.execute(f"UPDATE {source} v {join} SET {assignments}", params)

    def _collation(self, field: AnyField) -> str:
        """Ask, as a column has whatever its table's default was when it was made."""
        table, column = map(self.quote, (field.model._meta.db_table, field.column))
        [(name,)] = self.fetch(f"SELECT COLLATION(MAX({column})) FROM {table} WHERE 1 = 0", [])
        return str(name)

    def parts(self, values: Sequence[object]) -> Iterator[slice]:
        pending = [slice(0, len(values))] if values else []
        while pending:
            part = pending.pop()
            count = part.stop - part.start
            if count <= MAX_PARAMETERS or (
                _bytes(_json(values[part])) + count * _BYTES_PER_NUMBER <= _BYTES_PER_STATEMENT
            ):
                yield part
            else:
                middle = part.start + count // 2
                pending += [slice(middle, part.stop), slice(part.start, middle)]

    def _require_room(self, data: str) -> None:
        """Refuse what the server would answer by closing the connection."""
        if (size := _bytes(data)) > _BYTES_PER_STATEMENT:
            [(limit,)] = self.fetch("SELECT @@max_allowed_packet", [])
            if size > limit * 0.95:
                raise OrderingError(
                    f"These rows' ids take {size:,} bytes, and max_allowed_packet is {limit:,}. "
                    "Raise it, or name fewer rows at once."
                )

    def upsert(self, table: str, unique: str, column: str, value: str = "") -> str:
        column = f"{table}.{column}"
        return f"ON DUPLICATE KEY UPDATE {column} = {value or f'VALUES({column})'}"

    def _count_written(self, statement: Fragment, stored: Fragment) -> int:
        self.execute(*statement)
        if not statement[0].startswith("UPDATE"):
            return 0  # An upsert counts a row that a trigger kept as it was.
        # So does an update, but it also reports "Rows matched: 2  Changed: 1  Warnings: 0".
        # Another driver, or a pool, may not tell. The rows are then read back.
        info = getattr(driver_of(self.connection), "info", None)
        numbers = re.findall("[0-9]+", info() or "") if callable(info) else []
        return int(numbers[1]) if len(numbers) == 3 else 0

    def _update_from(self, table: str, pk: str, column: str, pairs: str) -> str:
        join = self.join_by_key.format(table=table, pk=pk)
        return f"UPDATE {pairs} v {join} SET t.{column} = v.k"

    def collated(self, field: AnyField) -> str | None:
        return "i"  # Even a binary collation ignores trailing spaces.

    def text_keys(self, field: AnyField, texts: Sequence[str]) -> list[str]:
        space, *weights = self._for_each(self.weight, field, [" ", *texts])
        keys = []
        for weight in (each or b"" for each in weights):
            while space and weight.endswith(space):
                weight = weight.removesuffix(space)
            keys.append(weight.hex())
        return keys

    def _first_known(self, *collations: str) -> str:
        alias = self.connection.alias
        if alias not in _collations:
            sql = "SELECT collation_name FROM information_schema.collations"
            _collations[alias] = frozenset(name for (name,) in self.fetch(sql, []))
        return next(name for name in collations if name in _collations[alias])

    def _as_text(self, value: Expression) -> Expression:
        # A cast would give the connection's character set, which may be another.
        return Func(
            value, template="CONVERT(%(expressions)s USING utf8mb4)", output_field=TextField()
        )

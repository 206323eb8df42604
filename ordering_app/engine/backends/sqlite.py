from __future__ import annotations

import importlib
import importlib.util
import json
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from django.db import DatabaseError, OperationalError
from django.db.models import Expression, Func, TextField, Value

from ordering_app._django.connections import driver_of, option
from ordering_app.engine.backends.base import DIGITS, LOCKS, MAX_PARAMETERS, Backend
from ordering_app.engine.types import AnyField, Fragment, Pk
from ordering_app.engine.values import fold, is_integer

_ALPHABETICAL = "ordering_app_alphabetical"


class SQLite(Backend):
    #: The driver's connection that has our function.
    _extended: object = None

    @staticmethod
    def timed_out(error: DatabaseError) -> bool:
        return isinstance(error, OperationalError) and "is locked" in str(error)

    def begin_writing(self) -> None:
        # A transaction that has read cannot wait for another writer: it fails at once.
        raw = driver_of(self.connection)
        mode = option(self.connection, "transaction_mode")
        if raw is not None and raw.in_transaction and mode in (None, "DEFERRED"):
            self.execute(f"UPDATE {self.quote(LOCKS)} SET version = version WHERE 1 = 0", [])

    def among(self, field: AnyField, values: Collection[Pk]) -> Fragment:
        if len(values) <= MAX_PARAMETERS:
            return super().among(field, values)
        array = json.dumps(list(self.prepared(field, values)), default=str)
        return "SELECT value FROM json_each(%s)", [array]

    def pairs(self, field: AnyField, items: Iterable[tuple[Any, int]]) -> Fragment:
        kind = "integer" if is_integer(field) else "text"
        numbers = dict(items) if is_integer(field) else {str(pk): k for pk, k in items}
        # The limit makes it a table that can be given an index.
        return (
            f"(SELECT CAST(key AS {kind}) AS i, value AS k FROM json_each(%s) LIMIT -1)",
            [json.dumps(numbers, separators=(",", ":"))],
        )

    def assign(self, field: AnyField, numbers: Mapping[Pk, int]) -> None:
        # No server is a round trip away, and UPDATE FROM would spill its rows to a file.
        table, pk, column = self._names(field)
        pks = self.prepared(field.model._meta.pk, numbers)
        rows = list(zip(numbers.values(), pks, strict=True))
        with self.connection.cursor() as cursor:
            cursor.executemany(f"UPDATE {table} SET {column} = %s WHERE {pk} = %s", rows)
            written = cursor.rowcount
        if written != len(numbers):
            for pairs, size in self.pair_batches(field.model._meta.pk, numbers):
                self._require_stored(self._assigned(field, pairs, size))

    def assign_columns(self, pks: list[Pk], values: Mapping[AnyField, list[Any]]) -> None:
        fields = list(values)
        table, pk, _column = self._names(fields[0])
        assignments = ", ".join(f"{self.quote(field.column)} = %s" for field in fields)
        prepared = self.prepared(fields[0].model._meta.pk, pks)
        params = list(zip(*values.values(), prepared, strict=True))
        with self.connection.cursor() as cursor:
            cursor.executemany(f"UPDATE {table} SET {assignments} WHERE {pk} = %s", params)

    def _collation(self, field: AnyField) -> str:
        return str(field.db_parameters(self.connection).get("collation") or "binary").lower()

    def collated(self, field: AnyField) -> str | None:
        name = self._collation(field)
        return None if name == "binary" else f"i COLLATE {self.quote(name)}"

    def text_keys(self, field: AnyField, texts: Sequence[str]) -> list[str]:
        # A project's own collation can only compare, so any two texts may be equal.
        built_in = self._collation(field) in ("nocase", "rtrim")
        return [fold(text) if built_in else "" for text in texts]

    def alphabetical(self, text: Expression, language: str, natural: bool) -> Expression:
        self.connection.ensure_connection()
        raw = driver_of(self.connection)
        # SQLite refuses to replace a function while a query is being read.
        if self._extended is not raw:
            raw.create_function(_ALPHABETICAL, 3, _sort_key, deterministic=True)
            self._extended = raw
        parts = (text, Value(language), Value(natural))
        return Func(*parts, function=_ALPHABETICAL, output_field=TextField())


@lru_cache(maxsize=64)
def _collator(language: str) -> Callable[[str], str | bytes]:
    if importlib.util.find_spec("icu") is None:
        return lambda text: f"{fold(text)}\x01{text.casefold()}"
    icu = importlib.import_module("icu")
    collator = icu.Collator.createInstance(icu.Locale(language))
    collator.setStrength(icu.Collator.SECONDARY)
    key: Callable[[str], bytes] = collator.getSortKey
    return key


def _sort_key(value: object, language: str, natural: bool) -> str | bytes | None:
    if value is None:
        return None
    text = str(value)
    if natural:
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)  # Of any script.
        text = re.sub("[0-9]+", lambda number: number[0].lstrip("0").zfill(DIGITS), text)
    return _collator(language)(text)

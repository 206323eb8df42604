"""What every database must answer. Names are quoted and values are bound."""

from __future__ import annotations

import abc
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

from django.db import DatabaseError
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.backends.utils import CursorWrapper
from django.db.models import Expression, Func, TextField, Value
from django.utils.translation import gettext as _

from ordering_app.engine.types import AnyField, Fragment, Held, Pk
from ordering_app.engine.values import PLAIN_INTEGERS
from ordering_app.exceptions import InvalidMove

T = TypeVar("T")

LOCKS = "ordering_app_listversion"
#: Longer lists of values travel as one parameter.
MAX_PARAMETERS = 500
_ROWS_PER_WRITE = 100_000
#: The width to which a natural sort pads numbers.
DIGITS = 20


def _all_rows(cursor: CursorWrapper) -> Sequence[tuple[Any, ...]]:
    rows: Sequence[tuple[Any, ...]] = cursor.fetchall()
    return rows


class Expected(NamedTuple):
    """What a write should leave behind."""

    #: What follows ``FROM``, up to the end of a ``WHERE``, to select the rows that it names.
    rows: Fragment
    #: How many it names.
    size: int
    #: The condition that each meets once it is written.
    stored: Fragment


class Backend(abc.ABC):
    #: Whether ``(key, pk) > (a, b)`` seeks an index by itself.
    seeks_pairs = False
    #: The collation that compares ASCII text byte by byte, unless the default one does.
    ascii_collation: str | None = None
    #: The function that gives the length of ASCII text most quickly.
    byte_length = "LENGTH"
    #: Whether a column of an outer query can bound the range of an index, as a constant can.
    seeks_by_outer_row = True
    #: Whether ``IS NULL`` fixes a column of an index, so that the next ones give the order.
    null_fixes_column = True
    #: SQL for the ``k`` of the one of ``{pairs}`` whose ``i`` is ``{pk}``, if a join is slower.
    pair_lookup = ""
    #: SQL for a ``{window}`` function by which a ``SELECT DISTINCT`` is ordered.
    distinct_order = "{window}"
    #: Joins the rows ``t`` of ``{table}`` to the pairs ``v``, by ``{pk}``.
    join_by_key = "JOIN {table} t ON t.{pk} = v.i"

    def __init__(self, connection: BaseDatabaseWrapper) -> None:
        self.connection = connection
        #: The locks that this connection holds across several steps, and the aliases of those.
        self.held_locks: dict[str, Held] = {}
        self.held_aliases: dict[str, str] = {}
        self._idle_cursor: CursorWrapper | None = None

    def quote(self, name: str | None) -> str:
        return self.connection.ops.quote_name(str(name)).replace("%", "%%")

    @contextmanager
    def one_cursor(self) -> Iterator[None]:
        """Have the statements inside share a cursor: making one takes as long as using it."""
        outer = self._idle_cursor
        with self.connection.cursor() as self._idle_cursor:
            try:
                yield
            finally:
                self._idle_cursor = outer

    def run(self, sql: str, params: Sequence[Any], read: Callable[[CursorWrapper], T]) -> T:
        """Run a statement, and return what ``read`` takes from its cursor."""
        cursor, self._idle_cursor = self._idle_cursor, None
        if cursor is None:
            with self.connection.cursor() as cursor:
                cursor.execute(sql, params)
                return read(cursor)
        try:
            cursor.execute(sql, params)
            return read(cursor)
        finally:
            self._idle_cursor = cursor

    def execute(self, sql: str, params: Sequence[Any]) -> int:
        """Return the count of rows."""
        return self.run(sql, params, lambda cursor: int(cursor.rowcount))

    def fetch(self, sql: str, params: Sequence[Any]) -> Sequence[tuple[Any, ...]]:
        return self.run(sql, params, _all_rows)

    def constant(self, value: object) -> Fragment:
        """Return a value so that two expressions which hold it are seen to be the same."""
        return "%s", [value]

    def fixing(self, column: str, value: object) -> Fragment:
        """Return ``column = value``, for a range of the next column of an index."""
        return f"{column} = %s", [value]

    # Conflicts

    @staticmethod
    def lost_race(error: DatabaseError) -> bool:
        """Tell whether this is the database's deadlock or serialisation failure."""
        return False

    @staticmethod
    @abc.abstractmethod
    def timed_out(error: DatabaseError) -> bool:
        """Tell whether this is how the database gives up waiting for a lock."""

    @staticmethod
    def ran_too_long(error: DatabaseError) -> bool:
        """Tell whether a statement met its time limit, whether it was waiting or working."""
        return False

    def may_read_old_snapshot(self) -> bool:
        """Tell whether this transaction could get a lock, and still read the list as it was."""
        return False

    @property
    def past_snapshot(self) -> str:
        """What makes a query read what a write would, and not from the transaction's snapshot."""
        return ""

    def begin_writing(self) -> None:  # noqa: B027
        """Call this before a write's first read, so that it may still wait for its locks."""

    # Many values

    def prepared(self, field: AnyField, values: Iterable[Any]) -> Iterable[Any]:
        if type(field) in PLAIN_INTEGERS:
            return map(int, values)
        return (field.get_db_prep_value(value, self.connection) for value in values)

    def among(self, field: AnyField, values: Collection[Pk]) -> Fragment:
        """Return what goes inside ``IN (...)``, for any number of values."""
        return ", ".join(["%s"] * len(values)) or "NULL", list(self.prepared(field, values))

    def one_of(self, field: AnyField, values: Collection[Pk]) -> Fragment:
        """Return what follows a column, to compare it with any number of values."""
        text, params = self.among(field, values)
        return f"IN ({text})", params

    @abc.abstractmethod
    def pairs(self, field: AnyField, items: Iterable[tuple[Any, int]]) -> Fragment:
        """Return a derived table: ``i`` is a database value of ``field``, ``k`` a number."""

    def parts(self, values: Sequence[object]) -> Iterator[slice]:
        """Split values, so that each part fits in a statement with a number per value."""
        for start in range(0, len(values), _ROWS_PER_WRITE):
            yield slice(start, start + _ROWS_PER_WRITE)

    def pair_batches(
        self, field: AnyField, numbers: Mapping[Pk, int]
    ) -> Iterator[tuple[Fragment, int]]:
        """Yield tables like those of ``pairs()``, each for one write, with their sizes."""
        pks, ks = list(numbers), list(numbers.values())
        for part in self.parts(pks):
            some = pks[part]
            yield self._pairs_to_write(field, some, ks[part]), len(some)

    def _pairs_to_write(self, field: AnyField, pks: list[Any], numbers: list[Any]) -> Fragment:
        return self.pairs(field, zip(self.prepared(field, pks), numbers, strict=True))

    # Writing

    def upsert(self, table: str, unique: str, column: str, value: str = "") -> str:
        """Return what makes an ``INSERT`` set ``column`` of a row that exists already."""
        return f"ON CONFLICT ({unique}) DO UPDATE SET {column} = {value or f'EXCLUDED.{column}'}"

    def raise_versions(self, locks: Sequence[tuple[str, str]]) -> dict[str, int]:
        """Take some locks, given the name and the model of each, by raising their versions.

        Return the new versions, if the statement can tell them.
        """
        start, row, end = self._raising
        sql = f"{start} {', '.join([row] * len(locks))} {end}"
        params = [value for lock in locks for value in lock]
        return self.run(sql, params, partial(self._raised, [name for name, _model in locks]))

    @cached_property
    def _raising(self) -> tuple[str, str, str]:
        table, name, model, version = map(self.quote, (LOCKS, "name", "model", "version"))
        end = self.upsert(table, name, version, self._reported(f"{table}.{version} + 1"))
        return (
            f"INSERT INTO {table} ({name}, {model}, {version}) VALUES",
            f"(%s, %s, {self._reported('1')})",
            f"{end} RETURNING {name}, {version}" if self._returns_rows else end,
        )

    def _raised(self, names: Sequence[str], cursor: CursorWrapper) -> dict[str, int]:
        return dict(cursor.fetchall()) if self._returns_rows else {}

    @property
    def _returns_rows(self) -> bool:
        return self.connection.features.can_return_rows_from_bulk_insert

    def _reported(self, version: str) -> str:
        return version

    def write(self, statement: Fragment, expected: Expected) -> None:
        """Run a statement, and raise if a trigger or a policy kept a row from being written."""
        if self._count_written(statement, expected.stored) != expected.size:
            self._require_stored(expected)

    def _require_stored(self, expected: Expected) -> None:
        # A row may also have been deleted meanwhile, or have had its value already.
        (rows, params), (stored, values) = expected.rows, expected.stored
        sql = f"SELECT 1 FROM {rows} AND NOT COALESCE({stored}, 1 = 0) LIMIT 1{self.past_snapshot}"
        if self.fetch(sql, params + values):
            raise InvalidMove(
                _("The database did not store the change. A trigger or a policy protects a row.")
            )

    def _count_written(self, statement: Fragment, stored: Fragment) -> int:
        """Run a statement, and return how many rows it surely wrote."""
        return self.execute(*statement)

    def assign(self, field: AnyField, numbers: Mapping[Pk, int]) -> None:
        """Give each row, named by primary key, its own value of an integer field."""
        names = self._names(field)
        for (pairs, params), size in self.pair_batches(field.model._meta.pk, numbers):
            statement = self._update_from(*names, pairs), params
            self.write(statement, self._assigned(field, (pairs, params), size))

    @abc.abstractmethod
    def assign_columns(self, pks: list[Pk], values: Mapping[AnyField, list[Any]]) -> None:
        """Set some fields, given a value for each row in turn: text, an integer or None."""

    def _names(self, field: AnyField) -> tuple[str, str, str]:
        """Return a field's table, that table's primary key, and the field's column."""
        opts = field.model._meta
        return self.quote(opts.db_table), self.quote(opts.pk.column), self.quote(field.column)

    def _assigned(self, field: AnyField, pairs: Fragment, size: int) -> Expected:
        table, pk, column = self._names(field)
        rows = f"{pairs[0]} v {self.join_by_key.format(table=table, pk=pk)} WHERE 1 = 1"
        return Expected((rows, pairs[1]), size, (f"t.{column} = v.k", []))

    def _update_from(self, table: str, pk: str, column: str, pairs: str) -> str:
        return f"UPDATE {table} AS t SET {column} = v.k FROM {pairs} v WHERE t.{pk} = v.i"

    def run_deferred_checks(self) -> None:  # noqa: B027
        """Check now whatever would bar this transaction from altering a table next."""

    # Text

    @abc.abstractmethod
    def collated(self, field: AnyField) -> str | None:
        """Return SQL that compares the ``i`` of ``pairs()`` as a text field's column does.

        It is None if the column holds only identical texts equal.
        """

    @abc.abstractmethod
    def text_keys(self, field: AnyField, texts: Sequence[str]) -> list[str]:
        """Return a key for each text. Those that the column holds equal share one; others may."""

    def _for_each(self, value: str, field: AnyField, texts: Sequence[str]) -> list[Any]:
        """Return what some SQL makes of each text, which it calls ``i``."""
        found = []
        for part in self.parts(texts):
            pairs, params = self.pairs(field, ((text, n) for n, text in enumerate(texts[part])))
            found += [
                row[0] for row in self.fetch(f"SELECT {value} FROM {pairs} p ORDER BY k", params)
            ]
        return found

    @abc.abstractmethod
    def alphabetical(self, text: Expression, language: str, natural: bool) -> Expression:
        """Return what orders text as ``Alphabetical`` promises."""

    def _padded(self, text: Expression, group: str, *flags: Value) -> Expression:
        """Give all numbers one width. ``group`` is how a replacement names the first group.

        Digits of any script count: the collation holds them equal to the ASCII ones.
        """
        for pattern, padding in ((r"(\d+)", "0" * DIGITS), (rf"0*(\d{{{DIGITS},}})", "")):
            parts = (text, Value(pattern), Value(padding + group), *flags)
            text = Func(*parts, function="REGEXP_REPLACE", output_field=TextField())
        return text

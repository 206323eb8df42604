"""The hand-written statements of one model.

The ORM takes longer to build the queries of a move than the database takes to
run them, and it cannot express an update from a list of pairs.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache, partial
from typing import Any

from django.db import IntegrityError, connections
from django.db.backends.utils import CursorWrapper
from django.utils.translation import gettext as _

from ordering_app.engine.backends import backend_of
from ordering_app.engine.backends.base import MAX_PARAMETERS, Expected
from ordering_app.engine.backends.walks import walks_of
from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.shape import Shape
from ordering_app.engine.types import AnyField, Fragment, ListId, Ordering, Pk, Place
from ordering_app.engine.values import is_text
from ordering_app.exceptions import InvalidMove


class BrokenConstraint(InvalidMove, IntegrityError):
    """A constraint refused a row's new place."""

    @classmethod
    def refusal(cls) -> BrokenConstraint:
        # The database's own words may quote rows that the caller cannot see.
        return cls(
            _("The row would break a constraint there, such as a unique name. Change it first.")
        )


class _Names:
    """One model's quoted names and value converters on one database."""

    def __init__(self, shape: Shape, using: str) -> None:
        connection = connections[using]
        backend = backend_of(connection)
        fields = (shape.pk, shape.key, shape.link, *shape.list_fields)
        self.table = backend.quote(shape.model._meta.db_table)
        self.columns = {field: backend.quote(field.column) for field in fields}
        self.pk, self.key, self.link, *self.lists = (self.columns[field] for field in fields)
        #: The columns of a place that follow its key.
        self.after_key = "".join(f", t.{name}" for name in (self.link, *self.lists))
        self.text_fields = [field for field in shape.list_fields if is_text(field, connection)]
        self.converters = [
            (index, column, converter)
            for index, column in enumerate(
                field.get_col(shape.model._meta.db_table) for field in fields
            )
            for converter in (
                *connection.ops.get_db_converters(column),
                *column.get_db_converters(connection),
            )
        ]


_names = cache(_Names)


@cache
def _assignments(columns: tuple[str, ...], nulls: tuple[bool, ...]) -> tuple[str, str]:
    """Return what sets some columns, and the condition that they are set."""
    tests = (
        f"{c} IS NULL" if null else f"{c} = %s" for c, null in zip(columns, nulls, strict=True)
    )
    return ", ".join(f"{column} = %s" for column in columns), " AND ".join(tests)


class Statements:
    """Reads and writes one model's keys: its own column, or a named ordering's."""

    def __init__(self, shape: Shape, using: str, ordering: Ordering = None) -> None:
        self.shape = shape
        self.using = using
        self.ordering = ordering
        self.connection = connections[using]
        self.backend = backend_of(self.connection)
        self.names = names = _names(shape, using)
        self._key = f"t.{names.key}"
        self._join = ""
        self._join_params: list[Any] = []
        #: What came with the locks: each query with its rows. A write discards it.
        self._ahead: list[tuple[Fragment, Sequence[tuple[Any, ...]]]] = []
        #: Queries by their arguments. A move asks for each to send it ahead, and again to use it.
        self._built: dict[tuple[object, ...], Fragment] = {}
        if ordering is not None:
            words = (ordering._keys._meta.db_table, "ordering_id", "row_id", "sort_key")
            table, owner, row, key = self._key_table = tuple(map(self.backend.quote, words))
            self._key = f"COALESCE(o.{key}, {UNPLACED})"
            self._join = f" LEFT JOIN {table} o ON o.{row} = t.{names.pk} AND o.{owner} = %s"
            self._join_params = [self._prepare(ordering._meta.pk, ordering.pk)]

    def _prepare(self, field: AnyField, value: object) -> object:
        return field.get_db_prep_value(value, self.connection)

    def raise_versions(
        self, names: Sequence[str], reads: Sequence[Fragment] = ()
    ) -> dict[str, int]:
        """Raise each version by one, in the order given. This takes the locks.

        Return the new versions, if the database can. ``reads`` are queries that
        will probably follow. Where they can, they run in the same round trip,
        each with a snapshot taken after the locks.
        """
        self._ahead = []
        label = self.shape.model._meta.label_lower
        versions: dict[str, int] = {}
        for start in range(0, len(names), MAX_PARAMETERS):
            batch = names[start : start + MAX_PARAMETERS]
            sql = self.backend.raise_versions(len(batch))
            params = [value for each in batch for value in (each, label)]
            ahead = reads if self.backend.batches and len(batch) == len(names) else ()
            for text, values in ahead:
                sql, params = f"{sql}; {text}", params + values
            versions |= self.backend.run(sql, params, partial(self._results, batch, ahead))
        return versions

    def _results(
        self, names: Sequence[str], reads: Sequence[Fragment], cursor: CursorWrapper
    ) -> dict[str, int]:
        versions = self.backend.raised_versions(cursor, names)
        for read in reads:
            cursor.nextset()
            self._ahead.append((read, cursor.fetchall()))
        return versions

    def _fetch(self, query: Fragment) -> Sequence[tuple[Any, ...]]:
        for index, (read, _rows) in enumerate(self._ahead):
            if read == query:
                return self._ahead.pop(index)[1]
        return self.backend.fetch(*query)

    def _select(self, rest: str, params: list[Any]) -> Fragment:
        names = self.names
        return (
            f"SELECT t.{names.pk}, {self._key}{names.after_key} "
            f"FROM {names.table} t{self._join} WHERE {rest}",
            self._join_params + params,
        )

    def _places(self, query: Fragment) -> list[Place]:
        return self._as_places(self._fetch(query))

    def _as_places(self, rows: Sequence[tuple[Any, ...]]) -> list[Place]:
        if self.names.converters:
            rows = [self._convert(list(row)) for row in rows]
        return [Place(pk, key, link, tuple(list_id)) for pk, key, link, *list_id in rows]

    def _convert(self, row: list[Any], first: int = 0) -> tuple[Any, ...]:
        """Convert some of the columns of ``_select()``, which begin with the ``first``."""
        for index, column, converter in self.names.converters:
            if 0 <= (at := index - first) < len(row):
                row[at] = converter(row[at], column, self.connection)
        return tuple(row)

    def pk_from_db(self, value: object) -> Pk:
        pk: Pk = self._convert([value])[0]
        return pk

    def places(self, pks: Collection[Pk]) -> list[Place]:
        if len(pks) <= MAX_PARAMETERS:
            return self._places(self.places_query(pks))
        pks = list(pks)
        queries = (self.places_query(pks[part]) for part in self.backend.parts(pks))
        return [place for query in queries for place in self._places(query)]

    def places_query(self, pks: Collection[Pk]) -> Fragment:
        asked = ("places", *pks)
        if asked not in self._built:
            values, params = self.backend.one_of(self.shape.pk, pks)
            self._built[asked] = self._select(f"t.{self.names.pk} {values}", params)
        return self._built[asked]

    def list_values(self, list_id: ListId) -> dict[AnyField, object]:
        return dict(zip(self.shape.list_fields, list_id, strict=True))

    def _matching(self, values: Mapping[AnyField, object]) -> Fragment:
        where, params = ["1 = 1"], []
        for field, value in values.items():
            where.append(f"t.{self.names.columns[field]} {'IS NULL' if value is None else '= %s'}")
            if value is not None:
                params.append(self._prepare(field, value))
        return " AND ".join(where), params

    def _within(self, list_id: ListId, start: Place | None, comparison: str) -> Fragment:
        """Return the condition for a list's rows, on one side of ``start`` if given."""
        where, params = self._matching(self.list_values(list_id))
        if start is not None:
            if not self.backend.seeks_pairs:
                where += f" AND {self._key} {comparison[0]}= %s"
                params.append(start.key)
            where += f" AND ({self._key}, t.{self.names.pk}) {comparison} (%s, %s)"
            params += [start.key, self._prepare(self.shape.pk, start.pk)]
        return where, params

    def scan(
        self, list_id: ListId, start: Place | None, *, forward: bool, limit: int
    ) -> list[Place]:
        """Return the rows past ``start``, or from an end of the list, nearest first."""
        return self._places(self.scan_query(list_id, start, forward=forward, limit=limit))

    def scan_query(
        self, list_id: ListId, start: Place | None, *, forward: bool, limit: int
    ) -> Fragment:
        asked = ("scan", list_id, start, forward, limit)
        if asked in self._built:
            return self._built[asked]
        where, params = self._within(list_id, start, ">" if forward else "<")
        order = [self._key, f"t.{self.names.pk}"]
        if not self.backend.null_fixes_column:
            columns = zip(self.names.lists, list_id, strict=True)
            order[:0] = (f"t.{name}" for name, value in columns if value is None)
        order_by = ", ".join(name if forward else f"{name} DESC" for name in order)
        self._built[asked] = self._select(f"{where} ORDER BY {order_by} LIMIT %s", [*params, limit])
        return self._built[asked]

    def count_query(self, list_id: ListId) -> Fragment:
        where, params = self._within(list_id, None, "")
        return f"SELECT COUNT(*) FROM {self.names.table} t WHERE {where}", params

    def position_at(
        self, place: Place, counted: Fragment | None, beside: Fragment, *, ties: bool = False
    ) -> tuple[int | None, int]:
        """Return a row's index among those that a query names, if it is one, at ``place``.

        Also return the number that ``beside`` selects, which spares it a round trip.
        With ``ties``, only the rows that share its key in a named ordering count.
        """
        pk = f"t.{self.names.pk}"
        where, params = self._within(place.list, place, "<=")
        if self.ordering is not None and place.key != UNPLACED:
            # No row without a key counts, which lets the index of keys serve.
            where += f" AND o.{self._key_table[3]} {'=' if ties else '<='} %s"
            params.append(place.key)
        if counted is not None:
            where, params = f"{where} AND {pk} IN ({counted[0]})", params + counted[1]
        own = self._prepare(self.shape.pk, place.pk), place.key
        [(number, count, there)] = self.backend.fetch(
            f"SELECT ({beside[0]}), COUNT(*), "
            f"COUNT(CASE WHEN {pk} = %s AND {self._key} = %s THEN 1 END) "
            f"FROM {self.names.table} t{self._join} WHERE {where}",
            [*beside[1], *own, *self._join_params, *params],
        )
        return int(count) - 1 if there else None, int(number)

    def update(self, pks: Collection[Pk], values: Mapping[AnyField, object]) -> None:
        """Give rows of the model's own table the same values."""
        self._ahead = []
        table, pks = self.names.table, list(pks)
        new = [field.get_db_prep_value(value, self.connection) for field, value in values.items()]
        columns = tuple(map(self.names.columns.__getitem__, values))
        assignments, stored = _assignments(columns, tuple([value is None for value in new]))
        known = [value for value in new if value is not None]
        for part in self.backend.parts(pks):
            rows, params = self.backend.one_of(self.shape.pk, pks[part])
            where = f"WHERE {self.names.pk} {rows}"
            try:
                self.backend.write(
                    (f"UPDATE {table} SET {assignments} {where}", new + params),
                    Expected((f"{table} {where}", params), len(pks[part]), (stored, known)),
                )
            except IntegrityError as error:
                raise BrokenConstraint.refusal() from error

    def set_keys(self, keys: Mapping[Pk, int]) -> None:
        """Give each row its own key."""
        self._ahead = []
        self.backend.assign(self.shape.key, keys)

    def walk(self, start: Fragment, *, down: bool) -> list[Pk]:
        """Return some nodes with all their descendants, or with all their ancestors."""
        return [self.pk_from_db(pk) for (pk,) in self._fetch(self.walk_query(start, down=down))]

    def walk_query(self, start: Fragment, *, down: bool) -> Fragment:
        walks = walks_of(self.backend.connection, self.shape)
        rows = walks.walk(f"{walks.pk} IN ({start[0]})", down=down)
        return f"SELECT i FROM ({rows}) _q", start[1]

    def as_pairs(self, selects: Iterable[str]) -> str:
        """Return the rows of some two-column queries as one, with the columns ``i, k``."""
        empty = f"SELECT {self.names.pk} AS i, 0 AS k FROM {self.names.table} WHERE 1 = 0"
        return " UNION ALL ".join([empty, *selects])

    def pick(self, numbered: Fragment, pks: Collection[Pk]) -> list[tuple[Pk, int]]:
        """Return, of the ``(pk, number)`` pairs that a query selects, those of some rows."""
        values, params = self.backend.one_of(self.shape.pk, pks)
        sql = f"SELECT i, k FROM ({self.as_pairs([numbered[0]])}) n WHERE i {values}"
        rows = self.backend.fetch(sql, numbered[1] + params)
        return [(self.pk_from_db(pk), int(k)) for pk, k in rows]

"""The hand-written statements of one model, built from the pieces in ``sql``."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

from django.db import IntegrityError, connections
from django.utils.translation import gettext as _

from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.shape import AnyField, ListId, Shape
from ordering_app.engine.sql import (
    MAX_PARAMETERS,
    Fragment,
    Place,
    as_pairs,
    assign,
    execute,
    fetch,
    one_of,
    pair_batches,
    quote,
    upsert,
)
from ordering_app.exceptions import InvalidMove


class _Names:
    """One model's quoted names and value converters on one database."""

    def __init__(self, shape: Shape, using: str) -> None:
        connection: Any = connections[using]
        fields = (shape.pk, shape.key, shape.link, *shape.list_fields)
        self.table = quote(connection, shape.model._meta.db_table)
        self.pk, self.key, self.link, *self.lists = (
            quote(connection, str(field.column)) for field in fields
        )
        self.columns = {field: quote(connection, str(field.column)) for field in fields}
        table, name, model, version = (
            quote(connection, word)
            for word in ("ordering_app_listversion", "name", "model", "version")
        )
        raising = upsert(connection, name, version, increment=f"{table}.{version} + 1")
        self.lock = f"INSERT INTO {table} ({name}, {model}, {version}) VALUES {{}} {raising}"
        #: Whether several statements, with all their results, can share a round trip.
        self.batches = (
            connection.Database.__name__ == "psycopg"
            and not connection.features.uses_server_side_binding
        )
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


class Statements:
    """Reads and writes one model's keys: its own column, or a named ordering's."""

    def __init__(self, shape: Shape, using: str, ordering: Any = None) -> None:
        self.shape = shape
        self.using = using
        self.ordering = ordering
        self.connection: Any = connections[using]
        self.names = names = _names(shape, using)
        self._key = f"t.{names.key}"
        self._join = ""
        self._join_params: list[Any] = []
        #: What came with the locks: each query with its rows. A write discards it.
        self._ahead: list[tuple[Fragment, Sequence[tuple[Any, ...]]]] = []
        if ordering is not None:
            table, owner, row, key = self._key_table()
            self._key = f"COALESCE(o.{key}, {UNPLACED})"
            self._join = f" LEFT JOIN {table} o ON o.{row} = t.{names.pk} AND o.{owner} = %s"
            self._join_params = [self._prepare(ordering._meta.pk, ordering.pk)]

    def _key_table(self) -> list[str]:
        words = (self.ordering._keys._meta.db_table, "ordering_id", "row_id", "sort_key")
        return [quote(self.connection, word) for word in words]

    def _prepare(self, field: AnyField, value: Any) -> Any:
        return field.get_db_prep_value(value, self.connection)

    def raise_versions(self, names: Sequence[str], reads: Sequence[Fragment] = ()) -> None:
        """Raise each version by one, in the order given. This takes the locks.

        ``reads`` are queries that will probably follow. Where they can, they run
        in the same round trip, each with a snapshot taken after the locks.
        """
        self._ahead = []
        label = self.shape.model._meta.label_lower
        for start in range(0, len(names), MAX_PARAMETERS):
            batch = names[start : start + MAX_PARAMETERS]
            sql = self.names.lock.format(", ".join(["(%s, %s, 1)"] * len(batch)))
            params = [value for each in batch for value in (each, label)]
            ahead = reads if self.names.batches and len(batch) == len(names) else ()
            for text, values in ahead:
                sql, params = f"{sql}; {text}", params + values
            with self.connection.cursor() as cursor:
                cursor.execute(sql, params)
                for read in ahead:
                    cursor.nextset()
                    self._ahead.append((read, cursor.fetchall()))

    def _fetch(self, query: Fragment) -> Sequence[tuple[Any, ...]]:
        for index, (read, _rows) in enumerate(self._ahead):
            if read == query:
                return self._ahead.pop(index)[1]
        return fetch(self.connection, *query)

    def _select(self, rest: str, params: list[Any]) -> Fragment:
        names = self.names
        columns = "".join(f", t.{name}" for name in names.lists)
        return (
            f"SELECT t.{names.pk}, {self._key}, t.{names.link}{columns} "
            f"FROM {names.table} t{self._join} WHERE {rest}",
            self._join_params + params,
        )

    def _places(self, query: Fragment) -> list[Place]:
        rows = self._fetch(query)
        if self.names.converters:
            rows = [self._convert(list(row)) for row in rows]
        return [Place(row[0], row[1], row[2], row[3:]) for row in rows]

    def _convert(self, row: list[Any]) -> tuple[Any, ...]:
        for index, column, converter in self.names.converters:
            if index < len(row):
                row[index] = converter(row[index], column, self.connection)
        return tuple(row)

    def places(self, pks: Collection[Any]) -> list[Place]:
        return self._places(self.places_query(pks))

    def places_query(self, pks: Collection[Any]) -> Fragment:
        values, params = one_of(self.connection, self.shape.pk, pks)
        return self._select(f"t.{self.names.pk} {values}", params)

    def scan(
        self, list_id: ListId, start: Place | None, *, forward: bool, limit: int
    ) -> list[Place]:
        """Return the rows past ``start``, or from an end of the list, nearest first."""
        return self._places(self.scan_query(list_id, start, forward=forward, limit=limit))

    def scan_query(
        self, list_id: ListId, start: Place | None, *, forward: bool, limit: int
    ) -> Fragment:
        pk = f"t.{self.names.pk}"
        where, params, order = ["1 = 1"], [], []
        for field, name, value in zip(
            self.shape.list_fields, self.names.lists, list_id, strict=True
        ):
            if value is None:
                where.append(f"t.{name} IS NULL")
                # PostgreSQL does not see that IS NULL fixes a column of the index.
                if self.connection.vendor == "postgresql":
                    order.append(f"t.{name}")
            else:
                where.append(f"t.{name} = %s")
                params.append(self._prepare(field, value))
        past, direction = (">", "") if forward else ("<", " DESC")
        if start is not None:
            if self.connection.vendor != "postgresql":  # Only there does a pair seek the index.
                where.append(f"{self._key} {past}= %s")
                params.append(start.key)
            where.append(f"({self._key}, {pk}) {past} (%s, %s)")
            params += [start.key, self._prepare(self.shape.pk, start.pk)]
        order_by = ", ".join(name + direction for name in (*order, self._key, pk))
        return self._select(f"{' AND '.join(where)} ORDER BY {order_by} LIMIT %s", [*params, limit])

    def update(self, pks: Collection[Any], values: Mapping[AnyField, Any]) -> None:
        """Give rows of the model's own table the same values."""
        self._ahead = []
        assignments = ", ".join(f"{self.names.columns[field]} = %s" for field in values)
        rows, params = one_of(self.connection, self.shape.pk, pks)
        try:
            execute(
                self.connection,
                f"UPDATE {self.names.table} SET {assignments} WHERE {self.names.pk} {rows}",
                [*(self._prepare(field, value) for field, value in values.items()), *params],
            )
        except IntegrityError as error:
            # The database's own words may quote rows that the caller cannot see.
            raise InvalidMove(
                _("The row would break a constraint there, such as a unique name. Change it first.")
            ) from error

    def set_keys(self, keys: Mapping[Any, int]) -> None:
        """Give each row its own key."""
        self._ahead = []
        if self.ordering is None:
            assign(self.connection, self.shape.key, keys)
            return
        table, pk = self.names.table, self.names.pk
        for source, params in pair_batches(self.connection, self.shape.pk, keys):
            # The join drops rows deleted meanwhile: deleting takes no lock.
            rows = f"t.{pk}, v.k FROM {source} v JOIN {table} t ON t.{pk} = v.i WHERE 1 = 1"
            self._insert_keys(rows, params)

    def copy_keys(self, rows: Fragment) -> None:
        """Give the rows that a query names their default keys in the named ordering."""
        table, pk, key = self.names.table, self.names.pk, self.names.key
        self._insert_keys(f"t.{pk}, t.{key} FROM {table} t WHERE t.{pk} IN ({rows[0]})", rows[1])

    def _insert_keys(self, select: str, params: list[Any]) -> None:
        table, owner, row, key = self._key_table()
        target = f"{table}.{key}" if self.connection.vendor == "mysql" else key
        execute(
            self.connection,
            f"INSERT INTO {table} ({owner}, {row}, {key}) SELECT %s, {select} "
            + upsert(self.connection, f"{owner}, {row}", target),
            self._join_params + params,
        )

    def walk(self, start: Fragment, *, down: bool) -> Sequence[tuple[Any, Any, Any]]:
        """Return some nodes with all their descendants, or with all their ancestors.

        Each is ``(pk, link, parent)`` in database values, siblings in order.
        UNION drops a row that it has seen, so a cycle ends the walk.
        """
        return self._fetch(self.walk_query(start, down=down))

    def walk_query(self, start: Fragment, *, down: bool) -> Fragment:
        names, vendor = self.names, self.connection.vendor
        parent = names.lists[0]
        select = f"SELECT t.{names.pk}, t.{names.link}, t.{parent}, {self._key}"
        match = f"t.{parent} = w.l" if down else f"t.{names.link} = w.p"
        if vendor == "postgresql":
            # Given a plain join, the planner may scan the whole table per level.
            step = (
                f"SELECT n.* FROM w, LATERAL "
                f"({select} FROM {names.table} t{self._join} WHERE {match} OFFSET 0) n"
            )
        else:
            step = f"{select} FROM w JOIN {names.table} t ON {match}{self._join}"
        sql = (
            f"WITH RECURSIVE w (i, l, p, k) AS ({select} FROM {names.table} t{self._join} "
            f"WHERE t.{names.pk} IN ({start[0]}) UNION {step}) SELECT i, l, p FROM w ORDER BY k, i"
        )
        if vendor == "mysql" and self.connection.mysql_is_mariadb:
            # By default it stops at 1,000 levels, with only a warning.
            sql = f"SET STATEMENT max_recursive_iterations = 4294967295 FOR {sql}"
        return sql, [*self._join_params, *start[1], *self._join_params]

    def pick(self, numbered: Fragment, pks: Collection[Any]) -> list[tuple[Any, int]]:
        """Return, of the ``(pk, number)`` pairs that a query selects, those of some rows."""
        values, params = one_of(self.connection, self.shape.pk, pks)
        table = as_pairs(self.names.pk, self.names.table, [numbered[0]])
        sql = f"SELECT i, k FROM ({table}) n WHERE i {values}"
        rows = fetch(self.connection, sql, numbered[1] + params)
        return [(self.pk_from_db(pk), int(k)) for pk, k in rows]

    def pk_from_db(self, value: Any) -> Any:
        return self._convert([value])[0]

"""Every hand-written statement. Names are quoted and values are bound.

The ORM takes longer to build the queries of a move than the database takes to
run them, and it cannot express recursion or an update from a list of pairs.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

from django.core.exceptions import EmptyResultSet
from django.db import connections
from django.db.models import AutoField, BigAutoField, BooleanField, F, Func, IntegerField, Q, Value
from django.db.models.expressions import RawSQL

from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.shape import AnyField, ListId, Shape

Fragment: TypeAlias = tuple[str, list[Any]]

#: Pairs per statement: about 6 MB, under MariaDB's default packet limit.
PAIRS_PER_STATEMENT = 100_000
#: Longer lists of values travel as one JSON parameter.
MAX_PARAMETERS = 500
#: Fields whose values need no conversion, which a long list of ids would feel.
PLAIN_INTEGERS = (AutoField, BigAutoField)


class Place(NamedTuple):
    """Where a row is stored."""

    pk: Any
    key: int
    link: Any
    list: ListId


def quote(connection: Any, name: str) -> str:
    return str(connection.ops.quote_name(name)).replace("%", "%%")


def execute(connection: Any, sql: str, params: Sequence[Any]) -> None:
    with connection.cursor() as cursor:
        cursor.execute(sql, params)


def fetch(connection: Any, sql: str, params: Sequence[Any]) -> Sequence[tuple[Any, ...]]:
    with connection.cursor() as cursor:
        cursor.execute(sql, params)
        rows: Sequence[tuple[Any, ...]] = cursor.fetchall()
    return rows


def _upsert(connection: Any, unique: str, column: str, *, increment: str = "") -> str:
    if connection.vendor == "mysql":
        return f"ON DUPLICATE KEY UPDATE {column} = {increment or f'VALUES({column})'}"
    return f"ON CONFLICT ({unique}) DO UPDATE SET {column} = {increment or f'EXCLUDED.{column}'}"


def _is_integer(field: Any) -> bool:
    while field.is_relation:
        field = field.target_field
    return isinstance(field, IntegerField)


def _prepared(connection: Any, field: AnyField, values: Iterable[Any]) -> Iterable[Any]:
    if type(field) in PLAIN_INTEGERS:
        return map(int, values)
    return (field.get_db_prep_value(value, connection) for value in values)


def among(connection: Any, field: AnyField, values: Collection[Any]) -> Fragment:
    """Return what goes inside ``IN (...)``, for any number of values."""
    params = list(_prepared(connection, field, values))
    # MariaDB's driver interpolates on the client, so it has no limit.
    if len(params) <= MAX_PARAMETERS or connection.vendor == "mysql":
        return ", ".join(["%s"] * len(params)) or "NULL", params
    if connection.vendor == "postgresql":
        sql = f"SELECT json_array_elements_text(%s::json)::{_any_length(connection, field)}"
    else:
        sql = "SELECT value FROM json_each(%s)"
    return sql, [json.dumps(params, default=str)]


def _any_length(connection: Any, field: AnyField) -> str:
    # A cast to varchar(n) would cut an unknown id down to a known one.
    return str(field.rel_db_type(connection)).partition("(")[0]


def having(connection: Any, field: AnyField, values: Collection[Any]) -> Q:
    """Return the ORM's filter for any number of values."""
    if connection.vendor != "postgresql" or len(values) <= MAX_PARAMETERS:
        return Q((f"{field.attname}__in", RawSQL(*among(connection, field, values))))
    # Beside another filter, a misjudged subquery would be scanned once per row.
    array = Value([str(value) for value in _prepared(connection, field, values)])
    template = f"(%(expressions)s::{_any_length(connection, field)}[]))"
    options = {"template": template, "arg_joiner": " = ANY(", "output_field": BooleanField()}
    return Q(Func(F(field.attname), array, **options))


def subquery(query: Any, using: str) -> Fragment:
    """Return what goes inside ``IN (...)``, for an ORM query of one column."""
    try:
        text, params = query.clone().get_compiler(using).as_sql()
    except EmptyResultSet:
        return "NULL", []
    return text, list(params)


def pairs(connection: Any, field: AnyField, items: Iterable[tuple[Any, int]]) -> Fragment:
    """Return a derived table: ``i`` is a database value of ``field``, ``k`` a number."""
    kind = field.rel_db_type(connection)
    if connection.vendor == "mysql":
        # A binary collation compares with any other, and still uses its index.
        column = kind if _is_integer(field) else "varchar(255) COLLATE utf8mb4_bin"
        value = "CAST(i AS uuid)" if kind == "uuid" else "i"
        # The limits, here and below, make it a table that can be given an index.
        return (
            f"(SELECT {value} AS i, k FROM JSON_TABLE(%s, '$[*]' COLUMNS "
            f"(i {column} PATH '$[0]', k bigint PATH '$[1]')) j LIMIT {UNPLACED})",
            [json.dumps(list(items), default=str, separators=(",", ":"))],
        )
    if connection.vendor == "postgresql":
        sql = f"(SELECT key::{kind} AS i, value::bigint AS k FROM json_each_text(%s::json))"
    else:
        kind = "integer" if _is_integer(field) else "text"
        sql = f"(SELECT CAST(key AS {kind}) AS i, value AS k FROM json_each(%s) LIMIT -1)"
    numbers = dict(items) if _is_integer(field) else {str(pk): k for pk, k in items}
    return sql, [json.dumps(numbers, separators=(",", ":"))]


def _batches(connection: Any, pk: AnyField, numbers: Mapping[Any, int]) -> Iterator[Fragment]:
    items = zip(_prepared(connection, pk, numbers), numbers.values(), strict=True)
    for _ in range(0, len(numbers), PAIRS_PER_STATEMENT):
        yield pairs(connection, pk, islice(items, PAIRS_PER_STATEMENT))


def assign(connection: Any, field: Any, numbers: Mapping[Any, int]) -> None:
    """Give each row, named by primary key, its own value of an integer field."""
    opts = field.model._meta
    table, pk, column = (
        quote(connection, n) for n in (opts.db_table, opts.pk.column, field.column)
    )
    for source, params in _batches(connection, opts.pk, numbers):
        if connection.vendor == "mysql":
            # A scan of the table would wait for the rows of other lists.
            sql = (
                f"UPDATE {source} v STRAIGHT_JOIN {table} t FORCE INDEX (PRIMARY) "
                f"ON t.{pk} = v.i SET t.{column} = v.k"
            )
        else:
            sql = f"UPDATE {table} AS t SET {column} = v.k FROM {source} v WHERE t.{pk} = v.i"
        execute(connection, sql, params)


def as_pairs(pk: str, table: str, selects: Iterable[str]) -> str:
    """Return the rows of some two-column queries as one, with the columns ``i, k``."""
    return " UNION ALL ".join([f"SELECT {pk} AS i, 0 AS k FROM {table} WHERE 1 = 0", *selects])


class _Names:
    """One model's quoted names and value converters on one database."""

    def __init__(self, shape: Shape, using: str) -> None:
        connection = connections[using]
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
        upsert = _upsert(connection, name, version, increment=f"{table}.{version} + 1")
        self.lock = f"INSERT INTO {table} ({name}, {model}, {version}) VALUES {{}} {upsert}"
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
        values, params = among(self.connection, self.shape.pk, pks)
        return self._select(f"t.{self.names.pk} IN ({values})", params)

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
            where.append(f"{self._key} {past}= %s AND ({self._key} {past} %s OR {pk} {past} %s)")
            params += [start.key, start.key, self._prepare(self.shape.pk, start.pk)]
        order_by = ", ".join(name + direction for name in (*order, self._key, pk))
        return self._select(f"{' AND '.join(where)} ORDER BY {order_by} LIMIT %s", [*params, limit])

    def update(self, pks: Collection[Any], values: Mapping[AnyField, Any]) -> None:
        """Give rows of the model's own table the same values."""
        self._ahead = []
        assignments = ", ".join(f"{self.names.columns[field]} = %s" for field in values)
        rows, params = among(self.connection, self.shape.pk, pks)
        execute(
            self.connection,
            f"UPDATE {self.names.table} SET {assignments} WHERE {self.names.pk} IN ({rows})",
            [*(self._prepare(field, value) for field, value in values.items()), *params],
        )

    def set_keys(self, keys: Mapping[Any, int]) -> None:
        """Give each row its own key."""
        self._ahead = []
        if self.ordering is None:
            assign(self.connection, self.shape.key, keys)
            return
        table, pk = self.names.table, self.names.pk
        for source, params in _batches(self.connection, self.shape.pk, keys):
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
            + _upsert(self.connection, f"{owner}, {row}", target),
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

    def pk_from_db(self, value: Any) -> Any:
        return self._convert([value])[0]


def position_lookup(numbered: str, pk: str) -> str:
    """Return PostgreSQL's lookup of ``pk`` in the pairs that ``numbered`` selects.

    The map is built once. A join, misjudged, would number the list once per row.
    """
    return f"((SELECT jsonb_object_agg(n.i::text, n.k) FROM ({numbered}) n) ->> {pk}::text)::bigint"


def collation_names(connection: Any) -> frozenset[str]:
    """Return the collations of a PostgreSQL or MariaDB server."""
    if connection.vendor == "postgresql":
        sql = "SELECT collname FROM pg_collation"
    else:
        sql = "SELECT collation_name FROM information_schema.collations"
    return frozenset(name for (name,) in fetch(connection, sql, []))

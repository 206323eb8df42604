"""Hand-written SQL, with ``statements``. Names are quoted and values are bound.

The ORM takes longer to build the queries of a move than the database takes to
run them, and it cannot express recursion or an update from a list of pairs.
"""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

from django.core.exceptions import EmptyResultSet
from django.db.models import AutoField, BigAutoField, BooleanField, F, Func, IntegerField, Q
from django.db.models.expressions import RawSQL

from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.shape import AnyField, ListId

Fragment: TypeAlias = tuple[str, list[Any]]

#: Pairs per statement: about 6 MB, under MariaDB's default packet limit.
PAIRS_PER_STATEMENT = 100_000
#: Longer lists of values travel as one parameter.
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


def upsert(connection: Any, unique: str, column: str, *, increment: str = "") -> str:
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
    if _wants_array(connection, values):
        array, params = _array(connection, field, values)
        return f"SELECT unnest({array})", params
    params = list(_prepared(connection, field, values))
    # MariaDB's driver interpolates on the client, so it has no limit.
    if len(params) <= MAX_PARAMETERS or connection.vendor == "mysql":
        return ", ".join(["%s"] * len(params)) or "NULL", params
    return "SELECT value FROM json_each(%s)", [json.dumps(params, default=str)]


def _integers(values: Iterable[int]) -> str:
    return "{" + json.dumps(list(values))[1:-1] + "}"


def _array(connection: Any, field: AnyField, values: Collection[Any]) -> Fragment:
    prepared = _prepared(connection, field, values)
    if _is_integer(field):  # A cast to a narrower type would fail on an unknown id.
        return "%s::bigint[]", [_integers(prepared)]
    # A cast to varchar(n) would cut an unknown id down to a known one.
    kind = str(field.rel_db_type(connection)).partition("(")[0]
    return f"%s::{kind}[]", [[str(value) for value in prepared]]


def _wants_array(connection: Any, values: Collection[Any]) -> bool:
    # PostgreSQL sorts or hashes an array. It may scan a misjudged subquery once per row.
    return connection.vendor == "postgresql" and len(values) > MAX_PARAMETERS


def one_of(connection: Any, field: AnyField, values: Collection[Any]) -> Fragment:
    """Return what follows a column, to compare it with any number of values."""
    if _wants_array(connection, values):
        array, params = _array(connection, field, values)
        return f"= ANY({array})", params
    text, params = among(connection, field, values)
    return f"IN ({text})", params


class Among(RawSQL):
    """Raw SQL that is known to name no table."""


def having(connection: Any, field: AnyField, values: Collection[Any]) -> Q:
    """Return ``one_of()`` as a filter for the ORM."""
    if not _wants_array(connection, values):
        return Q((f"{field.attname}__in", Among(*among(connection, field, values))))
    options = {"template": "(%(expressions)s))", "arg_joiner": " = ANY("}
    array = Among(*_array(connection, field, values))
    return Q(Func(F(field.attname), array, output_field=BooleanField(), **options))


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


def pair_batches(connection: Any, pk: AnyField, numbers: Mapping[Any, int]) -> Iterator[Fragment]:
    """Yield tables like those of ``pairs()``, for writing."""
    rows, values = iter(numbers), iter(numbers.values())
    for _ in range(0, len(numbers), PAIRS_PER_STATEMENT):
        pks, ks = (list(islice(each, PAIRS_PER_STATEMENT)) for each in (rows, values))
        if connection.vendor == "postgresql":
            # Told the size, the planner can hash a large batch. A read must not tempt it to scan.
            array, params = _array(connection, pk, pks)
            table = f"(SELECT * FROM unnest({array}, %s::bigint[]) u (i, k))"
            yield table, [*params, _integers(ks)]
        else:
            yield pairs(connection, pk, zip(_prepared(connection, pk, pks), ks, strict=True))


def assign(connection: Any, field: Any, numbers: Mapping[Any, int]) -> None:
    """Give each row, named by primary key, its own value of an integer field."""
    opts = field.model._meta
    table, pk, column = (
        quote(connection, n) for n in (opts.db_table, opts.pk.column, field.column)
    )
    for source, params in pair_batches(connection, opts.pk, numbers):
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

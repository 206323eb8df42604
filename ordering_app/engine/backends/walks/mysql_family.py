"""The walks of MySQL and MariaDB."""

from __future__ import annotations

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from django.db.backends.base.base import BaseDatabaseWrapper

from ordering_app.engine.backends.walks.base import Columns, Walks
from ordering_app.engine.values import stored_field

if TYPE_CHECKING:
    from ordering_app.engine.backends.base import Backend
    from ordering_app.engine.options import OrderOptions

#: The default of ``max_sort_length``: a sort ignores whatever follows so many bytes of a value.
_SORTED_BYTES = 1024
#: So a path is sorted in pieces. They leave room for the length that MariaDB counts among those
#: bytes. Many more of them would not fit MySQL's default ``sort_buffer_size``.
_PIECE, _LONGEST_PATH = 1000, 8000
#: A value too long for a VARBINARY, whose type makes a walk's column a BLOB.
_BLOB = "CAST('' AS BINARY(70000))"
_TOO_DEEP = f"A tree that branches at over {_LONGEST_PATH // 4} levels cannot be sorted"

#: MariaDB gives a derived table no index on a text much longer than this.
_INDEXED_LETTERS = 240

#: For each of Django's connections, the driver's connection whose limits have been raised.
_prepared: WeakKeyDictionary[BaseDatabaseWrapper, object] = WeakKeyDictionary()


class MySQLWalks(Walks):
    reads_outer_rows = False
    # It finds the next sibling by reading the list from its start, which adds up in a long list.
    longest_page = 1000
    concat = "CONCAT({}, {})"
    #: The setting that ends a recursion, after 1,000 levels by default.
    recursion_limit = "cte_max_recursion_depth"

    def __init__(self, backend: Backend, options: OrderOptions) -> None:
        super().__init__(backend, options)
        self._raise_limits(backend.connection)

    def _raise_limits(self, connection: BaseDatabaseWrapper) -> None:
        """Let this session walk a tree of any depth. It is done once, before its first walk."""
        # Asking for a cursor replaces a connection that fails its health check.
        with connection.cursor() as cursor:
            if _prepared.get(connection) is not connection.connection:
                length = f"CAST(GREATEST(@@max_sort_length, {_SORTED_BYTES}) AS SIGNED)"
                limits = f"{self.recursion_limit} = {2**32 - 1}, max_sort_length = {length}"
                # The driver's own cursor, as setting a session up is no query of the caller's.
                with connection.wrap_database_errors:
                    cursor.cursor.execute(f"SET SESSION {limits}")
                _prepared[connection] = connection.connection

    def step_to(self, walk: str, columns: str, pk: str, condition: str) -> str:
        rows = f"{walk} _w STRAIGHT_JOIN {self.table} _t"
        return f"SELECT {columns} FROM {rows} WHERE {condition} AND {self.pk} = {pk}"

    def as_values(self, query: str) -> str:
        # An UPDATE may read its own table only through a table of its own making.
        return f"SELECT i FROM (SELECT DISTINCT i FROM ({query}) _q) _d"

    def depth(self, parent: str, link: str) -> str:
        # A walk cannot start from an outer row. Joins serve all but the deepest nodes,
        # and the depths of the whole table are worked out only if one of those is read.
        options, count = self.options, 16
        links = [self.column(options.link, f"_a{n}") for n in range(count)]
        parents = [self.column(options.parent, f"_a{n}") for n in range(count)]
        joins = "".join(
            f" LEFT JOIN {self.table} _a{n} ON {links[n]} = {parents[n - 1]}"
            for n in range(1, count)
        )
        near = " ".join(f"WHEN {links[n]} IS NULL THEN {n}" for n in range(1, count))
        columns = {"n": (self.link, self.link), "d": ("0", "_w.d + 1")}
        roots = f"FROM {self.table} _t WHERE {self.parent} IS NULL"
        far = f"SELECT d FROM {self.recursion(roots, columns, down=True)} WHERE n = {link}"
        return (
            f"SELECT COALESCE(MAX(CASE {near} ELSE ({far}) END), 0) "
            f"FROM {self.table} _a0{joins} WHERE {links[0]} = {parent}"
        )

    def path(self, number: str, before: str | None = None) -> str:
        part = f"UNHEX(LPAD(HEX({number}), 8, '0'))"
        if before is None:  # The first row decides the column's type.
            return f"IF(FALSE, {_BLOB}, {part})"
        # A longer path would sort wrongly. A query cannot raise an error of its own, but that of
        # an overflow quotes its expression.
        error = f"~0 + LENGTH(CONCAT('{_TOO_DEEP}', {before}))"
        fits = f"LENGTH({before}) < {_LONGEST_PATH}"
        return f"IF({fits}, CONCAT({before}, {part}), {error})"

    def path_order(self, path: str) -> str:
        starts = range(1, _LONGEST_PATH, _PIECE)
        return ", ".join(f"SUBSTRING({path}, {start}, {_PIECE})" for start in starts)


class MariaDBWalks(MySQLWalks):
    recursion_limit = "max_recursive_iterations"

    def on(self, table: str, alias: str, column: str, value: str) -> str:
        keys = map(stored_field, (self.options.pk, self.options.link))
        if all((key.max_length or 0) <= _INDEXED_LETTERS for key in keys):
            return super().on(table, alias, column, value)
        # Without an index, it would compare every pair of rows. So it indexes how keys begin.
        start = f"LEFT(_x.{column}, {_INDEXED_LETTERS}) AS x"
        rows = f"(SELECT _x.*, {start} FROM {table} _x LIMIT {2**63 - 1}) {alias}"
        begins_alike = f"{alias}.x = LEFT({value}, {_INDEXED_LETTERS})"
        return f"{rows} ON {begins_alike} AND STRCMP({alias}.{column}, {value}) = 0"

    def recursion(
        self, source: str, columns: Columns, *, down: bool, until: str = "", single: bool = False
    ) -> str:
        # It loses a row when one level of a walk outgrows memory and moves to disk (MDEV-40803).
        # With a BLOB among its columns, the walk is on disk from the start.
        if not single:
            columns = {**columns, "b": (f"IF(FALSE, {_BLOB}, '')", "_w.b")}
        return super().recursion(source, columns, down=down, until=until)

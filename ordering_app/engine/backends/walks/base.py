"""Walks: the recursive queries that go up or down a tree, in SQL that most databases take.

In a walk, ``_w`` is a row that it has found, and ``_t`` is the tree's table. The short names of
columns are ``i`` for a primary key, ``l`` for the value by which children name that node, ``p``
for its parent, and ``n`` for the value that a walk follows next.
"""

from __future__ import annotations

import abc
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ordering_app.engine.backends.walks.clause import WithClause
from ordering_app.engine.types import AnyField

if TYPE_CHECKING:
    from ordering_app.engine.backends.base import Backend
    from ordering_app.engine.options import OrderOptions

#: A walk's columns by name, each with its value in a first row and its value in a later one.
Columns = Mapping[str, tuple[str, str]]


class Walks(WithClause, abc.ABC):
    """The walks of one ``WITH`` clause over one tree.

    Most methods add what they need to the clause, and return a ``SELECT`` that reads from it.
    """

    #: Whether a walk may read a column of the statement around it.
    reads_outer_rows = True
    #: The furthest that a slice may end, to be found by going from each node to the next.
    longest_page = 10_000
    #: SQL for one text followed by another.
    concat = "{} || {}"

    def __init__(self, backend: Backend, options: OrderOptions) -> None:
        super().__init__(backend.connection)
        self.backend, self.options = backend, options
        self.table = backend.quote(options.model._meta.db_table)
        self.pk, self.link, self.parent = map(
            self.column, (options.pk, options.link, options.parent)
        )

    def column(self, field: AnyField, alias: str = "_t") -> str:
        return f"{alias}.{self.backend.quote(field.column)}"

    def value(self, field: AnyField, value: object) -> str:
        return self.bind("%s", [field.get_db_prep_value(value, self.connection)])

    # The recursion

    def recursion(
        self, source: str, columns: Columns, *, down: bool, until: str = "", single: bool = False
    ) -> str:
        """Define a walk whose first rows come from ``source``, and return its name.

        ``columns`` must have ``n``. ``until`` is a condition for each step, which must end the
        walk in a cycle. Without it, UNION does so by dropping rows that it has seen.
        ``single`` promises that the walk has only one row at each level.
        """
        name = self.name("walk")
        first, later = (", ".join(values) for values in zip(*columns.values(), strict=True))
        step = self._step(name, later, down=down, until=until)
        union = "UNION ALL" if until else "UNION"
        return self.define(name, columns, f"SELECT {first} {source} {union} {step}")

    def _step(self, walk: str, columns: str, *, down: bool, until: str) -> str:
        match = f"{self.parent if down else self.link} = _w.n"
        return f"SELECT {columns} FROM {walk} _w JOIN {self.table} _t ON {match}{until}"

    def step_to(self, walk: str, columns: str, pk: str, condition: str) -> str:
        """Return a step from each ``_w`` that meets a condition to the node with a primary key."""
        rows = f"{walk} _w CROSS JOIN {self.table} _t"
        return f"SELECT {columns} FROM {rows} WHERE {condition} AND {self.pk} = {pk}"

    # Relatives

    def relatives(
        self,
        start: str,
        *,
        down: bool,
        levels: int | None = None,
        origin: AnyField | None = None,
        single: bool = False,
    ) -> str:
        """Select ``i`` for the nodes that meet a condition, and all their descendants or ancestors.

        A node may come more than once. ``levels`` is for descendants alone.
        With ``origin``, also select that field of the node where each walk began, as ``o``.
        ``single`` says that the condition names one node, or the children of one.
        """
        follow = self.link if down else self.parent
        columns, until = {"n": (follow, follow)}, ""
        if follow != self.pk:
            columns["i"] = self.pk, self.pk
        if origin:
            columns["o"] = self.column(origin), "_w.o"
        if levels is not None or (down and single):
            # A walk down can meet a cycle only by starting on it, so it ends where it began.
            columns["s"], until = (self.pk, "_w.s"), f" AND {self.pk} <> _w.s"
        if levels is not None:
            columns["d"] = "1", "_w.d + 1"
            until += f" AND _w.d < {min(levels, 2**31 - 1):d}"
        source = f"FROM {self.table} _t WHERE {start}"
        walk = self.recursion(source, columns, down=down, until=until, single=single and not down)
        return f"SELECT {'i' if 'i' in columns else 'n AS i'}{', o' if origin else ''} FROM {walk}"

    def walk(
        self, start: str, *, down: bool, origin: AnyField | None = None, single: bool = False
    ) -> str:
        """Return ``relatives()`` as a whole query, for a statement that is written by hand."""
        return self.finish(self.relatives(start, down=down, origin=origin, single=single))[0]

    def among(self, field: AnyField, query: str) -> str:
        """Return the condition that a field of ``_t`` is among the values of a query."""
        given = self.define(self.name("given"), ["i"], query)
        return f"{self.column(field)} IN (SELECT i FROM {given})"

    def siblings(self, pk: str) -> str:
        """Select ``i`` for the rows of a stored node's list."""
        options = self.options
        parent = self.column(options.parent, "_s")
        rows = (
            f"SELECT {self.pk} AS i FROM {self.table} _s, {self.table} _t "
            f"WHERE {self.column(options.pk, '_s')} = {pk}"
        )
        top = [f"{parent} IS NULL", f"{self.parent} IS NULL"]
        for field in options.group_fields:
            own, other = self.column(field, "_s"), self.column(field)
            either = f" OR {own} IS NULL AND {other} IS NULL" if field.null else ""
            top.append(f"({other} = {own}{either})")
        children = self.is_child(self.parent, parent)
        return f"{rows} AND {children} UNION ALL {rows} AND {' AND '.join(top)}"

    def depth(self, parent: str, link: str) -> str:
        """Select the number of ancestors of a row of the outer query, given its columns."""
        walk = self.recursion("", {"n": (parent, self.parent)}, down=False)
        return f"SELECT COUNT(*) - 1 FROM {walk}"

    def depth_of(self, pk: str) -> str:
        """Select the number of ancestors of the node with a primary key."""
        line = self.relatives(f"{self.pk} = {pk}", down=False, single=True)
        return f"SELECT COUNT(*) - 1 FROM ({line}) _a"

    # What a database may do in a way of its own

    def is_child(self, parent: str, link: str) -> str:
        """Return the condition that a row's parent is some node."""
        return f"{parent} = {link}"

    def has_one_child(self, link: str) -> str:
        """Return the condition that a node, which has children, has no second one."""
        children = f"SELECT 1 FROM {self.table} _t WHERE {self._is_under(link)}"
        return f"({children} ORDER BY {self.parent} LIMIT 1 OFFSET 1) IS NULL"

    def _is_under(self, link: str) -> str:
        return f"{self.parent} = {link}"

    def as_values(self, query: str) -> str:
        """Return a query of one column, ``i``, in a form that any statement can compare with."""
        return query

    def leading(self, query: str) -> str:
        """Return what follows a key to compare it with a query that should lead to the rows."""
        return f"IN ({query})"

    def only_if(self, query: str, condition: str) -> str:
        """Return a query that has no filter, so that it is not run unless a condition holds."""
        return f"{query} WHERE {condition}"

    def joinable(self, word: str, columns: Sequence[str], query: str) -> str:
        """Define a query whose rows will be joined without an index, and return its name."""
        return self.define(self.name(word), columns, query)

    @abc.abstractmethod
    def path(self, number: str, before: str | None = None) -> str:
        """Return a path of one number, or a longer one. Paths sort as their numbers do."""

    def path_order(self, path: str) -> str:
        """Return what follows ``ORDER BY`` to sort by a path."""
        return path

    def on(self, table: str, alias: str, column: str, value: str) -> str:
        """Return what follows ``JOIN``, for the rows of a derived table that have some value."""
        return f"{table} {alias} ON {alias}.{column} = {value}"

    def looks_up(self, field: AnyField | None) -> bool:
        """Tell whether a row should look its value up, as a join may be badly planned.

        ``field`` is the one that the row's column points to, or None if it is the node's own.
        """
        return False

    def look_up_ranks(self, ranks: str, alias: str, column: str) -> str:
        """Return a join that gives each row the ``k`` and ``d`` of the node that a column names."""
        raise NotImplementedError

    def look_up(self, pairs: str, column: str, kind: AnyField) -> str:
        """Return the ``k`` of the pair whose ``i`` is a column."""
        raise NotImplementedError

"""The SQL that walks a tree. ``_w`` is the walk so far, and ``_t`` the tree's table."""

from __future__ import annotations

import abc
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ordering_app.engine.types import AnyField, Fragment, Node, Pk

if TYPE_CHECKING:
    from ordering_app.engine.backends.base import Backend
    from ordering_app.engine.shape import Shape

#: How each of our recursions begins.
RECURSION = "WITH RECURSIVE _w"


def nesting(sql: str) -> int:
    """Return how many walks lie one inside the other."""
    return max(map(int, re.findall(RECURSION + r"(\d+)", sql)), default=0)


class Level(NamedTuple):
    """Where a walk in order begins, and how far it goes."""

    #: A condition on ``_t``, for the first level.
    start: Fragment
    #: What orders the siblings ``_t``.
    order: Fragment
    #: How many nodes are wanted.
    wanted: int
    #: How many levels may follow the first.
    depth: int


class Walks(abc.ABC):
    """One tree's statements on one connection."""

    #: Whether a recursion may read a column of the statement around it.
    reads_outer_rows = True
    #: Whether ``look_up()`` is quicker than a join.
    looks_up = False

    def __init__(self, backend: Backend, shape: Shape) -> None:
        self.backend, self.shape = backend, shape
        self.table = backend.quote(shape.model._meta.db_table)
        self.pk, self.link, self.parent = map(self.column, (shape.pk, shape.link, shape.parent))

    def column(self, field: AnyField, alias: str = "_t") -> str:
        return f"{alias}.{self.backend.quote(field.column)}"

    # The recursion

    def is_child(self, parent: str, link: str) -> str:
        """Return the condition that a row's parent is some node."""
        return f"{parent} = {link}"

    def _with_link(self, columns: str, link: str) -> str:
        return f"SELECT {columns} FROM {self.table} _t WHERE {self.link} = {link}"

    def _step(self, walk: str, columns: str, *, down: bool, until: str) -> str:
        match = f"{self.parent if down else self.link} = _w.n"
        return f"SELECT {columns} FROM {walk} _w JOIN {self.table} _t ON {match}{until}"

    def _recursion(
        self,
        first: str,
        select: str,
        *,
        down: bool,
        carry: Mapping[str, str],
        until: str = "",
        given: str = "",
    ) -> str:
        """Return a query that goes on from the rows of ``first``, and ends in ``select``.

        The first column, ``n``, is the value to follow. ``carry`` has the others, each with its
        next value. UNION drops a row that it has seen, so a cycle ends the walk.
        ``given`` is a query in parentheses, which the others can read as ``{walk}s``.
        """
        name = f"_w{nesting(given) + 1}"  # MariaDB confuses nested walks of one name.
        columns = ", ".join([self.link if down else self.parent, *carry.values()])
        step = self._step(name, columns, down=down, until=until)
        first, select = (each.replace("{walk}", name) for each in (first, select))
        walk = f"{name} ({', '.join(['n', *carry])}) AS ({first} UNION {step})"
        return f"WITH RECURSIVE {f'{name}s AS {given}, ' if given else ''}{walk} {select}"

    def _from(self, start: str, *columns: str, down: bool) -> str:
        follow = self.link if down else self.parent
        return f"SELECT {', '.join([follow, *columns])} FROM {self.table} _t WHERE {start}"

    def walk(
        self,
        start: str,
        *,
        down: bool,
        levels: int | None = None,
        origin: AnyField | None = None,
        given: str = "",
    ) -> str:
        """Return a query for the rows that meet a condition, and those above or below them.

        It selects ``i``, the primary key. With ``origin`` it also selects that field of the row
        where each walk began, as ``o``.
        """
        follows_pk = down and self.link == self.pk
        first, carry, until = ([], {}, "") if follows_pk else ([self.pk], {"i": self.pk}, "")
        if origin:
            first, carry = [*first, self.column(origin)], carry | {"o": "_w.o"}
        if levels is not None:
            # A counter makes every row new, so a cycle must end where it began.
            first, carry = [*first, self.pk, "1"], carry | {"s": "_w.s", "d": "_w.d + 1"}
            until = f" AND _w.d < {min(levels, 2**31 - 1):d} AND {self.pk} <> _w.s"
        select = f"SELECT {'n AS i' if follows_pk else 'i'}{', o' if origin else ''} FROM {{walk}}"
        rows = self._from(start, *first, down=down)
        return self._recursion(rows, select, down=down, carry=carry, until=until, given=given)

    def walk_below(self, start: str) -> str:
        """Do the same downwards, for one node or for its children."""
        return self.walk(start, down=True)

    def walk_from(self, rows: str, field: AnyField, *, down: bool, levels: int | None) -> str:
        """Do the same for the rows whose ``field`` is among those of a query."""
        start = f"{self.column(field)} IN (SELECT * FROM {{walk}}s)"
        return self.walk(start, down=down, levels=levels, given=rows)

    def unnested(self, rows: Fragment) -> Fragment:
        """Return a query of one column, in a form that one more walk can be put around."""
        return rows

    def as_values(self, query: str) -> str:
        """Return a query of one column, ``i``, in a form that any statement can compare with."""
        return query

    def leading(self, query: str) -> str:
        """Return what follows a key to compare it with a query, which should lead to the rows."""
        return f"IN {query}"

    def siblings(self, pk: str) -> str:
        """Return a query for the rows of a stored node's list. It has the parameter twice."""
        shape = self.shape
        parent = self.column(shape.parent, "_s")
        rows = (
            f"SELECT {self.pk} AS i FROM {self.table} _s, {self.table} _t "
            f"WHERE {self.column(shape.pk, '_s')} = {pk}"
        )
        top = [f"{parent} IS NULL", f"{self.parent} IS NULL"]
        for field in shape.group_fields:
            own, other = self.column(field, "_s"), self.column(field)
            either = f" OR {own} IS NULL AND {other} IS NULL" if field.null else ""
            top.append(f"({other} = {own}{either})")
        below = self.is_child(self.parent, parent)
        return f"{rows} AND {below} UNION ALL {rows} AND {' AND '.join(top)}"

    def depth(self, parent: str, link: str) -> str:
        """Return the number of nodes above a row, given its columns."""
        first = self._with_link(f"{self.parent}, {self.pk}", parent)
        count = "SELECT COUNT(*) FROM {walk}"
        return f"({self._recursion(first, count, down=False, carry={'i': self.pk})})"

    def totals(self, values: Fragment, function: str, *, distinct: bool) -> Fragment:
        """Return a table that pairs each link ``i`` with ``k``, a total over its subtree.

        ``values`` selects a node's ``_link``, its ``_parent`` and a ``_value``.
        """
        first, every = "SELECT _link, _value FROM {walk}s", "SELECT n, v FROM {walk}"
        carry = {"v": "_w.v"}
        if not distinct:
            # Siblings travel up together. Their parent keeps equal sums apart.
            every, carry = f"{every} UNION ALL {first}", {"o": "_w.o", **carry}
            first = "SELECT _parent, _parent AS o, SUM(_value) FROM {walk}s GROUP BY _parent"
        select = f"SELECT n AS i, {function}(v) AS k FROM ({every}) _e WHERE n IS NOT NULL"
        sql = self._recursion(
            first, f"{select} GROUP BY n", down=False, carry=carry, given=f"({values[0]})"
        )
        return f"({sql})", values[1]

    # Order

    @abc.abstractmethod
    def first_nodes(self, level: Level) -> Sequence[Node] | None:
        """Return at least the first nodes of the depth-first order, siblings in order.

        None means that the database has no quick way to these.
        """

    def join_numbers(
        self, field: AnyField, numbers: Mapping[Pk, int], alias: str, column: str, *, drop: bool
    ) -> Fragment:
        """Return a join that gives each value of a column its number, or may drop its row."""
        values = self.backend.prepared(field, numbers)
        table, params = self.backend.pairs(field, zip(values, numbers.values(), strict=True))
        return f"{'INNER' if drop else 'LEFT'} JOIN {table} {alias} ON {column} = {alias}.i", params

    def joined_number(self, alias: str, column: str) -> str:
        return f"{alias}.k"

    def look_up(self, pairs: str, column: str, kind: str) -> str:
        """Return the ``k`` of the pair whose ``i`` is a column."""
        raise NotImplementedError

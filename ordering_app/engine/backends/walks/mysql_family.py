from __future__ import annotations

import re
from collections.abc import Sequence

from ordering_app.engine.backends.walks.base import Level, Walks
from ordering_app.engine.types import Node


class MySQLFamilyWalks(Walks):
    reads_outer_rows = False

    def as_values(self, query: str) -> str:
        # An UPDATE may read its own table only through a table of its own making.
        return f"SELECT i FROM (SELECT DISTINCT i FROM ({query}) _q) _d"

    def depth(self, parent: str, link: str) -> str:
        # A recursion cannot start from an outer row. Joins serve all but the deepest nodes,
        # and the depths of the whole table are worked out only if one of those is read.
        shape, count = self.shape, 16
        links = [self.column(shape.link, f"_a{n}") for n in range(count)]
        parents = [self.column(shape.parent, f"_a{n}") for n in range(count)]
        joins = "".join(
            f" LEFT JOIN {self.table} _a{n} ON {links[n]} = {parents[n - 1]}"
            for n in range(1, count)
        )
        near = " ".join(f"WHEN {links[n]} IS NULL THEN {n}" for n in range(1, count))
        first = self._from(f"{self.parent} IS NULL", "0", down=True)
        select = f"SELECT d FROM {{walk}} WHERE n = {link}"
        far = self._recursion(first, select, down=True, carry={"d": "_w.d + 1"})
        return (
            f"COALESCE((SELECT CASE {near} ELSE ({far}) END FROM {self.table} _a0{joins} "
            f"WHERE {links[0]} = {parent}), 0)"
        )

    def first_nodes(self, level: Level) -> Sequence[Node] | None:
        # A recursion here has no limit per level, so each level is a statement.
        if level.wanted > 2000:
            return None
        rest = f"{level.order[0]} LIMIT {level.wanted:d}"
        select = f"SELECT {self.pk}, {self.link}, {{}} FROM {self.table} _t WHERE "
        found = self.backend.fetch(
            f"{select.format('NULL')}{level.start[0]} ORDER BY {rest}",
            level.start[1] + level.order[1],
        )
        nodes = list(found)
        for depth in range(level.depth):
            if not found:
                break
            if depth == 32:
                return None
            links = [link for _pk, link, _parent in found]
            cases = " ".join(f"WHEN %s THEN {index}" for index in range(len(links)))
            rows = self.backend.fetch(
                f"{select.format(f'CASE {self.parent} {cases} END')}"
                f"{self.parent} IN ({', '.join(['%s'] * len(links))}) ORDER BY 3, {rest}",
                links + links + level.order[1],
            )
            found = [(pk, link, links[index]) for pk, link, index in rows]
            nodes += found
        return nodes


def mariadb_at_any_depth(statement: str) -> str:
    # By default it stops at 1,000 levels, with only a warning.
    return f"SET STATEMENT max_recursive_iterations = 4294967295 FOR {statement}"


def mysql_at_any_depth(statement: str) -> str:
    # By default it fails at 1,000 levels. Only the outermost query may carry the hint.
    hint = r"\1 /*+ SET_VAR(cte_max_recursion_depth = 4294967295) */"
    return re.sub(r"\b(SELECT|UPDATE|DELETE|INSERT)\b", hint, statement, count=1)

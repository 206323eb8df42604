"""Aggregates over subtrees in SQL. Both ways select a node's link ``i`` and its total ``k``.

``values`` selects a node's link, its parent and a value. ``function`` combines those values, and
with ``distinct`` takes equal ones once.
"""

from __future__ import annotations

from collections.abc import Callable

from ordering_app.engine.backends.walks.base import Walks


def of_all_nodes(walks: Walks, values: str, function: str, *, distinct: bool) -> str:
    """Carry each value up to its root, and total what passed through each node."""
    own = walks.define(walks.name("values"), ["l", "p", "v"], values)
    if distinct:
        columns = {"n": ("l", walks.parent), "v": ("v", "_w.v")}
        every = f"SELECT n, v FROM {walks.recursion(f'FROM {own}', columns, down=False)}"
    else:
        # Siblings travel up together. Their parent, as ``o``, keeps equal totals apart.
        columns = {"n": ("p", walks.parent), "o": ("p", "_w.o"), "v": (f"{function}(v)", "_w.v")}
        walk = walks.recursion(f"FROM {own} GROUP BY p", columns, down=False)
        every = f"SELECT n, v FROM {walk} UNION ALL SELECT l, v FROM {own}"
    return f"SELECT n AS i, {function}(v) AS k FROM ({every}) _e WHERE n IS NOT NULL GROUP BY n"


def of_some_nodes(
    walks: Walks, tops: str, values: Callable[[str], str], function: str, *, distinct: bool
) -> str:
    """Walk down from each node that the query ``tops`` names, and total what the walk finds.

    ``values`` is given a query for the links of the nodes whose values are needed.
    """
    source = f"FROM {walks.table} _t WHERE {walks.among(walks.options.pk, tops)}"
    columns = {"n": (walks.link, walks.link), "o": (walks.link, "_w.o")}
    walk = walks.recursion(source, columns, down=True, until=f" AND {walks.link} <> _w.o")
    pairs = walks.joinable("pairs", ["n", "o"], f"SELECT n, o FROM {walk}")
    own = walks.joinable("values", ["l", "p", "v"], values(f"SELECT n FROM {pairs}"))
    total = f"{function}({'DISTINCT ' * distinct}v)"
    rows = f"{pairs} _p JOIN {walks.on(own, '_v', 'l', '_p.n')}"
    return f"SELECT o AS i, {total} AS k FROM {rows} GROUP BY o"

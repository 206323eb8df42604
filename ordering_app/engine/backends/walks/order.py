"""Depth-first order in SQL, in two ways: by paths, and from each node to the next.

Both select a node's ``i``, a number ``k`` that sorts depth first, and its depth ``d``.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from ordering_app.engine.backends.walks.base import Walks
from ordering_app.engine.types import AnyField

#: From this depth an only child shares its parent's path, so that a chain's paths stay short.
#: Nearer the top, looking for siblings would cost more than it saves.
_DEEP = 32
#: Added to the number of a node whose parent is missing, so that it comes after the roots.
_ORPHANS = 2**30
#: How many steps a page may take for each row that it finds, and besides, before paths take over.
_STEPS_PER_ROW, _SPARE_STEPS = 20, 300


class Nodes(NamedTuple):
    """Some nodes with all their ancestors, and what orders siblings."""

    #: Selects a unique field of each node, its link, its parent, and the values that order it.
    query: str
    #: For each of those values, what follows ``ORDER BY``. They are called ``t0``, ``t1``, ...
    terms: Sequence[str]
    #: Whether a join may select a node several times. Its first place then counts.
    repeats: bool = False


def stored_nodes(walks: Walks, needed: str | None, field: AnyField) -> Nodes:
    """Return the nodes that a query names, or all, in the default order, each by a field."""
    options = walks.options
    terms = [walks.column(each) for each in (*options.group_fields, options.key, options.pk)]
    columns = ", ".join([walks.column(field), walks.link, walks.parent, *terms])
    where = f" WHERE {walks.pk} {walks.leading(needed)}" if needed else ""
    return Nodes(
        f"SELECT {columns} FROM {walks.table} _t{where}", [f"t{n}" for n in range(len(terms))]
    )


def by_paths(walks: Walks, nodes: Nodes) -> str:
    """Number the nodes, give each the path of numbers that leads to it, and sort by that.

    A cycle has no top to start from, so its nodes are left out.
    """
    values = [f"t{n}" for n in range(len(nodes.terms))]
    source = walks.define(walks.name("nodes"), ["i", "l", "p", *values], nodes.query, merged=True)
    number = f"ROW_NUMBER() OVER (ORDER BY p, {', '.join(nodes.terms)})"
    query = f"SELECT i, l, p, {number} AS r FROM {source}"
    if nodes.repeats:
        query = f"SELECT i, l, p, MIN(r) FROM ({query}) _r GROUP BY i, l, p"
    numbered = walks.joinable("numbered", ["i", "l", "p", "r"], query)

    paths = walks.name("paths")
    top = walks.path(f"CASE WHEN p IS NULL THEN r ELSE r + {_ORPHANS} END")
    is_top = f"p IS NULL OR p NOT IN (SELECT l FROM {numbered} WHERE l IS NOT NULL)"
    path = (
        f"CASE WHEN _w.d >= {_DEEP} AND {walks.has_one_child('_w.l')} THEN _w.s "
        f"ELSE {walks.path('_c.r', '_w.s')} END"
    )
    walks.define(
        paths,
        ["i", "l", "d", "s"],
        f"SELECT i, l, 0, {top} FROM {numbered} WHERE {is_top} UNION ALL "
        f"SELECT _c.i, _c.l, _w.d + 1, {path} FROM {paths} _w "
        f"JOIN {walks.on(numbered, '_c', 'p', '_w.l')}",
    )
    rank = f"ROW_NUMBER() OVER (ORDER BY {walks.path_order('s')}, d)"
    return f"SELECT i, {rank} AS k, d FROM {paths}"


class FirstRows(NamedTuple):
    """The first rows of a query in the default order."""

    size: int
    #: Selects the primary keys of all the query's rows. None if they are the whole table.
    rows: str | None
    #: ``rows`` without its conditions on the subtree, group and levels. None if it has no others.
    kept: str | None
    #: The primary key of the node whose subtree holds the rows, or None for the top level.
    top: str | None
    include_top: bool
    #: The values that the rows' group is known to have.
    group: Mapping[AnyField, str]
    #: How many levels hold the rows, counting that of ``top``.
    levels: int | None


def first_rows(walks: Walks, page: FirstRows) -> str:
    """Select a query's first rows, and no others.

    The walk from node to node may end short: the filter keeps too few of the first nodes, or the
    tree is small, or it has a cycle. Only then does the rest of the query find any row. A
    filtered query then goes by paths, and a whole table's adds the unreached rows without a rank.
    """
    walk, pk = _from_node_to_node(walks, page), walks.options.pk
    is_short = f"(SELECT COALESCE(SUM(h), 0) FROM {walk}) < {page.size:d}"
    base = f" + ({walks.depth_of(page.top)})" if page.top else ""
    found = f"SELECT i, k, d{base} FROM {walk} WHERE h = 1"
    if page.rows is None:
        # This walk leaves out only cycles, so it is spared the paths, which take long to plan.
        every = walks.only_if(f"SELECT {walks.pk} AS i FROM {walks.table} _t", is_short)
        rest = f"SELECT i FROM ({every}) _e WHERE i NOT IN (SELECT i FROM {walk})"
        rest = f"SELECT i, NULL, NULL FROM ({rest} LIMIT {page.size:d}) _c"
        return _named(walks, f"{found} UNION ALL {rest}")

    given = walks.define(walks.name("given"), ["i"], page.rows, merged=True)
    rows = walks.joinable("rows", ["i"], walks.only_if(f"SELECT DISTINCT i FROM {given}", is_short))
    needed = walks.relatives(f"{walks.pk} {walks.leading(f'SELECT i FROM {rows}')}", down=False)
    query = by_paths(walks, stored_nodes(walks, needed, pk))
    ranks = walks.joinable("ranks", ["i", "k", "d"], query)
    rest = (
        f"SELECT _r.i, _k.k, _k.d FROM {rows} _r LEFT JOIN {walks.on(ranks, '_k', 'i', '_r.i')} "
        f"ORDER BY _k.k IS NULL, _k.k LIMIT {page.size:d}"
    )
    return _named(walks, f"{found} AND NOT {is_short} UNION ALL SELECT * FROM ({rest}) _e")


def _named(walks: Walks, ranks: str) -> str:
    # SELECT ... FOR UPDATE refuses a UNION, but passes over a query that has a name.
    return f"SELECT i, k, d FROM {walks.define(walks.name('page'), ['i', 'k', 'd'], ranks)}"


def _from_node_to_node(walks: Walks, page: FirstRows) -> str:
    """Define a walk of one row at a time: to the first child, the next sibling, or the parent.

    Besides a node's columns, each row has ``e``, which is 1 if the walk entered the node and 0 if
    it came back to it; ``h``, which is 1 if it is one of the query's rows; ``c``, the number of
    such rows before it; and ``k``, which counts the steps.
    """
    options = walks.options
    order = [field for field in (*options.group_fields, options.key) if field not in page.group]
    carried = {f"t{n}": walks.column(field) for n, field in enumerate(order)}

    is_row = "1"
    if page.kept is not None:
        kept = walks.define(walks.name("kept"), ["i"], page.kept, merged=True)
        is_row = f"COALESCE((SELECT 1 FROM {kept} WHERE i = {walks.pk} LIMIT 1), 0)"

    parent = walks.column(options.parent, "_s")
    start = page.top or _first_of_list(walks, page, f"{parent} IS NULL")
    if page.rows is None:
        start = f"COALESCE({start}, {_first_orphan(walks, page)})"
    # The walk must not leave its top node, so it is told of no parent there.
    above = f"NULLIF({walks.parent}, {walks.parent})" if page.top else walks.parent
    first = [walks.pk, walks.link, above, *carried.values()]
    first += ["1", "0", is_row if page.include_top else "0", "0", "1"]

    is_back = f"{walks.link} = _w.p"
    later = [walks.pk, walks.link, walks.parent, *carried.values()]
    later += [
        f"CASE WHEN {is_back} THEN 0 ELSE 1 END",
        f"_w.d + CASE WHEN {is_back} THEN -1 WHEN {walks.parent} = _w.l THEN 1 ELSE 0 END",
        f"CASE WHEN {is_back} THEN 0 ELSE {is_row} END",
        "_w.c + _w.h",
        "_w.k + 1",
    ]
    # Without a filter, a page takes under two steps a row, and so never meets the last two limits.
    goes_on = (
        f"_w.c + _w.h < {page.size:d} AND _w.k < {2 * walks.longest_page:d} "
        f"AND _w.k < _w.c * {_STEPS_PER_ROW} + {_SPARE_STEPS}"
    )
    if page.top:
        goes_on += " AND (_w.e = 1 OR _w.d > 0)"
    name = walks.name("steps")
    following = f"COALESCE({', '.join(_next_nodes(walks, page, order))})"
    return walks.define(
        name,
        ["i", "l", "p", *carried, "e", "d", "h", "c", "k"],
        f"SELECT {', '.join(first)} FROM {walks.table} _t WHERE {walks.pk} = {start} "
        f"UNION ALL {walks.step_to(name, ', '.join(later), following, goes_on)}",
    )


def _next_nodes(walks: Walks, page: FirstRows, order: Sequence[AnyField]) -> Iterator[str]:
    """Yield the primary keys of the nodes that may follow ``_w``. The first that exists does."""
    options = walks.options
    pk, link, parent, key = (
        walks.column(field, "_s")
        for field in (options.pk, options.link, options.parent, options.key)
    )
    is_child = [f"{parent} = _w.l"]
    if page.top:  # In a cycle, the top is its own descendant.
        is_child.append(f"{pk} <> {page.top}")
    goes_down = "" if page.levels is None else f" AND _w.d < {min(page.levels, 2**31) - 1:d}"
    yield f"CASE WHEN _w.e = 1{goes_down} THEN {_first_of_list(walks, page, *is_child)} END"

    # An index serves "= x" and "IS NULL", but not an OR of the two. So each has its own lookup.
    def equal(column: str, value: str, nullable: bool) -> list[str]:
        return [f"{column} = {value}", *[f"{value} IS NULL AND {column} IS NULL"] * nullable]

    groups = [(walks.column(f, "_s"), f"_w.t{n}", f.null) for n, f in enumerate(order[:-1])]
    same = [equal(parent, "_w.p", page.top is None), *(equal(*group) for group in groups)]
    after = f"({key}, {pk}) > (_w.t{len(groups)}, _w.i)"
    for conditions in product(*same):
        yield _first_of_list(walks, page, *conditions, after)
    # After a list come those with the same parent in later groups, as on the top level.
    for index, (column, value, nullable) in reversed(list(enumerate(groups))):
        low, high = value, column
        if not walks.connection.features.nulls_order_largest:
            low, high = high, low
        later = [f"{column} > {value}", *[f"{low} IS NOT NULL AND {high} IS NULL"] * nullable]
        for conditions in product(*same[: index + 1], later):
            yield _first_of_list(walks, page, *conditions)
    if page.rows is None:
        orphan = _first_orphan(walks, page, f"(_w.p IS NULL OR {parent} > _w.p)")
        yield f"CASE WHEN _w.d = 0 THEN {orphan} END"
    yield "_w.p" if link == pk else f"(SELECT {pk} FROM {walks.table} _s WHERE {link} = _w.p)"


def _first_orphan(walks: Walks, page: FirstRows, *conditions: str) -> str:
    """Return the primary key of the first node whose parent is missing. It follows the roots."""
    parent = walks.column(walks.options.parent, "_s")
    row = (
        f"SELECT 1 FROM {walks.table} _o WHERE {walks.column(walks.options.link, '_o')} = {parent}"
    )
    return _first_of_list(walks, page, f"{parent} IS NOT NULL", f"({row}) IS NULL", *conditions)


def _first_of_list(walks: Walks, page: FirstRows, *conditions: str) -> str:
    """Return the primary key of the first node ``_s`` that meets some conditions."""
    options = walks.options
    known = [f"{walks.column(field, '_s')} = {value}" for field, value in page.group.items()]
    index = [walks.column(field, "_s") for field in (*options.list_fields, options.key, options.pk)]
    return (
        f"(SELECT {index[-1]} FROM {walks.table} _s WHERE {' AND '.join([*conditions, *known])} "
        f"ORDER BY {', '.join(index)} LIMIT 1)"
    )

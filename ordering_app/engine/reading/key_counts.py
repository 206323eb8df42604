"""Counts rows and keys in hand-written SQL, for positions and for pages of a named ordering."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyField, Fragment, ListId, Pk, Place

#: Up to this many rows, sorting a list costs about as much as one more statement.
SHORT = 300
#: A list of more rows than this, in a table that has no more than this beside it, is counted
#: by the ordering's keys, less those of the other rows. Joining its own would cost more.
MANY = 5000


def _nth_list(store: Store, values: Mapping[AnyField, object], offset: int) -> Fragment:
    """Return the query for the list of one row, among those that have some list values."""
    where, params = store.matching(values)
    lists = [f"t.{name}" for name in store.names.lists]
    order = ", ".join([*lists, f"t.{store.names.key}"])
    return (
        f"SELECT {', '.join(lists) or 1} FROM {store.names.table} t WHERE {where} "
        f"ORDER BY {order} LIMIT 1 OFFSET {offset}",
        params,
    )


def is_long(store: Store, list_id: ListId, beyond: int = 0) -> bool:
    query = _nth_list(store, store.list_values(list_id), max(SHORT, beyond))
    return bool(store.backend.fetch(*query))


def first_list_if_long(store: Store, values: Mapping[AnyField, object]) -> ListId | None:
    """Return the first of the lists that have these values, unless it is short."""
    if len(values) == len(store.shape.list_fields):
        only = tuple(values[field] for field in store.shape.list_fields)
        return only if is_long(store, only) else None
    (first, params), (later, _) = (_nth_list(store, values, n) for n in (0, SHORT))
    sql = f"SELECT * FROM ({first}) a UNION ALL SELECT * FROM ({later}) b"
    found = store.backend.fetch(sql, params * 2)
    if len(found) < 2 or found[0] != found[1]:
        return None
    return store.convert(found[0], first=3)


def _others(store: Store, list_id: ListId, limit: str = "") -> Fragment:
    """Return a table of the rows of all other lists, read as ranges of the index."""
    ranges, same, params = [], dict[AnyField, object](), []
    select = f"SELECT t.{store.names.pk} AS i FROM {store.names.table} t WHERE"
    for field, value in store.list_values(list_id).items():
        (where, values), column = store.matching(same), f"t.{store.names.columns[field]}"
        own = [store.prepare(field, value)]
        tests = {"IS NOT NULL": []} if value is None else {"< %s": own, "> %s": own}
        if field.null and value is not None:
            tests["IS NULL"] = []
        for test, bound in tests.items():
            ranges.append(f"SELECT i FROM ({select} {where} AND {column} {test}{limit}) r")
            params += values + bound
        same[field] = value
    return f"({' UNION ALL '.join(ranges)}) x", params


def keys_below_query(store: Store, list_id: ListId, below: int) -> Fragment | None:
    """Return a query for how many of a list's keys are below one, if there is a quick one."""
    if store.ordering is None:
        return None
    table, [owner] = store.backend.quote(store.ordering._keys._meta.db_table), store.tables[1]
    owned, params = store.backend.fixing("ordering_id", owner)
    keys = f"SELECT COUNT(*) FROM {table} WHERE {owned} AND sort_key < %s"
    if not store.shape.list_fields:
        return keys, [*params, below]
    if not is_long(store, list_id, MANY):
        return None
    # Each range is limited too, as a database may fill the table before it reads it.
    some, values = _others(store, list_id, f" LIMIT {MANY + 1}")
    if store.backend.fetch(f"SELECT 1 FROM {some} LIMIT 1 OFFSET {MANY}", values):
        return None
    others, values = _others(store, list_id)
    its_key = f"SELECT 1 FROM {table} WHERE ordering_id = %s AND row_id = x.i AND sort_key < %s"
    return (
        f"SELECT ({keys}) - (SELECT COUNT(({its_key})) FROM {others})",
        [*params, below, owner, below, *values],
    )


def position_at(
    store: Store, place: Place, counted: Fragment | None, beside: Fragment, *, ties: bool = False
) -> tuple[int | None, int]:
    """Return a row's index among those that a query names, if it is one, at ``place``.

    Also return the number that ``beside`` selects, which spares it a round trip.
    With ``ties``, only the rows that share its key in a named ordering count.
    """
    pk = f"t.{store.names.pk}"
    where, params = store.within(place.list, place, "<=")
    if store.ordering is not None and place.key != UNPLACED:
        # No row without a key counts, which lets the index of keys serve.
        where += f" AND o.sort_key {'=' if ties else '<='} %s"
        params.append(place.key)
    if counted is not None:
        where, params = f"{where} AND {pk} IN ({counted[0]})", params + counted[1]
    own = store.prepare(store.shape.pk, place.pk), place.key
    [(number, count, there)] = store.backend.fetch(
        f"SELECT ({beside[0]}), COUNT(*), "
        f"COUNT(CASE WHEN {pk} = %s AND {store.key_sql} = %s THEN 1 END) "
        f"FROM {store.tables[0]} WHERE {where}",
        [*beside[1], *own, *store.tables[1], *params],
    )
    return int(count) - 1 if there else None, int(number)


def as_pairs(store: Store, selects: Iterable[str]) -> str:
    """Return the rows of some two-column queries as one, with the columns ``i, k``."""
    empty = f"SELECT {store.names.pk} AS i, 0 AS k FROM {store.names.table} WHERE 1 = 0"
    return " UNION ALL ".join([empty, *selects])


def pick(store: Store, numbered: Fragment, pks: Collection[Pk]) -> list[tuple[Pk, int]]:
    """Return, of the ``(pk, number)`` pairs that a query selects, those of some rows."""
    values, params = store.backend.one_of(store.shape.pk, pks)
    sql = f"SELECT i, k FROM ({as_pairs(store, [numbered[0]])}) n WHERE i {values}"
    rows = store.backend.fetch(sql, numbered[1] + params)
    return [(store.pk_from_db(pk), int(k)) for pk, k in rows]

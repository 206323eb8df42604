"""The statements that a named ordering changes.

Its keys are in a table of their own, so no index covers both a list and its keys. A short
list is read whole and sorted. A long one is read along the index of the ordering's keys.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

from ordering_app.engine.backends.base import Expected
from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.storage.statements import Statements
from ordering_app.engine.types import AnyField, Fragment, ListId, Pk, Place

#: Up to this many rows, sorting a list costs about as much as one more statement.
SHORT = 300
#: The keys read beyond those wanted: the anchor's, and some of other lists.
MARGIN = 4
#: A list of more rows than this, in a table that has no more than this beside it, is counted
#: by the ordering's keys, less those of the other rows. Joining its own would cost more.
MANY = 5000


class KeyTable(Statements):
    def require_ordering(self) -> None:
        """Raise unless the named ordering, if there is one, is still stored."""
        if (ordering := self.ordering) is None:
            return
        table, pk = map(self.backend.quote, (ordering._meta.db_table, ordering._meta.pk.column))
        if not self.backend.fetch(f"SELECT 1 FROM {table} WHERE {pk} = %s", self._join_params):
            raise ordering.DoesNotExist(
                f"The ordering {ordering.name!r} has been deleted. Pick another."
            )

    @cached_property
    def _default(self) -> Statements:
        return Statements(self.shape, self.using)

    def default_places_query(self, pks: Collection[Pk]) -> Fragment:
        return self._default.places_query(pks)

    def default_places(self, pks: Collection[Pk]) -> list[Place]:
        return self._places(self.default_places_query(pks))

    # Telling long lists from short ones

    def nth_list_query(self, values: Mapping[AnyField, object], offset: int) -> Fragment:
        """Return the query for the list of one row, among those that have some list values."""
        where, params = self._matching(values)
        lists = [f"t.{name}" for name in self.names.lists]
        order = ", ".join([*lists, f"t.{self.names.key}"])
        return (
            f"SELECT {', '.join(lists) or 1} FROM {self.names.table} t WHERE {where} "
            f"ORDER BY {order} LIMIT 1 OFFSET {offset}",
            params,
        )

    def is_long(self, list_id: ListId, beyond: int = 0) -> bool:
        return bool(self._fetch(self.nth_list_query(self.list_values(list_id), max(SHORT, beyond))))

    def first_list_if_long(self, values: Mapping[AnyField, object]) -> ListId | None:
        """Return the first of the lists that have these values, unless it is short."""
        if len(values) == len(self.shape.list_fields):
            only = tuple(values[field] for field in self.shape.list_fields)
            return only if self.is_long(only) else None
        (first, params), (later, _) = (self.nth_list_query(values, n) for n in (0, SHORT))
        sql = f"SELECT * FROM ({first}) a UNION ALL SELECT * FROM ({later}) b"
        found = self.backend.fetch(sql, params * 2)
        if len(found) < 2 or found[0] != found[1]:
            return None
        return self._convert(list(found[0]), first=3)

    # Counting

    def _others(self, list_id: ListId, limit: str = "") -> Fragment:
        """Return a table of the rows of all other lists, read as ranges of the index."""
        ranges, same, params = [], dict[AnyField, object](), []
        select = f"SELECT t.{self.names.pk} AS i FROM {self.names.table} t WHERE"
        for field, value in self.list_values(list_id).items():
            (where, values), column = self._matching(same), f"t.{self.names.columns[field]}"
            own = [self._prepare(field, value)]
            tests = {"IS NOT NULL": []} if value is None else {"< %s": own, "> %s": own}
            if field.null and value is not None:
                tests["IS NULL"] = []
            for test, bound in tests.items():
                ranges.append(f"SELECT i FROM ({select} {where} AND {column} {test}{limit}) r")
                params += values + bound
            same[field] = value
        return f"({' UNION ALL '.join(ranges)}) x", params

    def keys_below_query(self, list_id: ListId, below: int) -> Fragment | None:
        """Return a query for how many of a list's keys are below one, if there is a quick one."""
        if self.ordering is None:
            return None
        table, owner, row, key = self._key_table
        owned, params = self.backend.fixing(owner, *self._join_params)
        keys = f"SELECT COUNT(*) FROM {table} WHERE {owned} AND {key} < %s"
        if not self.shape.list_fields:
            return keys, [*params, below]
        if not self.is_long(list_id, MANY):
            return None
        # Each range is limited too, as a database may fill the table before it reads it.
        some, values = self._others(list_id, f" LIMIT {MANY + 1}")
        if self.backend.fetch(f"SELECT 1 FROM {some} LIMIT 1 OFFSET {MANY}", values):
            return None
        others, values = self._others(list_id)
        its_key = f"SELECT 1 FROM {table} WHERE {owner} = %s AND {row} = x.i AND {key} < %s"
        return (
            f"SELECT ({keys}) - (SELECT COUNT(({its_key})) FROM {others})",
            [*params, below, *self._join_params, below, *values],
        )

    # Reading

    def scan(
        self,
        list_id: ListId,
        start: Place | None,
        *,
        forward: bool,
        limit: int,
        keyless: bool = True,
    ) -> list[Place]:
        """Unless ``keyless``, the rows without a key may be left out after one that has one."""
        if self.ordering is not None and start is not None and start.key != UNPLACED:
            size = limit + MARGIN
            # Other lists' keys lie between this one's. Look further while that is the cheaper way.
            while not self.shape.list_fields or self.is_long(list_id, size * 2):
                rows = self._fetch(self.keys_query(list_id, start.pk, forward=forward, size=size))
                ended = len(rows) < size
                # The limit may have left out some of the rows that share the last key.
                sure = [row[:-1] for row in rows if row[-1] and (ended or row[1] != rows[-1][1])]
                places = self._as_places(sure)
                at = next((n for n, place in enumerate(places, 1) if place.pk == start.pk), 0)
                if at and (len(places) >= at + limit or (ended and not (forward and keyless))):
                    return places[at : at + limit]
                if ended:
                    break
                size *= 16
        if start is None and not forward and self._has_all_keys(list_id):
            where, params = self._matching(self.list_values(list_id))
            _table, _owner, row, key = self._key_table
            rest = f"{where} AND o.{key} < {UNPLACED} ORDER BY o.{key} DESC, o.{row} DESC LIMIT %s"
            return self._places(self._select(rest, [*params, limit]))
        return super().scan(list_id, start, forward=forward, limit=limit)

    def _has_all_keys(self, list_id: ListId) -> bool:
        """Tell, where counting is the quicker way to know, that no row of a list lacks a key."""
        if (keys := self.keys_below_query(list_id, UNPLACED)) is None:
            return False
        rows = self.count_query(list_id)
        [(keyless,)] = self.backend.fetch(f"SELECT ({rows[0]}) - ({keys[0]})", rows[1] + keys[1])
        return not keyless

    def keys_query(self, list_id: ListId, pk: Pk, *, forward: bool, size: int) -> Fragment:
        """Return the query for the ordering's next keys, from that of a row on.

        It selects their places, each with whether it is in a list.
        """
        asked = ("keys", list_id, pk, forward, size)
        if asked in self._built:
            return self._built[asked]
        (table, owner, row, key), names = self._key_table, self.names
        past, direction = (">=", "") if forward else ("<=", " DESC")
        start = f"SELECT {key} FROM {table} WHERE {owner} = %s AND {row} = %s"
        owned, owners = self.backend.fixing(owner, *self._join_params)
        keys = (
            f"(SELECT {row}, {key} FROM {table} WHERE {owned} AND {key} {past} ({start}) AND "
            f"{key} < {UNPLACED} ORDER BY {owner}{direction}, {key}{direction} LIMIT {size}) o"
        )
        where, params = self._matching(self.list_values(list_id))
        select = f"o.{row}, o.{key}, o.{row}, 1 FROM {keys}"
        if self.shape.list_fields:
            select = (
                f"o.{row}, o.{key}{names.after_key}, "
                f"CASE WHEN t.{names.pk} IS NOT NULL AND {where} THEN 1 ELSE 0 END "
                f"FROM {keys} LEFT JOIN {names.table} t ON t.{names.pk} = o.{row}"
            )
        self._built[asked] = (
            f"SELECT {select} ORDER BY o.{key}{direction}, o.{row}{direction}",
            [*params, *owners, *self._join_params, self._prepare(self.shape.pk, pk)],
        )
        return self._built[asked]

    # Writing

    def set_keys(self, keys: Mapping[Pk, int]) -> None:
        if self.ordering is None:
            super().set_keys(keys)
            return
        self._ahead = []
        # The join drops rows deleted meanwhile: deleting takes no lock.
        join = self.backend.join_by_key.format(table=self.names.table, pk=self.names.pk)
        for (pairs, params), size in self.backend.pair_batches(self.shape.pk, keys):
            rows = f"{pairs} v {join}{self._join} WHERE 1 = 1", params + self._join_params
            self.backend.write(
                self._insert_keys(f"v.k FROM {pairs} v {join} WHERE 1 = 1", params),
                Expected(rows, size, (f"{self._key} = v.k", [])),
            )

    def replace_key(self, pk: Pk, new: int) -> None:
        """Do what ``set_keys()`` does, more quickly, for one row that has a key."""
        self._ahead = []
        table, owner, row, key = self._key_table
        where = f"WHERE {owner} = %s AND {row} = %s"
        params = [*self._join_params, self._prepare(self.shape.pk, pk)]
        self.backend.write(
            (f"UPDATE {table} SET {key} = %s {where}", [new, *params]),
            Expected((f"{table} {where}", params), 1, (f"{key} = %s", [new])),
        )

    def copy_keys(self, rows: Fragment) -> None:
        """Give the rows that a query names their default keys in the named ordering."""
        table, pk, key = self.names.table, self.names.pk, self.names.key
        select = f"t.{key} FROM {table} t WHERE t.{pk} IN ({rows[0]})"
        self.backend.execute(*self._insert_keys(select, rows[1]))

    def _insert_keys(self, select: str, params: list[Any]) -> Fragment:
        table, owner, row, key = self._key_table
        return (
            f"INSERT INTO {table} ({owner}, {row}, {key}) SELECT %s, t.{self.names.pk}, {select} "
            + self.backend.upsert(table, f"{owner}, {row}", key),
            self._join_params + params,
        )

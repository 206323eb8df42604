"""Reads and writes the keys of a named ordering.

They are in a table of their own, ``o`` in these statements. So no index covers both a list and
its keys, and most reads have to join the whole list to its keys.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

from django.db.models import Expression, F

from ordering_app.engine.backends.base import Expected
from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.options import KEY, OrderOptions, options_of
from ordering_app.engine.storage.key_expressions import NamedKey, join_keys
from ordering_app.engine.storage.store import Search, Store, Stored, Values, joined
from ordering_app.engine.types import AnyField, AnyQuerySet, Fragment, ListId, Ordering, Pk
from ordering_app.exceptions import InvalidMove

if TYPE_CHECKING:
    from ordering_app.models import NamedOrdering

#: How many of an ordering's keys beside an anchor's are searched for one of the anchor's list.
NEARBY = 32
_KEYS_PER_INSERT = 5000


def scope_attnames(ordering_model: type[NamedOrdering]) -> list[str]:
    """Return the group fields that an ordering repeats, and is limited by."""
    own = {field.attname for field in ordering_model._meta.concrete_fields}
    return [name for name in options_of(ordering_model.sortable).group_attnames if name in own]


def scope_of(ordering: Ordering) -> dict[str, Any]:
    """Return the ``filter()`` arguments for the rows that an ordering covers."""
    if ordering is None:
        return {}
    return {
        name: cast("AnyField", ordering._meta.get_field(name)).to_python(getattr(ordering, name))
        for name in scope_attnames(type(ordering))
    }


class NamedStore(Store):
    ordering: NamedOrdering

    def __init__(self, options: OrderOptions, using: str, ordering: NamedOrdering) -> None:
        super().__init__(options, using)
        self.ordering = ordering
        self._table = self.backend.quote(ordering._keys._meta.db_table)
        self._owner = self.prepare(ordering._meta.pk, ordering.pk)
        self._join = (
            f"LEFT JOIN {self._table} o ON o.row_id = t.{self.names.pk} AND o.ordering_id = %s"
        )
        self.key_sql = f"COALESCE(o.{KEY}, {UNPLACED})"
        self.tables = f"{self.names.table} t {self._join}", [self._owner]

    def require_ordering(self) -> None:
        opts = self.ordering._meta
        table, pk = map(self.backend.quote, (opts.db_table, opts.pk.column))
        if not self.backend.fetch(f"SELECT 1 FROM {table} WHERE {pk} = %s", [self._owner]):
            raise self.ordering.DoesNotExist(
                f"The ordering {self.ordering.name!r} has been deleted. Pick another."
            )

    def require_covers(self, list_id: ListId) -> None:
        if not self.same_list(list_id, self.options.replace(list_id, scope_of(self.ordering))):
            raise InvalidMove(
                f"The ordering {self.ordering.name!r} does not cover that list. Pick one that does."
            )

    @property
    def key(self) -> F | Expression:
        return NamedKey(F(self.options.pk.attname), self.ordering)

    def with_keys(self, rows: AnyQuerySet) -> AnyQuerySet:
        return join_keys(rows, self.ordering)

    def _source_key(self, search: Search) -> Fragment:
        sql = f"(SELECT {KEY} FROM {self._table} WHERE ordering_id = %s AND row_id = %s)"
        return sql, [self._owner, self.prepare(self.options.pk, search.source)]

    def _first_key(self, where: str, values: Values, *, forward: bool) -> str:
        # No index gives this order, and an aggregate is quicker than a sort.
        first = f"{'MIN' if forward else 'MAX'}({self.key_sql})"
        return f"SELECT {first} FROM {self.tables[0]} WHERE {where}"

    def _nearest_key(self, search: Search) -> Fragment:
        # Beside a row, the ordering's next few keys usually include one of that row's list.
        # Only if they all belong to other lists is the whole list read.
        whole_list = super()._nearest_key(search)
        if not search.beside:
            return whole_list
        tests = [self._others(search)]
        for field, value in search.values.items():
            assert isinstance(value, Stored), "Beside a row, the list is that row's."
            own, (its, params) = f"t.{self.names.columns[field]}", self._source_value(search, field)
            tests.append((f"({own} = {its} OR ({own} IS NULL AND {its} IS NULL))", params * 2))
        where, params = joined(tests, " AND ")
        in_list = (
            f"SELECT 1 FROM {self.names.table} t WHERE t.{self.names.pk} = n.row_id AND {where}"
        )
        nearest, side, direction = ("MIN", ">=", "") if search.forward else ("MAX", "<=", " DESC")
        owned, owner = self.backend.fixing("ordering_id", self._owner)
        key, source = self._source_key(search)
        nearby = (
            f"SELECT row_id, {KEY} FROM {self._table} WHERE {owned} AND {KEY} {side} {key} AND "
            f"{KEY} < {UNPLACED} ORDER BY ordering_id{direction}, {KEY}{direction} LIMIT {NEARBY}"
        )
        return (
            f"(SELECT COALESCE({nearest}(CASE WHEN ({in_list}) = 1 THEN n.{KEY} END), "
            f"CASE WHEN COUNT(*) = {NEARBY} THEN {whole_list[0]} END) FROM ({nearby}) n)",
            [*params, *whole_list[1], *owner, *source],
        )

    def write(self, keys: Mapping[Pk, int], lists: Mapping[Pk, ListId] | None = None) -> None:
        assert not lists, "Only the default order's store changes a row's list."
        # The join drops the rows that a cascade has deleted meanwhile, as that takes no lock.
        join = self.backend.join_by_key.format(table=self.names.table, pk=self.names.pk)
        for (pairs, params), size in self.backend.pair_batches(self.options.pk, keys):
            rows = f"{pairs} v {join} {self._join} WHERE 1 = 1", [*params, self._owner]
            self.backend.write(
                self._insert_keys(f"v.k FROM {pairs} v {join} WHERE 1 = 1", params),
                Expected(rows, size, (f"{self.key_sql} = v.k", [])),
            )

    def copy_keys(self, rows: Fragment) -> None:
        """Give the rows that a query names their default keys in this ordering."""
        table, pk, key = self.names.table, self.names.pk, self.names.key
        select = f"t.{key} FROM {table} t WHERE t.{pk} IN ({rows[0]})"
        self.backend.execute(*self._insert_keys(select, rows[1]))

    def _insert_keys(self, select: str, params: list[Any]) -> Fragment:
        rows = f"SELECT %s, t.{self.names.pk}, {select}"
        return _upsert(self, type(self.ordering), rows), [self._owner, *params]


def _upsert(store: Store, model: type[NamedOrdering], rows: str) -> str:
    table = store.backend.quote(model._keys._meta.db_table)
    clash = store.backend.upsert(table, "ordering_id, row_id", KEY)
    return f"INSERT INTO {table} (ordering_id, row_id, {KEY}) {rows} {clash}"


def write_keys(store: Store, model: type[NamedOrdering], keys: Mapping[tuple[Pk, Pk], int]) -> None:
    """Store keys of any number of orderings at once, each by its ordering and its row."""
    pk = store.options.pk
    rows = [
        (store.prepare(model._meta.pk, ordering), store.prepare(pk, row), key)
        for (ordering, row), key in keys.items()
    ]
    for start in range(0, len(rows), _KEYS_PER_INSERT):
        batch = rows[start : start + _KEYS_PER_INSERT]
        sql = _upsert(store, model, f"VALUES {', '.join(['(%s, %s, %s)'] * len(batch))}")
        store.backend.execute(sql, [value for row in batch for value in row])

"""Positions: a row's index among the visible rows of its list.

They are an annotation, worked out in the statement that reads the rows. For each list, it finds
the span of keys that those rows cover, counts the rows before the span, and numbers the rows in
it. Counting is much cheaper than numbering, so a page costs little even deep in a long list.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

from django.db.models import F

from ordering_app._django import slices
from ordering_app._django.filters import are_repeatable, candidates, pinned
from ordering_app._django.joins import Join, Paired, Source
from ordering_app._django.queries import is_union, sql_of
from ordering_app._django.querysets import plain
from ordering_app.engine.backends import backend_of
from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.options import KEY, options_of
from ordering_app.engine.reading.trees.ranks import page_of
from ordering_app.engine.storage.key_expressions import NamedKey, join_keys
from ordering_app.engine.storage.querysets import is_whole_table
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import (
    AnyQuerySet,
    Fragment,
    ListId,
    Ordering,
    Pk,
    Place,
    SortableModel,
)
from ordering_app.engine.values import fits_index

#: One row for each list that the wanted rows are in, with their lowest and their highest key.
_SPANS = """WITH ordering_app_spans AS (
    SELECT MIN(_key) AS low, MAX(_key) AS high{lists} FROM ({wanted}) w {group_by}
) """
#: Numbers the rows of some spans. The LIMIT keeps a database from merging the inner query into the
#: outer one, where it would count once for each row.
_NUMBERING = """SELECT v._pk, s.skipped - 1 + ROW_NUMBER() OVER ({by_list} ORDER BY v._key, v._pk)
FROM (
    SELECT s.*, {skipped} AS skipped FROM ordering_app_spans s WHERE {spans}
    LIMIT 9223372036854775807
) s JOIN ({visible}) v ON {numbered}"""


def annotate(queryset: AnyQuerySet, ordering: Ordering, name: str) -> AnyQuerySet:
    """Annotate each row's position as ``name``. It is None for a row that is not visible."""
    position = Paired(_Positions(queryset.model, ordering), options_of(queryset.model).pk.attname)
    result: AnyQuerySet = queryset.annotate(**{name: position})
    return result


def positions_of(rows: AnyQuerySet, ordering: Ordering = None) -> dict[Pk, int]:
    """Return the position of each row that has one, by its primary key."""
    rows = rows.order_by()
    store = Store(options_of(rows.model), rows.db).in_ordering(ordering)
    if ordering is not None and (found := _count_by_keys(store, rows)):
        return found
    pairs = annotate(rows, ordering, "_position").values_list("pk", "_position")
    return {pk: position for pk, position in pairs if position is not None}


def _count_by_keys(store: Store, rows: AnyQuerySet) -> dict[Pk, int] | None:
    """Return the positions in a named ordering of a page, or of a row and its parent.

    A database uses the index of an ordering's keys only if it is told the keys beforehand. For a
    long list that is many times as quick as the annotation, which answers if this returns None.
    """
    pk, own, keys = store.options.pk.attname, {}, dict[ListId, list[int]]()
    # A multi-table child may have a primary key of its own, beside that of the sortable table.
    columns = F("pk"), F(pk), store.key, *store.options.list_attnames
    for own_pk, sortable_pk, key, *list_id in plain(rows).values_list(*columns):
        own[sortable_pk] = own_pk
        keys.setdefault(tuple(list_id), []).append(key)
    if len(keys) > 2:
        return None
    found: dict[Pk, int] = {}
    for list_id, each in keys.items():
        listed = slices.each_row_once(store.visible_list(list_id), _joins_positions)
        listed = join_keys(listed, store.ordering, keyed=max(each) != UNPLACED)
        listed = listed.using(store.using).alias(_key=store.key)
        skipped = listed.filter(_key__lt=min(each)).count()
        span = listed.filter(_key__range=(min(each), max(each))).order_by(*store.order)
        numbered = enumerate(span.values_list(pk, flat=True), skipped)
        found |= {own[row]: position for position, row in numbered if row in own}
    return found if len(found) == len(own) else None  # A row is hidden, or has just been moved.


def count_before(store: Store, place: Place) -> tuple[int, bool]:
    """Count the visible rows before a place, and tell whether its own row is visible there.

    Every answer to a move asks this, and the ORM takes several times as long to build it as the
    database takes to run it.
    """
    pk, (where, params) = f"t.{store.names.pk}", store.within(place.list, place, "<=")
    if store.ordering is not None and place.key != UNPLACED:
        where, params = f"{where} AND o.{KEY} <= %s", [*params, place.key]  # Its index can serve.
    if not is_whole_table(store.visible(), store.options):
        shown = store.visible_list(place.list).order_by().values("pk")
        sql, values = sql_of(shown.query, store.connection)
        where, params = f"{where} AND {pk} IN ({sql})", params + values
    own = store.prepare(store.options.pk, place.pk)
    [(before, there)] = store.backend.fetch(
        f"SELECT COUNT(CASE WHEN {pk} <> %s THEN 1 END), "
        f"COUNT(CASE WHEN {pk} = %s AND {store.key_sql} = %s THEN 1 END) "
        f"FROM {store.tables[0]} WHERE {where}",
        [own, own, place.key, *store.tables[1], *params],
    )
    return before, bool(there)


@dataclass(frozen=True, eq=False)
class _Positions(Source):
    """Pairs primary keys with positions, for the rows of the query as it is finally run."""

    model: SortableModel
    ordering: Ordering

    def table(self, join: Join, compiler: Any) -> Fragment | None:
        if backend_of(compiler.connection).pair_lookup:
            return None
        sql, params = self._pairs(join, compiler)
        return f"({sql})", params

    def value(self, join: Join, compiler: Any) -> Fragment:
        if not (lookup := backend_of(compiler.connection).pair_lookup):
            return super().value(join, compiler)
        sql, params = self._pairs(join, compiler)
        return lookup.format(pairs=sql, pk=compiler.compile(join.pk)[0]), params

    def _pairs(self, join: Join, compiler: Any) -> Fragment:
        store = Store(options_of(self.model), compiler.connection.alias).in_ordering(self.ordering)
        # Through an OuterRef, a position may be compiled as part of another query than its own.
        is_own = join.is_in(compiler.query) and not is_union(compiler.query)
        return _pairs(store, _wanted(store, compiler.query) if is_own else store.rows().order_by())


def _wanted(store: Store, query: Any) -> AnyQuerySet:
    """Return the rows of a query. Where they cannot be read again exactly, return more."""
    if (page := page_of(query, store.connection)) is not None:
        return store.rows().order_by().filter(page)
    rows = candidates(query, store.using)
    if are_repeatable(query) and (repeatable := slices.repeatable_slice(query, NamedKey)):
        terms, part = repeatable
        rows = rows.order_by(*terms)[part]
    return rows


def _pairs(store: Store, wanted: AnyQuerySet) -> Fragment:
    """Return a query for the primary key ``i`` and the position ``k`` of at least these rows."""
    fields = {f"_list{n}": field for n, field in enumerate(store.options.list_fields)}

    def table(rows: AnyQuerySet) -> Fragment:
        lists = {column: F(field.attname) for column, field in fields.items()}
        rows = join_keys(rows, store.ordering)
        rows = rows.values(_pk=F(store.options.pk.attname), _key=store.key, **lists)
        return sql_of(rows.query, store.connection)

    # A database plans better if it is told the list, where the filter names one.
    pins = pinned(wanted.query, store.options.list_fields)
    shown = store.visible().filter(*((field.attname, pin.value) for field, pin in pins.items()))
    visible = table(slices.each_row_once(shown, _joins_positions))
    rows, params = table(wanted)
    sql = _SPANS.format(
        wanted=rows,
        lists="".join(f", {column}" for column in fields),
        group_by=f"GROUP BY {', '.join(fields)}" if fields else "",
    )
    # This empty query names the columns, and makes SQLite index the result.
    sql += f"SELECT {store.names.pk} AS i, 0 AS k FROM {store.names.table} WHERE 1 = 0"
    # No index serves "equal, or both NULL", so the lists with a NULL get a query of their own.
    for nulls in product(*([False, True] if f.null else [False] for f in fields.values())):
        text, values = _numbering(store, visible, dict(zip(fields, nulls, strict=True)))
        sql, params = f"{sql} UNION ALL {text}", params + values
    return sql, params


def _numbering(store: Store, visible: Fragment, is_null: dict[str, bool]) -> Fragment:
    """Return the query that numbers those spans whose list columns are NULL, or not, as given."""
    rows, params = visible
    spans = same_list = "1 = 1"
    for column, null in is_null.items():
        spans += f" AND s.{column} IS {'NULL' if null else 'NOT NULL'}"
        same_list += f" AND v.{column} {'IS NULL' if null else f'= s.{column}'}"
    numbered, skipped = f"{same_list} AND v._key <= s.high", "0"
    # Counting saves time only where one index has both the list and the key.
    if store.ordering is None and all(map(fits_index, store.options.list_fields)):
        numbered += " AND v._key >= s.low"
        skipped = f"(SELECT COUNT(*) FROM ({rows}) v WHERE {same_list} AND v._key < s.low)"
        params = params * 2
    by_list = f"PARTITION BY v.{', v.'.join(is_null)}" if is_null else ""
    parts = {"by_list": by_list, "skipped": skipped, "spans": spans, "numbered": numbered}
    return _NUMBERING.format(visible=rows, **parts), params


def _joins_positions(join: object) -> bool:
    """A default manager may call ``with_position()``. Compiling that here would never end."""
    return isinstance(join, Join) and isinstance(join.source, _Positions)

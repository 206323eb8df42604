"""Positions: a row's index among the visible rows of its list."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from itertools import accumulate, pairwise
from operator import attrgetter

from django.core.exceptions import EmptyResultSet
from django.db.models import Exists, Expression, F, Window
from django.db.models.functions import RowNumber
from django.db.models.sql import Query
from django.db.models.sql.compiler import SQLCompiler

from ordering_app.engine.keys import STEP, UNPLACED
from ordering_app.engine.reading import key_counts, pages
from ordering_app.engine.reading.joins import Join, Paired, Source
from ordering_app.engine.reading.probes import pinned, probe
from ordering_app.engine.shape import KEY, shape_of
from ordering_app.engine.storage.key_expressions import join_keys
from ordering_app.engine.storage.querysets import having, is_whole_table, subquery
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

#: From this offset, reading a page twice costs less than numbering the rows before it.
_DEEP = 1000
#: For so many rows, so many appends apart, counting what is between them beats numbering it.
_FEW, _SCATTERED = 200, 20


def number(store: Store, start: int = 0) -> Expression:
    """Return the position of each row, provided that whole lists are selected."""
    lists = [F(name) for name in store.shape.list_attnames]
    frame = store.backend.numbering_frame
    rank = Window(RowNumber(), partition_by=lists or None, order_by=store.order, frame=frame)
    return rank + (start - 1)


def annotate(queryset: AnyQuerySet, ordering: Ordering, name: str) -> AnyQuerySet:
    result: AnyQuerySet = queryset.annotate(**{name: Paired(_Positions(queryset.model, ordering))})
    return result


def position_at(store: Store, place: Place, beside: Fragment = ("0", [])) -> tuple[int | None, int]:
    """Return a row's position, or None unless it is visible at ``place``, and ``beside``."""
    rows, counted = store.visible(), None
    if not is_whole_table(rows, store.shape):
        rows = rows.filter(**store.shape.lookups(place.list)).order_by()
        counted = subquery(rows.values("pk").query, store.using)
    return key_counts.position_at(store, place, counted, beside)


def _keys_below(store: Store, list_id: ListId, key: int) -> Fragment | None:
    if key == UNPLACED or not is_whole_table(store.visible(), store.shape):
        return None
    return key_counts.keys_below_query(store, list_id, key)


def _position(store: Store, place: Place) -> int | None:
    below = _keys_below(store, place.list, place.key)
    if below is None:
        return position_at(store, place)[0]
    tied, before = key_counts.position_at(store, place, None, below, ties=True)
    return None if tied is None else before + tied


def rows_before(store: Store, place: Place) -> int:
    """Return how many visible rows come before a place, whether or not its own row is visible."""
    found = None if store.ordering is None else _position(store, place)
    return store.visible_past(place, forward=False).count() if found is None else found


def positions_of(store: Store, pks: Collection[Pk]) -> dict[Pk, int]:
    """Return the positions of the visible rows among ``pks``, in a few queries."""
    places = store.places(pks) if pks else []
    lists = {place.list for place in places}
    if store.ordering is not None and len(places) == len(lists) <= 2:
        # A row and its parent, say. No index could number their lists, so each is counted.
        counted = {p.pk: n for p in places if (n := _position(store, p)) is not None}
        if len(counted) == len(places):
            return counted
    if len(lists) != 1:
        rows = annotate(store.visible().filter(store.having(pks)), store.ordering, "_position")
        return dict(rows.order_by().values_list("pk", "_position")) if lists else {}
    # Counting the rows before a page is much cheaper than numbering them.
    keys, list_id = [place.key for place in places], lists.pop()
    rows = store.visible_list(list_id).alias(_key=store.key)
    rows = join_keys(rows, store.ordering, keyed=max(keys) != UNPLACED)
    if below := _keys_below(store, list_id, min(keys)):
        before = int(store.backend.fetch(*below)[0][0])
    else:
        before = rows.filter(_key__lt=min(keys)).count()
    if store.ordering is None and (gaps := _gaps(store, rows, places)):
        return dict(zip(gaps, accumulate(gaps.values(), initial=before), strict=False))
    span = pages.numberable(store, rows.filter(_key__range=(min(keys), max(keys))))
    return dict(key_counts.pick(store, _pairs(store, span, before), pks))


def _gaps(store: Store, rows: AnyQuerySet, places: Collection[Place]) -> dict[Pk, int] | None:
    """Return how far each of a few scattered rows is from the next, in their order.

    That spares numbering all the rows between them. None means that it does not, or cannot.
    """
    pks = {place.key: place.pk for place in sorted(places, key=attrgetter("key"))}
    if not 2 <= len(places) <= _FEW or max(pks) - min(pks) < _SCATTERED * STEP * len(pks):
        return None
    rows = pages.numberable(store, rows)
    there = rows.filter(having(store.shape.key, pks)).values_list("pk", flat=True)
    text, params = subquery(rows.values(_k=F(KEY)).query, store.using)
    # Keys alone cannot place a row that is tied or hidden.
    if len(pks) < len(places) or set(there) != set(pks.values()) or len(params) > _FEW // 2:
        return None
    count = f"(SELECT COUNT(*) FROM ({text}) r WHERE r._k > %s AND r._k <= %s)"
    values = [value for pair in pairwise(pks) for value in (*params, *pair)]
    [counts] = store.backend.fetch(f"SELECT {', '.join([count] * (len(pks) - 1))}", values)
    return dict(zip(pks.values(), (*counts, 0), strict=True))


@dataclass(frozen=True, eq=False)
class _Positions(Source):
    """Numbers the rows of the final query, whatever it was filtered by.

    A page of whole lists numbers itself. Any other query looks its rows up in a numbering of
    the lists that it touches.
    """

    model: SortableModel
    ordering: Ordering

    def _store(self, compiler: SQLCompiler) -> Store:
        return Store(shape_of(self.model), compiler.connection.alias).in_ordering(self.ordering)

    def _is_page(self, compiler: SQLCompiler) -> bool:
        # The table and each use of the value must agree, and asking takes two compilations.
        answers: dict[Source, bool] = vars(compiler).setdefault("_ordering_app_pages", {})
        if self not in answers:
            answers[self] = pages.is_of_whole_lists(self._store(compiler), compiler.query)
        return answers[self]

    def table(self, join: Join, compiler: SQLCompiler) -> Fragment | None:
        store = self._store(compiler)
        if store.backend.pair_lookup or self._is_page(compiler):
            return None
        text, params = _numbered_lists(store, compiler.query)
        return f"({text})", params

    def value(self, join: Join, compiler: SQLCompiler) -> Fragment:
        store, query = self._store(compiler), compiler.query
        if not self._is_page(compiler):
            if not (lookup := store.backend.pair_lookup):
                return super().value(join, compiler)
            pairs, params = _numbered_lists(store, query)
        elif (
            (lookup := store.backend.page_lookup)
            and query.low_mark >= _DEEP
            and pages.is_of_one_list(store, query)
        ):
            pairs, params = _numbered_page(store, query)
        else:
            text, values = compiler.compile(number(store).resolve_expression(query))
            return text, list(values)
        return lookup.format(pairs=pairs, pk=compiler.compile(join.pk)[0]), params


def _pairs(store: Store, rows: AnyQuerySet, start: int = 0) -> Fragment:
    """Return SQL that pairs each row's primary key with its number."""
    pairs = join_keys(rows, store.ordering).values_list(
        F(store.shape.pk.attname), number(store, start)
    )
    try:
        text, params = pairs.query.get_compiler(store.using).as_sql()
    except EmptyResultSet:
        return key_counts.as_pairs(store, []), []
    return text, list(params)


def _numbered_page(store: Store, query: Query) -> Fragment:
    """Return the pairs of a page of one list in its order: they count on from its offset."""
    page = pages.again(query)[query.low_mark : query.high_mark].values("pk")
    text, params = _pairs(store, store.rows().filter(pk__in=page).order_by(), query.low_mark)
    return key_counts.as_pairs(store, [text]), params


def _numbered_lists(store: Store, query: Query) -> Fragment:
    """Return the pairs of the lists that a query touches, or of more."""
    fields = () if query.combinator else store.shape.list_fields
    pins, rows = pinned(query, fields), pages.numberable(store, store.visible())
    parts = [rows.filter(*((field.attname, pin.value) for field, pin in pins.items()))]
    unpinned = [field for field in fields if field not in pins]
    if unpinned and (touched := probe(query, store.using).rows).query.where:
        for field in unpinned:
            name = field.attname
            listed = {f"{name}__in": touched.values(name)}
            if not field.null:
                parts = [part.filter(**listed) for part in parts]
            elif len(parts) == 1:
                # Two queries, as no index serves "IN (...) OR IS NULL".
                unset = parts[0].filter(Exists(touched.filter(**{name: None})), **{name: None})
                parts = [parts[0].filter(**listed), unset]
    selects = [_pairs(store, part) for part in parts]
    return key_counts.as_pairs(store, (text for text, _ in selects)), [
        p for _, each in selects for p in each
    ]

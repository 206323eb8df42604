"""Sorting, reordering and arranging: rows exchange the places that they hold between them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from django.db.models import Count

from ordering_app._django.querysets import forwards
from ordering_app.engine import keys
from ordering_app.engine.options import options_of
from ordering_app.engine.reading.arguments import RowResolver, as_rows
from ordering_app.engine.reading.lists import KeysByList, by_list, whole_lists
from ordering_app.engine.reading.trees.relatives import One, related
from ordering_app.engine.storage.querysets import is_whole_table
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import (
    UNSET,
    AnyQuerySet,
    ListId,
    OrderingOrName,
    Pk,
    Place,
    Row,
    SortTerm,
    Unset,
    under,
)
from ordering_app.engine.writing.changes import Plan
from ordering_app.engine.writing.moves import MoveOperation
from ordering_app.engine.writing.operation import Operation
from ordering_app.engine.writing.sort_terms import as_meant, nulls_last
from ordering_app.exceptions import InvalidMove


class ReorderOperation(Operation):
    """Takes the arguments of ``reorder()``. With ``swap``, the rows' stored order is reversed."""

    action = "reorder"

    def __init__(
        self,
        queryset: AnyQuerySet,
        ids: Iterable[Row],
        *,
        ignore_missing: bool = False,
        ordering: OrderingOrName = None,
        swap: bool = False,
    ) -> None:
        if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
            raise InvalidMove("reorder() takes a list of rows or ids.")
        rows = as_rows(ids)
        self.resolver = resolver = RowResolver.for_write(queryset, rows)
        self.pks = pks = resolver.pks(rows, ignore_missing=ignore_missing)
        self.ignore_missing, self.swap = ignore_missing, swap
        store = resolver.use(ordering if pks else None, pks)
        super().__init__(resolver.model, store, resolver.likely_groups(pks) if pks else ())
        self.instances = resolver.instances

    def read(self) -> None:
        store, swapped = self.store, []
        if self.swap:  # First, so that find() notices a row that is deleted between the two reads.
            rows = store.rows().filter(store.having(self.pks))
            swapped = list(store.read(rows.order_by(*store.order).reverse()))
        self.places = self.resolver.find(self.pks, ignore_missing=self.ignore_missing)
        places = swapped or self.places.values()
        self.wanted = by_list(store, places)
        self.require(self.options.groups_of(self.wanted))

    def plan(self) -> Plan:
        if len(self.wanted) > 1:
            raise InvalidMove(
                "The rows are in different lists. Reorder one list at a time, or use move()."
            )
        return exchange(self.store, self.wanted)


class SortOperation(Operation):
    """Takes the arguments of ``sort_by()``, or with ``parent`` those of ``sort_children()``."""

    action = "sort"

    def __init__(
        self,
        queryset: AnyQuerySet,
        order_by: Sequence[SortTerm],
        *,
        parent: Row | Unset | None = UNSET,
        recursive: bool = False,
        ordering: OrderingOrName = None,
    ) -> None:
        if not order_by:
            raise InvalidMove('Say what to sort by, as in sort_by("name").')
        self.resolver = resolver = RowResolver.for_write(queryset, [parent])
        terms = nulls_last(queryset.model, as_meant(queryset, order_by))
        self.parent = None if parent is None or parent is UNSET else resolver.pk(parent)
        named = [] if self.parent is None else [self.parent]
        store, rows = resolver.use(ordering, named), resolver.covered()
        if parent is None and not recursive:
            rows = rows.filter(parent=None)
        self.rows = forwards(rows.order_by(*store.options.list_attnames, *terms, *store.order))
        self.recursive = recursive
        self._likely = resolver.likely_groups(named) if named else resolver.groups(self.rows)
        super().__init__(resolver.model, store, self._likely)
        self.others = resolver.instances

    def read(self) -> None:
        rows, lists = self.rows, []
        if self.parent is not None:
            place = self.resolver.find([self.parent])[self.parent]
            lists.append(place.list)
            self.store.require_covers(place.list)
            if self.recursive:
                rows = related(rows, One(self.parent), down=True, include_self=False)
            else:
                rows = rows.filter(parent=place.link)
        self.wanted = by_list(self.store, self.store.read(rows))
        self.require(self.options.groups_of([*self.wanted, *lists]) or self._likely)

    def plan(self) -> Plan:
        return exchange(self.store, self.wanted)


def arrange(
    queryset: AnyQuerySet,
    positions: Mapping[Pk, int],
    *,
    parents: Mapping[Pk, Pk | None] | None = None,
    ordering: OrderingOrName = None,
) -> Operation:
    """Return the operation that gives rows these positions among the queryset's.

    The other rows fill the rest, in their order. ``parents`` names the new parent of some of the
    rows. Positions past the end are clamped, and rows that ask for the same one follow each other.
    """
    options, parents = options_of(queryset.model), parents or {}
    shown = (queryset, options.model._default_manager.all())
    if len(positions) == 1 and all(is_whole_table(rows, options) for rows in shown):
        [(row, index)] = positions.items()  # A move writes one row, and not all that it passes.
        parent = parents.get(row, UNSET)
        return MoveOperation(queryset, row, position=index, parent=parent, ordering=ordering)
    return _Arrange(queryset, positions, parents, ordering)


class _Arrange(Operation):
    action = "reorder"

    def __init__(
        self,
        queryset: AnyQuerySet,
        positions: Mapping[Pk, int],
        parents: Mapping[Pk, Pk | None],
        ordering: OrderingOrName,
    ) -> None:
        self.resolver = resolver = RowResolver.for_write(queryset, positions)
        self.asked = dict(zip(resolver.pks(positions), positions.values(), strict=True))
        self.parents = {
            resolver.pk(row): None if parent is None else resolver.pk(parent)
            for row, parent in parents.items()
        }
        store = resolver.use(ordering, self.asked)
        super().__init__(resolver.model, store, resolver.likely_groups(self.asked))

    def read(self) -> None:
        parents = [pk for pk in self.parents.values() if pk is not None]
        self.places = self.resolver.find([*self.asked, *parents])
        self.require(self.options.groups_of(place.list for place in self.places.values()))

    def plan(self) -> Plan:
        if not self.asked:
            return Plan()
        store, arrivals = self.store, dict[ListId, list[Place]]()
        for pk, parent in self.parents.items():
            row, link = self.places[pk], None if parent is None else self.places[parent].link
            if row.parent != link:
                arrivals.setdefault(under(link, row.list), []).append(row)
        moved = {row.pk: row._replace(list=to) for to, rows in arrivals.items() for row in rows}
        lists = {(moved.get(pk) or self.places[pk]).list for pk in self.asked}
        rows = self.resolver.queryset.filter(self.options.covering(lists)).order_by(*store.order)
        places = [*(place for place in store.read(rows) if place.pk not in moved), *moved.values()]
        wanted = {
            list_id: {pk: current[pk] for pk in self._arranged(list(current))}
            for list_id, current in by_list(store, places).items()
            if not self.asked.keys().isdisjoint(current)
        }
        return exchange(store, wanted, arrivals)

    def _arranged(self, current: list[Pk]) -> list[Pk]:
        asked, result = self.asked, list[Pk]()
        others = [pk for pk in reversed(current) if pk not in asked]
        for pk in sorted((pk for pk in current if pk in asked), key=asked.__getitem__):
            while others and len(result) < asked[pk]:
                result.append(others.pop())
            result.append(pk)
        return result + others[::-1]


def exchange(
    store: Store, wanted: KeysByList, arrivals: dict[ListId, list[Place]] | None = None
) -> Plan:
    """Plan to give the rows of each list their own keys again, in the order wanted.

    The ``arrivals`` come from other lists. They first get keys at the end of their new one.
    """
    store.require_ordering()
    plan = Plan(arrivals=arrivals or {})
    for list_id in wanted:
        store.require_covers(list_id)
    leaving = {row.pk: row for rows in plan.arrivals.values() for row in rows}
    # Found by their rows, as a collation may let the arrivals spell a list in another way.
    joined = {to for to, rows in wanted.items() if not leaving.keys().isdisjoint(rows.keys())}
    wanted = {to: rows for to, rows in wanted.items() if len(rows) > 1 or to in joined}
    # Exchanging tied keys would leave the order to the primary keys.
    whole = whole_lists(store, _tied(store, wanted) | joined)
    for list_id, rows in wanted.items():
        arriving, respaced = [], {}
        if list_id in whole:
            arriving = [leaving[pk] for pk in rows if pk in leaving]
            staying = {pk: key for pk, key in whole[list_id].items() if pk not in leaving}
            respaced = keys.fill(keys.without_ties(staying) | dict.fromkeys(p.pk for p in arriving))
        held = [respaced.get(pk, key) for pk, key in rows.items()] if respaced else rows.values()
        triples = zip(rows, held, sorted(held), strict=True)
        if new := {pk: key for pk, was, key in triples if key != was or pk in leaving}:
            plan.lists += [list_id, *(row.list for row in arriving)]
            plan.pks += new
            plan.keys |= respaced | new if respaced else new
            plan.old_keys |= rows if len(new) == len(rows) else {pk: rows[pk] for pk in new}
    return plan


def _tied(store: Store, wanted: KeysByList) -> set[ListId]:
    """Return the lists in which a wanted row's key may be shared."""
    if not wanted:
        return set()
    options = store.options
    low = min(min(rows.values()) for rows in wanted.values())
    high = max(max(rows.values()) for rows in wanted.values())
    ties = (
        store.with_keys(store.rows())
        .annotate(_key=store.key)
        .filter(options.covering(wanted), _key__range=(low, high))
        .values("_key", *options.list_attnames)
        .annotate(_count=Count("*"))
        .filter(_count__gt=1)
    )
    tied = {row[1:] for row in ties.values_list("_key", *options.list_attnames)}
    same = store.same_lists([*wanted, *tied]) if tied else {}
    return {same[list_id] for list_id in tied} & wanted.keys()

"""Sorting and reordering: rows exchange the places that they hold between them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, TypeAlias

from django.db.models import Count

from ordering_app.engine import keys, moves, named, trees
from ordering_app.engine.changes import Action, Change, announce, approve, save_signals
from ordering_app.engine.gaps import END
from ordering_app.engine.locks import Locks, Versions
from ordering_app.engine.scope import Scope, as_rows
from ordering_app.engine.shape import AnyQuerySet, ListId, shape_of
from ordering_app.engine.sql import Place
from ordering_app.engine.store import Store, is_whole_table
from ordering_app.engine.terms import nulls_last
from ordering_app.exceptions import InvalidMove

#: For each list, its rows in the order wanted, with the keys that they have now.
Wanted: TypeAlias = dict[ListId, dict[Any, int]]


def reorder(
    queryset: AnyQuerySet,
    ids: Iterable[Any],
    *,
    ignore_missing: bool = False,
    ordering: Any = None,
    if_version: Versions = None,
    swap: bool = False,
) -> Change:
    if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
        raise InvalidMove("reorder() takes a list of rows or ids.")
    rows = as_rows(ids)
    scope = Scope(queryset, rows)
    pks = scope.pks(rows, ignore_missing=ignore_missing)
    if not pks:
        return Change(action="reorder")
    store = scope.use(ordering, pks)
    locks = Locks(store, scope.guess_groups(pks), if_version)

    def work() -> Change:
        places: Iterable[Place] = scope.find(pks, ignore_missing=ignore_missing).values()
        if swap:
            places = store.read(
                store.rows().filter(store.having(pks)).order_by(*store.order).reverse()
            )
        wanted = _by_list(store, places)
        if len(wanted) > 1:
            raise InvalidMove(
                "The rows are in different lists. Reorder one list at a time, or use move()."
            )
        locks.require(store.shape.groups_of(wanted))
        return announce(store, "reorder", *_exchange(scope, "reorder", wanted))

    change = locks.run(work, repeatable=True)
    moves.refresh(scope, scope.instances, {})
    return change


def sort(
    queryset: AnyQuerySet,
    order_by: Sequence[Any],
    *,
    parent: Any = moves.UNSET,
    recursive: bool = False,
    ordering: Any = None,
    if_version: Versions = None,
) -> Change:
    if not order_by:
        raise InvalidMove('Say what to sort by, as in sort_by("name").')
    scope = Scope(queryset, [parent])
    node = None if parent is None or parent is moves.UNSET else scope.pk(parent)
    store = scope.use(ordering, [] if node is None else [node])
    queryset = scope.covered()
    if parent is None and not recursive:
        queryset = queryset.filter(parent=None)
    # The first call refuses a bad name, in Django's words, before any lock.
    queryset = queryset.order_by(*order_by)
    queryset = queryset.order_by(
        *scope.shape.list_attnames, *nulls_last(queryset.model, order_by), *store.order
    )
    queryset.query.standard_ordering = True
    groups = scope.groups(queryset) if node is None else scope.guess_groups([node])
    locks = Locks(store, groups, if_version)

    def work() -> Change:
        rows, lists = queryset, []
        if node is not None:
            place = scope.find([node])[node]
            lists.append(place.list)
            named.require_covers(store, place.list)
            rows = trees.descendants(rows, node) if recursive else rows.filter(parent=place.link)
        wanted = _by_list(store, store.read(rows))
        locks.require(store.shape.groups_of([*wanted, *lists]))
        return announce(store, "sort", *_exchange(scope, "sort", wanted))

    return locks.run(work, repeatable=True)


def arrange(
    queryset: AnyQuerySet,
    positions: Mapping[Any, int],
    *,
    parents: Mapping[Any, Any] | None = None,
    ordering: Any = None,
    if_version: Versions = None,
) -> Change:
    """Give rows these positions among the queryset's; the others fill the rest in order.

    ``parents`` names the new parent of some of the rows. Positions past the end
    are clamped, and rows that ask for one position follow each other.
    """
    shape = shape_of(queryset.model)
    if (
        len(positions) == 1
        and is_whole_table(queryset, shape)
        and is_whole_table(shape.model._default_manager.all(), shape)
    ):
        [(row, position)] = positions.items()
        parent = (parents or {}).get(row, moves.UNSET)
        return moves.move(
            queryset,
            [row],
            position=position,
            parent=parent,
            ordering=ordering,
            if_version=if_version,
        )
    scope = Scope(queryset, positions)
    asked = dict(zip(scope.pks(positions), positions.values(), strict=True))
    adopters: dict[Any, list[Any]] = {}
    for row, parent in (parents or {}).items():
        adopters.setdefault(None if parent is None else scope.pk(parent), []).append(scope.pk(row))
    store = scope.use(ordering, asked)
    locks = Locks(store, scope.guess_groups(asked), if_version)

    def work() -> Change:
        found = scope.find([*asked, *(pk for pk in adopters if pk is not None)])
        locks.require(store.shape.groups_of(place.list for place in found.values()))
        moved, left = _reparent(scope, found, adopters)
        lists = {found[pk].list for pk in asked}
        rows = scope.queryset.filter(shape.covering(lists)).order_by(*store.order)
        wanted = {
            list_id: {pk: current[pk] for pk in _fill(list(current), asked)}
            for list_id, current in _by_list(store, store.read(rows)).items()
            if not asked.keys().isdisjoint(current)
        }
        changed, pks = _exchange(scope, "reorder", wanted)
        return announce(store, "reorder", [*changed, *left], dict.fromkeys([*moved, *pks]))

    return locks.run(work, repeatable=True)


def _reparent(
    scope: Scope, found: dict[Any, Place], adopters: Mapping[Any, list[Any]]
) -> tuple[list[Any], list[ListId]]:
    """Move rows under their new parents. Return them and the lists they touched."""
    moved, lists = [], []
    for parent, pks in adopters.items():
        link = None if parent is None else found[parent].link
        arriving = [found[pk] for pk in pks if found[pk].list[0] != link]
        if not arriving:
            continue
        target = (link, *(arriving[0] if parent is None else found[parent]).list[1:])
        for row in arriving:
            trees.require_same_group(scope.store, target, row.list)
            found[row.pk] = row._replace(list=target)
            moved.append(row.pk)
            lists += [target, row.list]
        moves.relocate(scope.model, scope.store, arriving, target, END)
    return moved, lists


def _fill(current: list[Any], asked: Mapping[Any, int]) -> list[Any]:
    others = [pk for pk in reversed(current) if pk not in asked]
    result: list[Any] = []
    for pk in sorted((pk for pk in current if pk in asked), key=asked.__getitem__):
        while others and len(result) < asked[pk]:
            result.append(others.pop())
        result.append(pk)
    return result + others[::-1]


def _by_list(store: Store, places: Iterable[Place]) -> Wanted:
    """Split rows by list. A row that a join repeats counts where it comes first."""
    runs = [
        (list_id, {pk: key for pk, key, _link, _list in run})
        for list_id, run in groupby(places, itemgetter(3))
    ]
    same = store.same_lists(list_id for list_id, _rows in runs)
    result: Wanted = {}
    for list_id, rows in runs:
        result.setdefault(same[list_id], {}).update(rows)
    return result


def _exchange(scope: Scope, action: Action, wanted: Wanted) -> tuple[list[ListId], list[Any]]:
    """Write the wanted orders. Return the lists and the rows that changed."""
    store = scope.store
    for list_id in wanted:
        named.require_covers(store, list_id)
    wanted = {list_id: rows for list_id, rows in wanted.items() if len(rows) > 1}
    untied = _untie(store, wanted)
    lists, moved, respaced = [], {}, {}
    for list_id, rows in wanted.items():
        spaced = untied.get(list_id, {})
        held = [spaced.get(pk, key) for pk, key in rows.items()]
        new = {pk: key for pk, old, key in zip(rows, held, sorted(held), strict=True) if key != old}
        if new:
            lists.append(list_id)
            moved.update(new)
            respaced.update(spaced)
    if moved:
        approve(store, action, moved)
        with save_signals(scope.model, store, moved):
            store.write(respaced | moved if respaced else moved)
    return lists, list(moved)


def _untie(store: Store, wanted: Wanted) -> Wanted:
    """Return fresh keys for the lists in which a wanted row's key may be shared.

    Exchanging tied keys would leave the order to the primary keys.
    """
    if not wanted:
        return {}
    shape = store.shape
    low = min(min(rows.values()) for rows in wanted.values())
    high = max(max(rows.values()) for rows in wanted.values())
    ties = (
        store.rows()
        .annotate(_key=store.key)
        .filter(shape.covering(wanted), _key__range=(low, high))
        .values("_key", *shape.list_attnames)
        .annotate(_count=Count("*"))
        .filter(_count__gt=1)
    )
    tied = {row[1:] for row in ties.values_list("_key", *shape.list_attnames)}
    if not tied:
        return {}
    rows = store.rows().filter(shape.covering(tied)).order_by(*store.order)
    current = _by_list(store, store.read(rows))
    same = store.same_lists([*wanted, *current])
    return {
        same[list_id]: dict(zip(held, keys.fresh(len(held)), strict=True))
        for list_id, held in current.items()
        if len(set(held.values())) < len(held)
    }

"""Finds keys for rows at a spot in a list, reading the neighbours that must make room."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from django.db.models import Max, Min

from ordering_app.engine import keys
from ordering_app.engine.options import KEY
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import ListId, Pk, Place


class Spot(NamedTuple):
    """Just before or after an anchor. Before no anchor is the end, and after none the start."""

    anchor: Place | None = None
    after: bool = False


END, START = Spot(), Spot(after=True)


def fit(
    rows: Sequence[Place], target: ListId, low: int | None, high: int | None
) -> dict[Pk, int] | None:
    """Return keys for rows that go between two neighbours' keys, or none if they are there.

    The result is None where two keys are not enough to tell, and ``make_room()`` must read
    more: when there is no gap, or when keys are tied or missing.
    """
    staying = all(row.list == target for row in rows)
    line = [key for key in (low, *(row.key for row in rows if staying), high) if key is not None]
    if keys.UNPLACED in line or len(set(line)) < len(line):
        return None
    if staying and all(one < other for one, other in pairwise(line)):
        return {}
    new = keys.between(low, high, len(rows))
    return None if new is None else dict(zip([row.pk for row in rows], new, strict=True))


def make_room(store: Store, target: ListId, pks: Sequence[Any], spot: Spot) -> dict[Any, int]:
    """Return the keys to write so that ``pks`` follow each other at ``spot``.

    The result is empty if they already do, and includes any neighbours that are respaced.
    """
    anchor, moving = spot.anchor, set(pks)

    def side(radius: int, *, forward: bool) -> list[Place]:
        # The rows on one side of the spot, nearest first, with any moving ones among them.
        if anchor is None and forward != spot.after:
            return []
        own = [anchor] if anchor and forward != spot.after else []
        if own and not radius and own[0].pk not in moving:
            return own
        return own + store.scan(target, anchor, forward=forward, limit=radius + 1 + len(pks))

    radius = 0
    while True:
        before, after = side(radius, forward=False), side(radius, forward=True)
        if [*reversed(_leading(before, moving)), *_leading(after, moving)] == list(pks):
            return {}
        before, after = ([p for p in rows if p.pk not in moving] for rows in (before, after))
        low, high = (rows[radius].key if len(rows) > radius else None for rows in (before, after))
        window: dict[Any, int | None] = {p.pk: p.key for p in reversed(before[:radius])}
        window |= dict.fromkeys(pks) | {p.pk: p.key for p in after[:radius]}
        if new := keys.fill(window, low, high):
            return new
        radius = radius * 8 or 8


def _leading(rows: list[Place], moving: Collection[Pk]) -> list[Pk]:
    end = next((index for index, row in enumerate(rows) if row.pk not in moving), len(rows))
    return [row.pk for row in rows[:end]]


def for_new_rows(store: Store, targets: Mapping[Any, ListId]) -> dict[Any, int]:
    """Return keys for rows that join lists with no place given, in the default order.

    They go last in the order given, or first if ``place_new_rows`` says so. A row that has no
    primary key yet may be any object.
    """
    lists, first = set(targets.values()), store.options.new_rows_first
    spot = START if first else END
    if len(lists) <= 1:
        return make_room(store, lists.pop(), list(targets), spot) if lists else {}
    rows = store.rows().filter(store.options.covering(lists)).order_by()
    found = rows.values_list(*store.options.list_attnames).annotate((Min if first else Max)(KEY))
    stored = {tuple(values): key for *values, key in found}
    same = store.same_lists([*targets.values(), *stored])
    ends = {same[list_id]: key for list_id, key in stored.items()}
    blocks: dict[ListId, list[Any]] = {}
    for row, list_id in targets.items():
        blocks.setdefault(same[list_id], []).append(row)
    new: dict[Any, int] = {}
    for list_id, block in blocks.items():
        new |= past_end(block, ends.get(list_id), spot) or make_room(store, list_id, block, spot)
    return new


def past_end(rows: Sequence[Any], key: int | None, spot: Spot) -> dict[Any, int]:
    """Return keys beyond the last or the first of a list, or nothing if there is no room."""
    low, high = (None, key) if spot.after else (key, None)
    found = keys.between(low, high, len(rows))
    return {} if found is None else dict(zip(rows, found, strict=True))

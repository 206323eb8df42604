"""Reads rows into their lists."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from itertools import groupby
from operator import attrgetter
from typing import TypeAlias

from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import ListId, Pk, Place, SortTerm

#: For each list, some of its rows in an order, with the keys that they have now.
KeysByList: TypeAlias = dict[ListId, dict[Pk, int]]


def by_list(store: Store, places: Iterable[Place]) -> KeysByList:
    """Split rows by list. A row that a join repeats counts where it comes first."""
    runs = [
        (list_id, {pk: key for pk, key, _link, _list in run})
        for list_id, run in groupby(places, attrgetter("list"))
    ]
    same = store.same_lists(list_id for list_id, _rows in runs)
    result: KeysByList = {}
    for list_id, rows in runs:
        result.setdefault(same[list_id], {}).update(rows)
    return result


def whole_lists(store: Store, lists: Collection[ListId], *order_by: SortTerm) -> KeysByList:
    """Return every row of some lists, hidden ones too, in their order or first by ``order_by``."""
    if not lists:
        return {}
    rows = store.rows().filter(store.options.covering(lists)).order_by(*order_by, *store.order)
    found = by_list(store, store.read(rows))
    same = store.same_lists([*found, *lists])
    return {list_id: found.get(same[list_id], {}) for list_id in lists}

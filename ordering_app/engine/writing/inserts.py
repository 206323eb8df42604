"""What save() and bulk_create() add to an insert: new rows go last."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence

from django.db import models
from django.db.models import Max
from django.db.models.expressions import DatabaseDefault

from ordering_app.engine import keys
from ordering_app.engine.instances import remember
from ordering_app.engine.reading.trees.order import depth_first
from ordering_app.engine.shape import KEY, shape_of
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import ListId, Pk, parent_of
from ordering_app.engine.values import as_stored
from ordering_app.engine.writing import gaps, named_keys, subtrees
from ordering_app.engine.writing.operation import Operation


def list_of(instance: models.Model) -> ListId:
    """Return the list that a new row will be stored in."""
    # pre_save() fills in fields such as a date with auto_now_add.
    fields = shape_of(type(instance)).list_fields
    return tuple(as_stored(field, field.pre_save(instance, True)) for field in fields)


def insert(
    instances: Sequence[models.Model], using: str, write: Callable[[], Sequence[Pk] | None]
) -> None:
    """Give new rows the last keys of their lists, and have ``write`` insert them.

    ``write`` returns their primary keys, or None if it may have skipped some.
    """
    shape = shape_of(type(instances[0]))
    store = Store(shape, using)
    lists = [list_of(row) for row in instances]

    operation = Operation(shape.model, store, "append", shape.groups_of(lists))

    def work() -> None:
        _require_valid_parents(store, instances, lists)
        new = _keys_at_end(store, lists)
        for row, key in zip(instances, new, strict=True):
            setattr(row, KEY, key)
        pks = write()
        inserted = (
            _find_inserted(store, lists, new) if pks is None else dict(zip(pks, lists, strict=True))
        )
        named_keys.rows_appended(store, inserted)
        operation.placed(inserted.values(), inserted)

    operation.run(work, saves=True)
    for row, list_id in zip(instances, lists, strict=True):
        remember(row, shape.lookups(list_id), using)


def _keys_at_end(store: Store, lists: Sequence[ListId]) -> list[int]:
    """Return a key for each new row, given the list of each."""
    if len(set(lists)) == 1:
        return gaps.append(store, lists[0], len(lists))
    rows = store.rows().filter(store.shape.covering(lists)).order_by()
    ends = rows.values_list(*store.shape.list_attnames).annotate(Max(KEY))
    stored = {tuple(values): key for *values, key in ends}
    same = store.same_lists([*lists, *stored])
    last = {same[list_id]: key for list_id, key in stored.items()}
    runs = {
        list_id: iter(
            keys.between(last.get(list_id), None, count) or gaps.append(store, list_id, count)
        )
        for list_id, count in Counter(same[list_id] for list_id in lists).items()
    }
    return [next(runs[same[list_id]]) for list_id in lists]


def _find_inserted(store: Store, lists: Sequence[ListId], new: Sequence[int]) -> dict[Pk, ListId]:
    given = set(zip(lists, new, strict=True))
    rows = store.rows().filter(store.shape.covering(lists), sort_key__gte=min(new)).order_by(KEY)
    return {place.pk: place.list for place in store.read(rows) if (place.list, place.key) in given}


def _require_valid_parents(
    store: Store, instances: Sequence[models.Model], lists: Sequence[ListId]
) -> None:
    shape = store.shape
    if not shape.is_tree:
        return
    given = (getattr(row, shape.link.attname) for row in instances)
    links = (None if isinstance(v, DatabaseDefault) else shape.link.to_python(v) for v in given)
    known = {link: list_id for link, list_id in zip(links, lists, strict=True) if link is not None}
    depth_first(
        [(link, link, parent_of(list_id)) for link, list_id in known.items()],
        lambda link: f"The new row {str(link)!r} is under a cycle of parents. Pick other parents.",
    )
    if not shape.group_fields:
        return
    if stored := {link for link in map(parent_of, lists) if link is not None} - known.keys():
        parents = store.rows().filter(having(shape.link, stored)).order_by()
        known |= {place.link: place.list for place in store.read(parents)}
    for list_id in set(lists):
        if parent_of(list_id) in known:
            subtrees.require_same_group(store, known[parent_of(list_id)], list_id)

"""The node that comes after or before another in tree order, as the next page of a book does."""

from __future__ import annotations

from itertools import dropwhile

from ordering_app.engine.reading.trees.order import SiblingOrder
from ordering_app.engine.reading.trees.ranks import ordered_by
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet, Pk, Place, under


def beyond(store: Store, place: Place, *, forward: bool) -> AnyQuerySet:
    """Return the visible node that is next to one in its own tree, as a queryset of one or none."""
    found = (_following if forward else _preceding)(store, place)
    if found is None:
        return store.visible().none()
    rows = store.visible().filter(pk=found.pk)
    return rows if rows.exists() else store.visible().filter(pk=_past_hidden(store, place, forward))


def _following(store: Store, place: Place) -> Place | None:
    """Return the first child, or else the next sibling of the nearest node that has one."""
    for child in store.scan(under(place.link, place.list), None, forward=True, limit=1):
        return child
    line = {node.link: node for node in store.walk(store.options.pk, [place.pk], down=False)}
    node = line.pop(place.link, None)
    while node is not None:
        for sibling in store.scan(node.list, node, forward=True, limit=1):
            return sibling
        node = None if node.parent is None else line.pop(node.parent, None)
    return None


def _preceding(store: Store, place: Place) -> Place | None:
    """Return the last descendant of the previous sibling, or else the parent."""
    line = store.scan(place.list, place, forward=False, limit=1)
    if not line:
        parent = store.rows().filter((store.options.link.attname, place.parent))
        return None if place.parent is None else next(iter(store.read(parent)), None)
    while last := store.scan(under(line[-1].link, place.list), None, forward=False, limit=1):
        if last[0] in line:  # A stored cycle.
            break
        line += last
    return line[-1]


def _past_hidden(store: Store, place: Place, forward: bool) -> Pk | None:
    """Read the whole tree's order, since any number of hidden nodes may lie in the way."""
    group = dict(zip(store.options.group_attnames, store.options.group_of(place.list), strict=True))
    rows = ordered_by(store.rows().filter(**group), SiblingOrder(store.ordering))
    order = list(rows.values_list("pk", flat=True))[:: 1 if forward else -1]
    visible = set(store.visible().filter(**group).values_list("pk", flat=True))
    later = dropwhile(lambda pk: pk != place.pk, order)
    return next((pk for pk in later if pk in visible and pk != place.pk), None)

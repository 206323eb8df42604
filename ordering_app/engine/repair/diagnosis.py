"""Finds what writes that skip the engine leave behind. Nothing here locks or writes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

from django.db.models import Exists, OuterRef

from ordering_app.engine import keys
from ordering_app.engine.storage import versions
from ordering_app.engine.storage.named_store import scope_of
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet, Group, ListId, Pk, Place
from ordering_app.engine.writing import columns, keeping_sorted, rules

if TYPE_CHECKING:
    from ordering_app.models import NamedOrdering

_PROGRESS_EVERY = 100_000


def orderings(store: Store) -> list[NamedOrdering]:
    model = store.options.ordering_model
    return [] if model is None else list(model._base_manager.using(store.using))


def bad_lists(
    store: Store, progress: Callable[[int], None]
) -> dict[ListId, Literal["tied", "crowded"]]:
    """Return the lists whose keys do not decide the order, or leave no room."""
    rows = store.rows().filter(**scope_of(store.ordering))
    places = store.read(rows.order_by(*store.options.list_attnames, *store.order))
    found: dict[ListId, Literal["tied", "crowded"]] = {}
    current: ListId | None = None
    previous = None
    for count, place in enumerate(places, 1):
        if current is None or not store.same_list(current, place.list):
            current, previous = place.list, None
        if place.key == previous or (store.ordering is not None and place.key == keys.UNPLACED):
            found[current] = "tied"
        elif place.key - 1 == previous or abs(place.key) >= keys.LIMIT - 1:
            found.setdefault(current, "crowded")
        previous = place.key
        if count % _PROGRESS_EVERY == 0:
            progress(count)
    return found


def unsorted_lists(store: Store) -> list[ListId]:
    """Return the lists that are not in the order of ``keep_sorted_by``."""
    if not store.options.sorted_by:
        return []
    order = (*store.options.list_attnames, *keeping_sorted.terms_of(store.options), *store.order)
    pairs = pairwise(store.read(store.rows().order_by(*order)))
    found = (a.list for a, b in pairs if a.key > b.key and store.same_list(a.list, b.list))
    return list(dict.fromkeys(found))


def stale_trees(store: Store) -> dict[Group, int]:
    """Return how many nodes of each group have a wrong depth, path or order stored."""
    if not store.options.columns:
        return {}
    found = columns.read(store, store.matching({}))
    values = columns.derive(store, found)
    stale = (node for node in found if node.stored != values[node.pk])
    return Counter(store.options.group_of(node.list) for node in stale)


def nodes(store: Store) -> dict[Pk | None, Place]:
    """Return every node of a tree by the value that its children store."""
    if not store.options.is_tree:
        return {}
    return {place.link: place for place in store.read(store.rows().order_by("pk"))}


def cycles(nodes: dict[Pk | None, Place]) -> Iterator[list[Place]]:
    """Yield the nodes of each cycle."""
    seen = set()
    for link in nodes:
        path = []
        while link in nodes and link not in seen:
            seen.add(link)
            path.append(link)
            link = nodes[link].parent
        if link in path:
            yield [nodes[each] for each in path[path.index(link) :]]


def strays(store: Store, nodes: dict[Pk | None, Place]) -> list[Place]:
    """Return the children that are outside their parent's group."""
    return [
        child
        for child in nodes.values()
        if child.parent in nodes
        and not rules.same_group(store, child.list, nodes[child.parent].list)
    ]


def leftover_keys(store: Store, ordering: NamedOrdering) -> AnyQuerySet:
    """Return a named ordering's keys for rows that it does not cover."""
    covered = store.rows().filter(pk=OuterRef("row"), **scope_of(ordering))
    stored: AnyQuerySet = ordering._keys._base_manager.using(store.using)
    return stored.filter(~Exists(covered), ordering=ordering)


def leftover_locks(store: Store) -> set[str]:
    """Return the names of the model's locks whose group has no rows."""
    options = store.options
    stored = versions.rows(store).filter(model=options.model._meta.label_lower)
    names = set(stored.values_list("name", flat=True))
    rows = store.rows().order_by().values_list(*options.group_attnames).distinct()
    groups = list(rows) if options.group_fields else [()]
    own = (versions.lock_name(options, group) for group in groups)
    # The count of a tree's deletes shares its lock's first letters.
    used = set(map(versions.short_name, (*own, *versions.counting_locks(store, groups).values())))
    return {name for name in names if versions.short_name(name) not in used}

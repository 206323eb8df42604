"""The relatives of some nodes, among the rows that a caller is shown.

These take a queryset of any class: a view's may be a list's, or have other uses for our names.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import NamedTuple

from django.db.models import Case, Count, Exists, Model, OuterRef, When

from ordering_app._django.querysets import plain
from ordering_app.engine.options import options_of
from ordering_app.engine.reading.trees import totals
from ordering_app.engine.reading.trees.paths import Paths, is_among, load_paths, read_paths
from ordering_app.engine.reading.trees.reads import relatives_of
from ordering_app.engine.reading.trees.relatives import Relatives, Several
from ordering_app.engine.storage.querysets import having, is_whole_table
from ordering_app.engine.types import AnyQuerySet, Pk

__all__ = ["Paths", "load_paths", "read_paths"]

below = partial(relatives_of, down=True, include_self=False)
above = partial(relatives_of, down=False, include_self=False)

#: Subtrees of up to this many nodes are measured by one walk, and larger ones a level at a time.
_ONE_WALK = 20_000


class Subtrees(NamedTuple):
    """Some subtrees down to a level, measured but not loaded."""

    #: How many nodes they hold. One that is in several counts for each.
    size: int
    #: Their nodes, other than the top ones.
    rows: AnyQuerySet
    #: The links of the nodes on the last level.
    last: list[Pk]


def measure(
    shown: AnyQuerySet, tops: Sequence[Model], levels: int, room: int | None, *, deep: bool
) -> Subtrees | None:
    """Measure the subtrees of some nodes, or return None if they hold more nodes than ``room``.

    It takes a query for each level or, if they are meant to go ``deep``, mostly one for all.
    Its work depends on ``room``, and not on how far past that the subtrees go.
    """
    options = options_of(shown.model)
    links, names = list(map(options.link_of, tops)), (options.parent.attname, options.link.attname)
    descendants = partial(Relatives, options.model, Several(options.parent, links), down=True)
    if deep:
        first = options.all_rows(shown.db).filter(descendants(limit=_ONE_WALK).as_condition())
        nodes = first.order_by().values_list(*names, is_among(shown))
        known = _Children()
        known.add((parent, link) for parent, link, is_shown in nodes if is_shown)
        # If part of the subtrees is too much already, the rest need not be read.
        if (found := known.count(links, levels, room)) is None:
            return None
        if len(nodes) < _ONE_WALK:
            return Subtrees(found[0], shown.filter(descendants().as_condition()), found[1])
    children = _Children(plain(shown).order_by().values_list(*names))
    if (found := children.count(links, levels, room)) is None:
        return None
    # A walk is true at one moment, but would go on under a hidden node, where nothing was measured.
    is_whole = is_whole_table(shown, options)
    within = descendants(levels=levels).as_condition() if is_whole else None
    rows = shown.filter(within or having(options.parent, children.opened))
    return Subtrees(found[0], rows, found[1])


class _Children:
    """The links of nodes' children. With a queryset of such pairs, it reads those that it lacks."""

    def __init__(self, pairs: AnyQuerySet | None = None) -> None:
        self._pairs = pairs
        self._of: dict[Pk, list[Pk]] = {}
        #: The nodes whose children it has read.
        self.opened: set[Pk] = set()

    def add(self, pairs: Iterable[tuple[Pk, Pk]]) -> None:
        for parent, link in pairs:
            self._of.setdefault(parent, []).append(link)

    def count(self, tops: list[Pk], levels: int, room: int | None) -> tuple[int, list[Pk]] | None:
        """Return the size of some subtrees and their last level, or None if that passes room."""
        level: dict[Pk, int] = Counter(tops)
        size = len(tops)
        for _depth in range(levels):
            if self._pairs is not None and (new := level.keys() - self.opened):
                pairs = self._pairs.filter(having(options_of(self._pairs.model).parent, new))
                self.add((pairs if room is None else pairs[: max(room, 0) + 1]).iterator(5000))
                self.opened |= new
            level = {child: n for link, n in level.items() for child in self._of.get(link, ())}
            size += sum(level.values())
            if room is not None and size > room:
                return None
        return size, list(level)


def numbers(
    shown: AnyQuerySet, nodes: Sequence[Model], *, depth: bool, child_count: bool
) -> dict[str, dict[Pk, int]]:
    """Return some nodes' depths, or counts of children, or both, each by primary key.

    They count only the nodes that are shown.
    """
    options, found = options_of(shown.model), {}
    links = {node.pk: options.link_of(node) for node in nodes}
    if depth:
        count = None
        if child_count and is_whole_table(shown, options):  # Then one statement serves both.
            children = totals.child_count(options, options.all_rows().order_by())
            count = Case(When(having(options.link, links.values()), then=children))
        paths, counts = read_paths(shown, nodes, options.link, count)
        lengths = paths.lengths()
        found["depth"] = {pk: lengths[link] - 1 for pk, link in links.items()}
        if count is not None:
            return found | {"child_count": {pk: counts.get(link, 0) for pk, link in links.items()}}
    return found | {"child_count": child_counts(shown, nodes)} if child_count else found


def child_counts(shown: AnyQuerySet, nodes: Sequence[Model]) -> dict[Pk, int]:
    """Return how many of each node's children are shown, by its primary key."""
    options = options_of(shown.model)
    links, rows = [options.link_of(row) for row in nodes], options.all_rows(shown.db).order_by()
    if is_whole_table(shown, options):  # Where a node has many, this is twice as quick as grouping.
        count = totals.child_count(options, rows)
        counts = dict(
            rows.filter(having(options.link, links)).values_list(options.link.attname, count)
        )
    else:  # Its joins may repeat a row.
        under = having(options.parent, links)
        rows = rows.filter(under, pk__in=plain(shown).filter(under).values(options.pk.attname))
        counts = dict(rows.values_list(options.parent.attname).annotate(_count=Count("*")))
    return {row.pk: counts.get(options.link_of(row), 0) for row in nodes}


def with_children(shown: AnyQuerySet, links: Collection[Pk]) -> set[Pk]:
    """Return those of some nodes that have a child that is shown, however many they have."""
    options = options_of(shown.model)
    children = plain(shown).filter((options.parent.attname, OuterRef(options.link.attname)))
    rows = options.all_rows(shown.db).filter(having(options.link, links), Exists(children))
    return set(rows.order_by().values_list(options.link.attname, flat=True)) if links else set()

"""What lies above and below some nodes, among the rows that a caller is shown."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from django.db.models import Count, Exists, Model, OuterRef

from ordering_app.editing import reads
from ordering_app.engine.reading.trees import totals
from ordering_app.engine.reading.trees.reads import relatives_of
from ordering_app.engine.shape import shape_of
from ordering_app.engine.storage.querysets import having, is_whole_table, plain
from ordering_app.engine.types import AnyQuerySet, Ordering, Pk, Row

# These take a queryset of any class, as a view's may be a list's, or have other uses for our names.


def below(
    rows: AnyQuerySet,
    of: Row | AnyQuerySet,
    *,
    include_self: bool = False,
    levels: int | None = None,
    ordering: Ordering = None,
) -> AnyQuerySet:
    return relatives_of(
        rows, of, down=True, include_self=include_self, levels=levels, ordering=ordering
    )


def above(rows: AnyQuerySet, of: Row | AnyQuerySet, *, include_self: bool = False) -> AnyQuerySet:
    return relatives_of(rows, of, down=False, include_self=include_self)


class Outline(NamedTuple):
    """Some subtrees, down to a level, by the links of their nodes."""

    #: How many nodes they hold. One that is in several counts for each.
    size: int
    #: The nodes whose children are in them.
    parents: set[Pk]
    last: list[Pk]


def outline(
    shown: AnyQuerySet, tops: Sequence[Model], levels: int, room: int | None, *, deep: bool
) -> Outline | None:
    """Return the outline of some nodes' subtrees, or None if they hold more than ``room``.

    It takes a query for each level or, if they are meant to go ``deep``, one for all.
    """
    shape = shape_of(shown.model)
    children: dict[Pk, list[Pk]] = {}

    def read(rows: AnyQuerySet) -> bool:
        pairs = plain(rows).order_by().values_list(shape.parent.attname, shape.link.attname)
        count = 0
        for parent, link in (pairs if room is None else pairs[: max(room, 0) + 1]).iterator(5000):
            children.setdefault(parent, []).append(link)
            count += 1
        return room is None or count <= room

    # A walk that stops at a level would pass a node once for each of the tops above it.
    if deep and not read(below(shown, reads.only(*tops))):
        return None
    level: dict[Pk, int] = Counter(map(shape.link_of, tops))
    size, opened = len(tops), set[Pk]()
    for _depth in range(levels):
        new = () if deep else level.keys() - opened
        if new and not read(shown.filter(having(shape.parent, new))):
            return None
        opened |= level.keys()
        level = {child: n for link, n in level.items() for child in children.get(link, ())}
        size += sum(level.values())
        if room is not None and size > room:
            return None
    return Outline(size, opened & children.keys(), list(level))


def child_counts(shown: AnyQuerySet, nodes: Sequence[Model]) -> dict[Pk, int]:
    """Return how many of each node's children are shown, by its primary key."""
    shape = shape_of(shown.model)
    links, rows = [shape.link_of(row) for row in nodes], shape.all_rows(shown.db).order_by()
    if is_whole_table(shown, shape):  # Where a node has many, this is twice as quick as grouping.
        count = totals.child_count(shape, rows)
        counts = dict(rows.filter(having(shape.link, links)).values_list(shape.link.attname, count))
    else:  # Its joins may repeat a row.
        under = having(shape.parent, links)
        rows = rows.filter(under, pk__in=plain(shown).filter(under).values(shape.pk.attname))
        counts = dict(rows.values_list(shape.parent.attname).annotate(_count=Count("*")))
    return {row.pk: counts.get(shape.link_of(row), 0) for row in nodes}


def with_children(shown: AnyQuerySet, links: Collection[Pk]) -> set[Pk]:
    """Return those of some nodes that have a child that is shown, however many they have."""
    shape = shape_of(shown.model)
    children = plain(shown).filter((shape.parent.attname, OuterRef(shape.link.attname)))
    rows = shape.all_rows(shown.db).filter(having(shape.link, links), Exists(children))
    return set(rows.order_by().values_list(shape.link.attname, flat=True)) if links else set()

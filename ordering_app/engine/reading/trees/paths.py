"""Paths: the way from a node up to its root, read for many nodes at once."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from django.db.models import Model

from ordering_app.engine.reading.trees import loading
from ordering_app.engine.reading.trees.relatives import Relatives, Several
from ordering_app.engine.shape import shape_of
from ordering_app.engine.types import AnyField, AnyQuerySet, Node, Pk


class Step(NamedTuple):
    """One node of a path."""

    pk: Pk
    #: The link of its parent.
    parent: Pk | None
    #: None if the node is hidden.
    row: Model | None


class Paths(dict[Pk | None, Step]):
    """Some nodes and their ancestors, by link."""

    def add(self, rows: Iterable[tuple[Model | None, Node]]) -> Paths:
        self.update((link, Step(pk, parent, row)) for row, (pk, link, parent) in rows)
        return self

    def up_from(self, link: Pk | None) -> Iterator[Step]:
        """Yield a node and then its ancestors, until one is missing or a cycle closes."""
        seen = set()
        while link is not None and link in self and link not in seen:
            seen.add(link)
            yield (step := self[link])
            link = step.parent


def with_ancestors(
    rows: AnyQuerySet, field: AnyField, values: Collection[Pk | None]
) -> AnyQuerySet:
    """Return those of ``rows`` that have one of some values of a field, or are their ancestors."""
    start = Several(field, tuple(each for each in set(values) if each is not None))
    if not start.values:
        return rows.none()
    return rows.filter(Relatives(rows.model, start, down=False).as_condition())


def load_paths(rows: AnyQuerySet, links: Collection[Pk | None]) -> Paths:
    """Load the paths of the nodes with some links. Nodes that ``rows`` hides are missing."""
    found = with_ancestors(rows.order_by(), shape_of(rows.model).link, links)
    return Paths().add(zip(*loading.load(found), strict=True))

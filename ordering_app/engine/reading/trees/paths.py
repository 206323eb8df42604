"""Paths: the way from a node up to its root, read for many nodes at once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, takewhile
from typing import NamedTuple

from django.db.models import Exists, Expression, F, Model, OuterRef, QuerySet, Value

from ordering_app.engine.options import options_of
from ordering_app.engine.reading.trees import loading
from ordering_app.engine.reading.trees.relatives import Relatives, Several
from ordering_app.engine.storage.querysets import is_whole_table
from ordering_app.engine.types import AnyField, AnyQuerySet, Node, Pk


class Step(NamedTuple):
    """One node of a path."""

    pk: Pk
    #: The link of its parent.
    parent: Pk | None
    is_shown: bool
    #: Its instance, if that was loaded.
    row: Model | None = None


class Paths(dict[Pk | None, Step]):
    """Some nodes and their ancestors, by link."""

    def add(self, rows: Iterable[tuple[Model | None, Node]]) -> Paths:
        """Add nodes, each with its instance, or with None if it is hidden."""
        for row, (pk, link, parent) in rows:
            self[link] = Step(pk, parent, row is not None, row)
        return self

    def _links(self, link: Pk | None) -> Iterator[Pk]:
        seen = set()
        while link is not None and link in self and link not in seen:
            seen.add(link)
            yield link
            link = self[link].parent

    def up_from(self, link: Pk | None) -> Iterator[Step]:
        """Yield a node and then its ancestors, until one is missing or a cycle closes."""
        return (self[each] for each in self._links(link))

    def only(self, link: Pk) -> Paths:
        return Paths((each, self[each]) for each in self._links(link))

    def rows_to(self, link: Pk | None, most: int | None = None) -> list[Model]:
        """Return the instances on the way to a node, the furthest first, and itself last."""
        rows = [step.row for step in islice(self.up_from(link), most)]
        return [row for row in reversed(rows) if row is not None]

    def lengths(self) -> dict[Pk | None, int]:
        """Return how many shown nodes each path has, in a time that does not grow with depth."""
        known: dict[Pk | None, int] = {}
        for start in self:
            new = list(takewhile(lambda link: link not in known, self._links(start)))
            for link in reversed(new):
                known[link] = known.get(self[link].parent, 0) + self[link].is_shown
        return known


def with_ancestors(rows: AnyQuerySet, field: AnyField, values: Iterable[Pk | None]) -> AnyQuerySet:
    """Return those of ``rows`` that have one of some values of a field, or are their ancestors."""
    start = Several(field, tuple(each for each in set(values) if each is not None))
    if not start.values:
        return rows.none()
    return rows.filter(Relatives(rows.model, start, down=False).as_condition())


def load_paths(shown: AnyQuerySet, links: Iterable[Pk | None]) -> Paths:
    """Load the instances on the paths of some nodes. A path ends at a node that is hidden."""
    found = with_ancestors(shown.order_by(), options_of(shown.model).link, links)
    return Paths().add(zip(*loading.load(found), strict=True))


def is_among(shown: AnyQuerySet) -> Value | Exists:
    """Return whether a row of the tree's table is among some rows."""
    options = options_of(shown.model)
    if is_whole_table(shown, options):
        return Value(True)
    return Exists(shown.filter((options.pk.attname, OuterRef(options.pk.attname))))


def read_paths(
    shown: AnyQuerySet, rows: Sequence[Model], id_field: AnyField, also: Expression | None = None
) -> tuple[Paths, dict[Pk, int]]:
    """Read the whole paths of some instances, past hidden nodes, without loading any other.

    Each step has ``id_field`` as its ``pk``. The same statement reads the number ``also`` for each
    node, which is returned by link.
    """
    options = options_of(shown.model)
    name, own = options.parent.attname, {options.link_of(row): row for row in rows}
    # A row counts as it was loaded, whatever has been written since, unless its parent was not.
    links = [vars(row).get(name, link) for link, row in own.items()]
    model = id_field.model if issubclass(id_field.model, options.model) else options.model
    every: AnyQuerySet = QuerySet(model, using=shown.db).order_by()
    found = with_ancestors(every, options.link, links if also is None else [*links, *own]).values(
        _link=F(options.link.attname),
        _id=F(id_field.attname),
        _parent=F(name),
        _shown=is_among(shown),
        _also=Value(0) if also is None else also,
    )
    paths = Paths((n["_link"], Step(n["_id"], n["_parent"], bool(n["_shown"]))) for n in found)
    for link, row in own.items():
        parent = vars(row).get(name, paths[link].parent if link in paths else None)
        paths[link] = Step(getattr(row, id_field.attname), parent, True)
    return paths, {node["_link"]: node["_also"] for node in found}

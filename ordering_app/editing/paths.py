"""The way from some nodes up to their roots, among the rows that a caller is shown."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from django.db.models import Exists, F, Model, OuterRef, QuerySet, Value

from ordering_app.editing import reads, relatives
from ordering_app.engine.shape import shape_of
from ordering_app.engine.storage.querysets import is_whole_table
from ordering_app.engine.types import AnyField, AnyQuerySet, Pk


class Path(NamedTuple):
    """Ids up to the root. Paths share their ends, so a length is known before it is paid for."""

    id: Pk
    #: The id of the stored parent, even if that is hidden.
    parent: Pk | None
    rest: Path | None
    length: int

    def ids(self) -> Iterator[Pk]:
        path: Path | None = self
        while path is not None:
            yield path.id
            path = path.rest


class _Node(NamedTuple):
    id: Pk
    parent_link: Pk | None
    shown: bool


def paths(shown: AnyQuerySet, rows: Sequence[Model], id_field: AnyField) -> list[Path]:
    """Return each row's path, without the nodes that are hidden, in one query."""
    shape = shape_of(shown.model)
    name, own = shape.parent.attname, {shape.link_of(row): row for row in rows}
    # A row counts as it was loaded, whatever has been written since, unless its parent was not.
    nodes = _ancestors(shown, {vars(row).get(name, link) for link, row in own.items()}, id_field)
    for start, row in own.items():
        stored = nodes[start].parent_link if start in nodes else None
        nodes[start] = _Node(getattr(row, id_field.attname), vars(row).get(name, stored), True)
    known: dict[Pk | None, Path | None] = {}
    for start in own:
        climbed = []
        link: Pk | None = start
        while link in nodes and link not in known:
            known[link] = None  # Stored parents may run in a cycle.
            climbed.append(link)
            link = nodes[link].parent_link
        path = known.get(link)
        for each in reversed(climbed):
            node, parent = nodes[each], nodes.get(nodes[each].parent_link)
            if node.shown:
                path = Path(node.id, parent and parent.id, path, path.length + 1 if path else 1)
            known[each] = path
    return [path for row in rows if (path := known[shape.link_of(row)])]


def depths(shown: AnyQuerySet, rows: Sequence[Model]) -> dict[Pk, int]:
    """Return how many of the nodes above each are shown, by its primary key."""
    found = paths(shown, rows, shape_of(shown.model).link)
    return {row.pk: path.length - 1 for row, path in zip(rows, found, strict=True)}


def _ancestors(
    shown: AnyQuerySet, links: set[Pk | None], id_field: AnyField
) -> dict[Pk | None, _Node]:
    """Return these nodes and all their ancestors, hidden or not, by link."""
    if links <= {None}:
        return {}
    shape = shape_of(shown.model)
    model = id_field.model if issubclass(id_field.model, shape.model) else shape.model
    rows: AnyQuerySet = QuerySet(model, using=shown.db).order_by()
    key = shape.pk.attname
    start = reads.among(rows, links, shape.link.name)
    found = relatives.above(rows, start, include_self=True).values(
        _link=F(shape.link.attname),
        _id=F(id_field.attname),
        _parent=F(shape.parent.attname),
        _shown=Value(True)
        if is_whole_table(shown, shape)
        else Exists(shown.filter((key, OuterRef(key)))),
    )
    return {row["_link"]: _Node(row["_id"], row["_parent"], row["_shown"]) for row in found}

"""The admin's autocomplete for nodes, with the group and the path that tell namesakes apart."""

from __future__ import annotations

from collections.abc import Sequence

from django.db.models import Model

from ordering_app._django.autocomplete import (
    Choices,
    RelabelledSearch,
    RelabelledSelect,
    RelabelledSelectMultiple,
)
from ordering_app.admin import trees
from ordering_app.admin.client import isolate
from ordering_app.admin.groups import name_places
from ordering_app.editing import reads
from ordering_app.engine.types import AnyQuerySet
from ordering_app.engine.values import parse_id
from ordering_app.models import TreeSortable


def _after(place: str, label: str) -> str:
    return f"{place}{trees.SEPARATOR}{isolate(label)}" if place else label


def with_paths(visible: AnyQuerySet, key: str, choices: Choices) -> Choices:
    """Add the paths to the labels of some choices, whose values are those of the field ``key``."""
    field = reads.field_for(visible, key)
    nodes = reads.find(visible, [parse_id(field, str(value)) for value, _label in choices], key)
    places = name_places(visible, [node for node in nodes if node])
    return [
        (value, _after(places[node.pk], label) if node else label)
        for (value, label), node in zip(choices, nodes, strict=True)
    ]


class NodeSearchView(RelabelledSearch):
    def labels(self, visible: AnyQuerySet, rows: Sequence[Model]) -> list[str]:
        places = name_places(visible, rows) if issubclass(visible.model, TreeSortable) else {}
        return [_after(places.get(row.pk, ""), str(row)) for row in rows]


class NodeSelect(RelabelledSelect):
    #: The nodes that a path may name. If None, the chosen node is shown without its path.
    visible: AnyQuerySet | None = None

    def relabel(self, key: str, chosen: Choices) -> Choices:
        return chosen if self.visible is None else with_paths(self.visible, key, chosen)


class NodeSelectMultiple(NodeSelect, RelabelledSelectMultiple):
    """The same widget, for a many-to-many field."""

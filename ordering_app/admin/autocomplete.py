"""The admin's autocomplete for nodes, with the group and the path that tell namesakes apart."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from django.contrib.admin.views.autocomplete import AutocompleteJsonView
from django.contrib.admin.widgets import AutocompleteSelect, AutocompleteSelectMultiple
from django.db.models import Model

from ordering_app.admin import trees
from ordering_app.admin.client import isolate
from ordering_app.admin.groups import name_groups
from ordering_app.editing import AnyQuerySet, Pk, parse_id, reads
from ordering_app.models import TreeSortable


def _prefixes(visible: AnyQuerySet, nodes: Sequence[Model]) -> dict[Pk, str]:
    """Return what goes before each node's name. Only ``visible`` ancestors are named."""
    groups, paths = name_groups(nodes), trees.paths(visible, nodes)
    return {
        node.pk: "".join(
            part + trees.SEPARATOR for part in (groups[node.pk], paths[node.pk]) if part
        )
        for node in nodes
    }


def with_paths(
    visible: AnyQuerySet, key: str, choices: Sequence[tuple[object, Any]]
) -> list[tuple[object, Any]]:
    """Add the paths to the labels of some choices, whose values are those of the field ``key``."""
    field = reads.field_for(visible, key)
    nodes = reads.find(visible, [parse_id(field, str(value)) for value, _label in choices], key)
    prefixes = _prefixes(visible, [node for node in nodes if node])
    return [
        (value, f"{prefixes[node.pk]}{isolate(label)}" if node and prefixes[node.pk] else label)
        for (value, label), node in zip(choices, nodes, strict=True)
    ]


class NodeSearchView(AutocompleteJsonView):
    """Django's view, with its permissions, which also gives the path of each node."""

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        context: dict[str, Any] = super().get_context_data(**kwargs)
        rows = context["object_list"] = list(context["object_list"])
        self.prefixes = {}
        if issubclass(self.model_admin.model, TreeSortable):
            self.prefixes = _prefixes(self.model_admin.get_queryset(self.request), rows)
        return context

    def serialize_result(self, obj: Model, to_field_name: str) -> dict[str, str]:
        result = super().serialize_result(obj, to_field_name)
        if prefix := self.prefixes.get(obj.pk):
            result["text"] = f"{prefix}{isolate(result['text'])}"
        return result


class NodeSelect(AutocompleteSelect):
    """Searches at ``url``. Given the ``visible`` nodes, it shows the chosen one's path too."""

    url = ""
    visible: AnyQuerySet | None = None

    def get_url(self) -> str:
        return self.url

    def optgroups(self, name: str, value: Any, attr: Any = None) -> Any:  # type: ignore[override]
        groups = super().optgroups(name, value, attr)
        options: list[Any] = [option for option in groups[0][1] if option["value"] != ""]
        if self.visible is not None and options:
            key = getattr(self.field.remote_field, "field_name", "pk")
            labels = with_paths(self.visible, key, [(o["value"], o["label"]) for o in options])
            for option, (_value, label) in zip(options, labels, strict=True):
                option["label"] = label
        return groups


class NodeSelectMultiple(NodeSelect, AutocompleteSelectMultiple):
    """The same, for a many-to-many field."""

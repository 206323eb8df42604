"""The admin's autocomplete, with another address and other labels.

Django documents ``autocomplete_fields``, but neither its view nor its widgets, and has no
option for what they show.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

from django.contrib.admin.views.autocomplete import AutocompleteJsonView
from django.contrib.admin.widgets import AutocompleteSelect, AutocompleteSelectMultiple
from django.db.models import Model, QuerySet

#: The value and the label of each choice.
Choices: TypeAlias = Sequence[tuple[object, Any]]


class RelabelledSearch(AutocompleteJsonView):
    """Searches as Django's view does, and with its checks of permissions."""

    def labels(self, visible: QuerySet[Any], rows: list[Model]) -> list[str]:
        """Return the labels of a page of results. ``visible`` is their admin's queryset."""
        raise NotImplementedError

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        context: dict[str, Any] = super().get_context_data(**kwargs)
        rows = context["object_list"] = list(context["object_list"])
        labels = self.labels(self.model_admin.get_queryset(self.request), rows)
        self._labels = dict(zip(rows, labels, strict=True))
        return context

    def serialize_result(self, obj: Model, to_field_name: str) -> dict[str, str]:
        return {**super().serialize_result(obj, to_field_name), "text": self._labels[obj]}


class RelabelledSelect(AutocompleteSelect):
    #: The address of the view that it searches with.
    url = ""

    def relabel(self, key: str, chosen: Choices) -> Choices:
        """Return the chosen rows with other labels. Their values are those of the field ``key``."""
        return chosen

    def get_url(self) -> str:
        return self.url

    def optgroups(self, name: str, value: Any, attr: Any = None) -> Any:
        groups = super().optgroups(name, value, attr)
        options: list[Any] = [option for option in groups[0][1] if option["value"] != ""]
        key = getattr(self.field.remote_field, "field_name", "pk")
        chosen = self.relabel(key, [(option["value"], option["label"]) for option in options])
        for option, (_value, label) in zip(options, chosen, strict=True):
            option["label"] = label
        return groups


class RelabelledSelectMultiple(RelabelledSelect, AutocompleteSelectMultiple):
    """The same widget, for a many-to-many field."""

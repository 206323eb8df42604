"""Recognizes a nested row's position that a client has read and merely sends back.

A nested row cannot be placed, so any other position is refused.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rest_framework.serializers import BaseSerializer, HyperlinkedIdentityField, ModelSerializer


class Shown:
    """The rows that a nested serializer shows when the object being updated is read."""

    def __init__(self, serializer: ModelSerializer[Any]) -> None:
        model: Any = serializer.Meta.model
        pk = model._meta.pk
        self._ids = [
            name
            for name, field in serializer.fields.items()
            if field.source in ("pk", pk.name, pk.attname)
            or isinstance(field, HyperlinkedIdentityField)
        ]
        self._rows: dict[object, list[Mapping[str, object]]] = {}
        for row in _read(serializer):
            self._rows.setdefault(row.get("position"), []).append(row)

    def holds(self, sent: Mapping[str, object], position: int) -> bool:
        """Tell whether the row that was ``sent`` is shown with this position."""
        ids = [name for name in self._ids if name in sent or self._ids == [name]]
        return any(
            all(str(row.get(name)) == str(sent.get(name)) for name in ids)
            for row in self._rows.get(position, ())
        )


def _read(serializer: ModelSerializer[Any]) -> list[Mapping[str, object]]:
    root: Any = serializer.root
    if root.instance is None:
        return []
    path: list[str] = []
    field: BaseSerializer[Any] = serializer
    while field is not root:
        path += [field.field_name] if field.field_name else []
        field = field.parent
    found = _flat([root.to_representation(root.instance)])
    vars(serializer).pop("_numbers", None)  # The answer must show what the update leaves.
    for name in reversed(path):
        found = _flat([row.get(name) for row in found])
    return found


def _flat(values: list[Any]) -> list[Mapping[str, object]]:
    rows = (row for value in values for row in (value if isinstance(value, list) else [value]))
    return [row for row in rows if isinstance(row, Mapping)]

"""Describes a request body in place, where its shape depends on the view's model."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any, TypeAlias

from rest_framework import serializers

from ordering_app.api.bodies import IdField, float_to_int
from ordering_app.engine.types import AnyField, Pk
from ordering_app.engine.values import parse_id, stored_field

JSONObject: TypeAlias = dict[str, Any]
BodyField: TypeAlias = "serializers.Field[Any, Any, Any, Any]"
AnySerializer: TypeAlias = "serializers.Serializer[Any]"


class KeyField(IdField):
    """An id that a model field could hold, parsed. Whether a row has it is not asked."""

    default_error_messages = {"shape": "This is not a valid id."}

    def __init__(self, model_field: AnyField, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.model_field = model_field

    def to_internal_value(self, data: object) -> Pk:  # type: ignore[override]
        value = parse_key(self.model_field, super().to_internal_value(data))
        return self.fail("shape") if value is None else value


def key_kind(field: AnyField) -> str:
    """Return "uuid", "int" or "string"."""
    kind = stored_field(field).get_internal_type()
    if kind == "UUIDField":
        return "uuid"
    return "int" if "Integer" in kind or "Auto" in kind else "string"


def parse_key(field: AnyField, value: object) -> Pk | None:
    """Return an id as ``field`` holds it, or None if it has the wrong shape."""
    value = float_to_int(value)
    # Django would read a number as a UUID.
    if value is None or (isinstance(value, int) and key_kind(field) == "uuid"):
        return None
    return parse_id(field, value)


def count_field(*, least: int = 0, default: int, source: str | None = None) -> BodyField:
    """Return a field for a page's start or size, which any database can take."""
    return serializers.IntegerField(
        min_value=least, max_value=2**31 - 1, default=default, source=source
    )


def obj(
    fields: Mapping[str, BodyField], *, required: bool = True, allow_null: bool = False
) -> AnySerializer:
    """Return a serializer for a JSON object with these fields."""
    serializer: AnySerializer = serializers.Serializer(required=required, allow_null=allow_null)
    for name, field in fields.items():
        serializer.fields[name] = field
    return serializer


def validate(data: object, fields: Mapping[str, BodyField]) -> JSONObject:
    """Return the values of a JSON object with these fields, or raise ``ValidationError``."""
    values: JSONObject = obj(fields).run_validation(data)
    return values


def quote(value: object) -> str:
    """Return a value as it was sent, short enough for a message."""
    return (value if isinstance(value, str) else json.dumps(value))[:200]

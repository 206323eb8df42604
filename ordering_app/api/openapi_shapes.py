"""Describes rows, fields and errors to drf-spectacular."""

from __future__ import annotations

from typing import Any, TypeAlias

from django.db.models import Manager
from drf_spectacular.extensions import OpenApiSerializerExtension, OpenApiSerializerFieldExtension
from drf_spectacular.plumbing import ResolvedComponent, is_patched_serializer
from drf_spectacular.settings import spectacular_settings
from rest_framework.views import exception_handler

from ordering_app.api.bodies import IntoField, OutlineField
from ordering_app.api.nesting import ChildrenField
from ordering_app.api.serializers import SortableSerializerMixin

Schema: TypeAlias = dict[str, Any]
# Its class leaves the methods that extensions need without types.
_AutoSchema: TypeAlias = Any

CHANGED: Schema = {
    "type": "object",
    "properties": {"changed": {"type": "integer", "description": "How many rows changed place."}},
    "required": ["changed"],
}
_MESSAGES = {"type": "array", "items": {"type": "string"}}
_ANY_OBJECT = {"type": "object", "additionalProperties": {}}
_STEP_FIELDS = {
    "step": {"type": "integer"},
    "action": {"type": "string", "description": "move, reorder or sort."},
    "description": {"type": "string", "description": "The change, as the history words it."},
    "ids": {"type": "array", "items": {"oneOf": [{"type": "integer"}, {"type": "string"}]}},
    "lists": {"type": "array", "items": _ANY_OBJECT, "description": "The lists that changed."},
}
STEP: Schema = {"type": "object", "properties": _STEP_FIELDS, "required": [*_STEP_FIELDS]}
_ERROR_BODIES: dict[str, Schema] = {
    "OrderingRefusal": {
        "type": "object",
        "properties": {"detail": {"type": "string"}},
        "required": ["detail"],
    },
    "OrderingBadRequest": {
        "type": "object",
        "description": "Messages by field, or in `non_field_errors` or `detail`.",
        "additionalProperties": {
            "anyOf": [
                _MESSAGES,
                {"type": "string"},
                _ANY_OBJECT,
                {"type": "array", "items": _ANY_OBJECT},
            ]
        },
    },
}


def error_body(auto_schema: _AutoSchema, status: str) -> Schema:
    if auto_schema.view.get_exception_handler() is not exception_handler:
        return {}  # The project's own may answer anything.
    name = "OrderingBadRequest" if status == "400" else "OrderingRefusal"
    component = ResolvedComponent(name, ResolvedComponent.SCHEMA, _ERROR_BODIES[name], name)  # type: ignore[no-untyped-call]
    auto_schema.registry.register_on_missing(component)
    return component.ref


class _RowExtension(OpenApiSerializerExtension):  # type: ignore[no-untyped-call]
    """Keeps a row as it is sent apart from a row as it is read, whatever the settings say."""

    target_class = SortableSerializerMixin
    match_subclasses = True
    priority = -1

    def get_name(self, auto_schema: _AutoSchema, direction: Any) -> str | None:
        if direction == "response" or spectacular_settings.COMPONENT_SPLIT_REQUEST:
            return None
        if is_patched_serializer(self.target, direction):
            return None
        return f"{auto_schema._get_serializer_name(self.target, 'response', True)}Request"

    def map_serializer(self, auto_schema: _AutoSchema, direction: Any) -> Schema:
        schema: Schema = auto_schema._map_basic_serializer(self.target, direction)
        absent = "readOnly" if direction == "request" else "writeOnly"
        fields = {k: v for k, v in schema.get("properties", {}).items() if not v.get(absent)}
        required = [name for name in schema.pop("required", ()) if name in fields]
        if direction == "response" and "position" in fields and self.target._is_ours("position"):
            required = sorted({*required, "position"})
            manager = type(self.target.Meta.model._default_manager)
            if manager.get_queryset is Manager.get_queryset:  # Only a row that it hides has none.
                fields["position"] = _never_null(fields["position"])
        return schema | {"properties": fields} | ({"required": required} if required else {})


def _never_null(field: Schema) -> Schema:
    return {key: value for key, value in field.items() if key != "nullable"} | {"type": "integer"}


class _ChildrenExtension(OpenApiSerializerFieldExtension):  # type: ignore[no-untyped-call]
    target_class = ChildrenField

    def map_serializer_field(self, auto_schema: _AutoSchema, direction: Any) -> Schema:
        parent = self.target.parent
        node = auto_schema.resolve_serializer(type(parent)(context=parent.context), "response")
        return {"type": "array", "items": node.ref}


class _OutlineExtension(OpenApiSerializerFieldExtension):  # type: ignore[no-untyped-call]
    target_class = OutlineField

    def map_serializer_field(self, auto_schema: _AutoSchema, direction: Any) -> Schema:
        name = "OrderingOutlineNode"
        node: Schema = {"type": "object", "required": ["id"], "additionalProperties": False}
        component = ResolvedComponent(name, ResolvedComponent.SCHEMA, node, name)  # type: ignore[no-untyped-call]
        node["properties"] = {
            "id": {"oneOf": [{"type": "integer"}, {"type": "string"}]},
            "children": {"type": "array", "items": component.ref},
        }
        auto_schema.registry.register_on_missing(component)
        return {"type": "array", "items": component.ref, "minItems": 1}


class _IntoExtension(OpenApiSerializerFieldExtension):  # type: ignore[no-untyped-call]
    target_class = IntoField

    def map_serializer_field(self, auto_schema: _AutoSchema, direction: Any) -> Schema:
        view = auto_schema.view
        fields = view.get_serializer(instance=None).fields
        properties = {
            name: auto_schema._map_serializer_field(fields[name], direction)
            for name in view.into_fields
            if name in fields
        }
        return {"type": "object", "properties": properties, "additionalProperties": False}

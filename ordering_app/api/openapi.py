"""Describes the viewsets to drf-spectacular. Imported only where that is installed."""

from __future__ import annotations

from typing import Any

from drf_spectacular.drainage import get_view_method_names, isolate_view_method
from drf_spectacular.extensions import OpenApiSerializerFieldExtension, OpenApiViewExtension

from ordering_app.api.bodies import IntoField
from ordering_app.api.serializers import ChildrenField
from ordering_app.api.viewsets import SortableViewSetMixin
from ordering_app.conf import get_setting

_RELATIVES = {"children", "ancestors", "descendants"}
_SORTS = {"sort", "sort_children", "sort_top_level"}
_CHANGED = {
    "type": "object",
    "properties": {"changed": {"type": "integer", "description": "How many rows changed place."}},
    "required": ["changed"],
}
_ERRORS = {
    "400": "The request is malformed or asks for the impossible. The body says why.",
    "401": "The caller is not authenticated.",
    "403": "The caller lacks a permission.",
    "404": "There is no such row or page.",
    "503": "Another writer holds the list. Send the request again after Retry-After.",
}
_WRITE_ERRORS = {
    "412": "The list has changed since the version in If-Match.",
    "413": "The body is too large.",
    "415": "The media type or the charset is not supported.",
}


class _SchemaMixin:
    view: Any
    method: str

    def get_operation(self: Any, *args: Any, **kwargs: Any) -> Any:
        operation = super().get_operation(*args, **kwargs)  # type: ignore[misc]
        if operation is None:
            return None
        action, responses = self.view.action, operation["responses"]
        writes = action in {*self.view._reorder_actions, "create", "update", "partial_update"}
        if not (writes or action in {*_RELATIVES, "list", "retrieve", "destroy"}):
            return operation  # The project's own action.
        if action not in ("retrieve", "destroy"):
            for status in responses.keys() & {"200", "201"}:
                responses[status].setdefault("headers", {})["ETag"] = {
                    "description": "The list's version, if the rows are of one group.",
                    "schema": {"type": "string"},
                }
        parameters = operation.setdefault("parameters", [])
        if (writes or action == "destroy") and not any(
            each.get("name") == "If-Match" for each in parameters
        ):
            description = "The ETag of the list as it was read."
            header = {"in": "header", "name": "If-Match", "schema": {"type": "string"}}
            parameters.append({**header, "description": description})
        if action in self.view._reorder_actions and "requestBody" in operation:
            operation["requestBody"]["required"] = True
        errors = _ERRORS | (_WRITE_ERRORS if writes or action == "destroy" else {})
        for status, description in sorted(errors.items()):
            responses.setdefault(status, {"description": description})
        return operation

    def get_operation_id(self) -> Any:
        name = super().get_operation_id()  # type: ignore[misc]
        # The path is that of sort_children, less the id.
        top = self.view.action == "sort_top_level"
        return name.replace("sort_children", "sort_top_level") if top else name

    def get_filter_backends(self) -> Any:
        if self.view.action in _SORTS:
            return self.view.filter_backends
        return super().get_filter_backends()  # type: ignore[misc]

    def get_request_serializer(self: Any) -> Any:
        if self.view.action not in self.view._reorder_actions:
            return super().get_request_serializer()  # type: ignore[misc]
        # Inline, because each viewset has its own choices for the same names.
        body = self._map_serializer(self.view.get_serializer(), "request")
        body["additionalProperties"] = False
        # Without an example, Swagger UI fills in fields that contradict each other.
        if self.view.action == "reorder":
            body["properties"]["ids"] |= {"minItems": 1, "maxItems": get_setting("MAX_IDS")}
            body["example"] = {"ids": [3, 1, 2]}
        elif self.view.action == "move":
            body["example"] = {"position": 0}
        else:
            body["example"] = {"field": self.view.sort_fields[0], "direction": "asc"}
        return {"application/json": body}

    def is_excluded(self) -> Any:
        unusable = self.view.action in _SORTS and not self.view.sort_fields
        return unusable or super().is_excluded()  # type: ignore[misc]

    def get_response_serializers(self) -> Any:
        action = self.view.action
        if action in _RELATIVES or action == "move":
            return self.view.get_serializer(instance=None, many=action != "move")
        if action in self.view._reorder_actions:
            return {200: _CHANGED}
        return super().get_response_serializers()  # type: ignore[misc]


class _ViewSetExtension(OpenApiViewExtension):  # type: ignore[no-untyped-call]
    target_class = SortableViewSetMixin
    match_subclasses = True
    priority = -1

    def view_replacement(self) -> Any:
        view: Any = self.target
        if view.schema is None:
            return view
        schema = type("SortableSchema", (_SchemaMixin, type(view.schema)), {})
        names = {"schema": schema(), "__module__": view.__module__}
        described = type(view.__name__, (view,), names)
        # A method with the project's own @extend_schema has a schema class of its own.
        for name in get_view_method_names(described):
            if isinstance(own := getattr(getattr(view, name), "kwargs", {}).get("schema"), type):
                method = isolate_view_method(described, name)  # type: ignore[no-untyped-call]
                method.kwargs["schema"] = type(own.__name__, (own, schema), {})
        return described


class _ChildrenExtension(OpenApiSerializerFieldExtension):  # type: ignore[no-untyped-call]
    target_class = ChildrenField

    def map_serializer_field(self, auto_schema: Any, direction: Any) -> dict[str, Any]:
        parent = self.target.parent
        node = auto_schema.resolve_serializer(type(parent)(context=parent.context), direction)
        return {"type": "array", "items": node.ref}


class _IntoExtension(OpenApiSerializerFieldExtension):  # type: ignore[no-untyped-call]
    target_class = IntoField

    def map_serializer_field(self, auto_schema: Any, direction: Any) -> dict[str, Any]:
        view = auto_schema.view
        fields = view.get_serializer(instance=None).fields
        properties = {
            name: auto_schema._map_serializer_field(fields[name], direction)
            for name in view.into_fields
            if name in fields
        }
        return {"type": "object", "properties": properties, "additionalProperties": False}

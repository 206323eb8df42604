"""Describes the viewsets' operations to drf-spectacular. Imported only where that is installed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from drf_spectacular.drainage import get_view_method_names, isolate_view_method
from drf_spectacular.extensions import OpenApiViewExtension
from drf_spectacular.openapi import AutoSchema

from ordering_app.api.nesting import NestedTreeSerializerMixin
from ordering_app.api.openapi_shapes import CHANGED, STEP, Schema, error_body
from ordering_app.api.undoing import STEP_HEADER, UndoViewSetMixin
from ordering_app.api.viewsets import SortableViewSetMixin
from ordering_app.conf import get_setting

if TYPE_CHECKING:
    _AutoSchema = AutoSchema
else:
    _AutoSchema = object

_RELATIVES = {"children", "ancestors", "descendants"}
_LISTS = {"list", *_RELATIVES}
_SAVES = {"create", "update", "partial_update"}
_SORTS = {"sort", "sort_children", "sort_top_level"}
_STEPS = {"undo", "redo"}
_ERRORS = {
    "400": "The request is malformed or asks for the impossible. The body says why.",
    "401": "The caller is not authenticated.",
    "403": "The caller lacks a permission.",
    "404": "There is no such row or page.",
    "503": "The list is locked, or the database took too long. Try again after Retry-After.",
}
_WRITE_ERRORS = {
    "412": "The order has changed since the ETag in If-Match, or that cannot be checked.",
    "413": "The body is too large.",
    "415": "The media type or the charset is not supported.",
}
_STEP_ERRORS = {"409": "There is no such step, or the order has been changed since."}
_TEXT = {"type": "string"}
_UNDO_STEP = {"description": "The step that undoes this change.", "schema": {"type": "integer"}}
_ETAG = {"description": "For If-Match, if the rows are of one group.", "schema": _TEXT}
_PARAMETERS: dict[str, tuple[str, Schema, str]] = {
    "If-Match": ("header", _TEXT, "The last ETag of each list concerned, joined by commas."),
    "If-None-Match": ("header", _TEXT, "The ETag of the answer that the client has."),
    "ordering": ("query", _TEXT, "The name of an ordering, in place of the default order."),
    "levels": ("query", {"type": "integer", "minimum": 1}, "How far down: 1 is the children."),
}


class _SchemaMixin(_AutoSchema):
    view: Any

    @property
    def _action(self) -> str:
        return str(self.view._routed_action)

    @property
    def _takes_step(self) -> bool:
        return self._action in _STEPS and isinstance(self.view, UndoViewSetMixin)

    def get_operation(self, *args: Any, **kwargs: Any) -> Schema | None:
        operation = super().get_operation(*args, **kwargs)
        action, reorders = self._action, self.view._reorder_actions
        writes = action in {*reorders, *_SAVES, "destroy"}
        if operation is None or not (writes or action in {*_LISTS, "retrieve"}):
            return operation  # The project's own action.
        responses = operation["responses"]
        if action in _LISTS:
            responses.setdefault("304", {"description": "The answer is that of If-None-Match."})
        if action != "retrieve":
            for status in responses.keys() & {"200", "201", "204", "304"}:
                responses[status].setdefault("headers", {})["ETag"] = dict(_ETAG)
        errors = _ERRORS | (_WRITE_ERRORS if writes else {})
        if self._takes_step:
            errors |= _STEP_ERRORS
        elif action in reorders and isinstance(self.view, UndoViewSetMixin) and "200" in responses:
            responses["200"]["headers"][STEP_HEADER] = dict(_UNDO_STEP)
        for status, description in sorted(errors.items()):
            content = {"application/json": {"schema": error_body(self, status)}}
            responses.setdefault(status, {"description": description, "content": content})
        if action in reorders and "requestBody" in operation:
            operation["requestBody"]["required"] = not self._takes_step
        parameters = operation.setdefault("parameters", [])
        for name in self._our_parameters(action, writes):
            place, schema, description = _PARAMETERS[name]
            if not any(each.get("name") == name for each in parameters):
                parameters.append(
                    {"in": place, "name": name, "schema": dict(schema), "description": description}
                )
        return operation

    def _our_parameters(self, action: str, writes: bool) -> list[str]:
        shows_rows = action in {*_LISTS, *_SAVES, "retrieve", "move"}
        nested = shows_rows and isinstance(self._row_serializer(), NestedTreeSerializerMixin)
        wanted = {
            "If-Match": writes,
            "If-None-Match": action in _LISTS,
            "ordering": action not in {"destroy", *_STEPS} and self.view._has_filter("ordering"),
            "levels": nested or action == "descendants",
        }
        return [name for name in _PARAMETERS if wanted[name]]

    def _row_serializer(self) -> object:
        declared = self.view._serializes_with(object)
        return self.view.get_serializer(instance=None) if declared else None

    def get_operation_id(self) -> str:
        name = super().get_operation_id()
        # These differ from another action's path only by the id, and would get its name.
        twin = {"sort_top_level": "sort_children", "move_block": "move"}.get(self._action)
        return self._action.join(name.rsplit(twin, 1)) if twin else name

    def get_filter_backends(self) -> list[Any]:
        if self._action in _SORTS:
            return list(self.view.filter_backends)
        return super().get_filter_backends()

    def get_request_serializer(self) -> Any:
        action = self._action
        if action not in self.view._reorder_actions:
            return super().get_request_serializer()
        # Inline, because each viewset has its own choices for the same names.
        body = self._map_serializer(self.view._body(action), "request")  # type: ignore[no-untyped-call]
        body["additionalProperties"] = False
        if "ids" in body["properties"]:
            body["properties"]["ids"] |= {"minItems": 1, "maxItems": get_setting("MAX_IDS")}
        # Without an example, Swagger UI fills in fields that contradict each other.
        if action in _SORTS:
            body["example"] = {"field": self.view.sort_fields[0], "direction": "asc"}
        else:
            body["example"] = {
                "move": {"position": 0},
                "move_block": {"ids": [3, 1], "position": 0},
                "reorder": {"ids": [3, 1, 2]},
            }.get(action, {})
        return {"application/json": body}

    def is_excluded(self) -> bool:
        unusable = self._action in _SORTS and not self.view.sort_fields
        return unusable or super().is_excluded()

    def get_response_serializers(self) -> Any:
        action = self._action
        if action in _RELATIVES or action == "move":
            return self.view.get_serializer(instance=None, many=action != "move")
        if action in self.view._reorder_actions:
            return {200: STEP if self._takes_step else CHANGED}
        return super().get_response_serializers()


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

"""The viewset mixin for lists: its actions, and what it adds to DRF's writes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

from django.db.models import Model
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import BaseSerializer

from ordering_app.api import bodies, lookups, sort_filters, tags
from ordering_app.api.blocks import BlockRouteMixin
from ordering_app.api.editors import RequestEditor
from ordering_app.api.errors import as_api_error, as_api_errors
from ordering_app.api.nesting import NestedTreeSerializerMixin, levels_asked
from ordering_app.api.parsers import StrictInputMixin
from ordering_app.api.permissions import ReorderPermissionMixin
from ordering_app.api.placing import ListGuard, hide_parents, save_in_place, validate_into
from ordering_app.api.serializers import SortableSerializerMixin, hide_keys, is_sortable
from ordering_app.editing import AnyQuerySet, Outcome, history, positions
from ordering_app.editing.errors import unknown_id
from ordering_app.editing.sort_terms import sort_term


class SortableViewSetMixin(StrictInputMixin, ReorderPermissionMixin, BlockRouteMixin):
    """Rows in an order set by hand."""

    #: What ``sort/`` may sort by: fields, paths or annotations.
    sort_fields: Sequence[str] = ()
    #: The serializer's fields that ``into`` may change.
    into_fields: Sequence[str] = ()

    _is_tree: ClassVar[bool] = False
    _reorder_actions: ClassVar[Mapping[str, type[bodies.Body]]] = {
        "move": bodies.MoveBody,
        "move_block": bodies.MoveBlockBody,
        "reorder": bodies.ReorderBody,
        "sort": bodies.SortBody,
    }

    @action(detail=True, methods=["post"])
    def move(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Move the row before or after another, or to a position."""
        row, editor = self.get_object(), self._editor()
        editor.permit([row])  # Before the body's errors tell anything.
        if self._serializes_with(NestedTreeSerializerMixin):
            levels_asked(request, self)
        outcome = self._move(editor, [row], self._read_body())
        row = editor.reloaded(row, outcome.change)
        if self._ordering_name is None:
            position = editor.guard.position(row, outcome.versions)
            if position is not None:
                vars(row)[positions.POSITION] = position
        editor.offer(outcome.versions, row)
        # Without its serializer, so that the browsable API's form stays that of a move.
        return Response(dict(self.get_serializer(row).data))

    @action(detail=False, methods=["post"], url_path="move")
    def move_block(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Move these rows as a block, in the order given."""
        data, editor = self._read_body(), self._editor()
        rows = editor.find(*data["ids"])
        if None in rows:
            raise as_api_error(unknown_id(editor.model, "ids", data["ids"][rows.index(None)]))
        editor.permit(rows)
        return self._changed(editor, self._move(editor, rows, data), rows[0])

    @action(detail=False, methods=["post"])
    def reorder(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Give these rows, in this order, the places that they hold between them."""
        ids, editor = self._read_body()["ids"], self._editor()
        with as_api_errors(editor.shape.model):
            return self._changed(editor, editor.reorder(ids, ordering=self._ordering_name))

    @action(detail=False, methods=["post"])
    def sort(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Sort the rows that the filters select, each within its list."""
        data = self._read_body()
        sort_filters.refuse_idle_parameters(self, self._filtered)
        return self._sort(data, self._filtered())

    def _move(self, editor: RequestEditor, rows: list[Model], data: Mapping[str, Any]) -> Outcome:
        into = validate_into(self, rows, data["into"]) if data.get("into") else None
        where = {name: data[name] for name in (*bodies.PLACES, "parent") if name in data}
        editor.guard.by_position = where.get("position") is not None
        editor.guard.regroups = bool(into)
        with as_api_errors(editor.shape.model):
            return editor.move(
                rows, **editor.resolve(where), into=into, ordering=self._ordering_name
            )

    def _sort(self, data: Mapping[str, Any], rows: AnyQuerySet) -> Response:
        sort_filters.refuse_unread_values(self)
        name, descending = data["field"], data["direction"] == "desc"
        term = sort_term(
            rows,
            name,
            descending=descending,
            language=data.get("language"),
            natural=data["natural"],
        )
        editor, message = self._editor(), history.describe_sort(name, descending=descending)
        return self._changed(editor, editor.sort(rows, term, message, ordering=self._ordering_name))

    def _changed(
        self, editor: RequestEditor, outcome: Outcome, moved: Model | None = None
    ) -> Response:
        editor.offer(outcome.versions, moved)
        return Response({"changed": len(outcome.change.pks)})

    def _editor(self) -> RequestEditor:
        return RequestEditor(self.get_queryset().model, self, self.request)

    def _body(self, name: str, **kwargs: Any) -> bodies.Body:
        kwargs.setdefault("context", self.get_serializer_context())
        # A schema or a form may be asked for by somebody that get_queryset() cannot serve.
        model = self.get_queryset().model if "data" in kwargs else lookups.declared_model(self)
        return self._reorder_actions[name](model=model, **kwargs)

    def _read_body(self) -> dict[str, Any]:
        body = self._body(self._routed_action, data=self.request.data)
        body.is_valid(raise_exception=True)
        data: dict[str, Any] = body.validated_data
        self._ordering_sent = data.get("ordering")
        return data

    def get_serializer(self, *args: Any, **kwargs: Any) -> BaseSerializer[Any]:
        if self._posted_action in self._reorder_actions and not args and "instance" not in kwargs:
            return self._body(self._posted_action, **kwargs)  # For forms, OPTIONS and schemas.
        serializer = super().get_serializer(*args, **kwargs)
        hide_keys(serializer)
        single: Any = getattr(serializer, "child", serializer)
        if _is_plain(single):
            hide_parents(single, single.fields)  # In the browsable API's select box too.
            if "data" in kwargs:
                single.validators = [*single.validators, ListGuard()]
        return serializer

    def perform_create(self, serializer: BaseSerializer[Any]) -> None:
        _save(serializer, super().perform_create)  # type: ignore[misc]

    def perform_update(self, serializer: BaseSerializer[Any]) -> None:
        _save(serializer, super().perform_update)  # type: ignore[misc]

    def perform_destroy(self, instance: Model) -> None:
        destroy = partial(super().perform_destroy, instance)  # type: ignore[misc]
        if not tags.if_match(self.request):
            destroy()
            return
        editor = self._editor()
        with as_api_errors(editor.shape.model):
            hold, _editor = editor.hold([instance])
            hold.run(editor.guard.regrouping(destroy))
        editor.offer(hold.versions)

    def handle_exception(self, exc: Exception) -> Response:
        return super().handle_exception(as_api_error(exc))


def _save(serializer: Any, perform: Callable[[BaseSerializer[Any]], None]) -> None:
    if _is_plain(serializer):
        save_in_place(serializer, partial(perform, serializer), serializer.validated_data, {})
    else:
        perform(serializer)  # Our mixin does the same, whoever calls save().


def _is_plain(serializer: BaseSerializer[Any]) -> bool:
    return is_sortable(serializer) and not isinstance(serializer, SortableSerializerMixin)

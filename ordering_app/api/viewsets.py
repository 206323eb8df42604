"""The viewset mixin for lists: its actions, and what it adds to DRF's writes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any, ClassVar

from django.db.models import Model
from django.http import HttpRequest, HttpResponseBase
from django.urls import ResolverMatch
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import BaseSerializer

from ordering_app._django.urls import all_matches
from ordering_app.api import bodies, lookups, sort_filters, tags
from ordering_app.api.editors import ReorderPermissionMixin, RequestEditor, hide_parents
from ordering_app.api.errors import PreconditionFailed, as_api_error, cause_of
from ordering_app.api.listing import ListingMixin
from ordering_app.api.nesting import NestedTreeSerializerMixin, levels_asked
from ordering_app.api.placing import ListGuard, save_in_place, validate_into
from ordering_app.api.serializers import SortableSerializerMixin, hide_keys, is_sortable
from ordering_app.editing import history
from ordering_app.editing.editor import Result
from ordering_app.editing.errors import unknown_id
from ordering_app.editing.marks import Mark, NoMarkSent
from ordering_app.editing.moving import MoveRows
from ordering_app.editing.sorting import ReorderRows, SortRows, sort_term
from ordering_app.engine.types import AnyQuerySet
from ordering_app.models import Sortable

_BLOCK = "move_block"
#: DRF's actions that write, each with the methods that it runs through.
_WRITES = {
    "create": ("create", "perform_create"),
    "update": ("update", "get_object", "perform_update"),
    "partial_update": ("partial_update", "update", "get_object", "perform_update"),
    "destroy": ("destroy", "get_object", "perform_destroy"),
}


class SortableViewSetMixin(bodies.StrictInputMixin, ReorderPermissionMixin, ListingMixin):
    """Rows in an order set by hand."""

    #: What ``sort/`` may sort by: fields, paths or annotations.
    sort_fields: Sequence[str] = ()
    #: The serializer's fields that ``into`` may change.
    into_fields: Sequence[str] = ()

    _is_tree: ClassVar[bool] = False
    #: The model whose order this request has begun to change.
    _written: type[Sortable] | None = None
    _reorder_actions: ClassVar[Mapping[str, type[bodies.Body]]] = {
        "move": bodies.MoveBody,
        "move_block": bodies.MoveBlockBody,
        "reorder": bodies.ReorderBody,
        "sort": bodies.SortBody,
    }

    @action(detail=True, methods=["post"])
    def move(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Move the row before or after another, or to a position."""
        shown, editor = self.get_object(), self._editor()
        row = self._as_instance(shown)
        editor.permit([row])  # First, as an error in the body may reveal other rows.
        if self._serializes_with(NestedTreeSerializerMixin):
            levels_asked(request, self)
        result = self._move(editor, [row], self._read_body())
        row = editor.reloaded(row, result.change)
        editor.offer(result.versions, row)
        shown = row if isinstance(shown, Model) else self.get_object()
        # Without its serializer, so that the browsable API's form stays that of a move.
        return Response(dict(self.get_serializer(shown).data))

    @action(detail=False, methods=["post"], url_path="move")
    def move_block(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Move these rows as a block, in the order given."""
        data, editor = self._read_body(), self._editor()
        rows = editor.find(*data["ids"])
        if None in rows:
            raise unknown_id(editor.model, "ids", data["ids"][rows.index(None)])
        editor.permit(rows)
        return self._changed(editor, self._move(editor, rows, data), rows[0])

    @action(detail=False, methods=["post"])
    def reorder(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Give these rows, in this order, the places that they hold between them."""
        data, editor = self._read_body(), self._editor()
        return self._changed(editor, self._reorder(editor, data))

    @action(detail=False, methods=["post"])
    def sort(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Sort the rows that the filters select, each within its list."""
        data = self._read_body()
        sort_filters.refuse_idle_parameters(self, self._filtered)
        return self._sort(data, self._filtered())

    def _move(self, editor: RequestEditor, rows: list[Model], data: Mapping[str, Any]) -> Result:
        into = validate_into(self, rows, data["into"]) if data.get("into") else None
        where = {name: data[name] for name in (*bodies.PLACES, "parent") if name in data}
        editor.guard.by_position = where.get("position") is not None
        editor.guard.regroups = bool(into)
        where = editor.resolve(where)
        return MoveRows(editor, rows, **where, into=into, ordering=self._ordering_name).execute()

    def _reorder(self, editor: RequestEditor, data: Mapping[str, Any]) -> Result:
        return ReorderRows(editor, data["ids"], ordering=self._ordering_name).execute()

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
        sort = SortRows(editor, rows, term, message, ordering=self._ordering_name)
        return self._changed(editor, sort.execute())

    def _changed(
        self, editor: RequestEditor, result: Result, moved: Model | None = None
    ) -> Response:
        editor.offer(result.versions, moved)
        return Response({"changed": len(result.change.pks)})

    def _editor(self) -> RequestEditor:
        self._written = self.get_queryset().model
        return RequestEditor(self._written, self, self.request)

    def _as_instance(self, row: object) -> Model:
        """Return the result of ``get_object()``, which is a dict in a view on ``values()``."""
        if isinstance(row, Model):
            return row
        editor = self._editor()
        found: Model = editor.among([self.kwargs[self._url_kwarg]]).get()
        return found

    @property
    def _url_kwarg(self) -> str:
        return self.lookup_url_kwarg or self.lookup_field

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
        if "data" in kwargs:
            # Not in perform_update(), as a project's own seldom calls super().
            vars(serializer)["save"] = partial(self._save, serializer, serializer.save)
        return serializer

    def handle_exception(self, exc: Exception) -> Response:
        error = as_api_error(exc, self._written)
        if self._posted_action in self._reorder_actions and (cause := cause_of(exc, error)):
            self.headers["Ordering-Refusal"] = cause
        return super().handle_exception(error)

    # If-Match on DRF's own writes.

    def _save(self, serializer: Any, save: Callable[..., object], /, **kwargs: Any) -> object:
        """Save any of the view's serializers under the rules that our mixin applies."""
        self._refuse_unknown_tags()
        if _is_plain(serializer) and lookups.view_of(self, serializer.Meta.model):
            values = {**serializer.validated_data, **kwargs}
            return save_in_place(serializer, partial(save, **kwargs), values, {})
        if not self._tags_sent() or isinstance(serializer, SortableSerializerMixin):
            return save(**kwargs)
        if not isinstance(serializer.instance, Sortable):
            raise PreconditionFailed(
                "If-Match cannot be checked here, as the list to write to is not known. "
                "Send one row at a time, or leave the header out."
            )
        self._guarded(serializer.instance, partial(save, **kwargs))
        return serializer.instance

    def get_object(self) -> Any:
        row = super().get_object()
        self._refuse_unknown_tags()
        if self._tags_sent() and self._has_own_code():
            # That code may write without a serializer or perform_destroy(), as a soft delete does.
            # An update's tag may be that of the list that the row will go to.
            hold, _inside = self._editor().hold([self._as_instance(row)])
            with nullcontext() if self.action == "destroy" else suppress(NoMarkSent):
                hold.run(lambda: None)
        return row

    def perform_destroy(self, instance: Model) -> None:
        destroy = partial(super().perform_destroy, instance)  # type: ignore[misc]
        if tags.if_match(self.request):
            self._guarded(instance, destroy)
        else:
            destroy()

    def _guarded(self, row: Model, write: Callable[[], object]) -> None:
        """Call ``write`` under the lock of a row's list, if If-Match holds for that list."""
        editor = self._editor()
        hold, _inside = editor.hold([row])
        hold.run(editor.guard.regrouping(write))
        editor.offer(hold.versions)

    def _tags_sent(self) -> list[Mark] | None:
        return tags.if_match(self.request) if getattr(self, "action", None) in _WRITES else None

    def _refuse_unknown_tags(self) -> None:
        """Refuse an If-Match with no tag of ours, unless the project may have judged it."""
        if self._tags_sent() == [] and not self._has_own_code():
            raise PreconditionFailed(
                "If-Match holds no tag that this server can check. Send the ETag of the list."
            )

    def _has_own_code(self) -> bool:
        """Tell whether the project overrides or decorates a method that this write runs through."""
        names = {"dispatch", "initial", *_WRITES[self.action]}
        packages = ("django.", "rest_framework.", "ordering_app.")
        own = (base for base in type(self).__mro__ if not base.__module__.startswith(packages))
        return any(names & vars(base).keys() for base in own)

    # The route of a block, POST move/, stays out of the way of what a project has.

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if getattr(getattr(cls, _BLOCK, None), "url_path", "move") != "move":  # The project's own.
            cls._reorder_actions = {k: v for k, v in cls._reorder_actions.items() if k != _BLOCK}

    @classmethod
    def get_extra_actions(cls) -> list[Any]:
        actions: list[Any] = super().get_extra_actions()
        others = [each for each in actions if each.__name__ != _BLOCK]
        # A block must not get past what the project has added to move(), or take its route.
        latest = next(c for c in cls.__mro__ if vars(c).keys() & {"move", _BLOCK})
        taken = any(not each.detail and each.url_path == "move" for each in others)
        yields = _BLOCK in cls._reorder_actions and (taken or _BLOCK not in vars(latest))
        return others if yields else actions

    @property
    def _posted_action(self) -> str:
        return str((getattr(self, "action_map", None) or {}).get("post", ""))

    @property
    def _moves_block(self) -> bool:
        return self._posted_action == _BLOCK and _BLOCK in self._reorder_actions

    @property
    def _routed_action(self) -> str:
        return _BLOCK if self.action == "move" and self._moves_block else self.action

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        if self._moves_block and (route := self._route_of_row_called_move(request)):
            response: HttpResponseBase = route.func(request, *args, **kwargs | route.kwargs)
            return response
        return super().dispatch(request, *args, **kwargs)

    def _route_of_row_called_move(self, request: HttpRequest) -> ResolverMatch | None:
        """Return the route that the block's hides, unless the request is about a block."""
        method = str(request.method).lower()
        wants_form = method == "get" and "text/html" in request.headers.get("Accept", "")
        if method in (*self.action_map, "options") or wants_form:
            return None
        routes = all_matches(request)
        return next((each for each in routes if each.kwargs.get(self._url_kwarg) == "move"), None)

    def initialize_request(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Request:
        initialized = super().initialize_request(request, *args, **kwargs)
        if self.action == _BLOCK and self._moves_block:
            self.action = "move"  # Whatever the project decides by action holds for both.
        return initialized


def _is_plain(serializer: BaseSerializer[Any]) -> bool:
    """Tell whether a serializer is for a sortable model, and lacks our mixin."""
    return is_sortable(serializer) and not isinstance(serializer, SortableSerializerMixin)

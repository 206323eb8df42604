"""What the dialects share: routes, lookups, the write, and an envelope around every failure."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NoReturn, TypeAlias, cast

from django.core.signals import got_request_exception
from django.db.models import Model
from django.urls import URLPattern, re_path
from django.utils.log import log_response
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.permissions import IsAuthenticated
from rest_framework.renderers import BaseRenderer, JSONRenderer
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer
from rest_framework.views import set_rollback
from rest_framework.viewsets import GenericViewSet

from ordering_app._django.rest_framework import django_request
from ordering_app.api import lookups
from ordering_app.api.bodies import StrictInputMixin, StrictJSONParser
from ordering_app.api.dialects.bodies import AnySerializer, JSONObject, parse_key
from ordering_app.api.dialects.refusals import Refusal, as_refusal
from ordering_app.api.editors import ReorderPermissionMixin
from ordering_app.api.serializers import hide_keys
from ordering_app.editing import reads
from ordering_app.editing.editor import Editor
from ordering_app.editing.errors import gone
from ordering_app.engine.types import AnyField, AnyQuerySet, Pk
from ordering_app.managers import SortableQuerySet

#: A whole path as a regular expression, and the action for each method.
Route: TypeAlias = tuple[str, dict[str, str]]
Rows: TypeAlias = "SortableQuerySet[Any]"


class _AlwaysJSON(DefaultContentNegotiation):
    def select_renderer(
        self, request: Request, renderers: Iterable[BaseRenderer], format_suffix: str | None = None
    ) -> tuple[BaseRenderer, str]:
        first = next(iter(renderers))
        return first, first.media_type


class _ASCIIRenderer(JSONRenderer):
    # Clients that guess the charset of application/json cannot get this wrong.
    ensure_ascii = True


class DialectViewSet(ReorderPermissionMixin, StrictInputMixin, GenericViewSet[Any]):
    """The base of the dialects. ``lookup_field`` is the field whose values are the ids."""

    # A project's defaults for these would change the wire format.
    content_negotiation_class = _AlwaysJSON
    filter_backends = ()
    metadata_class = None
    pagination_class = None
    parser_classes = [StrictJSONParser]
    renderer_classes = [_ASCIIRenderer]
    schema = None
    versioning_class = None

    #: More prefixes under which every path gets the dialect's 404, such as ``["site"]``.
    extra_prefixes: Sequence[str] = ()

    #: Any other path that starts like this is a 404 in the dialect's envelope.
    _prefixes: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def _routes(cls) -> Iterable[Route]:
        raise NotImplementedError

    def _envelope(self, refusal: Refusal) -> Response:
        raise NotImplementedError

    def _not_found(self, request: Request, **kwargs: object) -> Response:
        raise Refusal(404, "This path is not served: only the reorder calls and their reads are.")

    @property
    def allowed_methods(self) -> list[str]:
        # DRF would list OPTIONS, which is refused.
        return [method.upper() for method in self.action_map]

    def get_permissions(self) -> Any:
        others = [] if self.action == "_not_found" else super().get_permissions()
        return [IsAuthenticated(), *others]

    def permission_denied(
        self, request: Request, message: str | None = None, code: str | None = None
    ) -> NoReturn:
        if not (request.user and request.user.is_authenticated):
            raise Refusal(401, "Authentication required")
        super().permission_denied(request, message, code)

    def handle_exception(self, exc: Exception) -> Response:
        set_rollback()
        refusal = as_refusal(exc)
        if "_editor" in vars(self) and isinstance(exc, gone(self._editor.model)):
            refusal = Refusal(404, "A row was deleted meanwhile.", "gone")
        response = self._envelope(refusal or Refusal(500, "Internal Server Error"))
        response.exception = True
        if refusal is None:
            # What Django does for an exception that a view lets through.
            request = django_request(self.request)
            got_request_exception.send(sender=None, request=request)
            text = "Internal Server Error: %s"
            log_response(text, request.path, response=response, request=request, exception=exc)
        elif refusal.status == 401:
            response["WWW-Authenticate"] = self.get_authenticate_header(self.request) or "Bearer"
        elif refusal.wait:
            response["Retry-After"] = str(refusal.wait)
        return response

    def _visible(self) -> AnyQuerySet:
        return lookups.as_instances(self.filter_queryset(self.get_queryset()))

    @cached_property
    def _rows(self) -> Rows:
        """The only rows that exist for this request."""
        return cast("Rows", self._on_database(self._visible()))

    def _view_reads(self, name: str) -> bool:
        """Tell whether ``get_queryset()`` or a filter backend looks at a parameter."""
        with lookups.names_read(self, self.request.data) as names:
            self._visible()
        return name in names

    def _on_database(self, rows: AnyQuerySet) -> AnyQuerySet:
        """Pin rows to one database. A write reads them where it writes."""
        writes = self.action in self._reorder_actions
        return reads.on_primary(rows) if writes else rows.using(rows.db)

    @cached_property
    def _id_field(self) -> AnyField:
        opts = self.get_queryset().model._meta
        field: AnyField = (
            opts.pk if self.lookup_field == "pk" else opts.get_field(self.lookup_field)
        )
        return field

    def _id_of(self, row: Model) -> Pk:
        value: Pk = getattr(row, self._id_field.attname)
        return value

    def _with_ids(self, ids: Collection[Pk]) -> AnyQuerySet:
        """Return the rows that have these parsed ids, however many."""
        return reads.among(self._rows, ids, self.lookup_field)

    @cached_property
    def _editor(self) -> Editor:
        return Editor(self._rows, self.request.user, self._check_reorder, lookup=self.lookup_field)

    def _find(self, *wanted: tuple[object, Refusal]) -> list[Model]:
        """Return the row for each id as it was sent, or raise the refusal beside it."""
        rows, found = self._look_up(*(value for value, _refusal in wanted)), []
        for row, (_value, refusal) in zip(rows, wanted, strict=True):
            if row is None:
                raise refusal
            found.append(row)
        return found

    def _look_up(self, *ids: object) -> list[Model | None]:
        return reads.find(
            self._rows, [parse_key(self._id_field, v) for v in ids], self.lookup_field
        )

    def _serializer(self, kind: type[AnySerializer] | None, **context: object) -> AnySerializer:
        """Return a serializer of the user's, or an empty one for None."""
        serializer = (kind or Serializer)(context={**self.get_serializer_context(), **context})
        hide_keys(serializer)
        return serializer

    def _serialize(
        self, rows: Iterable[Model], kind: type[AnySerializer] | None, **context: object
    ) -> list[JSONObject]:
        serializer = self._serializer(kind, **context)
        return [serializer.to_representation(row) for row in rows]

    def get_serializer_class(self) -> type[AnySerializer] | None:  # type: ignore[override]
        return cast("type[AnySerializer] | None", self.serializer_class)


def page_of(rows: AnyQuerySet, start: int, size: int | None) -> tuple[list[Any], int]:
    """Return a page, and a total that agrees with it whatever was written meanwhile."""
    page = list(rows[start:] if size is None else rows[start : start + size])
    end = start + len(page)
    if len(page) != size and (page or not start):
        return page, end
    total = rows.count()
    if page:
        return page, max(total, end)
    return page, total if size == 0 else min(total, start)


def dialect_urls(*viewsets: type[DialectViewSet]) -> list[URLPattern]:
    """Return the routes of these viewsets.

    They end in a 404 for every other path under each dialect's prefixes, so put
    your own routes under those prefixes first.
    """
    routes = [
        re_path(rf"^{pattern}\Z", viewset.as_view(dict(actions)))
        for viewset in viewsets
        for pattern, actions in viewset._routes()
    ]
    fallbacks = {
        prefix: viewset.as_view(dict.fromkeys(viewset.http_method_names, "_not_found"))
        for viewset in reversed(viewsets)
        for prefix in (*viewset._prefixes, *map(re.escape, viewset.extra_prefixes))
    }
    return routes + [re_path(rf"^{prefix}(?:/|\Z)", view) for prefix, view in fallbacks.items()]

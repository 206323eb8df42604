"""How the viewsets read: the ordering that is named, pages, and their tags."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from django.db.models import Model, QuerySet
from django.http import HttpResponseBase
from rest_framework.pagination import CursorPagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import BaseSerializer
from rest_framework.viewsets import GenericViewSet

from ordering_app._django.querysets import is_loaded
from ordering_app._django.rest_framework import use_paginator
from ordering_app.api import cursors, lookups, tags
from ordering_app.api.filters import SortableFilterSet
from ordering_app.api.serializers import SortableSerializerMixin
from ordering_app.editing import bookmarks, positions, reads
from ordering_app.editing.marks import Reading
from ordering_app.engine.types import AnyQuerySet
from ordering_app.managers import SortableQuerySet
from ordering_app.models import Sortable

if TYPE_CHECKING:
    _ViewSet = GenericViewSet[Any]
else:
    _ViewSet = object


class ListingMixin(_ViewSet):
    # No docstring: DRF would show it as the description of every view.

    _ordering_sent: str | None = None
    _reading: Reading | None = None

    def _has_filter(self, name: str) -> bool:
        """Tell whether the filter of this name is there, and is ours."""
        filterset = getattr(self, "filterset_class", None)
        return bool(
            filterset and issubclass(filterset, SortableFilterSet) and filterset._adds(name)
        )

    def _parameter(self, name: str) -> str | None:
        sent = self.request is not None and self.request.query_params.get(name)
        return sent if sent and self._has_filter(name) else None

    @property
    def _ordering_name(self) -> str | None:
        return self._parameter("ordering") if self._ordering_sent is None else self._ordering_sent

    def _ignoring_ordering(self) -> AbstractContextManager[None]:
        return lookups.without_parameters(self, lambda k: k == "ordering" and self._has_filter(k))

    def _filtered(self) -> AnyQuerySet:
        rows = self.get_queryset()
        with self._ignoring_ordering():
            return self.filter_queryset(rows)

    def filter_queryset(self, queryset: AnyQuerySet) -> AnyQuerySet:
        rows: AnyQuerySet = super().filter_queryset(queryset)
        # An aggregate makes Django drop the model's ordering.
        return rows.in_order() if isinstance(rows, SortableQuerySet) and not rows.ordered else rows

    def get_object(self) -> Any:
        # Each group may have an ordering of that name. The row decides which.
        with self._ignoring_ordering():
            return super().get_object()

    def get_serializer_context(self) -> dict[str, Any]:
        context = dict(super().get_serializer_context())
        if (name := self._ordering_name) is not None:
            context["ordering"] = name
        return context

    def _serializes_with(self, mixin: type) -> bool:
        with suppress(AssertionError):  # A view that builds its answers by hand declares none.
            return issubclass(self.get_serializer_class(), mixin)
        return False

    def _begin_reading(self, rows: AnyQuerySet) -> None:
        """Read the tag of these rows' group. It is read first, so it is never newer than they."""
        self._reading = Reading(rows, partial(lookups.shown, self, rows.model))
        if self._reading.mark:
            tags.offer(self, [self._reading.mark])

    def _on_one_database(self, rows: Any) -> Any:
        """Read rows where their tag was read. A router may pick another replica each time."""
        if self._reading and isinstance(rows, QuerySet) and not is_loaded(rows):
            return rows.using(self._reading.using) if issubclass(rows.model, Sortable) else rows
        return rows

    def get_serializer(self, *args: Any, **kwargs: Any) -> BaseSerializer[Any]:
        return super().get_serializer(*map(self._on_one_database, args), **kwargs)

    def paginate_queryset(self, queryset: AnyQuerySet | Sequence[Any]) -> list[Any] | None:
        if getattr(self.paginator, "max_limit", 0) is None:
            vars(self.paginator)["max_limit"] = 2**31  # A larger limit overflows in SQL.
        paginate = super().paginate_queryset
        if not (isinstance(queryset, QuerySet) and issubclass(queryset.model, Sortable)):
            return paginate(queryset)
        if self.action == "list":
            self._begin_reading(queryset)
        if self._reading is None:  # The project's own action.
            return paginate(queryset)
        rows: AnyQuerySet = self._on_one_database(queryset)
        if isinstance(self.paginator, CursorPagination):
            self._keep_order(self.paginator, rows)
        page = paginate(rows)
        if not (page and isinstance(page[0], Model) and self._shows_positions(page[0])):
            return page
        if positions.POSITION in vars(page[0]):  # They came with the rows.
            return page
        ordering = lookups.find_ordering(reads.only(*page), self._ordering_name)
        if not positions.note(page, ordering) or self._reading.is_outdated():
            # A move came between the page and its positions, so read both in one statement.
            return paginate(positions.annotated(rows, ordering))
        return page

    def _shows_positions(self, row: Model) -> bool:
        if not self._serializes_with(SortableSerializerMixin):
            return False
        serializer: Any = self.get_serializer_class()
        return bool(serializer._needs_position(self._ordering_name, vars(row)))

    def _keep_order(self, paginator: CursorPagination, rows: AnyQuerySet) -> None:
        if self.action in ("ancestors", "descendants") or self._parameter("descendants_of"):
            use_paginator(self, cursors.following(paginator, bookmarks.TreePager))
            return
        terms = cursors.order_asked(paginator, self, rows, named=bool(self._ordering_name))
        if cursors.is_stored_order(terms, rows):
            in_tree = cursors.following(
                paginator, lambda nodes: bookmarks.TreePager(nodes.order_by(*terms, "pk"))
            )
            use_paginator(self, in_tree)
        elif not cursors.is_own_order(terms, rows):
            ordering = lookups.find_ordering(rows, self._ordering_name)
            lists = partial(bookmarks.ListPager, ordering=ordering)
            use_paginator(self, cursors.following(paginator, lists))

    def finalize_response(
        self, request: Request, response: HttpResponseBase, *args: Any, **kwargs: Any
    ) -> Response:
        answer = super().finalize_response(request, response, *args, **kwargs)  # type: ignore[arg-type]
        if self._reading and self._reading.mark:
            tags.follow_body(request, answer, self._reading.mark)
        return answer

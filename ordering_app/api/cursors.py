"""Makes the project's ``CursorPagination`` follow the order set by hand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any, cast

from django.core import signing
from django.core.exceptions import FieldError
from django.db.models import Model
from rest_framework.exceptions import NotFound
from rest_framework.pagination import CursorPagination
from rest_framework.request import Request
from rest_framework.utils.urls import replace_query_param
from rest_framework.views import APIView

from ordering_app.api import lookups
from ordering_app.api.tags import Secret, masked, secret_keys
from ordering_app.editing import bookmarks, reads
from ordering_app.editing.bookmarks import Bookmark, BookmarkedRows, Pager, Stop
from ordering_app.engine.options import KEY, options_of
from ordering_app.engine.types import AnyQuerySet

_KEY_OFFSET = 2**63


def order_asked(
    paginator: CursorPagination, view: lookups.View, rows: AnyQuerySet, *, named: bool
) -> Sequence[str]:
    """Return the terms that the project, or the client, has asked to order by."""
    backends = [each for each in lookups.backends(view, object) if hasattr(each, "get_ordering")]
    # A named ordering comes before the project's defaults, but not before the client's choice.
    parameter = getattr(backends[0], "ordering_param", "ordering") if backends else "ordering"
    if named and (parameter == "ordering" or not view.request.query_params.get(parameter)):
        return ()
    chosen = backends and backends[0].get_ordering(view.request, rows, view)
    is_list = getattr(view, "action", None) == "list"
    terms = chosen or (paginator.get_ordering(view.request, rows, view) if is_list else ())
    return [terms] if isinstance(terms, str) else terms


def _after_lists(terms: Sequence[str], rows: AnyQuerySet) -> list[str]:
    lists = {name for f in options_of(rows.model).list_fields for name in (f.name, f.attname)}
    return [term for term in terms if term not in lists]


def is_stored_order(terms: Sequence[str], rows: AnyQuerySet) -> bool:
    """Tell whether terms go by a ``TreeOrderField``, whose value DRF's cursors would show."""
    names = options_of(rows.model).key_names - {KEY}
    return any(term.removeprefix("-") in names for term in _after_lists(terms, rows)[:1])


def is_own_order(terms: Sequence[str], rows: AnyQuerySet) -> bool:
    """Tell whether terms ask for another order than ours."""
    own = _after_lists(terms, rows)
    try:
        return bool(own and own[0] != KEY and reads.field_for(rows, own[0].removeprefix("-")))
    except FieldError:  # DRF's default is a field that the model need not have.
        return own[0] != CursorPagination.ordering


def following(
    paginator: CursorPagination, pager: Callable[[AnyQuerySet], Pager]
) -> CursorPagination:
    """Return a copy of a paginator that reads its pages with one of our pagers."""
    kind: Any = type(paginator)
    result = object.__new__(kind if issubclass(kind, _InOrder) else _in_order(kind))
    vars(result).update(vars(paginator), _pager=pager)
    return result


@cache
def _in_order(base: type[CursorPagination]) -> type[CursorPagination]:
    # Ours come last, so that what the project overrides still runs.
    return _InOrder if base is CursorPagination else type(base.__name__, (base, _InOrder), {})


class _InOrder(CursorPagination):
    _pager: Callable[[AnyQuerySet], Pager]
    _links: tuple[str | None, ...] | None = None

    def paginate_queryset(
        self, queryset: Any, request: Request, view: APIView | None = None
    ) -> list[Any] | None:
        self.request, self.base_url = request, request.build_absolute_uri()
        self.page_size = self.get_page_size(request)
        if not self.page_size:
            return None
        sent = request.query_params.get(self.cursor_query_param)
        if sent and ":" not in sent:  # DRF's own cursor, which release 0.1 gave out.
            terms = self.get_ordering(request, queryset, cast("APIView", view))
            if not is_stored_order(terms, queryset):
                with suppress(FieldError, ValueError):
                    return super().paginate_queryset(queryset, request, view)
            raise NotFound(self.invalid_cursor_message)
        pager = self._pager(queryset)
        bookmark = self._bookmark(pager, sent) if sent else None
        return self._show(pager, pager.page(bookmark, self.page_size))

    def _bookmark(self, pager: Pager, cursor: str) -> Bookmark:
        # The secret that signed a cursor has also disguised the row's key in it.
        for secret in secret_keys():
            with suppress(signing.BadSignature):
                return _read(pager, cursor, secret)
        raise NotFound(self.invalid_cursor_message)

    def _show(self, pager: Pager, page: BookmarkedRows) -> list[Model]:
        link = partial(replace_query_param, cast("str", self.base_url), self.cursor_query_param)
        self._links = tuple(
            each and link(_spell(pager, each)) for each in (page.previous, page.next)
        )
        self.has_previous, self.has_next = map(bool, self._links)
        self.display_page_controls = any(self._links) and self.template is not None
        self.page = page.rows
        return page.rows

    def get_previous_link(self) -> str | None:
        return self._links[0] if self._links else super().get_previous_link()

    def get_next_link(self) -> str | None:
        return self._links[1] if self._links else super().get_next_link()


def _signer(pager: Pager, secret: Secret) -> signing.Signer:
    salt = f"ordering_app.{pager.kind}.{pager.rows.model._meta.label}"
    return signing.Signer(key=secret, fallback_keys=[], salt=salt)


def _spell(pager: Pager, bookmark: Bookmark) -> str:
    def stops(side: Sequence[Stop]) -> list[tuple[str, int, int]]:
        return [(str(stop.pk), stop.list_digest, stop.key_digest) for stop in side]

    place, secret = bookmark.place, secret_keys()[0]
    key = masked(place.key + _KEY_OFFSET, str(place.pk), 64, secret)  # Keys never leave the server.
    values = [None if value is None else str(value) for value in place.list]
    passed = [str(pk) for pk in bookmark.passed]
    parts = [stops(bookmark.read), stops(bookmark.unread), [str(place.pk), key, values], passed]
    return _signer(pager, secret).sign_object([bookmark.forward, *parts], compress=True)


def _read(pager: Pager, cursor: str, secret: Secret) -> Bookmark:
    forward, read, unread, (pk, key, values), passed = _signer(pager, secret).unsign_object(cursor)
    parse = pager.store.options.pk.to_python
    read, unread = ([Stop(parse(pk), *rest) for pk, *rest in side] for side in (read, unread))
    key = masked(key, pk, 64, secret) - _KEY_OFFSET
    place = bookmarks.place_from(pager.rows.model, parse(pk), key, values)
    return Bookmark(forward, read, unread, place, [parse(each) for each in passed])

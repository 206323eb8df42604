"""Baasix: sort an item before or after another in a collection."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from django.db.models import F, IntegerField, Model
from rest_framework.exceptions import ParseError
from rest_framework.request import Request
from rest_framework.response import Response

from ordering_app.api.bodies import parse_json
from ordering_app.api.dialects.baasix_filters import Column, Filter, shown_columns
from ordering_app.api.dialects.base import DialectViewSet, Route, Rows, page_of
from ordering_app.api.dialects.bodies import JSONObject, count_field, quote, validate
from ordering_app.api.dialects.refusals import Refusal
from ordering_app.editing import positions
from ordering_app.editing.errors import ForeignAnchor
from ordering_app.editing.moving import MoveRows
from ordering_app.models import Sortable

#: Ignoring any of these would return other rows than the client asked for.
_UNSUPPORTED = ("search", "aggregate", "groupBy", "relConditions")
_PARAMETERS = ("filter", "sort", "limit", "page", "offset", *_UNSUPPORTED)
#: The SDK's ways to write a sort, without spaces or capitals.
_SORTS = {
    spelling: direction == "desc"
    for direction, short in (("asc", "sort"), ("desc", "-sort"))
    for spelling in (
        short,
        f"sort:{direction}",
        f'["{short}"]',
        f'["sort:{direction}"]',
        f'{{"sort":"{direction}"}}',
        f'[{{"column":"sort","order":"{direction}"}}]',
        f'[{{"order":"{direction}","column":"sort"}}]',
    )
}
_PAGE_SIZE = 10


class BaasixViewSet(DialectViewSet):
    """One collection. ``serializer_class`` adds to each item's ``id`` and ``sort``."""

    #: The collection's name in the path.
    collection = ""

    _prefixes = (r"(?:utils/sort|items)/(?P<collection>[^/]+)\Z", "utils/sort", "items")
    _reorder_actions = {"sort"}

    @classmethod
    def _routes(cls) -> Iterable[Route]:
        yield f"utils/sort/{re.escape(cls.collection)}", {"post": "sort"}
        yield f"items/{re.escape(cls.collection)}", {"get": "list"}
        yield f"items/{re.escape(cls.collection)}/(?P<item>.+)", {"get": "retrieve"}

    def sort(self, request: Request, **kwargs: object) -> Response:
        rows = self._sortable_rows()
        body = request.data if isinstance(request.data, dict) else {}
        if (item := body.get("item")) in (None, ""):
            raise Refusal(400, "Missing item ID to sort")
        if (to := body.get("to")) in (None, ""):
            raise Refusal(400, "Missing target ID to sort to")
        mode = "before" if body.get("mode") in (None, "") else str(body["mode"]).strip().lower()
        if mode not in ("before", "after"):
            raise Refusal(400, f"Invalid mode '{quote(body['mode'])}': use 'before' or 'after'")
        editor, (row, anchor) = self._editor, self._look_up(item, to)
        editor.permit(
            rows.none() if row is None else [row]
        )  # First, as a 404 reveals which ids exist.
        if row is None:
            raise Refusal(404, f"Item with ID {quote(item)} not found")
        if anchor is None:
            raise Refusal(404, f"Target item with ID {quote(to)} not found")
        before, after = (anchor, None) if mode == "before" else (None, anchor)
        try:
            MoveRows(editor, [row], before=before, after=after, same_list=True).execute()
        except ForeignAnchor:
            raise Refusal(400, f"Target item with ID {quote(to)} is in another list") from None
        position = positions.of_row(row)
        data = {"item": item, "collection": self.collection, "newSort": _from_one(position)}
        return Response({"data": data})

    def list(self, request: Request, **kwargs: object) -> Response:
        rows = self._sortable_rows().in_order()
        query = self._query()
        if (sort := re.sub(r"\s", "", query.get("sort", "sort")).lower()) not in _SORTS:
            raise Refusal(400, 'Invalid sort: use {"sort":"asc"} or {"sort":"desc"}')
        rows = rows.reverse() if _SORTS[sort] else rows
        rows = rows.with_position(name="_position")
        if "filter" in query:
            rows = self._filtered(rows, query["filter"])
        page, total = page_of(rows, *_paging(query))
        items = self._items(page, [row._position for row in page])
        return Response({"data": items, "totalCount": total})

    def retrieve(self, request: Request, item: str, **kwargs: object) -> Response:
        self._sortable_rows()
        [row] = self._find((item, Refusal(404, "Not Found")))
        self.check_object_permissions(request, row)
        return Response({"data": self._items([row], [positions.of_row(row)])[0]})

    def _items(self, rows: Sequence[Model], indexes: Sequence[int | None]) -> Sequence[JSONObject]:
        extras = self._serialize(rows, self.get_serializer_class())
        return [
            {**extra, "id": self._id_of(row), "sort": _from_one(position)}
            for row, extra, position in zip(rows, extras, indexes, strict=True)
        ]

    def _query(self) -> dict[str, str]:
        """Return the parameters that are ours to honour, having refused those that we cannot."""
        query = {}
        for key, values in self.request.query_params.lists():
            name = key.partition("[")[0]
            if name not in _PARAMETERS or all(v.strip() in ("", "{}", "[]") for v in values):
                continue
            if key not in ("sort", "limit", "page", "offset") and self._view_reads(key):
                continue
            if name in _UNSUPPORTED:
                raise Refusal(400, f"{name} is not supported: use filter, limit and page")
            if name != key or len(set(values)) > 1:
                raise Refusal(400, f"Invalid {name}: send it once, as ?{name}=...")
            query[key] = values[0]
        return query

    def _filtered(self, rows: Rows, text: str) -> Rows:
        try:
            sent = parse_json(text)
        except ParseError as error:
            problem = str(error).replace("The body", "it", 1)
            raise Refusal(400, f"Invalid filter: {problem}") from None
        columns = shown_columns(self._serializer(self.get_serializer_class()), rows.model)
        columns["id"] = Column(self._id_field.attname, self._id_field)
        columns["sort"] = Column("_sort", IntegerField())
        condition = Filter(columns).parse(sent)
        if "_sort" in condition.referenced_base_fields:
            rows = rows.alias(_sort=F("_position") + 1)
        return rows.filter(condition)

    def _sortable_rows(self) -> Rows:
        if not issubclass(self._rows.model, Sortable):
            raise Refusal(400, f"Collection '{self.collection}' does not have a sort field")
        return self._rows

    def _not_found(self, request: Request, **kwargs: object) -> Response:
        if name := kwargs.get("collection"):
            raise Refusal(404, f"Collection '{name}' does not exist")
        raise Refusal(404, "Not Found")

    def _envelope(self, refusal: Refusal) -> Response:
        message = refusal.message
        if refusal.status == 401:
            message = "Authentication required"
        elif refusal.status == 403 and self.action == "sort" and "CSRF" not in message:
            message = f"You don't have permission to sort items in '{self.collection}'"
        error = {"message": message, "details": None, "statusCode": refusal.status}
        return Response({"error": error}, refusal.status)


def _from_one(position: int | None) -> int | None:
    # A row that the default manager hides has no position.
    return None if position is None else position + 1


def _paging(query: dict[str, str]) -> tuple[int, int | None]:
    """Return where the page starts, and its size. None is all the rest."""
    fields = {
        "limit": count_field(least=-1, default=_PAGE_SIZE if "page" in query else -1),
        "page": count_field(least=1, default=1),
        "offset": count_field(default=0),
    }
    limit, page, offset = validate(query, fields).values()
    if offset and page > 1:
        raise Refusal(400, "Send page or offset, not both")
    if limit == -1:
        return (offset, None) if page == 1 else (0, 0)
    return offset + (page - 1) * limit, limit

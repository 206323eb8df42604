"""Chronos: reorder a user's todos, or their categories, by a list of ids."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import ClassVar, cast

from django.db.models import Model
from rest_framework.permissions import IsAuthenticated
from rest_framework.request import Request
from rest_framework.response import Response

from ordering_app.api.dialects.base import DialectViewSet, Route
from ordering_app.api.dialects.bodies import JSONObject, key_kind, parse_key
from ordering_app.api.dialects.refusals import Refusal
from ordering_app.api.dialects.throttling import RateLimit
from ordering_app.conf import get_setting
from ordering_app.editing.sorting import ReorderRows
from ordering_app.engine.types import AnyField, AnyQuerySet, Pk

_MAX_ERRORS = 100
_PERIODS = {1: "second", 60: "minute", 3600: "hour", 86400: "day"}
_TYPES = {"uuid": "UUID", "int": "integer", "string": "string"}
_DETAILS = {401: "Not authenticated", 405: "Method Not Allowed"}


class ChronosViewSet(DialectViewSet):
    #: The lookup from a row to its user. Owning a row is the permission to reorder it.
    owner_field = "user"
    #: Reorders per user, in DRF's notation. None turns the limit off.
    throttle_rate: str | None = "120/minute"

    permission_classes = [IsAuthenticated]

    _prefixes = ("todos",)
    _reorder_actions = {"reorder"}
    _path: ClassVar[str]
    _key: ClassVar[str]

    @classmethod
    def _routes(cls) -> Iterable[Route]:
        yield cls._path, {"get": "list"}
        yield f"{cls._path}/reorder", {"post": "reorder"}

    def has_reorder_permission(
        self, request: Request, rows: AnyQuerySet, *, changes_list: bool
    ) -> bool:
        return True  # Only the caller's own rows get this far.

    def _visible(self) -> AnyQuerySet:
        return super()._visible().filter(**{self.owner_field: self.request.user.pk})

    def check_throttles(self, request: Request) -> None:
        super().check_throttles(request)
        if self.throttle_rate and self.action == "reorder":
            limit = RateLimit("chronos", self.throttle_rate)
            if not limit.allow_request(request, self):
                message = f"{limit.limit} per 1 {_PERIODS[limit.period]}"
                raise Refusal(429, message, wait=limit.wait())

    def reorder(self, request: Request, **kwargs: object) -> Response:
        # Of a repeated id the last counts.
        ids = [*dict.fromkeys(reversed(self._read_ids(request.data)))][::-1]
        ReorderRows(self._editor, ids, ignore_missing=True).execute()
        return Response({"message": "Reordered"})

    def list(self, request: Request, **kwargs: object) -> Response:
        rows = self._rows.in_order()
        narrowed = self._narrow(rows)
        found = {row.pk: row for row in (rows if narrowed is None else narrowed)}
        # The order and its numbers come from one statement.
        pks = found if narrowed is None else dict.fromkeys(rows.values_list("pk", flat=True))
        orders = {found[pk]: order for order, pk in enumerate(pks) if pk in found}
        extras = self._serialize(orders, self.get_serializer_class())
        return Response(
            [
                {_camel(name): value for name, value in extra.items()}
                | self._own_keys(row)
                | {"order": orders[row]}
                for row, extra in zip(orders, extras, strict=True)
            ]
        )

    def _narrow(self, rows: AnyQuerySet) -> AnyQuerySet | None:
        """Return the rows that the query asks for, or None if it asks for all."""
        return None

    def _own_keys(self, row: Model) -> JSONObject:
        return {"id": self._id_of(row)}

    def _read_ids(self, body: object) -> Sequence[Pk | None]:
        where = ["body", self._key]
        if not isinstance(body, dict):
            message = "Input should be a valid dictionary or object to extract fields from"
            raise _invalid(_error("model_attributes_type", ["body"], message, body))
        if self._key not in body:
            raise _invalid(_error("missing", where, "Field required", body))
        values, limit = body[self._key], get_setting("MAX_IDS")
        if not isinstance(values, list):
            raise _invalid(_error("list_type", where, "Input should be a valid list", values))
        if len(values) > limit:
            message = f"List should have at most {limit} items, not {len(values)}"
            raise _invalid(_error("too_long", where, message, None))
        ids = [parse_key(self._id_field, value) for value in values]
        bad = [index for index, each in enumerate(ids) if each is None][:_MAX_ERRORS]
        if bad:
            raise _invalid(*(_bad_id(self._id_field, [*where, n], values[n]) for n in bad))
        return ids

    def _not_found(self, request: Request, **kwargs: object) -> Response:
        raise Refusal(404, "Not Found")

    def _envelope(self, refusal: Refusal) -> Response:
        if refusal.code == "bad_json":
            where = ["body", refusal.details["offset"]]
            error = _error("json_invalid", where, "JSON decode error", {})
            refusal = _invalid(error | {"ctx": {"error": refusal.message}})
        elif refusal.code == "invalid_move":
            refusal = _invalid(_error("value_error", ["body", self._key], refusal.message, None))
        if refusal.status == 429:
            return Response({"error": f"Rate limit exceeded: {refusal.message}"}, 429)
        detail = refusal.details or _DETAILS.get(refusal.status, refusal.message)
        return Response({"detail": detail}, refusal.status)


class ChronosTodoViewSet(ChronosViewSet):
    """A user's todos. ``serializer_class`` adds keys, which are sent in camelCase."""

    #: The foreign key to a todo's category, which is ``listId``. None if there is none.
    list_field: str | None = None

    _path = "todos"
    _key = "todoIds"

    def _list_field(self) -> AnyField | None:
        name = self.list_field
        return cast("AnyField", self._rows.model._meta.get_field(name)) if name else None

    def _narrow(self, rows: AnyQuerySet) -> AnyQuerySet | None:
        if not (value := self.request.query_params.get("listId")):
            return None
        if not (field := self._list_field()):
            return rows.none()
        if (wanted := parse_key(field, value)) is None:
            raise _invalid(_bad_id(field, ["query", "listId"], value))
        return rows.filter((field.attname, wanted))

    def _own_keys(self, row: Model) -> JSONObject:
        field = self._list_field()
        return super()._own_keys(row) | ({"listId": getattr(row, field.attname)} if field else {})


class ChronosCategoryViewSet(ChronosViewSet):
    """A user's todo lists. ``serializer_class`` adds keys, which are sent in camelCase."""

    _path = "todos/todo-lists"
    _key = "categoryIds"


def _bad_id(field: AnyField, where: list[str | int], value: object) -> JSONObject:
    code = key_kind(field)
    problem = "parsing" if isinstance(value, str) else "type"
    return _error(f"{code}_{problem}", where, f"Input should be a valid {_TYPES[code]}", value)


def _error(kind: str, where: Sequence[str | int], message: str, value: object) -> JSONObject:
    return {"type": kind, "loc": where, "msg": message, "input": value}


def _invalid(*errors: JSONObject) -> Refusal:
    return Refusal(422, errors[0]["msg"], details=errors)


def _camel(name: str) -> str:
    return re.sub(r"(?<=[^_])_([a-z0-9])", lambda match: match[1].upper(), name)

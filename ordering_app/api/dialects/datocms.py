"""DatoCMS: reorder the fields and fieldsets of an item type, as a job."""

from __future__ import annotations

import base64
import re
import secrets
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, cast

from django.db.models import Exists, F, ForeignKey, Model, OuterRef, Q, QuerySet
from rest_framework import serializers
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response

from ordering_app._django.querysets import chosen_database
from ordering_app.api.bodies import AnyCaseChoiceField, IdField, StrictJSONParser
from ordering_app.api.dialects.base import DialectViewSet, Route
from ordering_app.api.dialects.bodies import (
    AnySerializer,
    BodyField,
    JSONObject,
    key_kind,
    obj,
    parse_key,
    validate,
)
from ordering_app.api.dialects.refusals import Refusal
from ordering_app.api.dialects.throttling import RateLimit
from ordering_app.conf import get_setting
from ordering_app.editing import jobs, queue
from ordering_app.editing.reads import on_primary
from ordering_app.engine.types import AnyField, AnyQuerySet, Pk
from ordering_app.models.jobs import Job

_DOC_URL = "https://www.datocms.com/docs/content-management-api/errors"
#: Sixteen bytes in URL-safe base64, as DatoCMS writes a UUID.
_SHORT_UUID = re.compile("[A-Za-z0-9_-]{21}[AQgw]")
_OUR_CODES = {"bad_json": (400, "INVALID_JSON_BODY"), "bad_body": (422, "INVALID_FORMAT")}
_CODES = {
    400: "INVALID_PARAMS",
    401: "INVALID_AUTHORIZATION_HEADER",
    403: "INSUFFICIENT_PERMISSIONS",
    404: "NOT_FOUND",
    405: "METHOD_NOT_ALLOWED",
    409: "STALE_ITEM_VERSION",
    413: "REQUEST_TOO_LARGE",
    415: "INVALID_CONTENT_TYPE_HEADER",
    422: "INVALID_RELATIONSHIP",
    429: "RATE_LIMIT_EXCEEDED",
    503: "SERVICE_UNAVAILABLE",
}
_JOB_STATUSES: dict[str, int] = {
    Job.State.FORBIDDEN: 403,
    Job.State.SUPERSEDED: 409,
    Job.State.REFUSED: 422,
    Job.State.FAILED: 500,
    Job.State.BUSY: 503,
}
_DEFAULTS: dict[str, JSONObject] = {
    "field": {
        "api_key": None,
        "field_type": "string",
        "localized": False,
        "validators": {},
        "hint": None,
        "default_value": None,
        "appearance": {"editor": "single_line", "parameters": {}, "addons": []},
        "deep_filtering_enabled": False,
    },
    "fieldset": {"hint": None, "collapsible": False, "start_collapsed": False},
}


class _JSONAPIParser(StrictJSONParser):
    media_type = "application/vnd.api+json"


class _Node(NamedTuple):
    """A field or a fieldset, as it is stored."""

    row: Model
    kind: str
    #: The primary key of its fieldset.
    parent: Pk | None

    @property
    def pk(self) -> Pk:
        return cast("Pk", self.row.pk)


class _Entry(NamedTuple):
    node: _Node
    #: The fieldset that it is to be in.
    fieldset: _Node | None
    #: As it was sent.
    position: int

    @property
    def parent(self) -> Pk | None:
        return self.fieldset.pk if self.fieldset else None


class DatoCMSViewSet(DialectViewSet):
    """Serves one tree model whose rows are fields and fieldsets."""

    #: The foreign key to the item type. It must be the model's ``order_with_respect_to``.
    item_type_field = "item_type"
    #: The item type's field that a path may name it by, beside its id. None if there is none.
    api_key_field: str | None = "api_key"
    #: Picks the rows that are fieldsets. The others are fields.
    fieldset_filter: Q | None = None
    #: Each gives ``attributes``, over defaults.
    field_serializer_class: type[AnySerializer] | None = None
    fieldset_serializer_class: type[AnySerializer] | None = None
    #: Requests per user, in DRF's notation. None turns the limit and its headers off.
    throttle_rate: str | None = "30/second"

    parser_classes = [StrictJSONParser, _JSONAPIParser]

    _prefixes = ("item-types", "job-results")
    _reorder_actions = {"reorder"}

    @classmethod
    def _routes(cls) -> Iterable[Route]:
        item_type = "item-types/(?P<item_type>[^/]+)"
        yield f"{item_type}/reorder-fields-and-fieldsets", {"post": "reorder"}
        yield f"{item_type}/(?P<kind>field|fieldset)s", {"get": "list"}
        yield "job-results/(?P<job>[^/]+)", {"get": "job_result"}

    def get_item_types(self) -> QuerySet[Any]:
        """Return the item types that exist for this request."""
        using = chosen_database(self.get_queryset())
        item_types: QuerySet[Any] = self._item_type_key.related_model._default_manager.using(using)
        return item_types

    def reorder(self, request: Request, **kwargs: object) -> Response:
        entries = self._read_entries(request.data)
        self._editor.permit([entry.node.row for entry in entries] or self._rows.none())
        fields = [entry for entry in entries if entry.node.kind == "field"]
        from_zero = {entry.parent for entry in entries if entry.position == 0}
        job = queue.submit(
            self._editor,
            self._group,
            {entry.node.pk: entry.position - (entry.parent not in from_zero) for entry in entries},
            {entry.node.pk: entry.parent for entry in fields},
            may_change_list=self._may_change_fieldsets(fields),
            context=self._resources(entries),
        )
        return Response({"data": {"type": "job", "id": str(job.pk)}}, 202)

    def list(self, request: Request, kind: str, **kwargs: object) -> Response:
        nodes = {node.pk: node for node in self._stored.values()}
        positions = jobs.number_by_parent((pk, node.parent) for pk, node in nodes.items())
        entries = [
            _Entry(node, None if node.parent is None else nodes[node.parent], positions[pk] + 1)
            for pk, node in nodes.items()
            if node.kind == kind and (node.parent is None or node.parent in nodes)
        ]
        return Response({"data": self._resources(entries)})

    def job_result(self, request: Request, job: str, **kwargs: object) -> Response:
        found = queue.find(request.user, job, on_primary(self.get_queryset()).db)
        if found is None or found.state == Job.State.PENDING:
            raise Refusal(404, "There is no result for this job, or not yet.")
        result: Any = found.result
        if found.state == Job.State.DONE:
            status, payload = 200, {"data": found.arguments["context"]}
            for resource, position in zip(payload["data"], result, strict=True):
                resource["attributes"]["position"] = position + 1
        else:
            failure = self._envelope(Refusal(_JOB_STATUSES[found.state], result))
            status, payload = failure.status_code, failure.data
        attributes = {"status": status, "payload": payload}
        data = {"type": "job_result", "id": str(found.pk), "attributes": attributes}
        return Response({"data": data})

    @cached_property
    def _item_type_key(self) -> ForeignKey[Model, Model]:
        field = self.get_queryset().model._meta.get_field(self.item_type_field)
        return cast("ForeignKey[Model, Model]", field)

    @cached_property
    def _item_type(self) -> Model:
        name, item_types = self.kwargs["item_type"], self._on_database(self.get_item_types())
        opts = item_types.model._meta
        tries = [(opts.pk, parse_key(opts.pk, name))]
        if self.api_key_field:
            key = opts.get_field(self.api_key_field)
            tries.append((key, parse_key(key, name)))
        # Last, as an api key may have 22 characters too.
        tries.append((opts.pk, _short_uuid(opts.pk, name)))
        for field, value in tries:
            if value is not None and (found := item_types.filter((field.attname, value)).first()):
                return cast("Model", found)
        raise Refusal(404, f"There is no item type {name[:80]!r}.")

    @property
    def _group(self) -> dict[str, object]:
        key = self._item_type_key
        return {key.attname: getattr(self._item_type, key.target_field.attname)}

    def _visible(self) -> AnyQuerySet:
        return super()._visible().filter(**self._group)

    @cached_property
    def _stored(self) -> dict[Pk | None, _Node]:
        """The item type's fields and fieldsets by id, in order."""
        fieldsets = self._rows.filter(self.fieldset_filter or Q(pk=None))
        rows: AnyQuerySet = self._rows.in_order().annotate(
            _is_fieldset=Exists(fieldsets.filter(pk=OuterRef("pk"))), _parent=F("parent__pk")
        )
        return {
            self._id_of(row): _Node(row, "fieldset" if row._is_fieldset else "field", row._parent)
            for row in rows
        }

    def _read_entries(self, body: object) -> Sequence[_Entry]:
        nodes = self._stored  # An unknown item type comes before a bad body.
        entries: dict[Pk, _Entry] = {}
        taken = set()
        for each in validate(body, {"data": _entries_field()})["data"]:
            node = self._node(nodes, each)
            fieldset = each.get("relationships", {}).get("fieldset")
            if not fieldset and node.kind == "field":
                raise _invalid("INVALID_FORMAT", each, "needs relationships.fieldset.data")
            link = fieldset and fieldset["data"]
            if link and (node.kind, link["type"]) != ("field", "fieldset"):
                problem = "cannot go there: only a fieldset holds fields, and fieldsets do not nest"
                raise _invalid("INVALID_RELATIONSHIP", each, problem)
            entry = _Entry(node, self._node(nodes, link) if link else None, _position(each))
            if node.pk in entries:
                raise _invalid("INVALID_FORMAT", each, "is listed twice")
            if (entry.parent, entry.position) in taken:
                raise _invalid("DUPLICATE_POSITIONS_FOUND", each, "has another entry's position")
            entries[node.pk] = entry
            taken.add((entry.parent, entry.position))
        return [*entries.values()]

    def _may_change_fieldsets(self, fields: Sequence[_Entry]) -> bool:
        """Ask even if no field leaves its fieldset now: one may by the time the job runs."""
        rows = [node.row for entry in fields for node in (entry.node, entry.fieldset) if node]
        try:
            self._editor.permit(rows or self._rows.none(), changes_list=True)
        except PermissionDenied:
            if any(entry.node.parent != entry.parent for entry in fields):
                raise
            return False
        return True

    def _node(self, nodes: dict[Pk | None, _Node], reference: JSONObject) -> _Node:
        field, sent = self._id_field, reference["id"]
        node = nodes.get(_short_uuid(field, sent) or parse_key(field, sent))
        if node is None or node.kind != reference["type"]:
            raise _invalid("INVALID_RELATIONSHIP", reference, "does not exist in this item type")
        return node

    def _resources(self, entries: Sequence[_Entry]) -> Sequence[JSONObject]:
        attributes = {}
        for kind, name, serializer in (
            ("field", "label", self.field_serializer_class),
            ("fieldset", "title", self.fieldset_serializer_class),
        ):
            rows = [entry.node.row for entry in entries if entry.node.kind == kind]
            for row, own in zip(rows, self._serialize(rows, serializer), strict=True):
                attributes[row] = {name: str(row), **_DEFAULTS[kind], **own}
        resources = []
        for node, fieldset, position in entries:
            links: JSONObject = {
                "item_type": {"data": {"type": "item_type", "id": str(self._item_type.pk)}}
            }
            if node.kind == "field":
                links["fieldset"] = {"data": fieldset and self._identifier(fieldset)}
            own = attributes[node.row] | {"position": position}
            resources.append(self._identifier(node) | {"attributes": own, "relationships": links})
        return resources

    def _identifier(self, node: _Node) -> JSONObject:
        return {"type": node.kind, "id": str(self._id_of(node.row))}

    @cached_property
    def _limit(self) -> RateLimit | None:
        return RateLimit("datocms", self.throttle_rate) if self.throttle_rate else None

    def check_permissions(self, request: Request) -> None:
        # Counted first, so that a 403 also says how many requests remain.
        limit = self._limit if request.user and request.user.is_authenticated else None
        if limit and not limit.allow_request(request, self):
            self.throttled(request, limit.wait())
        super().check_permissions(request)

    def finalize_response(
        self, request: Request, response: Response, *args: object, **kwargs: object
    ) -> Response:
        response["Cache-Control"] = "max-age=0, private, must-revalidate"
        if self._limit:
            response["X-RateLimit-Limit"] = self._limit.limit
            response["X-RateLimit-Remaining"] = self._limit.remaining
        if response.status_code == 429:
            response["X-RateLimit-Reset"] = response.get("Retry-After", "1")
        return super().finalize_response(request, response, *args, **kwargs)

    def _envelope(self, refusal: Refusal) -> Response:
        status, code = _OUR_CODES.get(refusal.code, (refusal.status, refusal.code))
        code = code or _CODES.get(status, "INTERNAL_SERVER_ERROR")
        details = {"message": refusal.message}
        attributes: JSONObject = {"code": code, "details": details, "doc_url": f"{_DOC_URL}#{code}"}
        if status == 503:
            attributes["transient"] = True  # The client retries on this.
        error = {"id": secrets.token_hex(3), "type": "api_error", "attributes": attributes}
        return Response({"data": [error]}, status)


def _short_uuid(field: AnyField, sent: object) -> Pk | None:
    if key_kind(field) == "uuid" and isinstance(sent, str) and _SHORT_UUID.fullmatch(sent):
        return parse_key(field, base64.urlsafe_b64decode(f"{sent}==").hex())
    return None


def _entries_field() -> BodyField:
    def identifier() -> dict[str, BodyField]:
        return {"id": IdField(), "type": AnyCaseChoiceField(["field", "fieldset"])}

    fieldset = obj({"data": obj(identifier(), allow_null=True)}, required=False)
    entry = identifier() | {
        "attributes": obj({"position": serializers.JSONField(allow_null=True)}),
        "relationships": obj({"fieldset": fieldset}, required=False),
    }
    return serializers.ListSerializer(child=obj(entry), max_length=get_setting("MAX_IDS"))


def _position(entry: JSONObject) -> int:
    try:
        field = serializers.IntegerField(min_value=0)
        return int(field.run_validation(entry["attributes"]["position"]))
    except serializers.ValidationError:
        raise _invalid("INVALID_POSITION", entry, "needs a whole position, 0 or more") from None


def _invalid(code: str, reference: JSONObject, problem: str) -> Refusal:
    return Refusal(422, f"The {reference['type']} {reference['id']!s:.80} {problem}.", code)

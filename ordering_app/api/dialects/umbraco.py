"""Umbraco: sort the children of a document or a media item, by a field or by hand."""

from __future__ import annotations

import re
from collections.abc import Iterable
from http import HTTPStatus
from typing import ClassVar, cast

from django.db.models import (
    Exists,
    F,
    ForeignKey,
    ManyToOneRel,
    Model,
    OuterRef,
    Q,
    Subquery,
    TextField,
    Value,
)
from django.db.models.functions import Coalesce, NullIf
from django.utils.translation import gettext as _
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from ordering_app.api.bodies import AnyCaseChoiceField
from ordering_app.api.dialects.base import DialectViewSet, Route, page_of
from ordering_app.api.dialects.bodies import (
    BodyField,
    JSONObject,
    KeyField,
    count_field,
    obj,
    validate,
)
from ordering_app.api.dialects.refusals import Refusal
from ordering_app.conf import get_setting
from ordering_app.editing import reads
from ordering_app.editing.moving import MoveRows
from ordering_app.editing.sorting import ArrangeRows, SortRows
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet
from ordering_app.expressions import Alphabetical

_API = "umbraco/management/api/v1"
_MAX_TAKE = 1000
_CULTURE = re.compile(r"[A-Za-z0-9_-]{1,35}")
_TITLES = {
    "NotFound": "The content could not be found",
    "ParentNotFound": "The parent could not be found",
    "ParentInvalid": "Invalid parent",
    "SortingInvalid": "Invalid sorting options",
    "NotAllowed": "Operation not permitted",
    "InvalidRequest": "One or more validation errors occurred.",
}
_OPERATIONS = {
    "bad_body": "InvalidRequest",
    "bad_json": "InvalidRequest",
    "cycle": "ParentInvalid",
    "gone": "NotFound",
    "invalid_move": "NotAllowed",
}


class UmbracoViewSet(DialectViewSet):
    #: The fields behind ``Name``, ``CreateDate`` and ``UpdateDate``.
    name_field = "name"
    create_date_field = "created"
    update_date_field = "updated"

    _prefixes = (_API,)
    _reorder_actions = {"sort_children", "sort", "move"}
    _kind: ClassVar[str]

    @classmethod
    def _routes(cls) -> Iterable[Route]:
        own, tree = f"{_API}/{cls._kind}", f"{_API}/tree/{cls._kind}"
        yield f"{own}/root/sort-children", {"put": "sort_children"}
        yield f"{own}/(?P<node>[^/]+)/sort-children", {"put": "sort_children"}
        yield f"{own}/(?P<node>[^/]+)/move", {"put": "move"}
        yield f"{own}/sort", {"put": "sort"}
        yield f"{tree}/root", {"get": "root"}
        yield f"{tree}/children", {"get": "children"}

    def sort_children(
        self, request: Request, node: str | None = None, **kwargs: object
    ) -> Response:
        body = validate(request.data, self._sort_children_fields())
        parent = self._parent(node)
        field = body["field"]
        key: Alphabetical | F
        if field == "Name":
            key = self._name_key(body.get("culture"))
        else:
            key = F(self.create_date_field if field == "CreateDate" else self.update_date_field)
        term = key.desc() if body["direction"] == "Descending" else key.asc()
        message = _("Sorted the children by %(field)s, %(direction)s.") % body
        children = self._rows.filter(parent=parent)
        SortRows(self._editor, children, term, message, guarded=self._family(parent)).execute()
        return Response()

    def sort(self, request: Request, **kwargs: object) -> Response:
        entry = obj({"id": KeyField(self._id_field), "sortOrder": serializers.IntegerField()})
        entries: BodyField = serializers.ListSerializer(
            child=entry, max_length=get_setting("MAX_IDS")
        )
        body = validate(request.data, {"parent": self._reference(), "sorting": entries})
        parent = self._parent((body.get("parent") or {}).get("id"))
        wanted = {each["id"]: each["sortOrder"] for each in body["sorting"]}

        children = self._rows.filter(parent=parent)
        self._editor.permit(self._family(parent))
        hold, editor = self._editor.hold(children if parent is None else [parent])

        def arrange() -> None:
            pks = reads.pks_by(children, self.lookup_field)
            if len(set(wanted.values())) < len(body["sorting"]):
                raise Refusal(400, "An id or a sortOrder is repeated.", "SortingInvalid")
            for each, index in wanted.items():
                if each not in pks:
                    raise Refusal(400, f"{each} is not a child of the parent.", "SortingInvalid")
                if not 0 <= index < len(pks):
                    message = f"sortOrder must be from 0 to {len(pks) - 1}, not {index}."
                    raise Refusal(400, message, "SortingInvalid")
            ArrangeRows(editor, {pks[each]: index for each, index in wanted.items()}).execute()

        hold.run(arrange)
        return Response()

    def move(self, request: Request, node: str, **kwargs: object) -> Response:
        # The client may send {} for the top level. No body, or a misnamed key, must not mean that.
        required = bool(request.data) or request.stream is None
        target = validate(request.data, {"target": self._reference(required)}).get("target")
        wanted: list[tuple[object, Refusal]] = [(node, self._missing(node))]
        if target:
            wanted.append((target["id"], self._missing(target["id"], "ParentNotFound")))
        row, *parents = self._find(*wanted)
        parent = parents[0] if parents else None
        MoveRows(self._editor, [row], parent=parent, only_arriving=True, guarded=parents).execute()
        return Response()

    def root(self, request: Request, **kwargs: object) -> Response:
        return self._page(None)

    def children(self, request: Request, **kwargs: object) -> Response:
        query = self._query({"parentId": KeyField(self._id_field)})
        return self._page(self._parent(query["parentId"]))

    def _page(self, parent: Model | None) -> Response:
        paging = {
            "skip": count_field(default=0),
            "take": serializers.IntegerField(min_value=0, default=100),
        }
        query = self._query(paging)
        children = self._rows.filter(parent=parent).in_order()
        link = options_of(children.model).link.attname
        children = children.annotate(
            _name=F(self.name_field),
            _created=F(self.create_date_field),
            _has_children=Exists(self._rows.filter(parent=OuterRef(link))),
        )
        rows, total = page_of(children, query["skip"], min(query["take"], _MAX_TAKE))
        extras = self._serialize(rows, self.get_serializer_class())
        items = [
            extra
            | {
                "id": str(self._id_of(row)),
                "parent": parent and {"id": str(self._id_of(parent))},
                "hasChildren": row._has_children,
                "createDate": row._created,
                "variants": [{"name": row._name, "culture": None}],
            }
            for row, extra in zip(rows, extras, strict=True)
        ]
        self._complete(dict(zip(rows, items, strict=True)))
        return Response({"total": total, "items": items})

    def _query(self, fields: dict[str, BodyField]) -> JSONObject:
        """Read the query's parameters, whose names Umbraco takes in any case."""
        names = {name.lower(): name for name in fields}
        sent = self.request.query_params.items()
        return validate({names.get(key.lower(), key): value for key, value in sent}, fields)

    def _complete(self, items: dict[Model, JSONObject]) -> None:
        raise NotImplementedError

    def _name_key(self, culture: str | None) -> Alphabetical:
        return Alphabetical(self.name_field)

    def _parent(self, value: object) -> Model | None:
        return None if value is None else self._find((value, self._missing(value)))[0]

    def _missing(self, value: object, status: str = "NotFound") -> Refusal:
        return Refusal(404, f"There is no {self._kind} node with the id {value!s:.80}.", status)

    def _family(self, parent: Model | None) -> AnyQuerySet:
        """Return the rows that a sort needs permission on."""
        children = Q(parent=parent)
        rows: AnyQuerySet = self._rows.filter(children | Q(pk=parent.pk) if parent else children)
        return rows

    def _sort_children_fields(self) -> dict[str, BodyField]:
        return {
            "field": AnyCaseChoiceField(["Name", "CreateDate", "UpdateDate"]),
            "direction": AnyCaseChoiceField(["Ascending", "Descending"]),
        }

    def _reference(self, required: bool = False) -> BodyField:
        return obj({"id": KeyField(self._id_field)}, required=required, allow_null=True)

    def _envelope(self, refusal: Refusal) -> Response:
        phrase = HTTPStatus(refusal.status).phrase
        status = _OPERATIONS.get(refusal.code, refusal.code) or phrase.title().replace(" ", "")
        body = {
            "type": "Error",
            "title": _TITLES.get(status, phrase),
            "status": refusal.status,
            "detail": refusal.message,
            "operationStatus": status,
        }
        if status == "InvalidRequest":
            parsed = refusal.code == "bad_body"
            body["errors"] = refusal.details if parsed else {"body": [refusal.message]}
        return Response(body, refusal.status)


class UmbracoDocumentViewSet(UmbracoViewSet):
    """The document tree. ``serializer_class`` adds keys to the tree's items."""

    #: The reverse relation to a document's names by culture. None if names do not vary.
    variants_field: str | None = None
    variant_culture_field = "culture"
    variant_name_field = "name"

    _kind = "document"

    def _sort_children_fields(self) -> dict[str, BodyField]:
        culture = serializers.CharField(required=False, allow_null=True, allow_blank=True)
        return super()._sort_children_fields() | {"culture": culture}

    def _variants(self, name: str) -> tuple[AnyQuerySet, ForeignKey[Model, Model]]:
        """Return all variants, and their foreign key to the document."""
        key = cast("ManyToOneRel", self._rows.model._meta.get_field(name)).field
        return key.model._default_manager.using(self._rows.db), key

    def _name_key(self, culture: str | None) -> Alphabetical:
        if not (culture and _CULTURE.fullmatch(culture)):
            return super()._name_key(None)
        name: F | Coalesce = F(self.name_field)
        if self.variants_field:
            variants, key = self._variants(self.variants_field)
            names = variants.filter(
                (key.attname, OuterRef(key.target_field.attname)),
                (f"{self.variant_culture_field}__iexact", culture),
            ).values(self.variant_name_field)
            variant = NullIf(Subquery(names[:1]), Value(""), output_field=TextField())
            name = Coalesce(variant, name, output_field=TextField())
        return Alphabetical(name, language=culture)

    def _complete(self, items: dict[Model, JSONObject]) -> None:
        if not self.variants_field:
            return
        variants, key = self._variants(self.variants_field)
        by_link = {getattr(row, key.target_field.attname): item for row, item in items.items()}
        for link, culture, name in (
            variants.filter((f"{key.attname}__in", list(by_link)))
            .order_by(self.variant_culture_field)
            .values_list(key.attname, self.variant_culture_field, self.variant_name_field)
        ):
            by_link[link]["variants"].append({"name": name, "culture": culture})


class UmbracoMediaViewSet(UmbracoViewSet):
    """The media tree. ``serializer_class`` adds keys to the tree's items."""

    _kind = "media"

    def _complete(self, items: dict[Model, JSONObject]) -> None:
        for item in items.values():
            item["name"] = item["variants"][0]["name"]

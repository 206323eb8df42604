"""Unicat: move a record with its subtree, within a named ordering."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, cast

from django.conf import settings
from django.db.models import Model, QuerySet
from django.utils import translation
from rest_framework import serializers
from rest_framework.permissions import IsAuthenticated
from rest_framework.request import Request
from rest_framework.response import Response

from ordering_app.api.bodies import AnyCaseChoiceField, IdListField
from ordering_app.api.dialects import unicat_project
from ordering_app.api.dialects.base import DialectViewSet, Route, page_of
from ordering_app.api.dialects.bodies import (
    BodyField,
    JSONObject,
    KeyField,
    count_field,
    parse_key,
    validate,
)
from ordering_app.api.dialects.refusals import Refusal
from ordering_app.conf import get_setting
from ordering_app.editing import orderings, positions, relatives
from ordering_app.editing.errors import ForeignAnchor
from ordering_app.editing.moving import MoveRows
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyField, AnyQuerySet, Ordering, Pk
from ordering_app.models import NamedOrdering

#: What Unicat says of a record that is no link, is not deleted and is in no channel.
_ORDINARY: JSONObject = {"is_link": False, "backlinks": [], "status": "published", "channels": []}


class UnicatViewSet(DialectViewSet):
    """Serves a tree model with named orderings, one tree per project.

    ``serializer_class`` gives a record's ``fields``. It runs once per language,
    with that language active and in its context as ``language``.
    """

    #: The foreign key to the project. It must be the model's ``order_with_respect_to``.
    project_field = "project"
    #: The fields behind ``created_on`` and ``updated_on``, which are null without them.
    create_date_field: str | None = None
    update_date_field: str | None = None

    permission_classes = [IsAuthenticated]

    _prefixes = ("api/p",)
    _reorder_actions = {"move"}
    _token: str | None = None

    @classmethod
    def _routes(cls) -> Iterable[Route]:
        project = "api/p/(?P<project>[^/]+)"
        yield f"{project}/auth", {"post": "connect"}
        yield f"{project}/records/get", {"post": "retrieve"}
        for action in ("move", "root", "children"):
            yield f"{project}/records/{action}", {"post": action}

    def get_projects(self, user: Any) -> QuerySet[Any]:
        """Return the projects that ``user`` is a member of. Members may move records."""
        raise NotImplementedError

    def get_token(self, user: Any) -> str:
        """Return a fresh token that the view's authentication accepts as a bearer token."""
        raise NotImplementedError

    def get_key_owner(self, project: Any, api_key: str) -> Any:
        """Return the user whose key this is, or None. Without it, ``/auth`` refuses all."""
        return None

    def get_languages(self, project: Any) -> Sequence[str]:
        """Return the project's languages, the default first."""
        return [settings.LANGUAGE_CODE]

    def get_title(self, record: Any, language: str) -> str:
        """Return a record's title. ``language`` is active."""
        return str(record)

    def has_reorder_permission(
        self, request: Request, rows: AnyQuerySet, *, changes_list: bool
    ) -> bool:
        return True  # Only members get this far.

    def connect(self, request: Request, project: str, **kwargs: object) -> Response:
        api_key = validate(request.data, {"api_key": serializers.CharField()})["api_key"]
        model = self.get_queryset().model
        field = model._meta.get_field(self.project_field)
        found = _find_project(field.related_model._default_manager.all(), project)
        user = found and self.get_key_owner(found, api_key)
        if not (user and user.is_active and _find_project(self.get_projects(user), project)):
            raise Refusal(403, "Unknown API key")
        request.user = user
        super().check_permissions(request)
        self._token = self.get_token(user)
        languages = self.get_languages(self._project)
        about = unicat_project.describe(self._project, self._orderings.values(), languages)
        fields = self._serializer(self.get_serializer_class(), language=languages[0]).fields
        data = unicat_project.define(model, dict(fields), languages)
        return _success({}, **{"cc.projects": {about["gid"]: about}}, **data)

    def move(self, request: Request, **kwargs: object) -> Response:
        body = self._read(
            record=self._gid(),
            parent=self._gid(),
            ordering=self._ordering_gid(),
            before_record=self._gid(optional=True),
        )
        names = {"record": "Record", "parent": "Parent record", "before_record": "before_record"}
        sent = [name for name in names if body.get(name) is not None]
        record, parent, *anchors = self._find(*((body[n], _missing(names[n])) for n in sent))
        ordering, before = self._ordering(body["ordering"]), anchors[0] if anchors else None
        self._editor.permit([record, parent])
        if getattr(record, self._editor.options.parent.attname) is None:
            raise Refusal(422, "The root record can't be moved")
        move = MoveRows(
            self._editor,
            [record],
            parent=parent,
            before=before,
            ordering=ordering,
            guarded=[parent],
        )
        try:
            change = move.execute().change
        except ForeignAnchor:
            raise Refusal(422, "before_record is not a child of the parent") from None
        gids = {"record": self._id_of(record), "parent": self._id_of(parent)}
        rows = [self._editor.reloaded(row, change) for row in (record, parent)]
        records = self._records(rows, body, limit=None)  # It is too late to refuse.
        return _success({name: str(gid) for name, gid in gids.items()}, records=records)

    def root(self, request: Request, **kwargs: object) -> Response:
        first = self._rows.filter(parent=None).in_order()[:1]
        records = self._records([*first], self._read(), limit=None)
        if not records:
            raise Refusal(422, "The project has no root record")
        return _success({"root": next(iter(records))}, records=records)

    def retrieve(self, request: Request, **kwargs: object) -> Response:
        if isinstance(request.data, dict) and "records" in request.data:
            body = self._read(records=IdListField(child=self._gid()))
            gids = body["records"]
            result: JSONObject = {"records": [str(gid) for gid in gids]}
        else:
            body = self._read(record=self._gid())
            gids = [body["record"]]
            result = {"record": str(gids[0])}
        rows = [*self._with_ids(gids)]
        if not {*gids} <= {self._id_of(row) for row in rows}:
            raise _missing("Record")
        return _success(result, records=self._records(rows, body, limit=get_setting("MAX_NODES")))

    def children(self, request: Request, **kwargs: object) -> Response:
        # DRF would nest a dotted name, so each has a plain source.
        top = count_field(source="top", default=0)
        size = serializers.IntegerField(
            source="size", default=100, min_value=0, max_value=get_setting("MAX_IDS")
        )
        body = self._read(
            record=self._gid(),
            ordering=self._ordering_gid(optional=True),
            **{"page.top": top, "page.size": size},
        )
        [parent] = self._find((body["record"], _missing("Record")))
        ordering = self._ordering(body.get("ordering"))
        if cast("JSONObject", request.data).get("channel") and not self._view_reads("channel"):
            raise _missing("Channel")
        children = self._rows.filter(parent=parent).in_order(ordering)
        page, total = page_of(children, body["top"], body["size"])
        if page and not positions.note(page, ordering):  # A move came between.
            numbered = positions.annotated(children, ordering)
            page, total = page_of(numbered, body["top"], body["size"])
        records = self._records(page, body, limit=get_setting("MAX_NODES"), numbered=ordering)
        return _success({"children": [*records], "children.size": total}, records=records)

    def get_authenticators(self) -> Any:
        # A client that reconnects sends its expired token.
        return [] if self._is_auth_route else super().get_authenticators()

    def check_permissions(self, request: Request) -> None:
        if self._is_auth_route:
            return
        super().check_permissions(request)
        self._token = self.get_token(request.user)
        if self.action != "_not_found":
            self._project  # noqa: B018

    def finalize_response(
        self, request: Request, response: Response, *args: object, **kwargs: object
    ) -> Response:
        if self._token:
            response["Authorization"] = self._token
        return super().finalize_response(request, response, *args, **kwargs)

    @property
    def _is_auth_route(self) -> bool:
        return "connect" in getattr(self, "action_map", {}).values()

    @cached_property
    def _project(self) -> Model:
        found = _find_project(self.get_projects(self.request.user), self.kwargs["project"])
        if found is None:
            raise Refusal(403, "Not a member of this project")
        return found

    def _visible(self) -> AnyQuerySet:
        return super()._visible().filter(**{self.project_field: self._project})

    @cached_property
    def _orderings(self) -> dict[Pk, NamedOrdering]:
        return {each.pk: each for each in orderings.covering(self._rows)}

    def _ordering(self, gid: Pk | None) -> Ordering:
        """Return an ordering, or for None the project's first, as the client expects."""
        if gid is None:
            return next(iter(self._orderings.values()), None)
        if gid not in self._orderings:
            raise _missing("Ordering")
        return self._orderings[gid]

    def _gid(self, *, optional: bool = False) -> KeyField:
        return KeyField(self._id_field, required=not optional, allow_null=optional)

    def _ordering_gid(self, *, optional: bool = False) -> KeyField:
        model = cast("type[Model]", options_of(self._rows.model).ordering_model)
        return KeyField(model._meta.pk, required=not optional, allow_null=optional)

    def _read(self, **fields: BodyField) -> JSONObject:
        """Validate the body, and unite ``language`` and ``languages`` in the latter."""
        known = self.get_languages(self._project)
        fields["language"] = AnyCaseChoiceField(known, required=False, allow_null=True)
        one = AnyCaseChoiceField(known)
        fields["languages"] = IdListField(child=one, required=False, allow_null=True)
        body = validate(self.request.data, fields)
        asked = {body.get("language"), *(body.get("languages") or ())}
        return body | {"languages": [each for each in known if each in asked] or known}

    def _records(
        self,
        records: Sequence[Model],
        body: JSONObject,
        *,
        limit: int | None,
        numbered: Ordering = None,
    ) -> JSONObject:
        """Describe records by gid. In the ordering ``numbered`` they have their positions."""
        # A record's relatives are in its project, and are counted sooner without that filter.
        shown = super()._visible().using(self._rows.db)
        places = _hierarchy(shown, records, self._id_field, limit)
        indexes = {
            str(pk): {record.pk: getattr(record, positions.POSITION) for record in records}
            if each is numbered
            else positions.of_rows(records, each)
            for pk, each in self._orderings.items()
        }
        shared = _ORDINARY | {"definition": unicat_project.stable_gid(self._rows.model)}
        for place, record in zip(places, records, strict=True):
            place |= shared | {
                "canonical": place["gid"],
                "orderings": {gid: each.get(record.pk) for gid, each in indexes.items()},
                "created_on": _timestamp(record, self.create_date_field),
                "updated_on": _timestamp(record, self.update_date_field),
                "title": {},
                "fields": {},
            }
        for language in body["languages"]:
            with translation.override(language):
                values = self._serialize(records, self.get_serializer_class(), language=language)
                for place, record, fields in zip(places, records, values, strict=True):
                    place["title"][language] = self.get_title(record, language)
                    place["fields"][language] = fields
        return {place["gid"]: place for place in places}

    def _envelope(self, refusal: Refusal) -> Response:
        status = 422 if refusal.code in ("cycle", "invalid_move", "gone") else refusal.status
        result = {"code": status, "message": refusal.message, "info": refusal.details or {}}
        return Response({"success": False, "result": result, "data": {}}, status)


def _hierarchy(
    shown: AnyQuerySet, records: Sequence[Model], id_field: AnyField, limit: int | None
) -> list[JSONObject]:
    """Say where records stand in their tree, unless their paths pass a limit."""
    paths, _numbers = relatives.read_paths(shown, records, id_field)
    links, lengths = [*map(options_of(shown.model).link_of, records)], paths.lengths()
    if limit is not None and (size := sum(lengths[link] for link in links)) > limit:
        raise Refusal(
            400,
            f"The paths of these records hold {size} gids, and an answer takes {limit}. "
            "Ask for fewer records, or for a smaller page.size.",
        )
    counts = relatives.child_counts(shown, records)
    return [
        {
            "gid": str(paths[link].pk),
            "parent": str(parent.pk) if (parent := paths.get(paths[link].parent)) else None,
            "childcount": counts[row.pk],
            "path": [str(step.pk) for step in paths.up_from(link) if step.is_shown],
            "treelevel": lengths[link],
        }
        for row, link in zip(records, links, strict=True)
    ]


def _missing(name: str) -> Refusal:
    return Refusal(422, f"{name} doesn't exist")


def _find_project(projects: QuerySet[Model], gid: str) -> Model | None:
    return projects.filter(("pk", parse_key(projects.model._meta.pk, gid))).first()


def _timestamp(record: Model, field: str | None) -> float | None:
    moment: datetime.datetime | None = getattr(record, field) if field else None
    return None if moment is None else moment.timestamp()


def _success(result: JSONObject, **data: object) -> Response:
    return Response({"success": True, "result": result, "data": data})

"""The viewset mixin that lets callers take back their own changes."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from django.db import transaction
from django.db.models import Model
from django.utils.translation import gettext as _
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.exceptions import APIException, PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response

from ordering_app.api import bodies
from ordering_app.api.editors import RequestEditor
from ordering_app.api.placing import validate_into
from ordering_app.api.viewsets import SortableViewSetMixin
from ordering_app.editing import reads
from ordering_app.editing.editor import Result
from ordering_app.editing.errors import gone
from ordering_app.editing.undo import Overtaken, Steps
from ordering_app.engine.options import options_of
from ordering_app.models.undo import UndoStep

STEP_HEADER = "Undo-Step"


class Conflict(APIException):
    status_code = 409


class StepBody(bodies.Body):
    def get_fields(self) -> dict[str, bodies.AnyApiField]:
        hint = f"The {STEP_HEADER} of a change. By default, the step whose turn it is."
        return {"step": serializers.IntegerField(required=False, allow_null=True, help_text=hint)}


class UndoViewSetMixin(SortableViewSetMixin):
    """Rows in an order set by hand, with undo and redo."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # The tree's mixin has actions too, and may come before or after this one.
        others = (vars(base) for base in cls.__mro__ if not issubclass(base, UndoViewSetMixin))
        actions = next(each["_reorder_actions"] for each in others if "_reorder_actions" in each)
        cls._reorder_actions = {**actions, "undo": StepBody, "redo": StepBody}
        super().__init_subclass__(**kwargs)

    @action(detail=False, methods=["post"])
    def undo(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Take back the caller's last move, reorder or sort of these rows."""
        return self._take_step(redo=False)

    @action(detail=False, methods=["post"])
    def redo(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """Make again the change that the caller has undone last."""
        return self._take_step(redo=True)

    def _editor(self) -> RequestEditor:
        editor = super()._editor()

        def keep(result: Result) -> None:
            steps = Steps(editor)
            steps.keep(result)
            if steps.last:
                self.headers[STEP_HEADER] = str(steps.last.pk)

        # Anonymous callers cannot be told apart, and would undo each other's changes.
        if self._has_user() and self.action not in ("undo", "redo"):
            editor.listeners.append(keep)
        return editor

    def _has_user(self) -> bool:
        return getattr(self.request.user, "pk", None) is not None

    def _take_step(self, *, redo: bool) -> Response:
        if not self._has_user():
            self.permission_denied(self.request)
        wanted, editor = self._read_body().get("step"), self._editor()
        editor.guard.regroups = True
        steps = Steps(editor)
        found = (each for each in enumerate(steps.shown(redo=redo)) if wanted in (None, each[1].pk))
        turn, step = next(found, (0, None))
        if step is None:
            message = _("There is nothing to redo.") if redo else _("There is nothing to undo.")
            raise Conflict(message, "no_step")
        result = None
        with suppress(Overtaken, *gone(editor.model)):
            result = steps.apply(step, lambda: turn == 0, self._permit_into)
        if result and result.change:
            return self._step_taken(editor, step, result)
        # The step may have been dropped. Under ATOMIC_REQUESTS, DRF's handler would roll that
        # back, so it gets a savepoint to roll back instead.
        with transaction.atomic(editor.rows.db):
            refusal = Conflict(_("The order has been changed since."), "stale_order")
            return self.handle_exception(refusal)

    def _permit_into(self, row: Model, values: Mapping[str, object]) -> None:
        """Raise unless a move with ``into`` could take the row back to that list today."""
        options, moved, sent, unnamed = options_of(type(row)), copy.copy(row), {}, set(values)
        for name, value in values.items():
            setattr(moved, name, value)
        serializer: Any = self.get_serializer(row)
        for name in serializer.fields.keys() & self.into_fields:
            field = serializer.fields[name]
            if named := values.keys() & {f.attname for f in options.fields_named(field.source)}:
                value = field.get_attribute(moved)
                is_null = getattr(value, "pk", value) is None
                sent[name] = None if is_null else field.to_representation(value)
                unnamed -= named
        if unnamed:
            raise PermissionDenied
        validate_into(self, [row], sent)

    def _step_taken(self, editor: RequestEditor, step: UndoStep, result: Result) -> Response:
        change, fields = result.change, editor.options.list_fields
        rows = reads.among(editor.rows, change.pks, editor.options.pk.name)
        editor.offer(result.versions, rows.first() if change.action == "move" else None)
        return Response(
            {
                "step": step.pk,
                "action": change.action,
                "description": step.message,
                "ids": list(reads.pks_by(rows, editor.lookup)),
                "lists": [{f.name: each[f.attname] for f in fields} for each in change.lists],
            }
        )

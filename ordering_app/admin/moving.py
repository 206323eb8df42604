"""The view behind a drop: one move, or one step back or forth."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from django import forms
from django.contrib.admin.utils import model_ngettext
from django.core.exceptions import PermissionDenied
from django.db.models import Model
from django.http import HttpRequest
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from ordering_app.admin.access import (
    Admin,
    editor_for,
    group_fields,
    may_change_list,
    require_reorder,
)
from ordering_app.admin.answers import Answer, IdsField, JSONField, cleaned, find
from ordering_app.admin.client import isolate
from ordering_app.admin.page import name_group
from ordering_app.editing import (
    Editor,
    ForeignAnchor,
    Ordering,
    Outcome,
    orderings,
    positions,
    reads,
)
from ordering_app.editing.marks import by_group
from ordering_app.editing.undo import Steps
from ordering_app.exceptions import InvalidMove, StaleOrder
from ordering_app.models.undo import UndoStep


class _MoveForm(forms.Form):
    rows = IdsField(required=False)
    before = forms.CharField(required=False, strip=False)
    after = forms.CharField(required=False, strip=False)
    position = forms.IntegerField(required=False, min_value=-1, max_value=2**31)
    parent = forms.CharField(required=False, strip=False)
    #: New values of group fields, as the change form takes them. Without a parent, the top level.
    into = JSONField(required=False)
    #: The node under which the page shows the anchor, or else the rows. Blank is its top.
    under = forms.CharField(required=False, strip=False)
    ordering = forms.CharField(required=False, strip=False)
    undo = forms.CharField(required=False)
    redo = forms.CharField(required=False)
    #: The rows on screen, whose positions the answer gives.
    shown = IdsField(required=False)

    def clean(self) -> dict[str, Any]:
        data = {name: v for name, v in self.cleaned_data.items() if v not in (None, "", [])}
        if "under" in self.data:
            data.setdefault("under", "")
        if self.data.get("into") == "{}":
            data["into"] = {}
        ways = [{"before"}, {"after"}, {"undo"}, {"redo"}, {"position", "parent", "into"}]
        given = sum(not way.isdisjoint(data) for way in ways)
        if given != 1 or ("rows" in data) == ("undo" in data or "redo" in data):
            raise forms.ValidationError(_("Name the rows, and one place for them."))
        return data


def next_steps(steps: Steps) -> Answer:
    """Return what the Undo and Redo buttons would do."""
    found = zip(("undo", "redo"), (steps.last, None) if steps.last else steps.peek(), strict=True)
    return {way: step and {"id": str(step.pk), "text": step.message} for way, step in found}


def move(model_admin: Admin, request: HttpRequest) -> Answer:
    require_reorder(model_admin, request)
    data, editor = cleaned(_MoveForm(request.POST)), editor_for(model_admin, request)
    steps, ordering = Steps(editor), orderings.by_pk(editor.rows, data.get("ordering"))
    if "rows" in data:
        editor.listeners.append(steps.keep)
        rows = find(editor, data["rows"])
        into = _clean_into(model_admin, request, rows, data["into"]) if "into" in data else None
        outcome = _move(editor, rows, data, into, ordering)
    else:
        try:
            outcome = steps.take(data.get("undo") or data["redo"], redo="redo" in data)
        except UndoStep.DoesNotExist as error:
            raise forms.ValidationError(_("That step is no longer kept.")) from error
        pks = outcome.change.pks[:1] if outcome.change.action == "move" else []
        rows = list(reads.among(editor.rows, pks, editor.shape.pk.name))
    shown = positions.of_queryset(editor.among(data.get("shown", [])), ordering)
    return {
        "message": outcome.message or _("Nothing was moved."),
        "row": str(rows[0].pk) if rows else None,
        "undo": steps.last and str(steps.last.pk),
        "steps": next_steps(steps),
        "positions": {str(pk): position for pk, position in shown.items()},
        "versions": {
            "before": by_group(outcome.replaced.earlier.values()),
            "after": by_group(outcome.versions.values()),
        },
    }


def _clean_into(
    model_admin: Admin, request: HttpRequest, rows: Sequence[Model], into: object
) -> dict[str, object]:
    if not (isinstance(into, dict) and all(isinstance(each, str) for each in into.values())):
        raise forms.ValidationError(_("Name the rows, and one place for them."))
    allowed = all(may_change_list(model_admin, request, row) for row in rows)
    fields = group_fields(model_admin, request, rows) if allowed else {}
    if not into.keys() <= fields.keys():
        raise PermissionDenied
    return {name: fields[name].clean(value) for name, value in into.items()}


def _move(
    editor: Editor,
    rows: Sequence[Model],
    data: Mapping[str, Any],
    into: Mapping[str, object] | None,
    ordering: Ordering,
) -> Outcome:
    named = [name for name in ("before", "after", "parent") if name in data]
    where: dict[str, Any] = dict(zip(named, find(editor, [data[n] for n in named]), strict=True))
    anchor = where.get("before", where.get("after"))
    if editor.shape.is_tree and into is not None:
        where.setdefault("parent", None)
    elif editor.shape.is_tree and "under" in data and "parent" not in where:
        where |= _as_shown(editor, anchor or rows[0], data["under"])
    try:
        return editor.move(
            rows,
            **where,
            position=data.get("position"),
            into=into or None,
            ordering=ordering,
            message=partial(_describe, into=into),
        )
    except ForeignAnchor as error:
        if where.get("same_list"):  # The page cannot tell that the anchor's parent is hidden.
            raise InvalidMove(_("That is another list.")) from error
        raise StaleOrder from error  # The page offers no such drop, unless it is out of date.


def _as_shown(editor: Editor, node: Model, under: str) -> dict[str, object]:
    """Return what ties a move to the parent that a node is shown under, until it is written."""
    shape = editor.shape
    link = getattr(node, shape.parent.attname)
    parent = reads.among(editor.rows, [link], shape.link.name).first()
    if under != ("" if parent is None else str(parent.pk)):
        raise StaleOrder
    hidden = parent is None and link is not None
    return {"same_list": True} if hidden else {"parent": parent}


def _describe(outcome: Outcome, into: Mapping[str, object] | None) -> str:
    rows, count, opts = outcome.moved, len(outcome.moved), outcome.editor.model._meta
    place = outcome.parent or (into and name_group(opts.model, into))
    values = {
        "position": outcome.position() + 1,
        "place": isolate(place),
        "rows": _("“%s”") % isolate(rows[0]),
    }
    if count > 1:
        values["rows"] = ngettext("%(count)d %(items)s", "%(count)d %(items)s", count) % {
            "count": count,
            "items": model_ngettext(opts, count),
        }
    if place:
        return _("Moved %(rows)s to position %(position)d in “%(place)s”.") % values
    if len(outcome.change.lists) > 1:
        return _("Moved %(rows)s to position %(position)d of the top level.") % values
    return _("Moved %(rows)s to position %(position)d.") % values

"""The view behind a drop: one move, one undo or one redo."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from django import forms
from django.core.exceptions import ObjectDoesNotExist, PermissionDenied
from django.db.models import Model
from django.http import HttpRequest
from django.utils.translation import gettext as _
from django.utils.translation import ngettext, pgettext

from ordering_app._django.changelist import model_ngettext
from ordering_app.admin.access import (
    Admin,
    editor_for,
    group_fields,
    may_change_list,
    require_reorder,
)
from ordering_app.admin.answers import Answer, IdsField, JSONField, cleaned
from ordering_app.admin.client import isolate
from ordering_app.admin.groups import name_group
from ordering_app.editing import orderings, positions, reads
from ordering_app.editing.editor import Editor, Result
from ordering_app.editing.errors import ForeignAnchor
from ordering_app.editing.marks import by_group
from ordering_app.editing.moving import MoveRows
from ordering_app.editing.undo import Steps
from ordering_app.engine.types import Ordering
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
    #: The parent that the page shows for the anchor, or for the rows if there is no anchor.
    #: Blank means the top level. The move is refused if the stored parent is another.
    under = forms.CharField(required=False, strip=False)
    ordering = forms.CharField(required=False, strip=False)
    undo = forms.CharField(required=False)
    redo = forms.CharField(required=False)
    #: The rows whose new positions the page cannot work out. The answer gives them.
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
        rows, named = _find(editor, data)
        into = _clean_into(model_admin, request, rows, data["into"]) if "into" in data else None
        result = _move(editor, rows, named, data, into, ordering)
        message = result.message
    else:
        result, rows, message = _take_step(steps, data, ordering)
    shown = positions.positions_of(editor.among(data["shown"]), ordering) if "shown" in data else {}
    return {
        "message": message or _("Nothing was moved."),
        "row": str(rows[0].pk) if rows else None,
        "undo": steps.last and str(steps.last.pk),
        "steps": next_steps(steps),
        "positions": {str(pk): position for pk, position in shown.items()},
        "versions": {
            "before": by_group(result.replaced.earlier.values()),
            "after": by_group(result.versions.values()),
        },
    }


def _take_step(
    steps: Steps, data: Mapping[str, Any], ordering: Ordering
) -> tuple[Result, list[Model], str]:
    """Undo or redo. Return the result, the row to put in view if any, and what to say."""
    try:
        result = steps.take(data.get("undo") or data["redo"], redo="redo" in data)
    except UndoStep.DoesNotExist as error:
        message = _("That step has been taken in another tab, or is no longer kept.")
        raise forms.ValidationError(message) from error
    change, editor, message = result.change, steps.editor, result.message
    if change and change.ordering is None and ordering is not None:
        # A message names any ordering but the default one, which this page does not show.
        values = {"message": message, "name": pgettext("ordering", "Default")}
        message = _("%(message)s Ordering: %(name)s.") % values
    pks = change.pks[:1] if change.action == "move" and change.ordering == ordering else []
    return result, list(reads.among(editor.rows, pks, editor.options.pk.name)), message


def _find(editor: Editor, data: Mapping[str, Any]) -> tuple[list[Model], dict[str, Any]]:
    """Return the rows to move, and the other rows by the field that names them, in one query."""
    names = [name for name in ("before", "after", "parent") if name in data]
    under, *found = editor.find(data.get("under") or None, *(data[n] for n in names), *data["rows"])
    if None in found:
        raise ObjectDoesNotExist
    return found[len(names) :], dict(zip(names, found, strict=False), under=under)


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
    named: Mapping[str, Any],
    data: Mapping[str, Any],
    into: Mapping[str, object] | None,
    ordering: Ordering,
) -> Result:
    where = {name: row for name, row in named.items() if name != "under"}
    anchor = where.get("before", where.get("after"))
    if editor.options.is_tree and into is not None:
        where.setdefault("parent", None)
    elif editor.options.is_tree and "under" in data and "parent" not in where:
        if data["under"] and named["under"] is None:
            raise StaleOrder
        where |= _as_shown(editor, anchor or rows[0], named["under"])
    try:
        return MoveRows(
            editor,
            rows,
            **where,
            position=data.get("position"),
            into=into or None,
            ordering=ordering,
            message=partial(_describe, into=into),
        ).execute()
    except InvalidMove as error:
        # The engine words these refusals for programmers, by the arguments of move().
        if reason := _mixed_lists(editor, rows, anchor or where.get("parent"), where, into):
            raise InvalidMove(reason) from error
        if isinstance(error, ForeignAnchor):
            raise StaleOrder from error  # The page offers no such drop, unless it is out of date.
        raise


def _mixed_lists(
    editor: Editor,
    rows: Sequence[Model],
    target: Model | None,
    where: Mapping[str, object],
    into: Mapping[str, object] | None,
) -> str | None:
    """Tell an editor what to do if the rows, and the anchor or parent, do not share a list."""
    options = editor.options
    to_one_parent = "parent" in where or (target is not None and "same_list" not in where)
    compared = options.group_attnames if to_one_parent else options.list_attnames

    def destination(row: Model, changes: Mapping[str, object]) -> tuple[object, ...]:
        values = editor.list_of(row, changes)
        return tuple(values[name] for name in compared)

    lists = {destination(row, into or {}) for row in rows}
    if len(lists) > 1:
        return _("The selected rows are in different lists. Move those of one list at a time.")
    if target is None or destination(target, {}) in lists:
        return None
    if "same_list" in where:  # The dialog would not offer the hidden parent either.
        return _("That is another list.")
    return _("That is another list. To move a row there, click its handle.")


def _as_shown(editor: Editor, node: Model, under: Model | None) -> dict[str, object]:
    """Return the arguments that refuse the move unless a node's parent is the one on the page."""
    options = editor.options
    link = getattr(node, options.parent.attname)
    if link == (under and options.link_of(under)):
        return {"parent": under}
    # The top level also shows the nodes whose parent the admin hides.
    if under is None and not reads.among(editor.rows, [link], options.link.name).exists():
        return {"same_list": True}
    raise StaleOrder


def _describe(result: Result, into: Mapping[str, object] | None) -> str:
    rows, count, opts = result.moved, len(result.moved), result.replaced.model._meta
    place = result.parent or (into and name_group(opts.model, into))
    values = {
        "position": result.position() + 1,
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
    if len(result.change.lists) > 1:
        return _("Moved %(rows)s to position %(position)d of the top level.") % values
    return _("Moved %(rows)s to position %(position)d.") % values

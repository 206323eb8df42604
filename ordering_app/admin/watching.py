"""Lets an open page learn that somebody else has moved or deleted its rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from django import forms
from django.core import signing
from django.core.exceptions import PermissionDenied
from django.db.models import Model
from django.http import HttpRequest
from django.utils.translation import gettext as _

from ordering_app.admin import trees
from ordering_app.admin.access import Admin
from ordering_app.admin.answers import Answer, IdsField, cleaned
from ordering_app.admin.groups import name_groups
from ordering_app.editing import orderings, positions, reads
from ordering_app.editing.editor import Editor
from ordering_app.editing.marks import lock_names, of_locks


def _signer(model_admin: Admin, request: HttpRequest) -> signing.Signer:
    # A user can watch only the lists that a page has shown them.
    return signing.Signer(salt=f"ordering_app.watch:{model_admin.opts.label}:{request.user.pk}")


def watch(model_admin: Admin, request: HttpRequest, rows: Sequence[Model]) -> Answer:
    """Return the versions of some rows' lists, and the token that asks for them again."""
    names, visible = lock_names(rows), model_admin.get_queryset(request)
    return {
        "lists": _signer(model_admin, request).sign(" ".join(names)),
        "versions": of_locks(visible.using(rows[0]._state.db) if rows else visible, names),
    }


class _RowsForm(forms.Form):
    rows = IdsField(required=False)
    ordering = forms.CharField(required=False, strip=False)


def _read(model_admin: Admin, request: HttpRequest) -> tuple[Editor, dict[str, Any]]:
    if not model_admin.has_view_or_change_permission(request):
        raise PermissionDenied
    editor = Editor(model_admin.get_queryset(request), request.user, None)
    return editor, cleaned(_RowsForm(request.POST))


def versions(model_admin: Admin, request: HttpRequest) -> Answer:
    """Answer with the lists' versions, and those of the page's rows that are gone.

    A delete changes no version, so the rows have to be looked for.
    """
    editor, data = _read(model_admin, request)
    try:
        names = _signer(model_admin, request).unsign(request.POST.get("lists", "")).split()
    except signing.BadSignature as error:
        raise forms.ValidationError(_("Reload the page to see the stored order.")) from error
    # Ask where the page reads its rows, which may be a replica, so that it finds the change there.
    rows = model_admin.get_queryset(request)
    rows, ids = rows.using(rows.db), data["rows"] or []
    pks = editor.parse(ids)
    found = set(reads.among(rows, pks).order_by().values_list("pk", flat=True)) if ids else set()
    return {
        "versions": of_locks(rows, names),
        "gone": [each for each, pk in zip(ids, pks, strict=True) if pk not in found],
    }


def whereabouts(model_admin: Admin, request: HttpRequest) -> Answer:
    """Answer with where each of some rows is now. Those that are gone are left out."""
    editor, data = _read(model_admin, request)
    options, rows = editor.options, list(editor.among(data["rows"] or []))
    numbers = positions.of_rows(rows, orderings.by_pk(editor.rows, data["ordering"]))
    paths = trees.paths(editor.rows, rows) if options.is_tree and rows else {}
    groups, described = name_groups(rows), []
    for row in rows:
        path = (paths[row.pk] or _("Top level")) if options.is_tree else ""
        values = {
            "place": trees.SEPARATOR.join(filter(None, [groups[row.pk], path])),
            "position": numbers.get(row.pk, 0) + 1,
        }
        if row.pk not in numbers:
            message = _("Now elsewhere")
        elif values["place"]:
            message = _("Now elsewhere: position %(position)d in “%(place)s”") % values
        else:
            message = _("Now elsewhere: position %(position)d") % values
        described.append((str(row.pk), message))
    return {"whereabouts": described}

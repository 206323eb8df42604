"""Who may reorder, and what to tell them when a write is refused."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

from django import forms
from django.contrib import messages
from django.contrib.admin import ModelAdmin
from django.contrib.auth import get_permission_codename
from django.core.exceptions import PermissionDenied
from django.db.models import Model
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils.translation import gettext as _

from ordering_app._django.changelist import BaseModelAdmin
from ordering_app.admin.client import isolate
from ordering_app.admin.urls import ORDERING_VAR
from ordering_app.editing import reads
from ordering_app.editing.editor import Editor, Result
from ordering_app.editing.errors import is_conflict, ran_too_long
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet
from ordering_app.exceptions import OrderingError, StaleOrder

if TYPE_CHECKING:
    from ordering_app.admin.options import SortableAdminMixin

Admin: TypeAlias = "SortableAdminMixin[Any]"


def may_reorder(model_admin: BaseModelAdmin[Any], request: HttpRequest, obj: Model | None) -> bool:
    opts = model_admin.opts
    permission = f"{opts.app_label}.{get_permission_codename('reorder', opts)}"
    user: Any = request.user
    return bool(user.has_perm(permission) or model_admin.has_change_permission(request, obj))


def require_reorder(model_admin: Admin, request: HttpRequest) -> None:
    """Raise unless the user may see the change list, and reorder in it."""
    if not (
        model_admin.has_view_or_change_permission(request)
        and model_admin.has_reorder_permission(request)
    ):
        raise PermissionDenied


def is_kept_sorted(model_admin: BaseModelAdmin[Any], request: HttpRequest) -> bool:
    """Tell whether ``keep_sorted_by`` decides the order that a change list shows."""
    return bool(options_of(model_admin.model).sorted_by) and not request.GET.get(ORDERING_VAR)


def may_change_list(model_admin: Admin, request: HttpRequest, obj: Model | None = None) -> bool:
    """Tell whether a row may leave its list. ``group_fields()`` says which fields may change."""
    return model_admin.has_change_permission(request, obj) and not (
        options_of(model_admin.model).is_tree
        and "parent" in model_admin.get_readonly_fields(request, obj)
    )


def group_fields(
    model_admin: Admin, request: HttpRequest, rows: Iterable[Model]
) -> dict[str, forms.Field]:
    """Return the group fields that the change form of each of these rows lets the user edit."""
    names = options_of(model_admin.model).group_names
    found: dict[str, forms.Field] = {}
    for row in rows if names else ():
        fields = model_admin.get_form(request, row, change=True)(instance=row).fields
        found = {
            name: field
            for name in names
            if (field := fields.get(name)) and not (field.disabled or field.widget.is_hidden)
        }
        names = tuple(found)
    return found


def editor_for(model_admin: Admin, request: HttpRequest) -> Editor:
    """Return an ``Editor`` that sees the admin's rows, and asks the admin for permission."""
    # Our permission methods and Django's ignore the row, so a sort need not load its rows
    # unless the project has overridden one.
    per_row = not all(
        getattr(hook, "__module__", "").startswith(("django.", "ordering_app."))
        and not hasattr(hook, "__wrapped__")
        for hook in (model_admin.has_reorder_permission, model_admin.has_change_permission)
    )

    def rule(rows: AnyQuerySet, changes_list: bool) -> None:
        allowed = model_admin.has_reorder_permission(request)
        # The loop never breaks, as a cursor that is left half read outlives its transaction.
        for row in reads.each(rows) if per_row or changes_list else ():
            allowed = allowed and model_admin.has_reorder_permission(request, row)
            allowed = allowed and (not changes_list or may_change_list(model_admin, request, row))
        if not allowed:
            raise PermissionDenied

    def require_group_fields(result: Result) -> None:
        # An undo names no fields beforehand, so this checks them after the write, before commit.
        options, change = editor.options, result.change
        written = {
            field.name
            for field in options.group_fields
            if change.action == "move" and len({each[field.attname] for each in change.lists}) > 1
        }
        rows = reads.among(editor.everything, change.pks, options.pk.name) if written else ()
        if not written <= group_fields(model_admin, request, rows).keys():
            raise PermissionDenied

    editor = Editor(model_admin.get_queryset(request), request.user, rule)
    editor.listeners.append(require_group_fields)
    return editor


def explain(error: Exception) -> str | None:
    """Return what to tell an editor whose write was refused, or None for any other error."""
    if isinstance(error, StaleOrder):
        return _("The order has been changed since.")
    if isinstance(error, OrderingError):
        return isolate(error)
    if ran_too_long(error):
        return _("The database took too long. Try again in a moment.")
    if is_conflict(error):
        return _("Someone else is changing this list. Try again in a moment.")
    return None


def explained(
    model_admin: ModelAdmin[Any],
    view: Callable[..., HttpResponse],
    request: HttpRequest,
    *args: Any,
    **kwargs: Any,
) -> HttpResponse:
    """Call a view, and report a save that was refused after its form was found valid."""
    try:
        return view(request, *args, **kwargs)
    except Exception as error:
        if request.method != "POST" or (reason := explain(error)) is None:
            raise
        message = _("The changes were not saved. %(reason)s") % {"reason": reason}
        model_admin.message_user(request, message, messages.ERROR)
        return HttpResponseRedirect(request.get_full_path())

"""The "Duplicate" action of a tree."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.http import HttpRequest
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, ngettext

from ordering_app._django.changelist import model_ngettext
from ordering_app.admin.access import explain
from ordering_app.editing import subtrees
from ordering_app.editing.editor import Editor
from ordering_app.engine.types import AnyQuerySet
from ordering_app.managers.yielding import yielding

if TYPE_CHECKING:
    _Admin = admin.ModelAdmin[Any]
else:
    _Admin = object


@yielding("prepare_copy", "duplicate_subtrees")
class DuplicateMixin(_Admin):
    def prepare_copy(self, request: HttpRequest, copy: Any, original: Any) -> None:
        """Change a node that "Duplicate" has copied, before it is saved."""

    @admin.action(description=gettext_lazy("Duplicate"), permissions=["add"])
    def duplicate_subtrees(self, request: HttpRequest, queryset: AnyQuerySet) -> None:
        """Copy the ticked nodes with all below them. Name it in ``actions`` to offer it."""
        editor = Editor(self.get_queryset(request), request.user, None)
        prepare = partial(_prepare, self, request)
        pks = list(queryset.values_list("pk", flat=True))
        try:
            with transaction.atomic(editor.rows.db):
                copies = subtrees.duplicate(editor, pks, prepare)
                for each in copies:
                    self.log_addition(request, each, [{"added": {}}])
        except Exception as error:
            if (reason := explain(error)) is None:
                raise
            message = _("Nothing was duplicated. %(reason)s") % {"reason": reason}
            self.message_user(request, message, messages.ERROR)
            return
        count = len(copies)
        message = ngettext(
            "Duplicated %(count)d %(items)s.", "Duplicated %(count)d %(items)s.", count
        )
        values = {"count": count, "items": model_ngettext(self.opts, count)}
        self.message_user(request, message % values, messages.SUCCESS)


def _prepare(model_admin: DuplicateMixin, request: HttpRequest, copy: Any, original: Any) -> None:
    # A copy would show the user whatever its original holds.
    if not model_admin.has_view_or_change_permission(request, original):
        raise PermissionDenied
    model_admin.prepare_copy(request, copy, original)

"""Writes what an editor or an API client did into the admin's history."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from django.apps import apps
from django.contrib.auth import get_user_model
from django.db.models import Model
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from ordering_app.editing.permissions import User
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet, Ordering
from ordering_app.engine.writing.changes import Change


def record(
    user: User, rows: AnyQuerySet, change: Change, message: str, moved: Sequence[Model], each: bool
) -> None:
    """Write one entry for a change or, with ``each``, one for every parent that was sorted.

    A move is filed under the first ``moved`` row, and a change to one node's
    children under that node. Anything else goes under the first row that changed.
    """
    if not (apps.is_installed("django.contrib.admin") and isinstance(user, get_user_model())):
        return  # An entry needs a stored user.
    entry: Any = apps.get_model("admin", "LogEntry")
    kind = apps.get_model("contenttypes", "ContentType").objects.get_for_model(rows.model, False)
    entry.objects.bulk_create(
        entry(
            user_id=user.pk,
            content_type_id=kind.pk,
            object_id=str(row.pk),
            object_repr=str(row)[:200],
            action_flag=2,  # CHANGE, whose module cannot be imported without the admin.
            change_message=message,
        )
        for row in moved[:1] or _subjects(rows, change, each)
    )


def _subjects(visible: AnyQuerySet, change: Change, each: bool) -> list[Model]:
    options = options_of(visible.model)
    rows = options.all_rows(visible.db)
    if not options.is_tree or change.action == "move" or not (each or len(change.lists) == 1):
        return [*rows.filter(pk=change.pks[0])]
    links = [values[options.parent.attname] for values in change.lists]
    subjects = list(rows.in_bulk({*links} - {None}, field_name=options.link.name).values())
    if None in links:
        subjects += rows.filter(**change.lists[links.index(None)])[:1]
    return subjects


def describe_move(where: Mapping[str, object], position: Callable[[], int] | None = None) -> str:
    """Describe a move, given its arguments.

    For a move within one list, ``position`` returns the one that the row got. The argument
    would not do, as it may count from the end or lie past it.
    """
    if "before" in where:
        return _("Moved before “%(before)s”.") % where
    if "after" in where:
        return _("Moved after “%(after)s”.") % where
    if position is not None:
        return _("Moved to position %(position)s, counting from 0.") % {"position": position()}
    if where.get("parent") is not None:
        return _("Moved under “%(parent)s”.") % where
    if "parent" in where and not where.get("into"):
        return _("Moved to the top level.")
    return _("Moved to another list.")


def describe_reorder(count: int) -> str:
    message = ngettext("Reordered %(count)s row.", "Reordered %(count)s rows.", count)
    return message % {"count": count}


def describe_sort(field: str, *, descending: bool) -> str:
    if descending:
        return _("Sorted by %(field)s, descending.") % {"field": field}
    return _("Sorted by %(field)s, ascending.") % {"field": field}


def mention(message: str, ordering: Ordering) -> str:
    """Add to a message the ordering that it is about."""
    if ordering is None:
        return message
    return _("%(message)s Ordering: %(name)s.") % {"message": message, "name": ordering}

"""What the admin's history says of a move or a reorder made through any API."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import ngettext


def describe_move(where: Mapping[str, Any]) -> str:
    """Describe the arguments of ``move()``."""
    if "before" in where:
        return _("Moved before “%(before)s”.") % where
    if "after" in where:
        return _("Moved after “%(after)s”.") % where
    if where.get("parent") is not None:
        return _("Moved under “%(parent)s”.") % where
    if not where.get("into"):
        if "position" in where:
            return _("Moved to position %(position)s, counting from 0.") % where
        if "parent" in where:
            return _("Moved to the top level.")
    return _("Moved to another list.")


def describe_reorder(count: int) -> str:
    message = ngettext("Reordered %(count)s row.", "Reordered %(count)s rows.", count)
    return message % {"count": count}

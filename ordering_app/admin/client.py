"""What the browser is given: scripts, styles, and the strings that the scripts show."""

from __future__ import annotations

import json
from typing import Any

from django import forms
from django.utils.translation import gettext as _


def _styles(*names: str) -> dict[str, Any]:
    return {"all": [f"ordering_app/{name}.css" for name in ("ordering", *names)]}


def _scripts(*names: str) -> list[str]:
    return [f"ordering_app/{name}.js" for name in names]


_SHARED = _scripts("core", "outline", "marker", "pointer", "keyboard")

CHANGE_LIST_MEDIA = forms.Media(
    css=_styles("changelist"),
    js=[
        "admin/js/actions.js",
        *_SHARED,
        *_scripts("ticks", "table", "branches", "saving", "changelist"),
    ],
)
INLINE_MEDIA = forms.Media(css=_styles(), js=[*_SHARED, *_scripts("inlines")])
SORT_MEDIA = forms.Media(css=_styles("sort"), js=_scripts("core", "sort"))


def configure(**options: Any) -> str:
    """Return the scripts' options as JSON.

    The strings are translated here, as the admin's own catalog holds only Django's.
    """
    text = {
        "move": _("Move %(name)s"),
        "handleHint": _("Drag to move, or click to choose a position"),
        "newRow": _("new row %(number)s"),
        "help": _(
            "Press Space to pick up, the arrow keys to move, Space to drop and Escape to cancel."
        ),
        "block": _("%(name)s and %(count)s more"),
        "pickedUp": _("Picked up %(name)s."),
        "before": _("Before %(name)s."),
        "after": _("After %(name)s."),
        "into": _("Into %(name)s."),
        "noFurther": _("It can go no further that way."),
        "cancelled": _("Cancelled. Nothing was moved."),
        "stayed": _("Nothing was moved."),
        "dropped": _("Moved %(name)s to position %(position)s. Save to keep the new order."),
        "otherList": _("That is another list."),
        "ownSubtree": _("A row cannot go inside itself."),
        "sameParent": _("Here a row can only move among its siblings."),
        "notMoved": _("Nothing was moved. %(reason)s"),
        "loggedOut": _("Your session has expired. Reload the page and log in again."),
        "failed": _("The server did not confirm it. Reload the page to see the stored order."),
        "notLoaded": _("The children of %(name)s could not be loaded. Reload the page."),
        "children": _("Children of %(name)s"),
        "showMore": _("Show more"),
        "showMoreOf": _("Show more children of %(name)s"),
        "sortChildren": _("Sort children"),
        "sortChildrenOf": _("Sort children of %(name)s"),
    }
    return json.dumps({**options, "text": text})

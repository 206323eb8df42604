"""What the browser is given: scripts, styles, and the strings that the scripts show."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence

from django import forms
from django.template.response import TemplateResponse
from django.utils.translation import get_language_bidi, ngettext, pgettext
from django.utils.translation import gettext as _

from ordering_app.forms import dragging

_RIGHT_TO_LEFT = re.compile("[\\u0590-\\u08ff\\ufb1d-\\ufefc]")
#: Between them, these numbers take every plural form of every language. For any other number,
#: the scripts use the string of one that takes the same form.
_COUNTS = (0, 1, 2, 3, 5, 11, 21, 22, 100)


def isolate(value: object) -> str:
    """Wrap a name, so that the text around it keeps its order if their directions differ."""
    text = str(value)
    mixed = get_language_bidi() or _RIGHT_TO_LEFT.search(text)
    return f"\N{FIRST STRONG ISOLATE}{text}\N{POP DIRECTIONAL ISOLATE}" if mixed else text


def _styles(*names: str) -> dict[str, Sequence[str]]:
    return {"all": [f"ordering_app/{name}.css" for name in ("ordering", *names)]}


def _scripts(*names: str) -> list[str]:
    return [f"ordering_app/{name}.js" for name in names]


CHANGE_LIST_MEDIA = forms.Media(
    css=_styles("changelist", "controls"),
    js=[
        "admin/js/actions.js",
        *dragging.SCRIPTS,
        *_scripts("ticks", "cells", "row", "table", "memory", "fetching", "branches"),
        *_scripts("polling", "refreshing", "status", "saving", "dialog", "changelist"),
    ],
)
CHANGE_FORM_MEDIA = forms.Media(css=_styles())
INLINE_MEDIA = forms.Media(css=_styles("inlines"), js=[*dragging.SCRIPTS, *_scripts("inlines")])
SORT_MEDIA = forms.Media(css=_styles("sort"), js=_scripts("core", "sort"))


def extend(response: TemplateResponse, page: str, media: forms.Media, ours: object) -> None:
    """Put our template over whichever the project, a theme or another mixin chose."""
    context = response.context_data or {}
    context["media"] += media
    context["ordering_app"] = ours
    context["ordering_app_base"] = response.resolve_template(response.template_name)
    response.template_name = f"ordering_app/admin/{page}.html"


def configure(**options: object) -> str:
    """Return the scripts' options as JSON.

    The strings are translated here, as the admin's own catalog holds only Django's.
    """
    text = dragging.strings() | {
        "handleHint": _("Drag to move, or click to choose a place"),
        "newRow": _("new row %(number)s"),
        "block": {
            n: ngettext("%(name)s and %(count)s other", "%(name)s and %(count)s others", n)
            for n in _COUNTS
        },
        "into": _("Into %(name)s."),
        "otherList": _("That is another list."),
        "otherListHint": _("That is another list. To move a row there, click its handle."),
        "ownSubtree": _("A row cannot go inside itself."),
        "sameParent": _("Here a row can only move among its siblings."),
        "failed": _("The server did not confirm it. Reload the page to see the stored order."),
        "notLoaded": _("The children of %(name)s could not be loaded. Reload the page."),
        "notRefreshed": _("Reload the page to see the stored order."),
        "saving": _("Saving…"),
        "stray": _("Now elsewhere"),
        "gone": _("Deleted, or hidden from you"),
        "arrived": _("There are rows here now."),
        "strayed": _("That row is now elsewhere."),
        "last": pgettext("position in a list", "Last"),
        "current": _("%(name)s (where it is now)"),
        "choosePlace": _("Choose one of the places that were found, or clear the search."),
        "noPlaces": _("No place matches."),
        "children": _("Children of %(name)s"),
        "count": {n: ngettext("%(count)s child", "%(count)s children", n) for n in _COUNTS},
        "collapse": _("Collapse all"),
        "earlier": _("Show earlier"),
        "earlierOf": _("Show earlier children of %(name)s"),
        "more": _("Show more"),
        "moreOf": _("Show more children of %(name)s"),
        "addChild": _("Add child"),
        "addChildOf": _("Add child to %(name)s"),
        "sort": _("Sort children"),
        "sortOf": _("Sort children of %(name)s"),
        "showInTree": _("Show in tree"),
        "showInTreeOf": _("Show in tree: %(name)s"),
    }
    return json.dumps({**options, "text": text})

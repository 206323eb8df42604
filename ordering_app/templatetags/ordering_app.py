"""The tag that makes the lists on a site's own page sortable."""

from __future__ import annotations

import json

from django import template
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.forms.utils import flatatt
from django.templatetags.static import static
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from ordering_app.forms import dragging

register = template.Library()

_STYLES = ["ordering_app/ordering.css", "ordering_app/pages.css"]
_PARTS = [*dragging.SCRIPTS, *(f"ordering_app/{n}.js" for n in ("markup", "layout", "viewset"))]


@register.simple_tag(takes_context=True)
def ordering_script(context: template.Context) -> SafeString:
    """Load the script and its styles, and give it the CSRF token and its strings."""
    if not context.get("csrf_token"):
        raise ImproperlyConfigured(
            "{% ordering_script %} needs the CSRF token. Render the template with the request."
        )
    options = {
        "csrfHeader": settings.CSRF_HEADER_NAME.removeprefix("HTTP_").replace("_", "-"),
        "csrfToken": str(context["csrf_token"]),
        "language": get_language() or "en",
        "text": dragging.strings() | _strings(),
    }
    # The nonce is lazy, and false until it has been read.
    nonce = flatatt({} if context.get("csp_nonce") is None else {"nonce": context["csp_nonce"]})
    return format_html(
        '{}{}<script defer src="{}" data-options="{}"{}></script>',
        format_html_join(
            "", '<link rel="stylesheet" href="{}"{}>', ((static(n), nonce) for n in _STYLES)
        ),
        format_html_join(
            "", '<script defer src="{}"{}></script>', ((static(n), nonce) for n in _PARTS)
        ),
        static("ordering_app/pages.js"),
        json.dumps(options, ensure_ascii=False),
        nonce,
    )


def _strings() -> dict[str, object]:
    return {
        "list": _("list %(number)s"),
        "into": _("Into %(name)s."),
        "otherList": _("That is another list."),
        "ownSubtree": _("A row cannot go inside itself."),
        "noParent": _("That row cannot be chosen as a parent."),
        "moved": _("Moved %(rows)s to position %(position)d."),
        "movedTo": _("Moved %(rows)s to position %(position)d in “%(place)s”."),
        "movedToTop": _("Moved %(rows)s to position %(position)d of the top level."),
        "undo": _("Undid the last move."),
        "redo": _("Redid the move."),
        "forbidden": _("You do not have permission to do that."),
        "busy": _("Someone else is changing this list. Try again in a moment."),
        "changed": _("The order has been changed since."),
        "reload": _("Reload the page to see the stored order."),
        "failed": _("The server did not confirm it. Reload the page to see the stored order."),
        "close": _("Close"),
    }

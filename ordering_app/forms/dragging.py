"""The scripts that drag rows, and their strings. The admin and the widget share them."""

from __future__ import annotations

from django.utils.translation import get_language
from django.utils.translation import gettext as _

SCRIPTS = [
    f"ordering_app/{name}.js" for name in ("core", "outline", "marker", "pointer", "keyboard")
]


def strings() -> dict[str, object]:
    """Return the strings, translated here, as a page may have no JavaScript catalog."""
    return {
        "language": (get_language() or "en").split("-")[0],
        "move": _("Move %(name)s"),
        "help": _(
            "Press Space to pick up, the arrow keys to move, Space to drop and Escape to cancel."
        ),
        "pickedUp": _("Picked up %(name)s."),
        "before": _("Before %(name)s."),
        "after": _("After %(name)s."),
        "noFurther": _("It can go no further that way."),
        "cancelled": _("Cancelled. Nothing was moved."),
        "stayed": _("Nothing was moved."),
        "dropped": _("Moved %(name)s to position %(position)s. Save to keep the new order."),
        "notMoved": _("Nothing was moved. %(reason)s"),
        "loggedOut": _("Your session has expired. Reload the page and log in again."),
        "notFound": _("The search failed. Try again."),
    }

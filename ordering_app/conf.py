"""The keys of the ``ORDERING_APP`` setting, and their defaults."""

from typing import Any

from django.conf import settings

DEFAULTS: dict[str, Any] = {
    "SEND_SAVE_SIGNALS": False,
    "MAX_IDS": 20_000,
    "MAX_BODY_SIZE": 2_621_440,
}


def get_setting(name: str) -> Any:
    return getattr(settings, "ORDERING_APP", DEFAULTS).get(name, DEFAULTS[name])

"""ETags: what they say, and the headers that bring them back.

A tag such as ``"3fa9c1d2e4b7-12.9c0e41aa~<digest>"`` has a mark for each group, joined by
``_``. A mark is the group's version and, after the dot, its disguised tally, which tells of
deletes. Release 0.1 sent the version alone. Only a list's answer has the digest of its body.
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Sequence
from functools import partial
from secrets import token_hex
from typing import TypeAlias

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.http import HttpResponse
from django.utils.crypto import salted_hmac
from rest_framework.request import Request
from rest_framework.views import APIView

from ordering_app._django.rest_framework import first_after_rendering
from ordering_app.editing.marks import EMPTY, Mark

Secret: TypeAlias = str | bytes

# The longer name is that of get_version() for several groups.
_GROUP = "(?:[0-9a-f]{12}|[0-9a-f]{32})"
_MARK = rf"{_GROUP}-(?:{EMPTY}|[0-9]{{1,20}}(?:\.[0-9a-f]{{8}})?)"
# Proxies that compress add a suffix, such as -gzip.
_TAG = re.compile(rf"(?P<tag>(?P<marks>{_MARK}(?:_{_MARK})*)(?:~[0-9a-f]{{32}})?)(?:[-;]+[a-z]+)*")


def secret_keys() -> list[Secret]:
    """Return the key that signs and disguises, and then the keys that it has replaced."""
    try:
        return [settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS]
    except ImproperlyConfigured:  # Django needs none in a project that has no sessions.
        return ["ordering_app"]


def masked(number: int, name: str, bits: int, key: Secret) -> int:
    """Disguise a number that the client must not learn. Doing so again gives the number back."""
    mask = salted_hmac("ordering_app.api", name, key, algorithm="sha256").digest()
    return (number ^ int.from_bytes(mask)) % (1 << bits)


def _spell(mark: Mark) -> str:
    if mark.tally is None:
        return mark.version
    # The tally counts hidden rows too.
    return f"{mark.version}.{masked(mark.tally, mark.version, 32, secret_keys()[0]):08x}"


def _read(text: str) -> Mark:
    version, _dot, tally = text.partition(".")
    if not tally:
        return Mark(version)
    # A tally is small, and the wrong key gives a random number of 32 bits.
    return Mark(version, min(masked(int(tally, 16), version, 32, key) for key in secret_keys()))


def _ours(header: str) -> list[re.Match[str]]:
    # Proxies also weaken a tag, and people forget its quotes.
    return [tag for word in re.findall(r'[^\s",/]+', header) if (tag := _TAG.fullmatch(word))]


def if_match(request: Request | None) -> list[Mark] | None:
    """Return the marks that a write depends on, or None if it is unconditional.

    The list is empty if the header holds no tag of ours.
    """
    header = getattr(request, "META", {}).get("HTTP_IF_MATCH")
    if header is None or header.strip() == "*":
        return None
    tags = [[_read(text) for text in tag["marks"].split("_")] for tag in _ours(header)]
    own = [marks[0] for marks in tags if len(marks) == 1]
    # After a move between two lists, a client keeps one tag for both. A later write to one
    # of them outdates that half of the tag, so any other tag for that list replaces the half.
    shared = sorted((mark for marks in tags if len(marks) > 1 for mark in marks), key=_age)
    newest = {mark.group: mark for mark in shared}
    for mark in own:
        newest.pop(mark.group, None)
    return [*own, *newest.values()]


def _age(mark: Mark) -> tuple[int, str]:
    return len(mark.version), mark.version


def offer(view: APIView | None, marks: Sequence[Mark]) -> None:
    if marks and view is not None and hasattr(view, "headers"):
        view.headers["ETag"] = f'"{"_".join(map(_spell, marks))}"'


def follow_body(request: Request, response: HttpResponse, mark: Mark) -> None:
    """Have a list's tag cover its body too, and answer 304 if the client has that."""
    is_current = any(sent.version == mark.version for sent in if_match(request) or ())
    if is_current and any("ConditionalGet" in name for name in settings.MIDDLEWARE):
        # That middleware compares whole tags, and would answer 412 to a client that sends its
        # last write's tag with every request. Only the header's absence stops it.
        del request.META["HTTP_IF_MATCH"]
    complete = partial(_complete, request.META.get("HTTP_IF_NONE_MATCH", ""), _spell(mark))
    if response.status_code != 200 or response.streaming:
        # The body is unknown, so no middleware or cache may take it for one that it has.
        response["ETag"] = f'"{_spell(mark)}~{token_hex(16)}"'
    elif getattr(response, "is_rendered", True):
        complete(response)
    else:  # cache_page() on the view's method has already asked to store the answer.
        first_after_rendering(response, complete)


def _complete(known: str, mark: str, response: HttpResponse) -> None:
    tag = f"{mark}~{hashlib.sha256(response.content).hexdigest()[:32]}"
    response["ETag"] = f'"{tag}"'
    if known.strip() == "*" or tag in (each["tag"] for each in _ours(known)):
        response.status_code, response.content = 304, b""
        del response["Content-Type"]

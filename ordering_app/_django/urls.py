"""Django's URL resolver stops at the first pattern that matches, and cannot be asked for more."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from django.http import HttpRequest
from django.urls import ResolverMatch, URLResolver, get_resolver


def all_matches(request: HttpRequest) -> Iterator[ResolverMatch]:
    """Yield each pattern that matches a request's path, with its own arguments alone."""
    return _matches(get_resolver(getattr(request, "urlconf", None)), request.path_info)


def _matches(pattern: Any, path: str) -> Iterator[ResolverMatch]:
    if not isinstance(pattern, URLResolver):
        yield from filter(None, [pattern.resolve(path)])
    elif found := pattern.pattern.match(path):
        for inner in pattern.url_patterns:
            yield from _matches(inner, found[0])

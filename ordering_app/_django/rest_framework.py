"""Django REST framework's requests, views and serializers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponse
from rest_framework.request import Request


class AlteredRequest(Request):
    """Stands for a request with other query parameters or data, and leaves that one alone.

    DRF's ``clone_request()`` shares the parameters with the original, and drops what a project
    has set on it. A ``Request`` looks up whatever it lacks on the object that it wraps.
    """

    def __init__(self, original: Request, query_params: Any, data: Any = None) -> None:
        vars(self).update(_request=original, GET=query_params, _altered_data=data)

    query_params = property(lambda self: self.GET)
    # Only the original may read the body, which can be read once.
    data = property(lambda self: self._altered_data or self._request.data)
    POST = property(lambda self: self._request.POST)
    FILES = property(lambda self: self._request.FILES)


def django_request(request: Request) -> HttpRequest:
    """Return the request that DRF has wrapped, which Django's signals and logs expect."""
    return request._request


def first_after_rendering(response: HttpResponse, call: Callable[[HttpResponse], None]) -> None:
    """Do as ``add_post_render_callback()`` does, ahead of the callbacks that are there."""
    vars(response)["_post_render_callbacks"].insert(0, call)


def use_paginator(view: object, paginator: object) -> None:
    """Replace the paginator that a view has made for this request. Its property has no setter."""
    vars(view).update(_paginator=paginator, paginator=paginator)


def declared_field(serializer: Any, name: str) -> object:
    """Return a field as a serializer's class declares it. ``fields`` would build them all."""
    return serializer._declared_fields.get(name)


def is_validated(serializer: object) -> bool:
    """Tell whether ``is_valid()`` has returned True. ``errors`` raises if it was never called."""
    return not getattr(serializer, "_errors", True)


def rebuilt_as(kind: type, many: Any) -> Any:
    """Build a list serializer again as a ``kind``, with the arguments that it was given.

    ``many_init()`` takes the class only from ``Meta``, which is the project's.
    """
    many.child.source = None  # A field refuses to be bound twice.
    return kind(*many._args, **many._kwargs)

"""Lets an open page learn, from its lists' versions, that their order has changed."""

from __future__ import annotations

from collections.abc import Sequence

from django import forms
from django.core import signing
from django.core.exceptions import PermissionDenied
from django.db.models import Model
from django.http import HttpRequest

from ordering_app.admin.access import Admin
from ordering_app.admin.answers import Answer
from ordering_app.editing.marks import lock_names, of_locks


def _signer(model_admin: Admin, request: HttpRequest) -> signing.Signer:
    # A user can watch only the lists that a page has shown them.
    return signing.Signer(salt=f"ordering_app.watch:{model_admin.opts.label}:{request.user.pk}")


def watch(model_admin: Admin, request: HttpRequest, rows: Sequence[Model]) -> Answer:
    """Return the versions of some rows' lists, and the token that asks for them again."""
    names = lock_names(rows)
    return {
        "lists": _signer(model_admin, request).sign(" ".join(names)),
        "versions": of_locks(model_admin.get_queryset(request), names),
    }


def versions(model_admin: Admin, request: HttpRequest) -> Answer:
    if not model_admin.has_view_or_change_permission(request):
        raise PermissionDenied
    try:
        names = _signer(model_admin, request).unsign(request.POST.get("lists", "")).split()
    except signing.BadSignature as error:
        raise forms.ValidationError("lists: Send what the page was given.") from error
    return {"versions": of_locks(model_admin.get_queryset(request), names)}

"""System checks for the admin classes."""

from __future__ import annotations

from collections.abc import Iterator
from types import UnionType
from typing import Any

from django.core.checks import Error
from django.core.exceptions import FieldDoesNotExist

from ordering_app._django.changelist import BaseModelAdmin, NotRelationField, get_fields_from_path
from ordering_app.admin.access import Admin
from ordering_app.admin.fields import order_field
from ordering_app.models import Sortable, TreeOrderField, TreeSortable


def _error(model_admin: object, number: int, message: str, hint: str) -> Error:
    return Error(message, hint=hint, obj=type(model_admin), id=f"ordering_app.E{number}")


def check_model(model_admin: BaseModelAdmin[Any], base: type = Sortable) -> Iterator[Error]:
    model = model_admin.model
    if not issubclass(model, base):
        other = "SortableAdmin" if issubclass(model, Sortable) else "Django's own admin class"
        yield _error(
            model_admin,
            101,
            f"{model._meta.label} is not a {base.__name__}.",
            f"Derive the model from ordering_app.models.{base.__name__}, or use {other}.",
        )


def check_admin(model_admin: Admin, base: type) -> Iterator[Error]:
    yield from check_model(model_admin, base)
    if base is Sortable and issubclass(model_admin.model, TreeSortable):
        yield _error(
            model_admin,
            102,
            f"{model_admin.opts.label} is a tree, and its admin is for flat lists.",
            "Use TreeSortableAdmin or TreeSortableAdminMixin.",
        )
    yield from _check_stored_order(model_admin)
    names = model_admin.sort_fields
    if names is not None and not _is_list_of(names, str):
        yield _error(
            model_admin, 103, "sort_fields is not a list of names.", 'Write sort_fields = ["name"].'
        )
    else:
        for name in names or ():
            if not _can_sort_by(model_admin, name):
                yield _error(
                    model_admin,
                    104,
                    f"sort_fields names {name!r}, which {model_admin.opts.label} "
                    "cannot be sorted by.",
                    "Name a field with one value a row, or a method with "
                    "@admin.display(ordering=...).",
                )
    languages = model_admin.sort_languages
    if not _is_list_of(languages, list | tuple) or any(len(each) != 2 for each in languages):
        yield _error(
            model_admin,
            105,
            "sort_languages is not a list of pairs.",
            'Write sort_languages = [("da", "Danish")].',
        )
    seconds = model_admin.poll_interval
    if seconds and not (isinstance(seconds, int | float) and seconds >= 1):
        yield _error(
            model_admin,
            106,
            "poll_interval is not a number of seconds, from 1 up.",
            "Write poll_interval = 10, or None to turn polling off.",
        )


def _check_stored_order(model_admin: Admin) -> Iterator[Error]:
    for option in ("list_display", "readonly_fields", "sort_fields"):
        names = getattr(model_admin, option)
        for field in model_admin.opts.fields if isinstance(names, list | tuple) else ():
            if isinstance(field, TreeOrderField) and field.name in names:
                message = f"{option} names {field.name!r}, whose value is for the database alone."
                yield _error(model_admin, 108, message, "Remove it. The rows show their positions.")


def _is_list_of(value: object, kind: type | UnionType) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(each, kind) for each in value)


def _can_sort_by(model_admin: Admin, name: str) -> bool:
    try:
        fields: list[Any] = get_fields_from_path(model_admin.model, name)
    except (FieldDoesNotExist, NotRelationField):
        return order_field(model_admin, name) is not None
    return fields[-1].concrete and not any(f.many_to_many or f.one_to_many for f in fields)

"""The fields that an admin shows, which it sorts and searches by when it is given none."""

from __future__ import annotations

from typing import Any

from django.contrib.admin import ModelAdmin
from django.db import models
from django.http import HttpRequest

from ordering_app._django.changelist import flatten, flatten_fieldsets
from ordering_app.admin.access import Admin
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyField

_SORTABLE = (
    models.BooleanField,
    models.CharField,
    models.DateField,
    models.DecimalField,
    models.DurationField,
    models.FloatField,
    models.IntegerField,
    models.TimeField,
)


def order_field(model_admin: Admin, name: str) -> Any:
    """Return what ``@admin.display(ordering=...)`` declares for a column, if anything."""
    column = getattr(model_admin, name, None) or getattr(model_admin.model, name, None)
    return getattr(getattr(column, "fget", column), "admin_order_field", None)


def _form_fields(model_admin: Admin) -> set[str] | None:
    """Return the fields of the change form, or None if they depend on the user or the row."""
    hooks = ("get_exclude", "get_fields", "get_fieldsets")
    if any(getattr(type(model_admin), name) is not getattr(ModelAdmin, name) for name in hooks):
        return None
    if model_admin.fieldsets:
        return set(flatten_fieldsets(model_admin.fieldsets))
    if model_admin.fields:
        return set(flatten(model_admin.fields))
    excluded = model_admin.exclude
    if excluded is None:
        excluded = getattr(getattr(model_admin.form, "_meta", None), "exclude", None)
    editable = {field.name for field in model_admin.opts.fields if field.editable}
    return (editable - set(excluded or ())) | set(model_admin.readonly_fields)


def _shown_fields(model_admin: Admin, request: HttpRequest, in_form: set[str]) -> list[AnyField]:
    """Return the plain fields that the admin shows, so that no hidden value is given away."""
    options = options_of(model_admin.model)
    shown = in_form | set(model_admin.get_list_display(request))
    return [
        field
        for field in model_admin.opts.concrete_fields
        if isinstance(field, _SORTABLE)
        and not isinstance(field, models.AutoField)
        and field not in (options.key, *options.list_fields, *options.columns)
        and field.name in shown
    ]


def default_sort_fields(model_admin: Admin, request: HttpRequest) -> list[str]:
    in_form = _form_fields(model_admin)
    if in_form is None:
        row = model_admin.get_queryset(request).first()
        in_form = set(flatten_fieldsets(model_admin.get_fieldsets(request, row)) if row else ())
    columns = [
        name
        for name in model_admin.get_list_display(request)
        if isinstance(name, str) and order_field(model_admin, name) is not None
    ]
    return [*(field.name for field in _shown_fields(model_admin, request, in_form)), *columns]


def default_search_fields(model_admin: Admin, request: HttpRequest) -> list[str]:
    # The form cannot be asked, as its parent field asks for these.
    fields = _shown_fields(model_admin, request, _form_fields(model_admin) or set())
    return [f.name for f in fields if isinstance(f, models.CharField) and not f.choices]


def edits_a_group_field(model_admin: Admin, request: HttpRequest) -> bool:
    """Tell whether a change form may have a group field. Only a row's own form is sure."""
    names = set(options_of(model_admin.model).group_names)
    names -= set(model_admin.get_readonly_fields(request))
    in_form = _form_fields(model_admin)
    return bool(names if in_form is None else names & in_form)

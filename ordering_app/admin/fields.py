"""The fields that an admin sorts and searches by when it is given none."""

from __future__ import annotations

from typing import Any

from django.contrib.admin.utils import flatten_fieldsets
from django.db import models

from ordering_app.engine.shape import shape_of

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


def order_field(model_admin: Any, name: Any) -> Any:
    """Return what ``@admin.display(ordering=...)`` declares for a column, if anything."""
    column = getattr(model_admin, name, None) or getattr(model_admin.model, name, None)
    return getattr(getattr(column, "fget", column), "admin_order_field", None)


def shown_fields(model_admin: Any) -> list[Any]:
    """Return the plain fields that the admin shows, so that no hidden value is given away."""
    shape = shape_of(model_admin.model)
    declared = flatten_fieldsets(
        model_admin.fieldsets or [(None, {"fields": model_admin.fields or ()})]
    )
    meta = getattr(model_admin.form, "Meta", None)
    if not declared and isinstance(getattr(meta, "fields", None), list | tuple):
        declared = list(getattr(meta, "fields", ()))
    excluded = [*(model_admin.exclude or getattr(meta, "exclude", None) or ())]
    listed = [*model_admin.list_display, *model_admin.readonly_fields]

    def is_shown(field: Any) -> bool:
        in_form = field.name in declared if declared else field.editable
        return field.name in listed or (in_form and field.name not in excluded)

    return [
        field
        for field in model_admin.opts.concrete_fields
        if isinstance(field, _SORTABLE)
        and field not in (shape.key, model_admin.opts.auto_field, *shape.list_fields)
        and is_shown(field)
    ]


def default_sort_fields(model_admin: Any) -> list[str]:
    columns = [
        name
        for name in model_admin.list_display
        if isinstance(name, str) and order_field(model_admin, name) is not None
    ]
    return [*(field.name for field in shown_fields(model_admin)), *columns]


def default_search_fields(model_admin: Any) -> list[str]:
    fields = shown_fields(model_admin)
    return [f.name for f in fields if isinstance(f, models.CharField) and not f.choices]

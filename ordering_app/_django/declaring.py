"""Helps to complete a model class, and to check it.

Django has no public way to add to a model's ``Meta``, or to ask what a manager would do.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from django.db import models
from django.db.backends.utils import names_digest, split_identifier


def set_meta_option(model: type[models.Model], name: str, value: object) -> None:
    """Set an option as if the model's ``Meta`` had it, so that migrations record it too."""
    setattr(model._meta, name, value)
    model._meta.original_attrs[name] = value


def index_on(model: type[models.Model], fields: list[str]) -> models.Index:
    """Return an index with the name that it would get in ``Meta.indexes``."""
    index = models.Index(fields=fields)
    index.set_name_with_model(model)
    return index


def unique_in(table: str, *fields: str) -> models.UniqueConstraint:
    """Return a constraint with a short name. Users' migrations hold it, so it must not change."""
    table = split_identifier(table)[1]
    name = f"{table[:20]}_{names_digest(table, *fields, length=8)}_uniq"
    return models.UniqueConstraint(fields=fields, name=name)


def table_beside(table: str, suffix: str) -> str:
    """Return the name for a table that goes with another, in the same schema."""
    schema, name = split_identifier(table)
    name = f"{name[:55]}_{suffix}"
    return f'"{schema}"."{name}"' if schema else name


def cascades_in_database(field: models.Field[Any, Any]) -> bool:
    """Tell whether a field has one of Django 6.1's ``DB_`` values for ``on_delete``."""
    return hasattr(getattr(field.remote_field, "on_delete", None), "on_delete_sql")


def bare_queryset(manager: Any) -> models.QuerySet[Any]:
    """Return a queryset of a manager's class, without calling its ``get_queryset()``."""
    rows: models.QuerySet[Any] = manager._queryset_class(manager.model)
    return rows


def ordering_of(rows: models.QuerySet[Any]) -> Sequence[object]:
    """Return what a queryset's ``order_by()`` was given, or else ``Meta.ordering``."""
    return rows.query.order_by or rows.model._meta.ordering or ()

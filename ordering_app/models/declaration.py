"""Completes each model as it is defined, so that its ``Meta`` need not inherit from ours."""

from __future__ import annotations

from typing import Any

from django.core.exceptions import ImproperlyConfigured
from django.db import models
from django.db.models.signals import class_prepared
from django.dispatch import receiver

from ordering_app._django import declaring
from ordering_app._django.declaring import set_meta_option
from ordering_app._django.foreign_keys import extend_related_manager, on_peer_fetch
from ordering_app.engine.column_base import StoredColumn
from ordering_app.engine.instances import note_loaded
from ordering_app.engine.options import KEY, options_of
from ordering_app.engine.storage.named_store import scope_attnames
from ordering_app.engine.types import AnyField
from ordering_app.engine.values import fits_index
from ordering_app.managers.yielding import inherit_hidden_fields
from ordering_app.models.named import NamedOrdering
from ordering_app.models.related import AddsAndRemoves, AddsByMoving
from ordering_app.models.sortable import Sortable


@receiver(class_prepared)
def complete(sender: Any, **kwargs: Any) -> None:
    if issubclass(sender, Sortable):
        inherit_hidden_fields(sender)
        _complete_sortable(sender)
    elif issubclass(sender, NamedOrdering) and not sender._meta.parents:
        _complete_ordering(sender)


def _complete_sortable(model: Any) -> None:
    opts = model._meta
    declared = {codename for codename, _ in opts.permissions}
    if "reorder" not in opts.default_permissions and f"reorder_{opts.model_name}" not in declared:
        set_meta_option(model, "default_permissions", (*opts.default_permissions, "reorder"))
    try:
        options = options_of(model)
    except ImproperlyConfigured:
        return  # A system check reports it.
    model._tracked_attnames = tuple(field.attname for field in options.tracked_fields)
    if isinstance(options.pk, models.CompositePrimaryKey):
        return
    # A multi-table child gets an ordering too: Django passes on only that of its first base.
    if not opts.ordering and not opts.order_with_respect_to:
        last = "pk" if options.model is model else options.pk.attname
        set_meta_option(model, "ordering", [*options.list_attnames, KEY, last])
    if options.model is not model:
        return
    _add_index(model, [*options.list_fields, options.key, options.pk])
    if order := options.column("order"):
        _add_index(model, [*options.group_fields, order])
    for field in options.list_fields:
        if field.many_to_one:
            extend_related_manager(field, AddsAndRemoves if field.null else AddsByMoving)
    for field in options.tracked_fields:
        on_peer_fetch(model, field.attname, note_loaded)


def _add_index(model: Any, fields: list[AnyField]) -> None:
    names = [field.name for field in fields if isinstance(field, StoredColumn) or fits_index(field)]
    index = declaring.index_on(model, list(dict.fromkeys(names)))
    if index not in model._meta.indexes:
        set_meta_option(model, "indexes", [*model._meta.indexes, index])


def _complete_ordering(model: Any) -> None:
    sortable = model.sortable
    if not (isinstance(sortable, type) and issubclass(sortable, Sortable)):
        raise ImproperlyConfigured(
            f"{model._meta.label}.sortable must be the Sortable model class that it orders."
        )
    holder = options_of(sortable).model
    if holder._ordering_model is not None:
        raise ImproperlyConfigured(
            f"{holder._meta.label} already has the orderings {holder._ordering_model._meta.label}. "
            "Declare one NamedOrdering model for it, and a row for each ordering."
        )
    holder._ordering_model = model
    scope = [model._meta.get_field(name).name for name in scope_attnames(model)]
    unique_name = declaring.unique_in(model._meta.db_table, *scope, "name")
    set_meta_option(model, "constraints", [*model._meta.constraints, unique_name])
    model._keys = _key_model(model, holder)


def _key_model(ordering: Any, sortable: Any) -> Any:
    """Define the model that holds each ordering's key for each row."""
    opts = ordering._meta
    # Django 6.1 does not allow cascades in the database and in Python in one chain of models.
    in_database = any(map(declaring.cascades_in_database, (*opts.fields, *sortable._meta.fields)))
    on_delete = getattr(models, "DB_CASCADE" if in_database else "CASCADE")
    table = declaring.table_beside(opts.db_table, "key")
    meta = {
        "app_label": opts.app_label,
        "apps": opts.apps,
        "db_table": table,
        "default_permissions": (),
        "constraints": [declaring.unique_in(table, "ordering", "row")],
        "indexes": [models.Index(fields=["ordering", KEY])],
    }
    return type(
        f"{opts.object_name}Key",
        (models.Model,),
        {
            "__module__": ordering.__module__,
            "Meta": type("Meta", (), meta),
            "id": models.BigAutoField(primary_key=True),
            "ordering": models.ForeignKey(ordering, on_delete, related_name="+", db_index=False),
            "row": models.ForeignKey(sortable, on_delete, related_name="+"),
            KEY: models.BigIntegerField(),
        },
    )

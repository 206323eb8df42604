"""Fills a tree's stored columns when ``migrate`` ends, as a migration itself cannot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from django.apps import AppConfig
from django.db import connections, router
from django.db.models import Q

from ordering_app.engine.backends.base import LOCKS
from ordering_app.engine.column_base import StoredColumn
from ordering_app.engine.repair import fixes
from ordering_app.engine.shape import has_lists, shape_of
from ordering_app.engine.storage.store import Store
from ordering_app.exceptions import InvalidMove


def fill_columns(
    app_config: AppConfig, using: str, plan: Sequence[tuple[Any, bool]] | None = None, **kwargs: Any
) -> None:
    """Renew each tree that has an empty value, and every tree if a stored column was altered."""
    altered = any(
        isinstance(getattr(operation, "field", None), StoredColumn)
        for migration, _backwards in plan or ()
        if migration.app_label == app_config.label
        for operation in migration.operations
    )
    for model in app_config.get_models():
        if not (
            has_lists(model) and any(isinstance(f, StoredColumn) for f in model._meta.local_fields)
        ):
            continue
        store = Store(shape_of(model), using)
        if router.allow_migrate_model(using, model) and _is_migrated(store):
            _fill(store, everything=altered)


def _fill(store: Store, *, everything: bool) -> None:
    shape, names = store.shape, store.shape.group_attnames
    empty = Q(*((column.attname, None) for column in shape.columns), _connector=Q.OR)
    rows = store.rows().filter(Q() if everything else empty).order_by()
    for group in set(rows.values_list(*names).distinct()) if names else [()] * rows.exists():
        try:
            fixes.renew_columns(store, group)
        except InvalidMove as error:
            error.add_note(f"Mend the nodes of {shape.model._meta.label}, then migrate again.")
            raise


def _is_migrated(store: Store) -> bool:
    """Tell whether the database has all that the fill reads. Migrations may stop part way."""
    connection, shape = connections[store.using], store.shape
    table, introspection = shape.model._meta.db_table, connection.introspection
    if not {table, LOCKS} <= set(introspection.table_names()):
        return False
    with connection.cursor() as cursor:
        stored = {column.name for column in introspection.get_table_description(cursor, table)}
    return {field.column for field in (shape.key, *shape.tracked_fields, *shape.columns)} <= stored

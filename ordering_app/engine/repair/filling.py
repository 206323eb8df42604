"""Fills a tree's stored columns when ``migrate`` ends, as a migration itself cannot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from django.apps import AppConfig
from django.apps.registry import Apps
from django.db import connections, router
from django.db.migrations import Migration
from django.db.models import Q

from ordering_app.engine.backends.base import LOCKS
from ordering_app.engine.column_base import ColumnLimit, StoredColumn
from ordering_app.engine.options import OrderOptions, has_lists, options_of
from ordering_app.engine.repair import fixes
from ordering_app.engine.storage.store import Store


def fill_columns(
    app_config: AppConfig,
    using: str,
    apps: Apps | None = None,
    plan: Sequence[tuple[Migration, bool]] = (),
    **kwargs: Any,
) -> None:
    """Renew each tree that has an empty value, and every tree of an app that was migrated."""
    if apps is None:  # The signal comes from ``flush``, which leaves no rows.
        return
    migrated = any(migration.app_label == app_config.label for migration, _backwards in plan)
    for model in app_config.get_models():
        has_columns = any(isinstance(field, StoredColumn) for field in model._meta.local_fields)
        if has_columns and has_lists(model) and router.allow_migrate_model(using, model):
            store = Store(_as_migrated(options_of(model), apps), using)
            if store.options.columns and _is_stored(store):
                _fill(store, everything=migrated)


def _as_migrated(current: OrderOptions, apps: Apps) -> OrderOptions:
    """Return the options with the columns as the applied migrations define them.

    Those differ from the model's after migrating backwards, or only part of the way.
    """
    options, names = OrderOptions(current.model), {column.name for column in current.columns}
    try:
        fields = apps.get_model(options.model._meta.label)._meta.local_fields
    except LookupError:
        fields = []
    sources = {None, "pk", *(n for f in options.model._meta.fields for n in (f.name, f.attname))}
    options.columns = [
        field
        for field in fields
        if isinstance(field, StoredColumn) and field.name in names and field.source in sources
    ]
    return options


def _is_stored(store: Store) -> bool:
    """Tell whether the database has all the tables and columns that the fill needs."""
    connection, options = connections[store.using], store.options
    table, introspection = options.model._meta.db_table, connection.introspection
    if not {table, LOCKS} <= set(introspection.table_names()):
        return False
    with connection.cursor() as cursor:
        stored = {column.name for column in introspection.get_table_description(cursor, table)}
    needed = (options.key, *options.list_fields, *options.column_sources, *options.columns)
    return {field.column for field in needed if field} <= stored


def _fill(store: Store, *, everything: bool) -> None:
    options, names = store.options, store.options.group_attnames
    empty = Q(*((column.attname, None) for column in options.columns), _connector=Q.OR)
    rows = store.rows().filter(Q() if everything else empty).order_by()
    for group in set(rows.values_list(*names).distinct()) if names else [()] * rows.exists():
        try:
            fixes.renew_columns(store, group)
        except ColumnLimit as error:
            error.add_note(f"Mend the nodes of {options.model._meta.label}, then migrate again.")
            raise

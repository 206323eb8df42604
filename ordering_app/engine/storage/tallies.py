"""A number per group that every delete changes, as its version does not.

Every insert raises the version, so while that stays, an equal count of rows means
that nothing was deleted. A whole tree is too much to count for a read of one branch.
But its deletes take the lock, so they count themselves, in a row beside the version's.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from django.db import models

from ordering_app._django.queries import sql_of
from ordering_app._django.querysets import plain
from ordering_app.engine.backends.base import LOCKS
from ordering_app.engine.options import OrderOptions
from ordering_app.engine.storage.querysets import is_whole_table
from ordering_app.engine.storage.store import Store
from ordering_app.engine.storage.versions import group_of_token, increment
from ordering_app.engine.types import Fragment, Group

_SPARING = (models.SET_NULL, models.SET_DEFAULT, models.PROTECT, models.RESTRICT)


def _counter(version: str) -> str:
    return f"{group_of_token(version)}-deletes"


def note_delete(store: Store, versions: Iterable[str]) -> None:
    """Count a delete in the groups of a tree, whose locks are held."""
    increment(store, sorted(map(_counter, versions)))


def query(store: Store, group: Group, version: str) -> Fragment:
    """Return SQL for a group's tally."""
    options, rows = store.options, store.visible()
    if is_whole_table(rows, options):  # Otherwise an edit can hide a row, as a soft delete does.
        if not options.is_tree:
            where, params = store.within(group, None, "")
            return f"SELECT COUNT(*) FROM {store.names.table} t WHERE {where}", params
        if not _is_cascaded_to(options):
            table = store.backend.quote(LOCKS)
            sql = f"SELECT COALESCE(MAX(version), 0) FROM {table} WHERE name = %s"
            return sql, [_counter(version)]
    rows = plain(rows).filter(**dict(zip(options.group_attnames, group, strict=True)))
    sql, params = sql_of(rows.order_by().values("pk").query, store.connection)
    return f"SELECT COUNT(*) FROM ({sql}) n", params


def read(store: Store, group: Group, version: str) -> int:
    return int(store.backend.fetch(*query(store, group, version))[0][0])


def _is_cascaded_to(options: OrderOptions) -> bool:
    """Tell whether deleting another model's row can delete part of a group, with no lock."""
    # A multi-table child takes its row of the tree along.
    kinds = [m._meta for m in options.model._meta.apps.get_models() if issubclass(m, options.model)]
    fields: list[Any] = [f for opts in kinds for f in (*opts.fields, *opts.private_fields)]
    return any(_cascades(options, field) for field in fields)


def _cascades(options: OrderOptions, field: Any) -> bool:
    if not (field.many_to_one or field.one_to_one) or field in options.list_fields:
        return False
    if field.remote_field is None:  # A generic foreign key.
        return field.name not in options.group_names
    inherits = field.remote_field.parent_link and issubclass(field.related_model, options.model)
    return not inherits and field.remote_field.on_delete not in _SPARING

"""Finds rows among those that a caller is shown."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from django.db import models, router
from django.db.models import F
from django.db.models.expressions import Combinable

from ordering_app._django.querysets import (
    chosen_database,
    is_loaded,
    resolved_field,
    without_row_locks,
)
from ordering_app.engine.options import options_of
from ordering_app.engine.storage.key_expressions import key_expression
from ordering_app.engine.storage.querysets import has_whole_groups, having, is_whole_table
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyField, AnyQuerySet, ListId, Ordering, Pk

__all__ = ["has_whole_groups", "having", "is_whole_table", "key_expression"]

_CHUNK = 2000


def on_primary(rows: AnyQuerySet) -> AnyQuerySet:
    """Return the rows on the database that takes their writes."""
    # The list's lock must come before any row's.
    return without_row_locks(rows.using(chosen_database(rows) or router.db_for_write(rows.model)))


def field_for(rows: AnyQuerySet, name: str | Combinable) -> AnyField:
    """Return the field behind a name, a path or an expression, or raise ``FieldError``."""
    if name == "pk":
        return rows.model._meta.pk  # type: ignore[no-any-return]
    field: AnyField = resolved_field(rows, F(name) if isinstance(name, str) else name)
    return field


def among(rows: AnyQuerySet, ids: Iterable[Pk | None], lookup: str = "pk") -> AnyQuerySet:
    """Filter by any number of parsed ids. None matches no row."""
    known, opts = {each for each in ids if each is not None}, rows.model._meta
    columns = (field for field in opts.concrete_fields if field.name == lookup)
    column = opts.pk if lookup == "pk" else next(columns, None)
    if column is None:  # A path or an annotation.
        return rows.filter(**{f"{lookup}__in": known})
    return rows.filter(having(column, known))


def find(rows: AnyQuerySet, ids: Sequence[Pk | None], lookup: str = "pk") -> list[Any]:
    """Return the row, or None, for each parsed id, in one query."""
    found = {}
    if any(each is not None for each in ids):
        rows = among(rows, ids, lookup).order_by()
        name = "pk" if lookup == "pk" else "_id"
        rows = rows if lookup == "pk" else rows.annotate(_id=F(lookup))
        found = {getattr(row, name): row for row in rows}
    return [found.get(each) for each in ids]


def pks_by(rows: AnyQuerySet, lookup: str) -> dict[Any, Pk]:
    # Django 5.2.0 drops a column that is named twice.
    return {row["_id"]: row["pk"] for row in rows.order_by().values("pk", _id=F(lookup))}


def only(*instances: models.Model) -> AnyQuerySet:
    """Return some instances' rows in the table that holds the order, hidden or not."""
    store = store_of(instances[0])
    return store.rows().filter(store.having([store.options.pk_of(row) for row in instances]))


def each(rows: AnyQuerySet) -> Iterator[Any]:
    """Yield rows without holding them all, or loading again those that are loaded."""
    return rows.iterator(_CHUNK) if not is_loaded(rows) else iter(rows)


def store_of(row: models.Model, ordering: Ordering = None) -> Store:
    return Store(options_of(type(row)), row._state.db or "default").in_ordering(ordering)


def lists_of(rows: Sequence[models.Model]) -> dict[Pk, ListId]:
    """Return each row's list, with one spelling for those that the database holds equal."""
    if not rows:
        return {}
    store = store_of(rows[0])
    lists = {row.pk: store.options.list_of(row) for row in rows}
    same = store.same_lists(lists.values())
    return {pk: same[list_id] for pk, list_id in lists.items()}

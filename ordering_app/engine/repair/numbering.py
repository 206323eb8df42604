"""The way in and the way out: keys from a user's field, and positions into one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import cast

from django.db import models, transaction
from django.db.backends.base.base import BaseDatabaseWrapper

from ordering_app._django.querysets import forwards
from ordering_app.engine import keys
from ordering_app.engine.backends import backend_of
from ordering_app.engine.column_base import StoredColumn
from ordering_app.engine.options import KEY, options_of
from ordering_app.engine.reading.arguments import RowResolver
from ordering_app.engine.types import AnyField, AnyQuerySet, ListId, OrderingOrName, SortTerm
from ordering_app.engine.writing.sort_terms import nulls_last
from ordering_app.exceptions import OrderingError


def fill_keys(
    model: type[models.Model], connection: BaseDatabaseWrapper, order_by: Sequence[SortTerm]
) -> None:
    """Give every row a key, in this order. ``model`` may be a historical model.

    One run of keys over the table orders each list too, whatever the lists are.
    """
    key = cast("AnyField", model._meta.get_field(KEY))
    pk = key.model._meta.pk.attname
    rows: AnyQuerySet = models.QuerySet(model, using=connection.alias)
    rows = rows.order_by(*nulls_last(model, order_by), pk)
    pks = dict.fromkeys(rows.values_list(pk, flat=True).iterator(5000))
    backend = backend_of(connection)
    backend.assign(key, dict(zip(pks, keys.fresh(len(pks)), strict=True)))
    # A stored order follows from the keys. It is filled again when ``migrate`` ends.
    fields = key.model._meta.local_concrete_fields
    if orders := [f.attname for f in fields if isinstance(f, StoredColumn) and f.kind == "order"]:
        models.QuerySet(key.model, using=connection.alias).update(**dict.fromkeys(orders))
    backend.run_deferred_checks()


def write_positions(queryset: AnyQuerySet, name: str, ordering: OrderingOrName) -> int:
    options, field = options_of(queryset.model), queryset.model._meta.get_field(name)
    if (
        not isinstance(field, models.IntegerField)
        or field.primary_key
        or field in (options.key, *options.list_fields)
    ):
        raise OrderingError(f"{name!r} cannot hold positions. Name an integer field of your own.")
    resolver = RowResolver.for_write(queryset)
    store = resolver.use(ordering)
    store.require_ordering()
    rows = forwards(resolver.covered().order_by(*store.order))
    found = rows.values_list(field.model._meta.pk.attname, *options.list_attnames)
    lists = {row[0]: row[1:] for row in found.iterator(5000)}
    same = store.same_lists(lists.values())
    counters: dict[ListId, count[int]] = defaultdict(count)
    with transaction.atomic(store.using):
        numbers = {pk: next(counters[same[list_id]]) for pk, list_id in lists.items()}
        store.backend.assign(field, numbers)
    return len(numbers)

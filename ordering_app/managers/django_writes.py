"""Makes the writes that Django's ``QuerySet`` already has keep the order."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from django.core.exceptions import FieldError
from django.db import models, transaction

from ordering_app._django.bulk_create import database_for_write, wrap_bulk_create
from ordering_app._django.querysets import is_combined, is_sliced
from ordering_app._django.results import LoadsItsRows
from ordering_app._django.slices import paired_values
from ordering_app.engine.instances import NO_KEY, has_key, remember
from ordering_app.engine.options import KEY, has_lists, options_of
from ordering_app.engine.reading.arguments import RowResolver
from ordering_app.engine.repair import fixes
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet, Pk
from ordering_app.engine.writing import columns, holding, inserts

_Model = TypeVar("_Model", bound=models.Model, covariant=True)


def _create_and_append(
    queryset: AnyQuerySet,
    create: Callable[..., list[models.Model]],
    objs: Iterable[models.Model],
    batch_size: int | None = None,
    ignore_conflicts: bool = False,
    update_conflicts: bool = False,
    update_fields: Collection[str] | None = None,
    *args: Any,
    **kwargs: Any,
) -> list[models.Model]:
    """Run ``bulk_create()`` on any queryset of a sortable model, and append the keyless rows."""
    rows = list(objs or ())
    new = [row for row in rows if not has_key(row)]
    if new and update_fields:  # Rows that are updated stay where they are.
        ours = {KEY, *(column.name for column in options_of(queryset.model).columns)}
        update_fields = [name for name in update_fields if name not in ours]
    options = (batch_size, ignore_conflicts, update_conflicts, update_fields, *args)
    if new and update_conflicts and options_of(queryset.model).columns:
        create = partial(_create_and_renew, queryset, create)
    if not new:
        return create(rows, *options, **kwargs)

    keyed = [row for row in rows if has_key(row)]

    def save(batch: Sequence[models.Model]) -> list[Pk] | None:
        create([*keyed, *batch], *options, **kwargs)
        keyed.clear()
        pks = [row.pk for row in batch]
        return None if ignore_conflicts or update_conflicts or None in pks else pks

    store = Store(options_of(queryset.model), database_for_write(queryset))
    if update_conflicts and store.options.sorted_by:
        with transaction.atomic(store.using):  # It keeps the insert's locks for the sort.
            inserts.insert(new, store.using, save, in_bulk=True)
            fixes.sort(store, set(map(store.options.list_of, rows)))
    else:
        inserts.insert(new, store.using, save, in_bulk=True)
    return rows


def _create_and_renew(
    queryset: AnyQuerySet,
    create: Callable[..., list[models.Model]],
    rows: Sequence[models.Model],
    *args: Any,
    **kwargs: Any,
) -> list[models.Model]:
    """Renew whole trees' stored columns, as the database does not tell which rows it updated."""
    store = Store(options_of(queryset.model), database_for_write(queryset))
    created = create(rows, *args, **kwargs)
    for group in store.options.groups_of(map(store.options.list_of, rows)):
        columns.renew_tree(store, group)  # The insert holds their locks.
    columns.update_instances(store, rows, {})
    return created


wrap_bulk_create(has_lists, _create_and_append)


class WritesInOrder(LoadsItsRows[_Model]):
    def bulk_create(self, objs: Iterable[Any], *args: Any, **kwargs: Any) -> list[_Model]:
        """Append the new rows in the order given, whatever keys they have."""
        if has_lists(self.model):
            objs = list(objs or ())
            for row in objs:
                setattr(row, KEY, NO_KEY)
        return super().bulk_create(objs, *args, **kwargs)

    def bulk_update(
        self, objs: Iterable[Any], fields: Iterable[str], *args: Any, **kwargs: Any
    ) -> int:
        rows, names = list(objs), list(fields)
        count = super().bulk_update(rows, names, *args, **kwargs)
        for field in options_of(self.model).tracked_fields if has_lists(self.model) else ():
            if field.name in names or field.attname in names:
                for row in rows:
                    remember(row, {field.attname: getattr(row, field.attname)}, self.db)
        return count

    def update(self, **kwargs: Any) -> int:
        if (names := paired_values(self, kwargs.values())) is None:
            return super().update(**kwargs)
        if names:
            raise FieldError(
                f"update() cannot read {names[0]!r}. "
                "Read it in a Subquery, or store positions with write_positions()."
            )
        # Drop the ordering: MariaDB would repeat it in the UPDATE, which lacks the joined table.
        return super(WritesInOrder, self.order_by()).update(**kwargs)

    def update_or_create(
        self,
        defaults: Mapping[str, Any] | None = None,
        create_defaults: Mapping[str, Any] | None = None,
        **kwargs: Any,
    ) -> tuple[_Model, bool]:
        write = super().update_or_create
        if not has_lists(self.model):
            return write(defaults, create_defaults, **kwargs)
        names = {n for f in options_of(self.model).tracked_fields for n in (f.name, f.attname)}
        found = RowResolver.for_write(self.filter(**kwargs)).queryset
        exists = found.exists()
        if exists and names.isdisjoint(defaults or ()):
            return write(defaults, create_defaults, **kwargs)
        # Django locks the row first, while a move locks the list first, and the two could deadlock.
        # So take the list's lock before calling Django.
        updates = exists or create_defaults is None
        given = (defaults if updates else create_defaults) or {}
        values = {n: v() if n in names and callable(v) else v for n, v in given.items()}
        both = (values, create_defaults) if updates else (defaults, values)
        save = partial(write, *both, **kwargs)
        stored = values if exists else kwargs | values
        return holding.run_saving(found, stored, save, new=not exists)

    def delete(self, *args: Any, **kwargs: Any) -> tuple[int, dict[str, int]]:
        delete = partial(super().delete, *args, **kwargs)
        if is_sliced(self) or is_combined(self) or not has_lists(self.model):
            return delete()  # Django itself refuses a slice or a union.
        return holding.delete(self, delete)

    delete.queryset_only = True  # type: ignore[attr-defined]

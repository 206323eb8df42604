"""Lets an ``on_delete`` function delete rows without loading them.

Django hands such a function its collector, and documents none of the collector's parts. The
collector itself skips loading only for a model that nothing refers to, which a tree never is.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from django.db import connections, models
from django.db.models.deletion import Collector, get_candidate_relations_to_delete
from django.db.models.signals import post_delete, pre_delete


def takes_unread_rows(on_delete: Callable[..., None]) -> None:
    """Have Django call a function without first loading the rows to see if there are any."""
    vars(on_delete)["lazy_sub_objs"] = True


def only_deletes(collector: Any) -> bool:
    """Tell Django's own collector from one that lists the rows, as the admin's does."""
    return type(collector) is Collector and not getattr(collector, "force_collection", False)


def collected(collector: Any) -> dict[type[models.Model], set[models.Model]]:
    """Return the instances that a collector has so far, by their class."""
    return collector.data  # type: ignore[no-any-return]


def referring_to(
    collector: Any, field: Any, rows: Sequence[models.Model]
) -> Iterator[models.Model]:
    """Yield the rows whose foreign key refers to any of some others, as a collector finds them."""
    for batch in collector.get_del_batches(rows, [field]):
        yield from collector.related_objects(field.model, [field], batch)


def needs_instances(model: type[models.Model]) -> bool:
    """Tell whether a delete must load a model's rows, even if no foreign key refers to them."""
    generic = any(hasattr(field, "bulk_related_objects") for field in model._meta.private_fields)
    heard = pre_delete.has_listeners(model) or post_delete.has_listeners(model)
    return bool(heard or generic or model._meta.parents)


def relations(collector: Any, model: type[models.Model]) -> Iterator[tuple[Any, bool]]:
    """Yield each foreign key that deleting a model's rows makes Django follow.

    With each comes whether the rows that have it can be deleted without being loaded.
    """
    by_database = ("DB_CASCADE", "DB_SET_NULL", "DB_SET_DEFAULT")  # From Django 6.1.
    ignored = [models.DO_NOTHING, *(getattr(models, name, None) for name in by_database)]
    found: Any = get_candidate_relations_to_delete(model._meta)
    for each in found:
        if each.on_delete not in ignored:
            yield each.field, collector.can_fast_delete(each.related_model, from_field=each.field)


def delete_unread(collector: Any, rows: models.QuerySet[Any]) -> None:
    """Have a collector delete rows in one statement, after those given before, and count them."""
    collector.fast_deletes.append(rows)


def clear_first(collector: Any, rows: models.QuerySet[Any], field: Any) -> None:
    """Clear a foreign key between rows that are about to be deleted, as ``CASCADE`` does.

    MySQL and MariaDB check it row by row. The collector's own updates would come too late.
    """
    if not connections[rows.db].features.can_defer_constraint_checks:
        clearing = _Clearing(rows.model, rows.query, rows.db)
        clearing.cleared = field.name
        collector.fast_deletes.append(clearing)


class _Clearing(models.QuerySet[Any]):
    cleared: str

    def _raw_delete(self, using: str | None) -> int:
        self.update(**{self.cleared: None})
        return 0

"""Finds what a delete would take along, as the admin's delete page does."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from django.contrib.admin.utils import NestedObjects
from django.db.models import ForeignKey, Model, QuerySet

#: Returns the rows whose foreign key refers to any of some instances. Django loads only their
#: keys, unless the queryset has ``select_related()``.
Referring: TypeAlias = "Callable[[ForeignKey[Any, Any], Sequence[Model]], QuerySet[Any]]"


class Collected(NamedTuple):
    rows: Mapping[type[Model], set[Model]]
    #: The rows that forbid the delete, by ``PROTECT`` or ``RESTRICT``.
    protected: set[Model]


class _Collector(NestedObjects):
    referring: Referring

    def collect(self, objs: Any, source: Any = None, source_attr: Any = None, **kwargs: Any) -> Any:  # type: ignore[override]
        # With source_attr, it would fetch the row that each row refers to, to nest their names.
        return super().collect(objs, **kwargs)

    def get_del_batches(self, objs: Any, fields: Any) -> Any:
        return (
            [objs] if isinstance(fields[0], ForeignKey) else super().get_del_batches(objs, fields)
        )

    def related_objects(self, related_model: Any, related_fields: Any, objs: Any) -> Any:
        if isinstance(related_fields[0], ForeignKey):
            return self.referring(related_fields[0], objs)
        return super().related_objects(related_model, related_fields, objs)


def collect(rows: Sequence[Model] | QuerySet[Any], using: str, referring: Referring) -> Collected:
    """Return what deleting ``rows`` would delete, and what forbids it.

    Only the admin's undocumented collector runs each ``on_delete`` without deleting. The
    public ``get_deleted_objects()`` then nests the rows' names, with a call for each level.
    """
    collector: Any = _Collector(using=using, origin=rows)
    collector.referring = referring
    collector.collect(rows)
    return Collected(collector.model_objs, collector.protected)

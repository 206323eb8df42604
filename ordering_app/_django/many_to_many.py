"""The managers of a many-to-many relation, such as ``playlist.songs``.

Django makes their class inside a function, and has no hook to extend it, to order what it
reads, or to run code between its insert and its ``post_add`` signal.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Generic, Self, TypeAlias, TypeVar

import django
from django.db import models
from django.db.models.fields.related_descriptors import ManyToManyDescriptor as ManyToManyDescriptor
from django.db.models.signals import m2m_changed
from django.db.models.utils import resolve_callables
from django.utils.functional import cached_property

from ordering_app._django.querysets import explicit_order

Relation: TypeAlias = "models.ManyToManyField[Any, Any]"
_QuerySet: TypeAlias = "models.QuerySet[Any, Any]"
_To = TypeVar("_To", bound=models.Model)
_Through = TypeVar("_Through", bound=models.Model)

if TYPE_CHECKING:
    from django.db.models.fields.related_descriptors import ManyRelatedManager
else:

    class ManyRelatedManager(Generic[_To, _Through]):
        """Stands for the class that Django makes for each relation."""


class Descriptor(ManyToManyDescriptor):  # type: ignore[type-arg]
    """Gives Django's manager, with a mixin first among its bases."""

    def mixin(self) -> type | None:
        raise NotImplementedError

    @cached_property
    def related_manager_cls(self) -> Any:
        base, mixin = super().related_manager_cls, self.mixin()
        return base if mixin is None else _extended(mixin, base, self.field)


def _extended(mixin: type, base: type, relation: Relation) -> type:
    return type(base.__name__, (mixin, base), {"_relation": relation, "_extends": (mixin, base)})


def called(defaults: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return ``through_defaults``, with each function among them replaced by its result."""
    return dict(resolve_callables(defaults or {}))


class ManagerMixin(ManyRelatedManager[_To, _Through]):
    """The base of a mixin for either side. An id is the value that the through model stores."""

    _relation: Relation
    _extends: tuple[type, type]
    instance: models.Model
    symmetrical: bool
    reverse: bool  # type: ignore[assignment]
    source_field: models.ForeignKey[Any, Any]
    target_field: models.ForeignKey[Any, Any]

    def __call__(self, *, manager: str) -> Self:
        base = type(super().__call__(manager=manager))
        result: Self = _extended(self._extends[0], base, self._relation)(self.instance)
        return result

    @property
    def _own_id(self) -> Any:
        return self.source_field.get_prep_value(self.related_val[0])

    def _ids(self, objs: Iterable[object]) -> list[Any]:
        """Return the id of each row, in order."""
        value_of = self.target_field.get_foreign_related_value
        ids = (value_of(each)[0] if isinstance(each, self.model) else each for each in objs)
        return [*map(self.target_field.get_prep_value, ids)]

    def _ids_to_add(self, objs: Iterable[object]) -> list[Any]:
        """Do the same, and raise Django's errors for what cannot be added."""
        given = list(objs)
        self._get_target_ids(self.target_field.name, given)  # type: ignore[attr-defined]
        return self._ids(given)

    def _all_rows(self) -> _QuerySet:
        """Return the rows of the manager that Django extended, related to ours or not."""
        manager: Any = super(self._extends[1], self)
        rows: _QuerySet = manager.get_queryset()
        return rows

    def _related(self, rows: _QuerySet) -> _QuerySet:
        """Keep those of ``rows`` that are related to our instance."""
        related: _QuerySet = super()._apply_rel_filters(rows)  # type: ignore[misc]
        return related

    def _forget_prefetched(self) -> None:
        self._remove_prefetched_objects()  # type: ignore[attr-defined]

    def _send(self, action: str, ids: set[Any], using: str, *, raw: bool) -> None:
        """Send ``m2m_changed`` as Django does. ``raw`` is true while a fixture is loaded."""
        names = {"instance": self.instance, "reverse": self.reverse, "model": self.model}
        names |= {"raw": raw} if django.VERSION >= (6, 1) else {}
        m2m_changed.send(self.through, action=action, pk_set=ids, using=using, **names)

    def _remove(self, ids: Iterable[Any], *, raw: bool) -> None:
        """Call Django's own ``remove()``."""
        if django.VERSION >= (6, 1):
            self._remove_base(*ids, raw=raw)  # type: ignore[attr-defined]
        else:
            super().remove(*ids)


class OrderingManagerMixin(ManagerMixin[_To, _Through]):
    """Has every read, a prefetch too, use ``_in_order()`` unless its caller gave an order."""

    def _in_order(self, rows: _QuerySet, owner: Any) -> _QuerySet:
        """Order rows for this owner, or for each owner of a prefetch if it is None."""
        raise NotImplementedError

    def get_queryset(self) -> models.QuerySet[_To]:
        rows: _QuerySet | None = self.get_prefetch_cache()  # type: ignore[attr-defined]
        if rows is None:
            rows = self._related(self._in_order(self._all_rows(), self._own_id))
        return rows

    def _apply_rel_filters(self, queryset: _QuerySet) -> _QuerySet:
        # Django passes the queryset of a Prefetch through this.
        ordered = queryset if explicit_order(queryset) else self._in_order(queryset, self._own_id)
        return self._related(ordered)

    def get_prefetch_querysets(
        self, instances: Sequence[models.Model], querysets: Sequence[_QuerySet] | None = None
    ) -> Any:
        ordered = [
            rows if querysets and explicit_order(rows) else self._in_order(rows, None)
            for rows in querysets or [self._all_rows()]
        ]
        return super().get_prefetch_querysets(instances, ordered)  # type: ignore[misc]

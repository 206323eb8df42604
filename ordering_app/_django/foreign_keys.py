"""Hooks into the accessors that Django makes for a model's fields."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from django.db.models import Field, Model
from django.db.models.fields.related_descriptors import ReverseManyToOneDescriptor
from django.utils.functional import cached_property


def extend_related_manager(field: Field[Any, Any], mixin: type) -> None:
    """Mix a class into the manager on the other side of a foreign key, as ``board.card_set``.

    Django defines ``add()`` on a class that it derives from the model's manager, so the manager
    cannot override it. A field that brings its own accessor, as a ``ParentalKey`` does, keeps it.
    """

    def extended(base: Any) -> Any:
        class RelatedManager(mixin, base):  # type: ignore[misc]
            def __call__(self, *, manager: str) -> Any:
                return extended(type(super().__call__(manager=manager)))(self.instance)

        return RelatedManager

    class Accessor(ReverseManyToOneDescriptor):  # type: ignore[type-arg]
        @cached_property
        def related_manager_cls(self) -> Any:
            return extended(super().related_manager_cls)

    if getattr(field, "related_accessor_class", None) is ReverseManyToOneDescriptor:
        field.related_accessor_class = Accessor  # type: ignore[attr-defined]


def forget_prefetched_rows(manager: Any) -> None:
    """Drop what was prefetched for a related manager, as Django's own ``add()`` does."""
    manager._remove_prefetched_objects()


def on_peer_fetch(model: type[Model], attname: str, loaded: Callable[[Model, str], None]) -> None:
    """Call ``loaded`` for each instance whose deferred field ``FETCH_PEERS`` fills in.

    Django 6.1 simply assigns such a value, without ``from_db()`` or ``refresh_from_db()``.
    """
    accessor = getattr(model, attname)
    fetch_many = getattr(accessor, "fetch_many", None)
    if fetch_many is None:
        return

    def fetch_and_tell(instances: list[Model]) -> None:
        deferred = [row for row in instances if attname not in vars(row)]
        fetch_many(instances)
        for row in deferred:
            if attname in vars(row):
                loaded(row, attname)

    accessor.fetch_many = fetch_and_tell

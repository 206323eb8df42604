"""Hooks into ``Model.save()`` at the point where it runs its INSERT or UPDATE.

No public hook runs there: after the ``pre_save`` receivers, which may set a row's list, and
before the ``post_save`` receivers, which must not run under our lock.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from django.db import connections, models

#: The values that an UPDATE sets, by field.
UpdateValues: TypeAlias = "Mapping[models.Field[Any, Any], object]"


class InterceptsSaves(models.Model):
    """Calls two methods of its own around the statement that saves each of its tables."""

    _raw = False

    class Meta:
        abstract = True

    def _around_insert(
        self, table: type[models.Model], using: str, raw: bool, insert: Callable[[], Any]
    ) -> None:
        """Call ``insert``, which returns the new row's primary key."""
        raise NotImplementedError

    def _around_update(
        self,
        table: type[models.Model],
        using: str,
        raw: bool,
        values: UpdateValues,
        update: Callable[[UpdateValues], object],
    ) -> object:
        """Call ``update`` with these values or others, and return its result."""
        raise NotImplementedError

    def _save_table(self, raw: bool = False, *args: Any, **kwargs: Any) -> Any:
        save = super()._save_table  # type: ignore[misc]
        if not raw:
            return save(raw, *args, **kwargs)
        self._raw = True  # Django does not tell _do_update().
        try:
            return save(raw, *args, **kwargs)
        finally:
            del self._raw

    def _do_insert(
        self, manager: Any, using: str, fields: Any, returning_fields: Any, raw: bool
    ) -> list[Sequence[object]]:
        do_insert, pk = super()._do_insert, manager.model._meta.pk  # type: ignore[misc]
        results: list[Sequence[object]] = []
        inserted: dict[str, object] = {}

        def insert() -> object:
            results.extend(do_insert(manager, using, fields, returning_fields, raw))
            inserted.update(vars(self))
            returned = dict(zip(returning_fields, results[0] if results else (), strict=False))
            return returned.get(pk, getattr(self, pk.attname))

        self._around_insert(manager.model, using, raw, insert)
        # Django sets what the INSERT returned, which must not undo what the hook has set since.
        newer = {
            name: value for name, value in vars(self).items() if inserted.get(name) is not value
        }
        names = [field.attname for field in returning_fields]
        return [list(map(newer.get, names, row)) for row in results]

    def _do_update(self, base_qs: Any, using: Any, pk_val: Any, values: Any, *args: Any) -> Any:
        do_update = super()._do_update

        def update(new: UpdateValues) -> object:
            triples = [(field, None, value) for field, value in new.items()]
            return do_update(base_qs, using, pk_val, triples, *args)

        given = {field: value for field, _model, value in values}
        return self._around_update(base_qs.model, base_qs.db, self._raw, given, update)


def prepare_related_fields(
    instance: Any, operation: str, fields: Sequence[models.Field[Any, Any]] | None = None
) -> None:
    """Copy the ids of related objects that were saved after they were assigned.

    Django does this only as it saves, but the ids decide which lock to take before that.
    """
    instance._prepare_related_fields_for_save(operation, fields)


@contextmanager
def transaction_survives(error: type[Exception], using: str) -> Iterator[None]:
    """Keep the caller's transaction usable if ``save()`` raises an error that wrote nothing.

    Django marks it for rollback after any error. ``transaction.set_rollback()`` could undo that,
    but it raises outside ``atomic()``.
    """
    connection = connections[using]
    was_broken = connection.needs_rollback
    try:
        yield
    except error:
        connection.needs_rollback = was_broken
        raise

"""Several steps as one: holding the locks of some rows, and reading their version."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from django.db.models import F
from django.db.transaction import TransactionManagementError

from ordering_app.engine import locks
from ordering_app.engine.scope import Scope
from ordering_app.engine.shape import AnyQuerySet, shape_of
from ordering_app.engine.store import Store

T = TypeVar("T")


def get_version(queryset: AnyQuerySet) -> str | None:
    """Return the version of the one group that a queryset's rows are in, if one."""
    shape = shape_of(queryset.model)
    names = shape.group_attnames
    groups = list(queryset.order_by().values_list(*names).distinct()[:2]) if names else [()]
    return locks.get_version(Store(shape, queryset.db), groups[0]) if len(groups) == 1 else None


def lock(queryset: AnyQuerySet) -> None:
    if not Scope(queryset).store.connection.in_atomic_block:
        raise TransactionManagementError("Call lock_lists() inside transaction.atomic().")
    run_locked(queryset, lambda: None)


def delete(queryset: AnyQuerySet, work: Callable[[], T]) -> T:
    """Call ``work``, which deletes these rows, under their locks if others depend on them.

    Django collects a subtree before it deletes it, and would take along a node
    that has moved away meanwhile. The rows of a plain list need no lock.
    """
    model = queryset.model
    depended_on = model._is_tree or shape_of(model).model._ordering_model
    return run_locked(queryset, work) if depended_on else work()


def run_locked(
    queryset: AnyQuerySet,
    work: Callable[[], T],
    *,
    rows: Iterable[Any] | None = None,
    into: Mapping[str, Any] | None = None,
    if_version: locks.Versions = None,
) -> T:
    """Call ``work`` in one transaction, holding the locks of some rows.

    ``rows`` defaults to the whole queryset. ``into`` adds the groups that they
    will move to or, with no rows, the group that a new row will join.
    """
    given = list(rows or ())
    scope = Scope(queryset, given)
    shape, pks, values = scope.shape, scope.pks(given), scope.parse_into(into)

    def groups() -> set[Any]:
        if rows is None:
            found = scope.groups(scope.queryset)
        else:
            found = shape.groups_of(place.list for place in scope.find(pks).values())
        blank = {tuple(field.get_default() for field in shape.group_fields)}
        sources = found or (blank if into is not None or not shape.group_fields else set())
        return found | {tuple(map(values.get, shape.group_attnames, each)) for each in sources}

    held = locks.Locks(scope.store, groups(), if_version)

    def locked() -> tuple[T]:
        held.require(groups())
        before = locks.read_versions(scope.store, held.names)
        result = work()
        # Holding a lock is no change: only the writes inside count.
        after = locks.read_versions(scope.store, held.names)
        if idle := [name for name, version in after.items() if version == before[name]]:
            locks.version_rows(scope.store, idle).update(version=F("version") - 1)
        return (result,)

    return held.run(locked)[0]

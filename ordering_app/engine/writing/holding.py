"""Several steps as one: holding the locks of some rows, and reading their version."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from django.db import connections, router
from django.db.models import ForeignKey, Model
from django.db.transaction import TransactionManagementError

from ordering_app.engine.reading import tallies
from ordering_app.engine.reading.arguments import Scope
from ordering_app.engine.shape import shape_of
from ordering_app.engine.storage.locks import Locks
from ordering_app.engine.storage.store import Store
from ordering_app.engine.storage.versions import get_versions
from ordering_app.engine.types import AnyQuerySet, Group, Into, Row
from ordering_app.engine.values import as_stored
from ordering_app.engine.writing.operation import Hooks

T = TypeVar("T")


def scope_for_write(queryset: AnyQuerySet, given: Iterable[object] = ()) -> Scope:
    """Begin a write, which may have to read before it knows what to lock."""
    scope = Scope(queryset, given)
    scope.store.backend.begin_writing()
    return scope


def get_version(queryset: AnyQuerySet) -> str | None:
    """Return the version of the one group that a queryset's rows are in, if one."""
    shape = shape_of(queryset.model)
    names = shape.group_attnames
    groups = list(queryset.order_by().values_list(*names).distinct()[:2]) if names else [()]
    return get_versions(Store(shape, queryset.db), groups)[groups[0]] if len(groups) == 1 else None


def lock(queryset: AnyQuerySet) -> None:
    if Scope(queryset).store.connection.get_autocommit():
        raise TransactionManagementError("Call lock_lists() inside transaction.atomic().")
    Hold(queryset).run(lambda: None)


def database_for_delete(row: Model, args: Sequence[object], kwargs: Mapping[str, object]) -> str:
    """Read the arguments of ``delete()``, which another base class may have redefined."""
    using = args[0] if args else kwargs.get("using")
    if isinstance(using, str) and using in connections:
        return using
    return router.db_for_write(type(row), instance=row)


def delete(queryset: AnyQuerySet, work: Callable[[], T]) -> T:
    """Call ``work``, which deletes these rows, under their locks if others depend on them.

    Django collects a subtree before it deletes it, and would take along a node
    that has moved away meanwhile. The rows of a plain list need no lock.
    """
    shape = shape_of(queryset.model)
    if not (shape.is_tree or shape.ordering_model):
        return work()
    hold = Hold(queryset)

    def counted() -> T:
        result = work()
        if shape.is_tree and result != (0, {}):
            tallies.note_delete(hold.scope.store, hold.versions.values())
        return result

    return hold.run(counted)


def run_saving(
    queryset: AnyQuerySet, values: Mapping[str, object], work: Callable[[], T], *, new: bool
) -> T:
    """Call ``work``, which saves ``values`` in a queryset's row or a ``new`` one, under lock."""
    fields, group = shape_of(queryset.model).group_fields, {}
    for field in fields:
        for name in values.keys() & {field.name, field.attname}:
            value = values[name]
            if isinstance(value, Model) and isinstance(field, ForeignKey):
                value = getattr(value, field.target_field.attname, None)
            group[field.attname] = as_stored(field, value)
    if new and len(group) < len(fields):  # The model may fill in the rest as it is saved.
        return work()
    hold = Hold(queryset, rows=[] if new else None, checked=group)
    return hold.run(work, between_lists=not new)


class Hold:
    """The locks of some rows, which the writes made inside ``run()`` do not take again.

    ``rows`` defaults to the whole queryset. ``into`` adds the groups that they
    will move to or, with no rows, the group that a new row will join. ``checked``
    stands for an ``into`` that holds stored values already.
    """

    def __init__(
        self,
        queryset: AnyQuerySet,
        *,
        rows: Iterable[Row] | None = None,
        into: Into | None = None,
        checked: Into | None = None,
        hooks: Hooks | None = None,
    ) -> None:
        given = list(rows or ())
        self.scope = scope = scope_for_write(queryset, given)
        self.pks = None if rows is None else scope.pks(given)
        self.into = checked if into is None else scope.parse_into(into)
        self.hooks = hooks or Hooks()
        self._groups = self._with_targets(
            scope.guess_groups(self.pks) if self.pks else self._stored_groups()
        )
        self.locks = Locks(scope.store, self._groups, exact=self.hooks.if_version is not None)

    def _stored_groups(self) -> set[Group]:
        scope = self.scope
        if self.pks is None:
            return scope.groups(scope.queryset)
        places = scope.find(self.pks) if self.pks else {}
        self.hooks.found(places)
        return scope.shape.groups_of(place.list for place in places.values())

    def _with_targets(self, found: set[Group]) -> set[Group]:
        shape, values = self.scope.shape, self.into or {}
        blank = {tuple(field.get_default() for field in shape.group_fields)}
        sources = found or (blank if self.into is not None or not shape.group_fields else set())
        return found | shape.regrouped(sources, values)

    def _confirm(self) -> None:
        self._groups = self._with_targets(self._stored_groups())
        self.hooks.require(self.locks, self._groups)

    def run(self, work: Callable[[], T], *, between_lists: bool = True) -> T:
        return self.locks.hold(self._confirm, work, between_lists=between_lists)

    @property
    def versions(self) -> dict[Group, str]:
        """The versions that ``run()`` left."""
        return self.locks.tokens(self._groups, changed=True)

"""Holds the locks of some rows across several steps, such as saving a row and then placing it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

from django.db import connections, router
from django.db.models import ForeignKey, Model
from django.db.transaction import TransactionManagementError

from ordering_app.engine.options import options_of
from ordering_app.engine.reading.arguments import RowResolver
from ordering_app.engine.storage import tallies
from ordering_app.engine.storage.locks import Locks
from ordering_app.engine.types import AnyQuerySet, Group, Into, Pk, Place, Row
from ordering_app.engine.values import as_stored
from ordering_app.engine.writing import columns

T = TypeVar("T")


class HeldLocks:
    """The locks of some rows, which the writes made inside ``run()`` do not take again.

    ``rows`` defaults to the whole queryset. ``into`` adds the groups that they will move to or,
    with no rows, the group that a new row will join.
    ``stored_into`` stands for an ``into`` whose values are as stored, by attname.
    """

    def __init__(
        self,
        queryset: AnyQuerySet,
        *,
        rows: Iterable[Row] | None = None,
        into: Into | None = None,
        stored_into: Into | None = None,
    ) -> None:
        given = list(rows or ())
        self.resolver = resolver = RowResolver.for_write(queryset, given)
        self.pks = None if rows is None else resolver.pks(given)
        self.into = stored_into if into is None else resolver.parse_into(into)
        #: Where the ``rows`` are stored, once the locks are held.
        self.places: dict[Pk, Place] = {}
        self.groups = self._with_targets(
            resolver.likely_groups(self.pks) if self.pks else self._stored_groups()
        )
        self.locks = Locks(resolver.store, self.groups)

    def _stored_groups(self) -> set[Group]:
        resolver = self.resolver
        if self.pks is None:
            return resolver.groups(resolver.queryset)
        self.places = resolver.find(self.pks)
        return resolver.options.groups_of(place.list for place in self.places.values())

    def _with_targets(self, found: set[Group]) -> set[Group]:
        options = self.resolver.options
        blank = {tuple(field.get_default() for field in options.group_fields)}
        sources = found or (blank if self.into is not None or not options.group_fields else set())
        return found | options.regrouped(sources, self.into or {})

    def run(self, work: Callable[[], T], *, between_lists: bool = True) -> T:
        def confirmed() -> T:
            self.groups = self._with_targets(self._stored_groups())
            self.locks.require(self.groups)
            self.confirm()
            return work()

        return self.locks.hold(confirmed, between_lists=between_lists)

    def confirm(self) -> None:
        """Make any checks that need the locks, before the work begins."""

    @property
    def versions(self) -> dict[Group, str]:
        """The versions that ``run()`` left."""
        return self.locks.versions_left(self.groups)


def lock(queryset: AnyQuerySet) -> None:
    if RowResolver(queryset).store.connection.get_autocommit():
        raise TransactionManagementError("Call lock_lists() inside transaction.atomic().")
    HeldLocks(queryset).run(lambda: None)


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
    options = options_of(queryset.model)
    if not (options.is_tree or options.ordering_model):
        return work()
    held = HeldLocks(queryset)

    def counted() -> T:
        result = work()
        if options.is_tree and result != (0, {}):
            tallies.note_delete(held.resolver.store, held.versions.values())
            # SET_NULL and its like give the children another parent, by an update of Django's.
            on_delete = getattr(options.parent.remote_field.on_delete, "__name__", "")
            for group in held.groups if options.columns and "SET" in on_delete.upper() else ():
                columns.renew_tree(held.resolver.store, group)
        return result

    return held.run(counted)


def run_saving(
    queryset: AnyQuerySet, values: Mapping[str, object], work: Callable[[], T], *, new: bool
) -> T:
    """Call ``work``, which saves ``values`` in a queryset's row or a ``new`` one, under lock."""
    fields, group = options_of(queryset.model).group_fields, {}
    for field in fields:
        for name in values.keys() & {field.name, field.attname}:
            value = values[name]
            if isinstance(value, Model) and isinstance(field, ForeignKey):
                value = getattr(value, field.target_field.attname, None)
            group[field.attname] = as_stored(field, value)
    if new and len(group) < len(fields):  # The model may fill in the rest as it is saved.
        return work()
    return HeldLocks(queryset, rows=[] if new else None, stored_into=group).run(
        work, between_lists=not new
    )

"""The queryset that moves and sorts rows."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self, TypeVar, cast

from django.db import models

from ordering_app._django.querysets import forget_results
from ordering_app._django.slices import with_prefetches
from ordering_app.engine.options import options_of
from ordering_app.engine.reading import named_pages, orderings, positions
from ordering_app.engine.repair import numbering
from ordering_app.engine.storage import versions
from ordering_app.engine.storage.querysets import is_ordered, pinned_group
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import UNSET, Into, OrderingOrName, Row, SortTerm, Unset, Versions
from ordering_app.engine.writing import holding, moves, sorting
from ordering_app.engine.writing.changes import Change
from ordering_app.engine.writing.operation import Operation
from ordering_app.managers.decorators import alters_data, in_thread
from ordering_app.managers.django_writes import WritesInOrder

_Model = TypeVar("_Model", bound=models.Model, covariant=True)


class SortableQuerySet(WritesInOrder[_Model]):
    """Rows and anchors are instances or primary keys, and must be in the queryset.

    Every write takes ``ordering``, a named ordering or its name, and
    ``if_version``, which raises ``StaleOrder`` unless ``get_version()`` would
    still return it. It returns a ``Change``, which is false if nothing changed.
    """

    @alters_data
    def move(
        self,
        rows: Row | Iterable[Row],
        *,
        before: Row | None = None,
        after: Row | None = None,
        position: int | None = None,
        parent: Row | Unset | None = UNSET,
        into: Into | None = None,
        ordering: OrderingOrName = None,
        if_version: Versions = None,
    ) -> Change:
        """Move one row, or several as a block in the order given.

        Give one of ``before``, ``after`` and ``position``, which counts from the
        end if negative and is clamped. ``parent`` (trees) and ``into`` change
        the list; the rows then go last unless told where.
        """
        move = moves.MoveOperation(
            self,
            rows,
            before=before,
            after=after,
            position=position,
            parent=parent,
            into=into,
            ordering=ordering,
        )
        return self._run(move, if_version)

    @alters_data
    def reorder(
        self,
        ids: Iterable[Row],
        *,
        ignore_missing: bool = False,
        ordering: OrderingOrName = None,
        if_version: Versions = None,
    ) -> Change:
        """Give these rows of one list, in this order, the places that they hold."""
        reorder = sorting.ReorderOperation(
            self, ids, ignore_missing=ignore_missing, ordering=ordering
        )
        return self._run(reorder, if_version)

    @alters_data
    def sort_by(
        self, *order_by: SortTerm, ordering: OrderingOrName = None, if_version: Versions = None
    ) -> Change:
        """Reorder the queryset's rows, each within its list, as ``order_by()`` would.

        Equal rows keep their order, and NULLs go last in both directions.
        """
        return self._run(sorting.SortOperation(self, order_by, ordering=ordering), if_version)

    amove = in_thread(move)
    areorder = in_thread(reorder)
    asort_by = in_thread(sort_by)

    def in_order(self, ordering: OrderingOrName = None) -> Self:
        """Order the rows by a named ordering, or by the default order."""
        return cast("Self", orderings.in_order(self, orderings.find_ordering(self, ordering)))

    def with_position(self, *, ordering: OrderingOrName = None, name: str = "position") -> Self:
        """Annotate each row's index in its list, however the queryset is filtered.

        With ``ordering``, the rows also come in that order unless ordered already.
        """
        found = orderings.find_ordering(self, ordering)
        rows = self if found is None or is_ordered(self) else orderings.in_order(self, found)
        return cast("Self", positions.annotate(rows, found, name))

    @alters_data
    def write_positions(self, field: str, *, ordering: OrderingOrName = None) -> int:
        """Number these rows from 0 within each list, in an integer field of yours.

        Later moves do not update the field. Return the number of rows written.
        """
        return numbering.write_positions(self, field, ordering)

    def get_version(self) -> str:
        """Return a token that changes with the order of these rows' lists.

        An empty list has one too, if the queryset is filtered to that list.
        """
        store = Store(options_of(self.model), self.db)
        if (named := pinned_group(self)) is not None:
            return versions.combined_version(store, [named])
        groups = self.order_by().values_list(*store.options.group_attnames).distinct()
        return versions.combined_version(store, list(groups))

    @alters_data
    def lock_lists(self) -> None:
        """Take the locks of these rows' lists now, until the transaction ends.

        Call it before editing rows that the same transaction goes on to move.
        """
        holding.lock(self)

    def _load_rows(self) -> list[Any] | None:
        rows = named_pages.read(self) if getattr(self.model, "_ordering_model", None) else None
        return rows and with_prefetches(self, rows)

    def _run(self, operation: Operation, if_version: Versions) -> Change:
        change = operation.run(if_version)
        forget_results(self)  # As update() does. These may be a manager's prefetched rows.
        return change

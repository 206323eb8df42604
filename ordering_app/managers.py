"""The querysets and managers that move and sort rows."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Any, Self, TypeVar, cast

from asgiref.sync import sync_to_async
from django.db import models

from ordering_app.engine import (
    moves,
    named,
    numbering,
    positions,
    sorting,
    transactions,
    trees,
)
from ordering_app.engine.changes import Change
from ordering_app.engine.moves import UNSET
from ordering_app.engine.writes import WritesInOrder

__all__ = ["SortableManager", "SortableQuerySet", "TreeSortableManager", "TreeSortableQuerySet"]

_Model = TypeVar("_Model", bound=models.Model, covariant=True)


class SortableQuerySet(WritesInOrder[_Model]):
    """Rows and anchors are instances or primary keys, and must be in the queryset.

    Every write takes ``ordering``, a named ordering or its name, and
    ``if_version``, which raises ``StaleOrder`` unless ``get_version()`` would
    still return it. It returns a ``Change``, which is false if nothing changed.
    """

    def move(
        self,
        rows: Any,
        *,
        before: Any = None,
        after: Any = None,
        position: int | None = None,
        parent: Any = UNSET,
        into: Mapping[str, Any] | None = None,
        ordering: Any = None,
        if_version: str | Collection[str] | None = None,
    ) -> Change:
        """Move one row, or several as a block in the order given.

        Give one of ``before``, ``after`` and ``position``, which counts from the
        end if negative and is clamped. ``parent`` (trees) and ``into`` change
        the list; the rows then go last unless told where.
        """
        change = moves.move(
            self,
            rows,
            before=before,
            after=after,
            position=position,
            parent=parent,
            into=into,
            ordering=ordering,
            if_version=if_version,
        )
        return self._wrote(change)

    def reorder(
        self,
        ids: Iterable[Any],
        *,
        ignore_missing: bool = False,
        ordering: Any = None,
        if_version: str | Collection[str] | None = None,
    ) -> Change:
        """Give these rows of one list, in this order, the places that they hold."""
        change = sorting.reorder(
            self, ids, ignore_missing=ignore_missing, ordering=ordering, if_version=if_version
        )
        return self._wrote(change)

    def sort_by(
        self, *order_by: Any, ordering: Any = None, if_version: str | Collection[str] | None = None
    ) -> Change:
        """Reorder the queryset's rows, each within its list, as ``order_by()`` would.

        Equal rows keep their order, and NULLs go last in both directions.
        """
        change = sorting.sort(self, order_by, ordering=ordering, if_version=if_version)
        return self._wrote(change)

    async def amove(self, rows: Any, **kwargs: Any) -> Change:
        return await sync_to_async(self.move)(rows, **kwargs)

    async def areorder(self, ids: Iterable[Any], **kwargs: Any) -> Change:
        return await sync_to_async(self.reorder)(ids, **kwargs)

    async def asort_by(self, *order_by: Any, **kwargs: Any) -> Change:
        return await sync_to_async(self.sort_by)(*order_by, **kwargs)

    def in_order(self, ordering: Any = None) -> Self:
        """Order the rows by a named ordering, or by the default order."""
        return cast("Self", named.in_order(self, named.find_ordering(self, ordering)))

    def with_position(self, *, ordering: Any = None, name: str = "position") -> Self:
        """Annotate each row's index in its list, however the queryset is filtered.

        With ``ordering``, the rows also come in that order unless ordered already.
        """
        found = named.find_ordering(self, ordering)
        rows = self if found is None or self.query.order_by else named.in_order(self, found)
        return cast("Self", positions.annotate(rows, found, name))

    def write_positions(self, field: str, *, ordering: Any = None) -> int:
        """Number these rows from 0 within each list, in an integer field of yours.

        Later moves do not update the field. Return the number of rows written.
        """
        return numbering.write_positions(self, field, ordering)

    def get_version(self) -> str | None:
        """Return a token that changes with the order of these rows.

        It is None unless there are rows, and they share their ``order_with_respect_to``
        values.
        """
        return transactions.get_version(self)

    def lock_lists(self) -> None:
        """Take the locks of these rows' lists now, until the transaction ends.

        Call it before editing rows that the same transaction goes on to move.
        """
        transactions.lock(self)

    def _wrote(self, change: Change) -> Change:
        self._result_cache = None  # As update() does. These may be a manager's prefetched rows.
        return change


class TreeSortableQuerySet(SortableQuerySet[_Model]):
    def roots(self, *, ordering: Any = None) -> Self:
        """Return the top level."""
        roots = self.filter(parent=None)
        return roots if ordering is None else roots.in_order(ordering)

    def in_tree_order(self, *, ordering: Any = None) -> Self:
        """Order the rows depth first, and annotate ``depth``, which is 0 for a root."""
        found = named.find_ordering(self, ordering)
        return cast("Self", trees.in_tree_order(self.filter(**named.scope_of(found)), found))

    def sort_children(
        self,
        parent: Any,
        *order_by: Any,
        recursive: bool = False,
        ordering: Any = None,
        if_version: str | Collection[str] | None = None,
    ) -> Change:
        """Call ``sort_by()`` on a node's children, or on every level below it.

        A ``parent`` of None is the top level.
        """
        change = sorting.sort(
            self,
            order_by,
            parent=parent,
            recursive=recursive,
            ordering=ordering,
            if_version=if_version,
        )
        return self._wrote(change)

    async def asort_children(self, parent: Any, *order_by: Any, **kwargs: Any) -> Change:
        return await sync_to_async(self.sort_children)(parent, *order_by, **kwargs)


# Templates must not call these. Managers copy the mark with the method.
for _name in ("move", "reorder", "sort_by", "sort_children"):
    for _prefix in ("", "a"):
        getattr(TreeSortableQuerySet, _prefix + _name).alters_data = True
for _name in ("lock_lists", "write_positions"):
    getattr(SortableQuerySet, _name).alters_data = True

SortableManager = models.Manager.from_queryset(SortableQuerySet, "SortableManager")
TreeSortableManager = models.Manager.from_queryset(TreeSortableQuerySet, "TreeSortableManager")
SortableManager.__module__ = TreeSortableManager.__module__ = __name__

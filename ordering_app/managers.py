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
    saving,
    sorting,
    transactions,
    trees,
)
from ordering_app.engine.changes import Change
from ordering_app.engine.joins import Paired
from ordering_app.engine.moves import UNSET
from ordering_app.engine.shape import KEY

__all__ = ["SortableManager", "SortableQuerySet", "TreeSortableManager", "TreeSortableQuerySet"]

_Model = TypeVar("_Model", bound=models.Model, covariant=True)


class SortableQuerySet(models.QuerySet[_Model]):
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
        return moves.move(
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

    def reorder(
        self,
        ids: Iterable[Any],
        *,
        ignore_missing: bool = False,
        ordering: Any = None,
        if_version: str | Collection[str] | None = None,
    ) -> Change:
        """Give these rows of one list, in this order, the places that they hold."""
        return sorting.reorder(
            self, ids, ignore_missing=ignore_missing, ordering=ordering, if_version=if_version
        )

    def sort_by(
        self, *order_by: Any, ordering: Any = None, if_version: str | Collection[str] | None = None
    ) -> Change:
        """Reorder the queryset's rows, each within its list, as ``order_by()`` would.

        Equal rows keep their order, and NULLs go last in both directions.
        """
        return sorting.sort(self, order_by, ordering=ordering, if_version=if_version)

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

        It is None unless they share their ``order_with_respect_to`` values.
        """
        return transactions.get_version(self)

    def update(self, **kwargs: Any) -> int:
        # MariaDB would repeat a tree's order in the UPDATE, which has no join to order by.
        in_tree_order = any(isinstance(term, Paired) for term in self.query.order_by)
        return super(SortableQuerySet, self.order_by() if in_tree_order else self).update(**kwargs)

    def bulk_create(
        self,
        objs: Iterable[Any],
        batch_size: int | None = None,
        ignore_conflicts: bool = False,
        update_conflicts: bool = False,
        update_fields: Collection[str] | None = None,
        unique_fields: Collection[str] | None = None,
    ) -> list[_Model]:
        """Append the new rows in the order given. Updated rows stay where they are."""
        rows = list(objs)
        fields = update_fields and [name for name in update_fields if name != KEY]
        create = super().bulk_create

        def write() -> list[Any] | None:
            create(rows, batch_size, ignore_conflicts, update_conflicts, fields, unique_fields)
            pks = [row.pk for row in rows]
            return None if ignore_conflicts or update_conflicts or None in pks else pks

        for row in rows:
            row._prepare_related_fields_for_save(operation_name="bulk_create")
        if rows:
            self._for_write = True
            saving.insert(rows, self.db, write)
        return rows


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
        return sorting.sort(
            self,
            order_by,
            parent=parent,
            recursive=recursive,
            ordering=ordering,
            if_version=if_version,
        )

    async def asort_children(self, parent: Any, *order_by: Any, **kwargs: Any) -> Change:
        return await sync_to_async(self.sort_children)(parent, *order_by, **kwargs)


# Templates must not call these. Managers copy the mark with the method.
for _name in ("move", "reorder", "sort_by", "sort_children"):
    for _prefix in ("", "a"):
        getattr(TreeSortableQuerySet, _prefix + _name).alters_data = True
SortableQuerySet.write_positions.alters_data = True  # type: ignore[attr-defined]

SortableManager = models.Manager.from_queryset(SortableQuerySet, "SortableManager")
TreeSortableManager = models.Manager.from_queryset(TreeSortableQuerySet, "TreeSortableManager")
SortableManager.__module__ = TreeSortableManager.__module__ = __name__

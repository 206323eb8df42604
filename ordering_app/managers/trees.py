"""The queryset of a tree."""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterator, Mapping, Sequence
from typing import Any, Self, TypeVar, cast

from django.db import connections, models

from ordering_app._django import queries
from ordering_app._django.querysets import is_sliced
from ordering_app.engine.options import options_of
from ordering_app.engine.reading.trees import ancestors, loading, ranks, reads, totals
from ordering_app.engine.types import (
    UNSET,
    AnyQuerySet,
    Into,
    OrderingOrName,
    Row,
    SortTerm,
    Unset,
    Versions,
)
from ordering_app.engine.writing import copying, outlines, sorting
from ordering_app.engine.writing.changes import Change
from ordering_app.managers.decorators import alters_data, in_thread
from ordering_app.managers.lists import SortableQuerySet
from ordering_app.managers.yielding import yielding

_Model = TypeVar("_Model", bound=models.Model, covariant=True)

#: Names that a project's other base classes may have used first.
YIELDED = (
    "descendants",
    "ancestors",
    "with_depth",
    "with_child_count",
    "annotate_subtree",
    "as_tree",
    "copy_subtrees",
    "reorder_tree",
)


@yielding(*YIELDED)
class TreeSortableQuerySet(SortableQuerySet[_Model]):
    def roots(self, *, ordering: OrderingOrName = None) -> Self:
        """Return the top level."""
        roots = self.filter(parent=None)
        return (
            cast("Self", reads.keep_order(roots)) if ordering is None else roots.in_order(ordering)
        )

    def descendants(
        self,
        include_self: bool = False,
        levels: int | None = None,
        *,
        of: Row | AnyQuerySet | Unset = UNSET,
        ordering: OrderingOrName = None,
    ) -> Self:
        """Return the nodes below any of these rows, each once. ``levels=1`` is the children.

        With ``of``, a node or a queryset, return those of these rows that are below it.
        They come depth first if it is one node, or if ``ordering`` is given.
        """
        found = reads.relatives_of(
            self, of, down=True, include_self=include_self, levels=levels, ordering=ordering
        )
        return cast("Self", found)

    def ancestors(
        self, include_self: bool = False, *, of: Row | AnyQuerySet | Unset = UNSET
    ) -> Self:
        """Return the nodes above any of these rows, each once.

        With ``of``, a node or a queryset, return those of these rows that are above it.
        They come root first if it is one node.
        """
        return cast("Self", reads.relatives_of(self, of, down=False, include_self=include_self))

    def in_tree_order(
        self,
        levels: int | None = None,
        siblings_by: SortTerm | Sequence[SortTerm] | None = None,
        name: str = "depth",
        *,
        ordering: OrderingOrName = None,
    ) -> Self:
        """Order the rows depth first, and annotate their depth as ``name``.

        ``levels=1`` is the top level. ``siblings_by`` takes what ``order_by()``
        takes, as one term or a list, and stores nothing.
        """
        rows = reads.with_depth(self, name)
        return cast("Self", reads.in_tree_order(rows, levels, siblings_by, ordering))

    def with_depth(self, name: str = "depth") -> Self:
        """Annotate the number of nodes above each row, which is 0 for a root."""
        return cast("Self", reads.with_depth(self, name))

    def with_child_count(self, name: str = "child_count") -> Self:
        """Annotate the number of each row's children."""
        return cast("Self", reads.named(self, name, totals.child_count(options_of(self.model))))

    def annotate_subtree(self, /, **aggregates: totals.Total) -> Self:
        """Annotate a ``Count``, ``Sum``, ``Min`` or ``Max`` over each node and its descendants.

        The queryset's own filter chooses the rows, and not what is counted.
        """
        found = {name: totals.over_subtree(self.model, each) for name, each in aggregates.items()}
        return self.annotate(**found)

    def as_tree(self) -> list[_Model]:
        """Return the top nodes among these rows, with ``children.all()`` and ``parent`` loaded."""
        tops, rows = loading.nest(self)
        ancestors.note_nested(self, rows)
        return cast("list[_Model]", tops)

    def update(self, **kwargs: Any) -> int:
        self._begin_update()
        rows = self
        if not connections[self.db].features.update_can_self_select:
            rows = cast("Self", queries.through_derived_table(self))
        if ranks.own_rank(rows.query) and not is_sliced(rows):
            rows = rows.order_by()  # MySQL would put an ORDER BY in the UPDATE.
        return super(TreeSortableQuerySet, rows).update(**kwargs)

    # Rows in tree order are arranged, or checked for a cycle, however they are loaded.

    def _load_rows(self) -> list[Any] | None:
        rows = loading.in_order(self)
        return super()._load_rows() if rows is None else rows

    def iterator(self, chunk_size: int | None = None) -> Iterator[_Model]:
        if (checked := cast("Self | None", loading.with_cycle_check(self))) is None:
            return super().iterator(chunk_size)
        rows = super(TreeSortableQuerySet, checked).iterator(chunk_size)
        return (loading.without_cycle_check(row) for row in rows)

    async def aiterator(self, chunk_size: int = 2000) -> AsyncIterator[_Model]:
        checked = cast("Self | None", loading.with_cycle_check(self))
        rows = self if checked is None else checked
        async for row in super(TreeSortableQuerySet, rows).aiterator(chunk_size):
            yield row if checked is None else loading.without_cycle_check(row)

    @alters_data
    def sort_children(
        self,
        parent: Row | None,
        *order_by: SortTerm,
        recursive: bool = False,
        ordering: OrderingOrName = None,
        if_version: Versions = None,
    ) -> Change:
        """Call ``sort_by()`` on a node's children, or on every level below it.

        A ``parent`` of None is the top level.
        """
        sort = sorting.SortOperation(
            self, order_by, parent=parent, recursive=recursive, ordering=ordering
        )
        return self._run(sort, if_version)

    @alters_data
    def reorder_tree(
        self,
        outline: Sequence[Mapping[str, Any]],
        parent: Row | None = None,
        *,
        ordering: OrderingOrName = None,
        if_version: Versions = None,
    ) -> Change:
        """Give nodes an outline under ``parent``: ``[{"id": 1, "children": [{"id": 2}]}]``.

        The nodes that it does not name keep their parents.
        """
        nodes = outlines.flatten(outline)
        return self._run(outlines.OutlineOperation(self, nodes, parent, ordering), if_version)

    @alters_data
    def copy_subtrees(
        self,
        *,
        parent: Row | Unset | None = UNSET,
        into: Into | None = None,
        before: Row | None = None,
        after: Row | None = None,
        position: int | None = None,
        prepare: copying.Prepare | None = None,
    ) -> dict[Any, _Model]:
        """Copy these nodes and all below them, and return the copies by their originals' ids.

        The place is given as to ``move()``. With none, each copy follows its original.
        ``prepare(copy, original)`` may change each copy before it is saved.
        """
        operation = copying.CopyOperation(
            self, prepare, parent=parent, into=into, before=before, after=after, position=position
        )
        operation.run()
        return operation.copies

    asort_children = in_thread(sort_children)

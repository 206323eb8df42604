from __future__ import annotations

from functools import partial
from typing import ClassVar, Self, cast

from django.db import models, router
from django.utils.translation import pgettext_lazy

from ordering_app.engine.reading.trees import ancestors, reads, relatives, steps
from ordering_app.engine.types import Into, OrderingOrName, Row
from ordering_app.engine.writing import outlines
from ordering_app.engine.writing.changes import Change
from ordering_app.managers import TreeSortableManager, TreeSortableQuerySet
from ordering_app.managers.decorators import alters_data
from ordering_app.managers.yielding import yielding
from ordering_app.models.deletion import CASCADE_SUBTREE
from ordering_app.models.sortable import Sortable


@yielding("siblings", "get_depth", "is_descendant_of", "delete_keeping_children")
class TreeSortable(Sortable):
    """A node of a tree. The children of each node are a list."""

    #: No node lies deeper than this. 1 is the top level alone. By default there is no limit.
    max_levels: ClassVar[int | None]

    parent = models.ForeignKey(
        "self",
        verbose_name=pgettext_lazy("ordering", "parent"),
        null=True,
        blank=True,
        on_delete=CASCADE_SUBTREE,
        related_name="children",
        db_index=False,  # The index of the order starts with this column.
    )

    objects: ClassVar[TreeSortableManager[Self]] = TreeSortableManager()

    _is_tree: ClassVar[bool] = True

    class Meta:
        abstract = True

    @alters_data
    def move_under(
        self,
        parent: Row | None,
        *,
        position: int | None = None,
        into: Into | None = None,
        ordering: OrderingOrName = None,
    ) -> Change:
        """Move with the whole subtree under ``parent``, last unless told where.

        A ``parent`` of None is the top level.
        """
        return self._move(parent=parent, position=position, into=into, ordering=ordering)

    @ancestors.prefetchable
    def ancestors(self, include_self: bool = False) -> TreeSortableQuerySet[Self]:
        """Return the nodes above this one, root first. ``prefetch_related()`` can load them."""
        return cast("TreeSortableQuerySet[Self]", ancestors.rows_of(self, bool(include_self)))

    def descendants(
        self,
        include_self: bool = False,
        levels: int | None = None,
        *,
        ordering: OrderingOrName = None,
    ) -> TreeSortableQuerySet[Self]:
        """Return the nodes below this one, depth first. ``levels=1`` is the children."""
        rows = relatives.tree_of(self)
        found = reads.relatives_of(
            rows, self, down=True, include_self=include_self, levels=levels, ordering=ordering
        )
        return cast("TreeSortableQuerySet[Self]", found)

    def siblings(
        self, include_self: bool = False, *, ordering: OrderingOrName = None
    ) -> TreeSortableQuerySet[Self]:
        """Return the other nodes of this one's list, in order."""
        return cast("TreeSortableQuerySet[Self]", reads.siblings(self, include_self, ordering))

    def get_depth(self) -> int:
        """Return the number of nodes above this one, which is 0 for a root."""
        return len(ancestors.pks_of(self))

    def is_descendant_of(self, other: Row) -> bool:
        """Tell whether a node is above this one."""
        pk = reads.pk_of(relatives.tree_of(self), other)
        return pk is not None and pk in ancestors.pks_of(self)

    def get_next(
        self, *, ordering: OrderingOrName = None, depth_first: bool = False
    ) -> Self | None:
        """Return the next sibling or, with ``depth_first``, the next node in tree order."""
        if not depth_first:
            return super().get_next(ordering=ordering)
        return self._first_of(steps.beyond(*self._locate(ordering), forward=True))

    def get_previous(
        self, *, ordering: OrderingOrName = None, depth_first: bool = False
    ) -> Self | None:
        """Return the previous sibling or, with ``depth_first``, the previous node in tree order."""
        if not depth_first:
            return super().get_previous(ordering=ordering)
        return self._first_of(steps.beyond(*self._locate(ordering), forward=False))

    @alters_data
    def delete_keeping_children(self, using: str | None = None) -> tuple[int, dict[str, int]]:
        """Delete this node alone. Its children take its place, in their order."""
        using = using or router.db_for_write(type(self), instance=self)
        delete = self.delete if using == self._state.db else partial(self.delete, using=using)
        return outlines.delete_keeping_children(self, self._all_rows().using(using), delete)

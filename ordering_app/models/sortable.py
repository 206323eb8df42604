from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from django.db import models, router
from django.utils.translation import pgettext_lazy

from ordering_app._django.results import as_model
from ordering_app.engine.instances import NO_KEY
from ordering_app.engine.options import options_of
from ordering_app.engine.reading.arguments import RowResolver
from ordering_app.engine.reading.positions import count_before
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet, Into, OrderingOrName, Place, Row, SortTerm
from ordering_app.engine.writing import holding, moves, sorting
from ordering_app.engine.writing.changes import Change, Move
from ordering_app.managers import SortableManager
from ordering_app.managers.decorators import alters_data
from ordering_app.managers.yielding import yielding
from ordering_app.models.save_hooks import SavesInOrder

if TYPE_CHECKING:
    from ordering_app.models.named import NamedOrdering


@yielding("after_move")
class Sortable(SavesInOrder):
    """A row of a list whose order is set by hand.

    The methods go by the row's stored place, so a stale instance is harmless,
    and a moved instance is up to date afterwards.
    """

    #: The field, or fields, whose values split the rows into lists.
    order_with_respect_to: ClassVar[str | tuple[str, ...] | None] = None
    # These rules have no default here, which would hide a field or a method of the same name.
    #: Where a row goes that joins a list with no place given. By default it goes last.
    place_new_rows: ClassVar[Literal["first", "last"]]
    #: Keeps each list in this order. It takes what ``sort_by()`` takes, over the row's own columns.
    keep_sorted_by: ClassVar[Sequence[SortTerm]]

    sort_key = models.BigIntegerField(
        pgettext_lazy("ordering", "order"), default=0, db_default=0, editable=False
    )

    objects: ClassVar[SortableManager[Self]] = SortableManager()

    _is_tree: ClassVar[bool] = False
    _ordering_model: ClassVar[type[NamedOrdering] | None] = None

    class Meta:
        abstract = True

    @classmethod
    def validate_move(cls, move: Move) -> None:
        """Raise ``InvalidMove`` to veto a move, a reorder or a sort.

        It runs under the list's lock, before anything is written.
        """

    @classmethod
    def after_move(cls, change: Change) -> None:
        """Update values of your own that follow from the order.

        It runs once after each insert, move, reorder or sort, in that transaction and under its
        lock. If it raises, nothing is changed.
        """

    @alters_data
    def move_before(
        self, anchor: Row, *, into: Into | None = None, ordering: OrderingOrName = None
    ) -> Change:
        """Move just before another row."""
        return self._move(before=anchor, into=into, ordering=ordering)

    @alters_data
    def move_after(
        self, anchor: Row, *, into: Into | None = None, ordering: OrderingOrName = None
    ) -> Change:
        """Move just after another row."""
        return self._move(after=anchor, into=into, ordering=ordering)

    @alters_data
    def move_to(
        self, position: int, *, into: Into | None = None, ordering: OrderingOrName = None
    ) -> Change:
        """Move to a position: 0 is first, -1 is last."""
        return self._move(position=position, into=into, ordering=ordering)

    @alters_data
    def move_up(self, *, ordering: OrderingOrName = None) -> Change:
        """Move before the previous row. The first row stays put."""
        return self._move(step=-1, ordering=ordering)

    @alters_data
    def move_down(self, *, ordering: OrderingOrName = None) -> Change:
        """Move after the next row. The last row stays put."""
        return self._move(step=1, ordering=ordering)

    @alters_data
    def swap(self, other: Row, *, ordering: OrderingOrName = None) -> Change:
        """Exchange places with another row of the same list."""
        return sorting.ReorderOperation(
            self._all_rows(), [self, other], ordering=ordering, swap=True
        ).run()

    def get_position(self, *, ordering: OrderingOrName = None) -> int:
        """Return the row's index in its list, from 0."""
        return count_before(*self._locate(ordering))[0]

    def get_next(self, *, ordering: OrderingOrName = None) -> Self | None:
        """Return the next row of the list, or None at its end."""
        return self._neighbour(ordering, forward=True)

    def get_previous(self, *, ordering: OrderingOrName = None) -> Self | None:
        """Return the previous row of the list, or None at its start."""
        return self._neighbour(ordering, forward=False)

    def delete(self, *args: Any, **kwargs: Any) -> tuple[int, dict[str, int]]:
        using = holding.database_for_delete(self, args, kwargs)
        options = options_of(type(self))
        row = options.all_rows(using).filter(pk=getattr(self, options.pk.attname))
        return holding.delete(row, partial(super().delete, *args, **kwargs))

    def _move(self, **where: Any) -> Change:
        return moves.MoveOperation(self._all_rows(), [self], **where).run()

    def _all_rows(self) -> AnyQuerySet:
        return options_of(type(self)).all_rows()

    def _neighbour(self, ordering: OrderingOrName, *, forward: bool) -> Self | None:
        store, place = self._locate(ordering)
        return self._first_of(store.visible_past(place, forward=forward))

    def _first_of(self, rows: AnyQuerySet) -> Self | None:
        if self._meta.concrete_model is rows.model:  # A proxy's neighbours are proxies.
            as_model(rows, type(self))
        return rows.first()

    def _locate(self, ordering: OrderingOrName) -> tuple[Store, Place]:
        resolver = RowResolver(
            self._all_rows().using(router.db_for_read(type(self), instance=self))
        )
        pk = resolver.pk(self)
        store, place = resolver.use(ordering, [pk]), resolver.find([pk])[pk]
        store.require_covers(place.list)
        return store, place


# Schema generators read the field's ``default``, and need a plain number there.
Sortable._meta.get_field("sort_key").get_default = lambda: NO_KEY  # type: ignore[method-assign]

# The engine skips these hooks, and the queries for their arguments, until they are overridden.
Sortable.validate_move.__func__.allows_all = True  # type: ignore[attr-defined]
Sortable.after_move.__func__.does_nothing = True  # type: ignore[attr-defined]

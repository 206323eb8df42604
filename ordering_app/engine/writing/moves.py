"""Moving one row, or several as a block.

A move beside an anchor, or to the end of a list, is three statements: the lock, ``read()`` and
one UPDATE. A move to a position, or by a step, also looks up the rows that are there.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from ordering_app.engine.backends.base import MAX_PARAMETERS
from ordering_app.engine.instances import loaded
from ordering_app.engine.keys import LIMIT, UNPLACED
from ordering_app.engine.reading import named_pages
from ordering_app.engine.reading.arguments import RowResolver, as_rows
from ordering_app.engine.storage.querysets import is_whole_table
from ordering_app.engine.storage.store import Search, Store, Stored, joined
from ordering_app.engine.types import (
    UNSET,
    AnyField,
    AnyQuerySet,
    Fragment,
    Into,
    ListId,
    OrderingOrName,
    Pk,
    Place,
    Row,
    Unset,
    parent_of,
)
from ordering_app.engine.writing import gaps, rules
from ordering_app.engine.writing.changes import Change, Plan
from ordering_app.engine.writing.gaps import Spot
from ordering_app.engine.writing.operation import Operation
from ordering_app.exceptions import InvalidMove


class ForeignAnchor(InvalidMove):
    """The anchor is not in the list that the rows go to."""


class Destination:
    """Where a caller wants rows to go. Its anchor and its parent are primary keys."""

    def __init__(
        self,
        resolver: RowResolver,
        *,
        before: Row | None = None,
        after: Row | None = None,
        position: int | None = None,
        parent: Row | Unset | None = UNSET,
        into: Into | None = None,
        among: AnyQuerySet | None = None,
    ) -> None:
        if sum(value is not None for value in (before, after, position)) > 1:
            raise InvalidMove(
                "before=, after= and position= contradict each other. Give one of them."
            )
        if position is not None and (isinstance(position, bool) or not isinstance(position, int)):
            raise InvalidMove(f"position= takes a whole number, not {position!r}.")
        if parent is not UNSET and not resolver.options.is_tree:
            raise InvalidMove("parent= needs a TreeSortable. To change a row's list, use into=.")
        anchor, self.resolver = after if before is None else before, resolver
        self.anchor = None if anchor is None else resolver.pk(anchor)
        self.after, self.position, self.among = after is not None, position, among
        self.parent = parent if parent is None or parent is UNSET else resolver.pk(parent)
        self.into = resolver.parse_into(into)
        #: The rows that it names, and whether it names a place within the list, or any at all.
        self.named = [pk for pk in (self.anchor, self.parent) if pk is not None and pk is not UNSET]
        self.is_exact = anchor is not None or position is not None
        self.is_given = self.is_exact or bool(self.into) or parent is not UNSET

    def target(self, rows: Sequence[Place], places: Mapping[Pk, Place]) -> ListId:
        """Return the list that the rows go to."""
        store, options = self.resolver.store, self.resolver.options
        anchor = None if self.anchor is None else places[self.anchor]
        parent = None if self.parent is None or self.parent is UNSET else places[self.parent]
        values = dict(self.into)
        if self.parent is not UNSET:
            values[options.parent.attname] = parent and parent.link
        elif options.is_tree and anchor:
            values[options.parent.attname] = anchor.parent
        elif options.is_tree and not all(
            store.same_list(row.list, options.replace(row.list, values)) for row in rows
        ):
            values[options.parent.attname] = None  # The old parent stays in the old group.
        target, *others = (options.replace(row.list, values) for row in rows)
        if not all(store.same_list(target, other) for other in others):
            raise InvalidMove(
                "The rows are in different lists. Name one for them all with into= or parent=."
            )
        if anchor and not store.same_list(target, anchor.list):
            if options.is_tree and anchor.parent != parent_of(target):
                raise ForeignAnchor("The anchor is not a child of that parent. Leave parent= out.")
            raise ForeignAnchor(
                "The anchor is in another list. Pick an anchor in the same list, "
                "or name the anchor's list with into=."
            )
        if parent:
            rules.require_same_group(store, parent.list, target)
        return target

    def spot(
        self, store: Store, moving: Sequence[Pk], target: ListId, places: Mapping[Pk, Place]
    ) -> tuple[Spot, int | Unset | None]:
        """Return the exact spot, and the key on its other side if finding it has told that."""
        if self.position is None:
            return Spot(None if self.anchor is None else places[self.anchor], self.after), UNSET
        previous, following = self._beside_position(store, moving, target, self.position)
        return Spot(following), previous and previous.key

    def _beside_position(
        self, store: Store, moving: Sequence[Pk], target: ListId, position: int
    ) -> tuple[Place | None, Place | None]:
        """Return the visible rows that come before and after a block that has this position."""
        forward = position >= 0
        skip = min(position if forward else -position - 1, LIMIT)
        others = store.visible_list(target, forward=forward, among=self.among)
        others = others.exclude(store.having(moving))
        found = list(store.read(others[max(skip - 1, 0) : skip + 1], named_pages.read))
        if skip and not found:  # It is past the end.
            return self._beside_position(store, moving, target, -1 if forward else 0)
        near, far = (*([] if skip else [None]), *found, None)[:2]
        return (near, far) if forward else (far, near)


class MoveOperation(Operation):
    """Takes the arguments of ``SortableQuerySet.move()``, and three more.

    A ``step`` of -1 or 1 moves a row one place. With ``only_arriving``, the rows that are in the
    list already stay where they are. A position counts the rows ``among``, which default to
    those that the default manager shows.
    """

    action = "move"

    def __init__(
        self,
        queryset: AnyQuerySet,
        rows: Row | Iterable[Row],
        *,
        before: Row | None = None,
        after: Row | None = None,
        position: int | None = None,
        parent: Row | Unset | None = UNSET,
        into: Into | None = None,
        ordering: OrderingOrName = None,
        step: int = 0,
        only_arriving: bool = False,
        among: AnyQuerySet | None = None,
    ) -> None:
        rows = as_rows(rows)
        self.resolver = resolver = RowResolver.for_write(queryset, [*rows, before, after, parent])
        self.to = to = Destination(
            resolver,
            before=before,
            after=after,
            position=position,
            parent=parent,
            into=into,
            among=among,
        )
        if not (to.is_given or step):
            raise InvalidMove("Say where to: give before=, after=, position=, parent= or into=.")
        self.step, self.only_arriving = step, only_arriving
        self.chooses_order = to.is_exact or bool(step)
        self.pks = resolver.pks(rows)
        store = resolver.use(ordering if self.pks else None, self.pks, self.to.into)
        groups = resolver.likely_groups(self.pks) if self.pks else set()
        super().__init__(
            resolver.model, store, groups | store.options.regrouped(groups, self.to.into)
        )
        self.instances = [row for row in rows if isinstance(row, store.options.model)]
        self.others = resolver.instances

    # Reading

    def read(self) -> None:
        """Read the rows, the anchor, the key beside it and the nodes above it, in one statement."""
        store, options = self.store, self.options
        if not self.pks:
            return
        named = [*self.pks, *self.to.named]
        #: The key of the row beside the anchor, or of the list's last. None is an end of the list.
        self._neighbour: int | Unset | None = UNSET
        self._ancestors: list[Place] | None = None
        self._default_keys: dict[Pk, int] = {}
        if len(named) > MAX_PARAMETERS:  # A statement could not name so many rows twice.
            self.places = self.resolver.find(named)
        else:
            self._read_at_once(named, self.to.named[:1])
        groups = options.groups_of(self.places[pk].list for pk in self.pks)
        if store.ordering is not None and self.places[self.pks[0]].key == UNPLACED:
            store.require_ordering()  # Its keys would have been deleted with it.
        self.require(groups | options.regrouped(groups, self.to.into))

    def _read_at_once(self, named: list[Pk], leading_up: list[Pk]) -> None:
        store, nothing = self.store, ("NULL", list[object]())
        neighbour = self._neighbour_sql()
        default_key: Fragment = f"t.{store.names.key}", []
        queries = [store.select(self.resolver.condition(named), default_key, neighbour or nothing)]
        if self.options.is_tree and leading_up and not self._keeps_parent():
            start = store.backend.among(self.options.pk, leading_up)
            above = store.walking(self.options.pk, start, down=False)
            queries.append(store.select(above, nothing, nothing))
        found = store.backend.fetch(*joined(queries, " UNION ALL "))
        # A row ends in its default key and the neighbour's key. An ancestor has NULL for both.
        own = [row for row in found if row[-2] is not None]
        places = store.as_places(own)
        self.places = self.resolver.in_order(named, places)
        self._default_keys = {place.pk: row[-2] for place, row in zip(places, own, strict=True)}
        if neighbour:
            self._neighbour = own[0][-1]
        if len(queries) > 1:
            self._ancestors = store.as_places(row for row in found if row[-2] is None)

    def _keeps_parent(self) -> bool:
        """Tell whether the caller's instances of the rows and the anchor all have one parent.

        Then no cycle can arise, and the ancestors, which add half to a move's time, are not
        read. If an instance was stale, the rules read them later.
        """
        options = self.options
        known = {options.pk_of(row): loaded(row) for row in self.resolver.instances}
        if self.to.anchor is None or not known.keys() >= {self.to.anchor, *self.pks}:
            return False
        return (
            len({known[pk].get(options.parent.attname) for pk in (self.to.anchor, *self.pks)}) == 1
        )

    def _neighbour_sql(self) -> Fragment | None:
        """Return SQL for the key on the anchor's other side, or else for the list's outermost."""
        options = self.options
        if (
            self.step
            or self.to.position is not None
            or self.only_arriving
            or self.to.anchor in self.pks
        ):
            return None
        values: dict[AnyField, object] = {field: Stored(field) for field in options.list_fields}
        source = self.pks[0] if self.to.anchor is None else self.to.anchor
        if self.to.anchor is None:
            values |= {f: self.to.into[f.attname] for f in values if f.attname in self.to.into}
            if self.to.parent is None:
                values[options.parent] = None
            elif self.to.parent is not UNSET:  # Its group is the rows' too, or the move is refused.
                source, values[options.parent] = self.to.parent, Stored(options.link)
            elif options.is_tree:  # Whether it keeps its parent depends on what is read.
                return None
        forward = options.new_rows_first if self.to.anchor is None else self.to.after
        search = Search(source, values, self.to.anchor is not None, forward, self.pks)
        return self.store.nearest_key(search)

    # Planning

    def plan(self) -> Plan:
        store = self.store
        rows = [self.places[pk] for pk in self.pks]
        if self.only_arriving and self.to.into and self.options.is_tree:
            rows = self._changing_group(rows)
        if not rows:
            return Plan()
        target = self.to.target(rows, self.places)
        store.require_covers(target)
        if store.names.text_fields:
            rows = [r._replace(list=target) if store.same_list(target, r.list) else r for r in rows]
        if self.only_arriving:
            rows = [row for row in rows if row.list != target]
        if not (keys := rows and self._keys(rows, target)):
            return Plan()
        arriving = [row for row in rows if row.list != target]
        return Plan(
            pks=[row.pk for row in rows],
            lists=[target, *(row.list for row in rows)],
            keys=keys,
            old_keys={row.pk: row.key for row in rows},
            arrivals={target: arriving} if arriving else {},
            ancestors=self._ancestors,
            is_block=True,
        )

    def _changing_group(self, rows: list[Place]) -> list[Place]:
        """Return the nodes that change group, without those that will follow an ancestor."""
        store, options = self.store, self.options
        rows = [
            r for r in rows if not store.same_list(r.list, options.replace(r.list, self.to.into))
        ]
        below = {node.pk for node in store.walk(options.parent, [r.link for r in rows], down=True)}
        return [row for row in rows if row.pk not in below]

    def _keys(self, rows: list[Place], target: ListId) -> dict[Pk, int]:
        """Return the keys to write, or none if the rows are in place already."""
        store, options, pks = self.store, self.options, [row.pk for row in rows]
        far: int | Unset | None = self._neighbour
        if self.step:
            past = list(
                store.read(store.visible_past(rows[0], forward=self.step > 0)[:2], named_pages.read)
            )
            if not past:
                return {}
            spot, far = Spot(past[0], after=self.step > 0), past[1].key if past[1:] else None
        elif self.to.is_exact:
            spot, beyond = self.to.spot(store, pks, target, self.places)
            far = far if beyond is UNSET else beyond
        elif any(row.list != target for row in rows):
            spot = gaps.START if options.new_rows_first else gaps.END
        elif options.sorted_by and store.ordering is None:
            return {}  # They are in the list already, where its rule has put them.
        else:
            spot, far = gaps.END, UNSET if options.new_rows_first else far
        if far is not UNSET:
            near = spot.anchor and spot.anchor.key
            keys = gaps.fit(rows, target, *((near, far) if spot.after else (far, near)))
            # Positions and steps count visible rows, so a hidden one may have the key in between.
            counted = self.step or self.to.position is not None
            if keys is not None and not (keys and counted and self._may_hide_rows()):
                return keys
        return gaps.make_room(store, target, pks, spot)

    def _may_hide_rows(self) -> bool:
        return self.to.among is not None or not is_whole_table(self.store.visible(), self.options)

    # Afterwards

    def write(self, plan: Plan) -> Change:
        self._plan = plan
        return super().write(plan)

    def final_places(self, pks: Sequence[Pk]) -> Iterable[Place]:
        plan = self._plan
        if not self._default_keys or (
            plan.arrivals and (self.store.ordering or self.only_arriving)
        ):
            return super().final_places(pks)
        keys = self._default_keys | (plan.keys if self.store.ordering is None else {})
        lists = {pk: self.places[pk].list for pk in pks} | plan.targets
        return [self.places[pk]._replace(key=keys[pk], list=lists[pk]) for pk in pks]

"""Moving one row, or several as a block.

A move beside an anchor, or to the end of a list, is three statements: the lock, ``read()`` and
one UPDATE. A move to a position, or by a step, also looks up the rows that are there.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from ordering_app.engine.backends.base import MAX_PARAMETERS
from ordering_app.engine.instances import loaded
from ordering_app.engine.keys import LIMIT, UNPLACED
from ordering_app.engine.reading import named_pages
from ordering_app.engine.reading.arguments import RowResolver, as_rows
from ordering_app.engine.storage.querysets import is_whole_table
from ordering_app.engine.storage.store import Search, Stored, joined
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
        given = sum(value is not None for value in (before, after, position))
        if given > 1:
            raise InvalidMove(
                "before=, after= and position= contradict each other. Give one of them."
            )
        if not (given or step or into or parent is not UNSET):
            raise InvalidMove("Say where to: give before=, after=, position=, parent= or into=.")
        if position is not None and (isinstance(position, bool) or not isinstance(position, int)):
            raise InvalidMove(f"position= takes a whole number, not {position!r}.")
        if parent is not UNSET and not resolver.shape.is_tree:
            raise InvalidMove("parent= needs a TreeSortable. To change a row's list, use into=.")
        anchor = after if before is None else before
        self.anchor = None if anchor is None else resolver.pk(anchor)
        self.after, self.position, self.step = after is not None, position, step
        self.parent = parent if parent is None or parent is UNSET else resolver.pk(parent)
        self.into, self.only_arriving = resolver.parse_into(into), only_arriving
        self.among = among
        self.pks = resolver.pks(rows)
        store = resolver.use(ordering if self.pks else None, self.pks, self.into)
        groups = resolver.likely_groups(self.pks) if self.pks else set()
        super().__init__(resolver.model, store, groups | store.shape.regrouped(groups, self.into))
        self.instances = [row for row in rows if isinstance(row, store.shape.model)]

    # Reading

    def read(self) -> None:
        """Read the rows, the anchor, the key beside it and the nodes above it, in one statement."""
        store, shape = self.store, self.shape
        if not self.pks:
            return
        others = [pk for pk in (self.anchor, self.parent) if pk is not None and pk is not UNSET]
        named = [*self.pks, *others]
        #: The key of the row beside the anchor, or of the list's last. None is an end of the list.
        self._neighbour: int | Unset | None = UNSET
        self._ancestors: list[Place] | None = None
        self._default_keys: dict[Pk, int] = {}
        if len(named) > MAX_PARAMETERS:  # A statement could not name so many rows twice.
            self.places = self.resolver.find(named)
        else:
            self._read_at_once(named, others[:1])
        groups = shape.groups_of(self.places[pk].list for pk in self.pks)
        if store.ordering is not None and self.places[self.pks[0]].key == UNPLACED:
            store.require_ordering()  # Its keys would have been deleted with it.
        self.require(groups | shape.regrouped(groups, self.into))

    def _read_at_once(self, named: list[Pk], leading_up: list[Pk]) -> None:
        store, nothing = self.store, ("NULL", list[object]())
        neighbour = self._neighbour_sql()
        default_key: Fragment = f"t.{store.names.key}", []
        queries = [store.select(self.resolver.condition(named), default_key, neighbour or nothing)]
        if self.shape.is_tree and leading_up and not self._keeps_parent():
            start = store.backend.among(self.shape.pk, leading_up)
            above = store.walking(self.shape.pk, start, down=False)
            queries.append(store.select(above, nothing, nothing))
        found = store.backend.fetch(*joined(queries, " UNION ALL "))
        own = [row for row in found if row[-2] is not None]
        places = store.as_places(own)
        self.places = self.resolver.in_order(named, places)
        self._default_keys = {place.pk: row[-2] for place, row in zip(places, own, strict=True)}
        if neighbour:
            self._neighbour = own[0][-1]
        if len(queries) > 1:
            self._ancestors = store.as_places(row for row in found if row[-2] is None)

    def _keeps_parent(self) -> bool:
        """Tell whether the instances show that the nodes above the anchor need not be read.

        Reading them adds half to a move's time. If an instance was stale, the rules read them.
        """
        shape = self.shape
        known = {shape.pk_of(row): loaded(row) for row in self.resolver.instances}
        if self.anchor is None or not known.keys() >= {self.anchor, *self.pks}:
            return False
        return len({known[pk].get(shape.parent.attname) for pk in (self.anchor, *self.pks)}) == 1

    def _neighbour_sql(self) -> Fragment | None:
        """Return SQL for the key on the anchor's other side, or with no anchor for the last."""
        shape = self.shape
        if self.step or self.position is not None or self.only_arriving or self.anchor in self.pks:
            return None
        values: dict[AnyField, object] = {field: Stored(field) for field in shape.list_fields}
        source = self.pks[0] if self.anchor is None else self.anchor
        if self.anchor is None:
            values |= {f: self.into[f.attname] for f in values if f.attname in self.into}
            if self.parent is None:
                values[shape.parent] = None
            elif self.parent is not UNSET:  # Its group is the rows' too, or the move is refused.
                source, values[shape.parent] = self.parent, Stored(shape.link)
            elif shape.is_tree:  # Whether it keeps its parent depends on what is read.
                return None
        search = Search(source, values, self.anchor is not None, self.after, self.pks)
        return self.store.nearest_key(search)

    # Planning

    def plan(self) -> Plan:
        store = self.store
        rows = [self.places[pk] for pk in self.pks]
        if self.only_arriving and self.into and self.shape.is_tree:
            rows = self._changing_group(rows)
        if not rows:
            return Plan()
        target = self._target(rows)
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
        )

    def _changing_group(self, rows: list[Place]) -> list[Place]:
        """Return the nodes that change group, without those that will follow an ancestor."""
        store, shape = self.store, self.shape
        rows = [r for r in rows if not store.same_list(r.list, shape.replace(r.list, self.into))]
        below = {node.pk for node in store.walk(shape.parent, [r.link for r in rows], down=True)}
        return [row for row in rows if row.pk not in below]

    def _target(self, rows: list[Place]) -> ListId:
        """Return the list that the rows go to."""
        store, shape = self.store, self.shape
        anchor = None if self.anchor is None else self.places[self.anchor]
        parent = None if self.parent is None or self.parent is UNSET else self.places[self.parent]
        values = dict(self.into)
        if self.parent is not UNSET:
            values[shape.parent.attname] = parent and parent.link
        elif shape.is_tree and anchor:
            values[shape.parent.attname] = anchor.parent
        elif shape.is_tree and not all(
            store.same_list(row.list, shape.replace(row.list, values)) for row in rows
        ):
            values[shape.parent.attname] = None  # The old parent stays in the old group.
        target, *others = (shape.replace(row.list, values) for row in rows)
        if not all(store.same_list(target, other) for other in others):
            raise InvalidMove(
                "The rows are in different lists. Name one for them all with into= or parent=."
            )
        if anchor and not store.same_list(target, anchor.list):
            if shape.is_tree and anchor.parent != parent_of(target):
                raise ForeignAnchor("The anchor is not a child of that parent. Leave parent= out.")
            raise ForeignAnchor(
                "The anchor is in another list. Pick an anchor in the same list, "
                "or name the anchor's list with into=."
            )
        if parent:
            rules.require_same_group(store, parent.list, target)
        return target

    def _keys(self, rows: list[Place], target: ListId) -> dict[Pk, int]:
        """Return the keys to write, or none if the rows are in place already."""
        store = self.store
        if self.step:
            past = list(
                store.read(store.visible_past(rows[0], forward=self.step > 0)[:2], named_pages.read)
            )
            if not past:
                return {}
            spot, far = Spot(past[0], after=self.step > 0), past[1].key if past[1:] else None
        elif self.position is not None:
            previous, following = self._beside_position(rows, target, self.position)
            spot, far = Spot(following), previous and previous.key
        else:
            spot = Spot(None if self.anchor is None else self.places[self.anchor], self.after)
            if self._neighbour is UNSET:
                return gaps.make_room(store, target, [row.pk for row in rows], spot)
            far = self._neighbour
        near = spot.anchor and spot.anchor.key
        keys = gaps.fit(rows, target, *((near, far) if spot.after else (far, near)))
        # Positions and steps count visible rows, so a hidden one may have the key in between.
        counted = self.step or self.position is not None
        if keys is None or (keys and counted and self._may_hide_rows()):
            return gaps.make_room(store, target, [row.pk for row in rows], spot)
        return keys

    def _may_hide_rows(self) -> bool:
        return self.among is not None or not is_whole_table(self.store.visible(), self.shape)

    def _beside_position(
        self, rows: list[Place], target: ListId, position: int
    ) -> tuple[Place | None, Place | None]:
        """Return the visible rows that come before and after a block that has this position."""
        store, forward = self.store, position >= 0
        skip = min(position if forward else -position - 1, LIMIT)
        others = store.visible_list(target, forward=forward, among=self.among)
        others = others.exclude(store.having([row.pk for row in rows]))
        found = list(store.read(others[max(skip - 1, 0) : skip + 1], named_pages.read))
        if skip and not found:  # It is past the end.
            return self._beside_position(rows, target, -1 if forward else 0)
        near, far = (*([] if skip else [None]), *found, None)[:2]
        return (near, far) if forward else (far, near)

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

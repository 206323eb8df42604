"""Moving one row, or several as a block."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from ordering_app.engine.instances import as_loaded, remember
from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.reading import named_pages
from ordering_app.engine.reading.arguments import Scope, as_rows
from ordering_app.engine.shape import KEY
from ordering_app.engine.storage.key_table import MARGIN, SHORT
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.types import (
    UNSET,
    AnyQuerySet,
    Fragment,
    Group,
    Into,
    ListId,
    OrderingOrName,
    Pk,
    Place,
    Row,
    Unset,
    parent_of,
    under,
)
from ordering_app.engine.writing import gaps, named_keys, subtrees
from ordering_app.engine.writing.changes import Change
from ordering_app.engine.writing.gaps import END, Spot
from ordering_app.engine.writing.holding import scope_for_write
from ordering_app.engine.writing.operation import Hooks, Operation, approve
from ordering_app.exceptions import InvalidMove


class ForeignAnchor(InvalidMove):
    """The anchor is not in the list that the rows go to."""


@dataclass
class Destination:
    """Where a caller wants rows to go, with every row as a primary key."""

    anchor: Pk | None = None
    after: bool = False
    position: int | None = None
    #: One place earlier (-1) or later (1).
    step: int = 0
    parent: Pk | Unset | None = UNSET
    into: Into = field(default_factory=dict)
    #: Leave the rows that are already in the list where they are.
    only_arriving: bool = False
    #: The rows that a position counts. None is those that the default manager shows.
    among: AnyQuerySet | None = None

    def involving(self, pks: list[Pk]) -> list[Pk]:
        """Return the moving rows, with the anchor and the parent."""
        named = (self.anchor, self.parent)
        return [*pks, *(pk for pk in named if pk is not None and pk is not UNSET)]


def move(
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
    hooks: Hooks | None = None,
) -> Change:
    rows = as_rows(rows)
    scope = scope_for_write(queryset, [*rows, before, after, parent])
    given = sum(value is not None for value in (before, after, position))
    if given > 1:
        raise InvalidMove("before=, after= and position= contradict each other. Give one of them.")
    if not (given or step or into or parent is not UNSET):
        raise InvalidMove("Say where to: give before=, after=, position=, parent= or into=.")
    if position is not None and (isinstance(position, bool) or not isinstance(position, int)):
        raise InvalidMove(f"position= takes a whole number, not {position!r}.")
    if parent is not UNSET and not scope.shape.is_tree:
        raise InvalidMove("parent= needs a TreeSortable. To change a row's list, use into=.")
    anchor = after if before is None else before
    to = Destination(
        anchor=None if anchor is None else scope.pk(anchor),
        after=after is not None,
        position=position,
        step=step,
        parent=parent if parent is None or parent is UNSET else scope.pk(parent),
        into=scope.parse_into(into),
        only_arriving=only_arriving,
        among=among,
    )
    pks = scope.pks(rows)
    if not pks:
        return Change(action="move")
    # Only a name is looked up by the rows, and filtering them would take a tenth of the move.
    store = scope.use(ordering, pks if isinstance(ordering, str) else (), to.into)
    groups = scope.guess_groups(pks)
    operation = _Move(scope, pks, to, groups | scope.shape.regrouped(groups, to.into), hooks)
    reads = _likely_reads(scope, pks, to, anchor, parent) if store.backend.batches else ()
    change = operation.run(operation.work, reads)
    refresh(scope, rows, operation.stored)
    return change


def _likely_reads(
    scope: Scope, pks: list[Pk], to: Destination, anchor: Row | None, parent: Row | Unset | None
) -> list[Fragment]:
    """Guess the move's queries from the instances given, to send them with the lock.

    A result serves only the very same query, so a stale instance costs time alone.
    """
    store, shape = scope.store, scope.shape
    reads = [store.places_query(to.involving(pks))] if scope.whole else []
    start = as_loaded(anchor, shape)
    if store.ordering is not None:
        if scope.instances:
            reads.append(store.default_places_query(pks))
        if start is not None and shape.list_fields:
            reads.append(store.nth_list_query(store.list_values(start.list), SHORT))
        if start is not None:
            size = len(pks) + 1 + MARGIN
            reads.append(store.keys_query(start.list, start.pk, forward=to.after, size=size))
    if store.ordering is not None or to.position is not None:
        return reads
    if start is not None:
        target = start.list
    elif anchor is None and (above := as_loaded(parent, shape)):
        target = under(above.link, above.list)
    else:
        return reads
    reads.append(store.scan_query(target, start, forward=to.after, limit=len(pks) + 1))
    if shape.is_tree and shape.link is shape.pk and (link := parent_of(target)) is not None:
        row = as_loaded(scope.instances[0], shape)
        if to.parent is not UNSET or row is None or row.parent != link:
            reads.append(store.walk_query(store.backend.among(shape.pk, [link]), down=False))
    return reads


def refresh(scope: Scope, rows: Sequence[Row], placed: Mapping[Pk, Place]) -> None:
    """Bring the instances among ``rows`` up to date with their new places."""
    instances = {scope.pk(row): row for row in rows if isinstance(row, scope.shape.model)}
    if instances and not placed:
        placed = {place.pk: place for place in scope.store.in_ordering(None).places(instances)}
    for pk, row in instances.items():
        if pk in placed:
            remember(row, scope.shape.lookups(placed[pk].list), scope.store.using)
            setattr(row, KEY, placed[pk].key)


class _Move(Operation):
    #: Where the rows, the anchor and the parent were found.
    places: dict[Pk, Place]
    #: Where the rows are in the default order once the work is done, if that is known.
    stored: dict[Pk, Place]

    def __init__(
        self, scope: Scope, pks: list[Pk], to: Destination, groups: set[Group], hooks: Hooks | None
    ) -> None:
        super().__init__(scope.model, scope.store, "move", groups, hooks)
        self.scope, self.pks, self.to = scope, pks, to

    def work(self) -> None:
        store, shape, to = self.store, self.store.shape, self.to
        found = self.places = self.scope.find(to.involving(self.pks))
        rows = [found[pk] for pk in self.pks]
        if store.ordering is not None and rows[0].key == UNPLACED:
            store.require_ordering()  # A key would have been deleted with it.
        self.hooks.found(found)
        self.stored = found if store.ordering is None else {}
        if store.ordering is not None and self.scope.instances and store.backend.batches:
            self.stored = {place.pk: place for place in store.default_places(self.pks)}
        groups = shape.groups_of(row.list for row in rows)
        self.require(groups | shape.regrouped(groups, to.into))
        if to.only_arriving and to.into and shape.is_tree and not (rows := self._regrouping(rows)):
            return
        target = self._target(rows)
        named_keys.require_covers(store, target)
        if store.names.text_fields:
            rows = [r._replace(list=target) if store.same_list(target, r.list) else r for r in rows]
        if to.only_arriving:
            rows = [row for row in rows if row.list != target]
        spot = self._spot(rows, target) if rows else None
        if spot and (keys := relocate(self, rows, target, spot)):
            if store.ordering is None:
                found.update({row.pk: row._replace(key=keys[row.pk], list=target) for row in rows})
            elif self.replaced.lists:
                self.stored = {}

    def _regrouping(self, rows: list[Place]) -> list[Place]:
        """Return the nodes that change group, without those that will follow an ancestor."""
        store, shape, into = self.store, self.store.shape, self.to.into
        rows = [row for row in rows if not store.same_list(row.list, shape.replace(row.list, into))]
        children = store.rows().filter(having(shape.parent, [row.link for row in rows]))
        following = set(store.walk_pks(children, down=True))
        return [row for row in rows if row.pk not in following]

    @property
    def _anchor(self) -> Place | None:
        return None if self.to.anchor is None else self.places[self.to.anchor]

    def _target(self, rows: list[Place]) -> ListId:
        """Return the list that the rows go to."""
        store, shape, to, anchor = self.store, self.store.shape, self.to, self._anchor
        parent = None if to.parent is None or to.parent is UNSET else self.places[to.parent]
        values = dict(to.into)
        if to.parent is not UNSET:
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
            subtrees.require_same_group(store, parent.list, target)
        return target

    def _spot(self, rows: list[Place], target: ListId) -> Spot | None:
        """Return where in the list the rows go, or None if they stay."""
        store, to = self.store, self.to
        if to.step:
            past = store.visible_past(rows[0], forward=to.step > 0)
            neighbour = next(iter(store.read(past[:1], named_pages.read)), None)
            return neighbour and Spot(neighbour, after=to.step > 0)
        if to.position is not None:
            return gaps.spot_at(store, target, rows, to.position, to.among)
        return Spot(self._anchor, to.after)


def relocate(
    operation: Operation,
    rows: Sequence[Place],
    target: ListId,
    spot: Spot,
    save: Callable[[int], None] | None = None,
) -> dict[Pk, int]:
    """Write a move, under the locks. Return the new keys; none if nothing moved.

    ``save`` writes the one moving row in our stead, given its key.
    """
    store, pks = operation.store, [row.pk for row in rows]
    keyless = any(row.key == UNPLACED for row in rows)
    keys = gaps.plan(store, target, pks, spot, keyless=keyless)
    if not keys:
        return keys
    arriving = [row for row in rows if row.list != target]
    arrived = [row.pk for row in arriving]
    if arriving:
        operation.hooks.arriving(arriving, target)
    subtrees.require_no_cycle(store, arriving, target)
    approve(store, "move", pks, arriving, target)
    operation.replaces(store, keys, {row.pk: row.key for row in rows})
    if save:
        if others := {pk: key for pk, key in keys.items() if pk != pks[0]}:
            store.write(others)
        save(keys[pks[0]])
    else:
        with operation.save_signals({pk: keys[pk] for pk in pks}, target if arrived else None):
            if store.ordering is None:
                store.write(keys, arrived, target)
            else:
                if arrived:
                    default = store.in_ordering(None)
                    last = gaps.plan(default, target, arrived, END)
                    operation.replaces(default, last, {})
                    default.write(last, arrived, target)
                if len(keys) == 1 and not keyless:
                    store.replace_key(pks[0], keys[pks[0]])
                else:
                    store.write(keys)
    if arriving:
        settle(operation, arriving, target)
    operation.placed([target, *(row.list for row in rows)], pks)
    return keys


def settle(operation: Operation, arrived: Sequence[Place], target: ListId) -> None:
    """Have subtrees and other orderings follow rows that were written into a list."""
    store, replaced = operation.store, operation.replaced
    pks = [row.pk for row in arrived]
    replaced.lists = {row.pk: row.list for row in arrived} | replaced.lists
    carried = subtrees.carry_subtrees(store, arrived, target)
    if model := store.shape.ordering_model:
        keys = named_keys.keys_of(store, model, {*pks, *carried})
        for ordering, pk, key in keys.values_list("ordering_id", "row_id", KEY):
            replaced.keys.setdefault(ordering, {}).setdefault(pk, key)
        named_keys.rows_arrived(store, target, pks, carried)

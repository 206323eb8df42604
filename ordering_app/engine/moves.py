"""Moving one row, or several as a block."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ordering_app.engine import gaps, named, trees
from ordering_app.engine.changes import Change, announce, approve, save_signals
from ordering_app.engine.gaps import END, Spot
from ordering_app.engine.loaded import as_loaded, remember
from ordering_app.engine.locks import Locks, Versions
from ordering_app.engine.scope import Scope, as_rows
from ordering_app.engine.shape import KEY, AnyQuerySet, ListId
from ordering_app.engine.sql import Fragment, Place, among
from ordering_app.engine.store import Store
from ordering_app.exceptions import InvalidMove

#: ``parent`` was not given. None means the top level.
UNSET: Any = ...


@dataclass
class Destination:
    """Where a caller wants rows to go, with every row as a primary key."""

    anchor: Any = None
    after: bool = False
    position: int | None = None
    #: One place earlier (-1) or later (1).
    step: int = 0
    parent: Any = UNSET
    into: Mapping[str, Any] = field(default_factory=dict)
    #: Leave the rows that are already in the list where they are.
    only_arriving: bool = False

    def involving(self, pks: list[Any]) -> list[Any]:
        """Return the moving rows, with the anchor and the parent."""
        return [*pks, *(pk for pk in (self.anchor, self.parent) if pk not in (None, UNSET))]


def move(
    queryset: AnyQuerySet,
    rows: Any,
    *,
    before: Any = None,
    after: Any = None,
    position: int | None = None,
    parent: Any = UNSET,
    into: Mapping[str, Any] | None = None,
    ordering: Any = None,
    if_version: Versions = None,
    step: int = 0,
    only_arriving: bool = False,
) -> Change:
    rows = as_rows(rows)
    scope = Scope(queryset, [*rows, before, after, parent])
    given = sum(value is not None for value in (before, after, position))
    if given > 1:
        raise InvalidMove("before=, after= and position= contradict each other. Give one of them.")
    if not (given or step or into or parent is not UNSET):
        raise InvalidMove("Say where to: give before=, after=, position=, parent= or into=.")
    if position is not None and (isinstance(position, bool) or not isinstance(position, int)):
        raise InvalidMove(f"position= takes a whole number, not {position!r}.")
    if parent is not UNSET and not scope.shape.parent:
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
    )
    pks = scope.pks(rows)
    if not pks:
        return Change(action="move")
    store = scope.use(ordering, pks)
    groups = scope.guess_groups(pks)
    names = scope.shape.group_attnames
    groups |= {tuple(map(to.into.get, names, group)) for group in groups}
    locks = Locks(store, groups, if_version)
    placed: dict[Any, Place] = {}
    reads = _likely_reads(scope, pks, to, anchor, parent) if store.names.batches else ()
    change = locks.run(lambda: _move(scope, locks, pks, to, placed), reads, repeatable=True)
    refresh(scope, rows, placed)
    return change


def _likely_reads(
    scope: Scope, pks: list[Any], to: Destination, anchor: Any, parent: Any
) -> list[Fragment]:
    """Guess the move's queries from the instances given, to send them with the lock.

    A result serves only the very same query, so a stale instance costs time alone.
    """
    store, shape = scope.store, scope.shape
    reads = [store.places_query(to.involving(pks))] if scope.whole else []
    if store.ordering is not None or to.position is not None:
        return reads
    start = as_loaded(anchor, shape)
    if start is not None:
        target = start.list
    elif anchor is None and (above := as_loaded(parent, shape)):
        target = (above.link, *above.list[1:])
    else:
        return reads
    reads.append(store.scan_query(target, start, forward=to.after, limit=len(pks) + 1))
    if shape.parent and target[0] is not None and shape.link is shape.pk:
        row = as_loaded(scope.instances[0], shape)
        if to.parent is not UNSET or row is None or row.list[0] != target[0]:
            reads.append(
                store.walk_query(among(store.connection, shape.pk, target[:1]), down=False)
            )
    return reads


def refresh(scope: Scope, rows: Sequence[Any], placed: Mapping[Any, Place]) -> None:
    """Bring the instances among ``rows`` up to date with their new places."""
    instances = {scope.pk(row): row for row in rows if isinstance(row, scope.shape.model)}
    if instances and (scope.store.ordering is not None or not placed):
        placed = {place.pk: place for place in scope.store.in_ordering(None).places(instances)}
    for pk, row in instances.items():
        if pk in placed:
            remember(row, scope.shape.lookups(placed[pk].list), scope.store.using)
            setattr(row, KEY, placed[pk].key)


def _move(
    scope: Scope, locks: Locks, pks: list[Any], to: Destination, placed: dict[Any, Place]
) -> Change:
    store = scope.store
    found = scope.find(to.involving(pks))
    rows = [found[pk] for pk in pks]
    if to.only_arriving and to.into and store.shape.parent:
        rows = _regrouping(store, rows, to.into)
        if not rows:
            return Change(action="move")
    target = _target(store, rows, found, to)
    locks.require(store.shape.groups_of([target, *(row.list for row in rows)]))
    named.require_covers(store, target)
    placed.update(found)
    rows = [row._replace(list=target) if store.same_list(target, row.list) else row for row in rows]
    if to.only_arriving:
        rows = [row for row in rows if row.list != target]
    spot = _spot(store, rows, found, target, to) if rows else None
    keys = relocate(scope.model, store, rows, target, spot) if spot else {}
    if not keys:
        return Change(action="move", ordering=store.ordering)
    placed.update({row.pk: row._replace(key=keys[row.pk], list=target) for row in rows})
    return announce(store, "move", [target, *(row.list for row in rows)], (row.pk for row in rows))


def _regrouping(store: Store, rows: list[Place], into: Mapping[str, Any]) -> list[Place]:
    """Return the nodes that change group, without those that will follow an ancestor."""
    shape = store.shape
    rows = [row for row in rows if not store.same_list(row.list, shape.replace(row.list, into))]
    children = store.rows().filter(store.having([row.link for row in rows], shape.parent))
    following = set(store.walk_pks(children, down=True))
    return [row for row in rows if row.pk not in following]


def _target(store: Store, rows: list[Place], found: Mapping[Any, Place], to: Destination) -> ListId:
    """Return the list that the rows go to."""
    shape = store.shape
    anchor = found.get(to.anchor)
    values = dict(to.into)
    if to.parent is not UNSET:
        values[shape.parent.attname] = None if to.parent is None else found[to.parent].link
    elif shape.parent and anchor:
        values[shape.parent.attname] = anchor.list[0]
    elif shape.parent and not all(
        store.same_list(row.list, shape.replace(row.list, values)) for row in rows
    ):
        values[shape.parent.attname] = None  # The old parent stays in the old group.
    target, *others = (shape.replace(row.list, values) for row in rows)
    if not all(store.same_list(target, other) for other in others):
        raise InvalidMove(
            "The rows are in different lists. Name one for them all with into= or parent=."
        )
    if anchor and not store.same_list(target, anchor.list):
        if shape.parent and anchor.list[0] != target[0]:
            raise InvalidMove("The anchor is not a child of that parent. Leave parent= out.")
        raise InvalidMove(
            "The anchor is in another list. Pick an anchor in the same list, "
            "or name the anchor's list with into=."
        )
    if to.parent in found:
        trees.require_same_group(store, found[to.parent].list, target)
    return target


def _spot(
    store: Store, rows: list[Place], found: Mapping[Any, Place], target: ListId, to: Destination
) -> Spot | None:
    """Return where in the list the rows go, or None if they stay."""
    if to.step:
        past = store.visible_past(rows[0], forward=to.step > 0)
        return next((Spot(place, after=to.step > 0) for place in store.read(past[:1])), None)
    if to.position is not None:
        return gaps.spot_at(store, target, rows, to.position)
    return Spot(found.get(to.anchor), to.after)


def relocate(
    model: Any,
    store: Store,
    rows: Sequence[Place],
    target: ListId,
    spot: Spot,
    save: Callable[[int], None] | None = None,
) -> dict[Any, int]:
    """Write a move, under the locks. Return the new keys; none if nothing moved.

    ``save`` writes the one moving row in our stead, given its key.
    """
    pks = [row.pk for row in rows]
    keys = gaps.plan(store, target, pks, spot)
    if not keys:
        return keys
    arriving = [row for row in rows if row.list != target]
    trees.require_no_cycle(store, arriving, target)
    approve(store, "move", pks, arriving, target)
    arrived = [row.pk for row in arriving]
    if save:
        others = {pk: key for pk, key in keys.items() if pk != pks[0]}
        if others:
            store.write(others)
        save(keys[pks[0]])
    else:
        with save_signals(model, store, {pk: keys[pk] for pk in pks}, target if arrived else None):
            if store.ordering is None:
                store.write(keys, arrived, target)
            else:
                if arrived:
                    default = store.in_ordering(None)
                    default.write(gaps.plan(default, target, arrived, END), arrived, target)
                store.write(keys)
    if arrived:
        carried = trees.carry_subtrees(store, arriving, target)
        named.rows_arrived(store, target, arrived, carried)
    return keys

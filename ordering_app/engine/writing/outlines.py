"""Edits of a tree's shape: giving nodes a whole outline, and taking a node out of one."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from django.db import IntegrityError, models

from ordering_app.engine import keys
from ordering_app.engine.reading.arguments import RowResolver
from ordering_app.engine.reading.lists import whole_lists
from ordering_app.engine.reading.orderings import orderings_for
from ordering_app.engine.storage.store import BrokenConstraint, Store
from ordering_app.engine.types import AnyQuerySet, ListId, OrderingOrName, Pk, Place, Row, under
from ordering_app.engine.writing import columns, saves
from ordering_app.engine.writing.changes import Plan
from ordering_app.engine.writing.holding import HeldLocks
from ordering_app.engine.writing.keeping_sorted import KeptSorted
from ordering_app.engine.writing.lining_up import longest_increasing
from ordering_app.engine.writing.moves import MoveOperation
from ordering_app.engine.writing.operation import Operation
from ordering_app.exceptions import InvalidMove

T = TypeVar("T")


def flatten(outline: object, *, strict: bool = False) -> list[tuple[Any, int | None]]:
    """Return an outline's ids, each with the index of its parent among them.

    A node may have other keys, as a tree widget's do, unless it is ``strict``.
    """
    found: list[tuple[Any, int | None]] = []
    waiting: list[tuple[object, int | None]] = [(outline, None)]
    seen: set[int] = set()
    for entries, parent in waiting:  # It grows, as recursion would limit the depth.
        if not isinstance(entries, list | tuple):
            raise InvalidMove('An outline is a list, as in [{"id": 1, "children": [{"id": 2}]}].')
        for entry in entries:
            names = set(entry) if isinstance(entry, Mapping) else set()
            if "id" not in names or (strict and names - {"id", "children"}):
                raise InvalidMove('Each node of an outline is a dict with an "id".')
            found.append((entry["id"], parent))
            if id(entry) not in seen and entry.get("children") is not None:
                waiting.append((entry["children"], len(found) - 1))
            seen.add(id(entry))  # One that holds itself is refused, as its id is given twice.
    return found


class OutlineOperation(Operation):
    """Takes the arguments of ``reorder_tree()``, with the outline flattened."""

    action = "reorder"
    # An outline orders only the nodes that it names, and keep_sorted() checks that much.
    chooses_order = False

    def __init__(
        self,
        queryset: AnyQuerySet,
        nodes: Sequence[tuple[Row, int | None]],
        parent: Row | None = None,
        ordering: OrderingOrName = None,
    ) -> None:
        rows = [row for row, _parent in nodes]
        self.resolver = resolver = RowResolver.for_write(queryset, [*rows, parent])
        self.pks = pks = resolver.pks(rows)
        self.top = None if parent is None else resolver.pk(parent)
        #: The nodes that are named under each parent, in order.
        self.children: dict[Pk | None, list[Pk]] = {}
        for pk, (_row, above) in zip(pks, nodes, strict=True):
            self.children.setdefault(self.top if above is None else pks[above], []).append(pk)
        store = resolver.use(ordering if pks else None, pks)
        super().__init__(resolver.model, store, resolver.likely_groups(pks) if pks else ())
        self.instances = resolver.instances

    def read(self) -> None:
        self.places = self.resolver.find([*self.pks, *([] if self.top is None else [self.top])])
        self.require(self.options.groups_of(self.places[pk].list for pk in self.pks))

    def plan(self) -> Plan:
        store, places, plan = self.store, self.places, Plan()
        store.require_ordering()
        wanted: dict[ListId, list[Pk]] = {}
        for parent, pks in self.children.items():
            link = None if parent is None else places[parent].link
            target, *others = (under(link, places[pk].list) for pk in pks)
            if not all(store.same_list(target, other) for other in others):
                raise InvalidMove("The nodes are in different trees. Reorder one tree at a time.")
            store.require_covers(target)
            wanted[target] = pks
            if arriving := [places[pk] for pk in pks if places[pk].parent != link]:
                plan.arrivals[target] = arriving
        leaving = plan.targets
        for target, rows in whole_lists(store, wanted).items():
            current = {pk: key for pk, key in rows.items() if pk not in leaving}
            line, moving = _line_up(list(current), wanted[target], self.options.new_rows_first)
            if moving:
                held = keys.without_ties(current)
                plan.keys |= keys.fill({pk: None if pk in moving else held[pk] for pk in line})
                plan.pks += [pk for pk in line if pk in moving]
                plan.lists += [target, *(row.list for row in plan.arrivals.get(target, ()))]
        plan.old_keys = {pk: places[pk].key for pk in plan.pks}
        return plan

    def keep_sorted(self, plan: Plan) -> None:
        super().keep_sorted(plan)
        if self.store.ordering is None:
            stored = {place.pk: place.key for place in self.store.places(self.pks)}
            if any(pks != sorted(pks, key=stored.__getitem__) for pks in self.children.values()):
                raise KeptSorted(self.options)


def _line_up(current: list[Pk], named: list[Pk], new_first: bool) -> tuple[list[Pk], set[Pk]]:
    """Return a list as it will be, and the fewest of the ``named`` rows that must move for it.

    The named rows that are in the list exchange their places, so the others keep theirs. One that
    arrives goes before the next of those, or else after the last. If all of them arrive, they go
    where new rows do.
    """
    index, is_named = {pk: at for at, pk in enumerate(current)}, set(named)
    blocks: list[list[Pk]] = [[]]
    for pk in named:
        blocks[-1].append(pk)
        if pk in index:
            blocks.append([])
    if len(blocks) == 1:
        return [*named, *current] if new_first else [*current, *named], is_named
    blocks[-2:] = [blocks[-2] + blocks[-1]]
    line: list[Pk] = []
    others_before: dict[Pk, int] = {}
    may_stay, others, block = [], 0, iter(blocks)
    for pk in current:
        others += pk not in is_named
        others_before[pk] = others
    for pk in current:
        placed = next(block) if pk in is_named else [pk]
        line += placed
        # A row can keep its key only between the same two rows that are not named.
        may_stay += [
            p for p in placed if p in is_named and others_before.get(p) == others_before[pk]
        ]
    return line, is_named - set(longest_increasing(may_stay, index))


def delete_keeping_children(node: Any, rows: AnyQuerySet, delete: Callable[[], T]) -> T:
    """Put a node's children in its place, in every ordering, and then call ``delete``."""
    held = HeldLocks(rows, rows=[node])

    def work() -> T:
        store, [place] = held.resolver.store, held.places.values()
        children = store.rows().filter(**{store.options.parent.attname: place.link})
        own = store.rows().filter(pk=place.pk)
        named = list(orderings_for(own)) if store.options.ordering_model else []
        stores = [store, *map(store.in_ordering, named)]
        orders: list[list[Place]] = [list(s.read(children.order_by(*s.order))) for s in stores]
        if orders[0] and store.options.columns:  # A child may take over the node's unique path.
            columns.give_up_paths(store, [place.pk])

        def lift() -> None:
            for each, order in zip(stores, orders, strict=True):
                pks = [child.pk for child in order]
                move = MoveOperation(store.rows(), pks, before=place.pk, ordering=each.ordering)
                move.chooses_order = False
                move.run()

        try:
            lift()
        except BrokenConstraint:  # A child may have the node's own name.
            with _names_given_up(store, own):
                lift()
                return delete()
        return delete()

    return held.run(work)


@contextmanager
def _names_given_up(store: Store, own: AnyQuerySet) -> Iterator[None]:
    """Free the values of a node that must be unique among its siblings, while it is deleted."""
    options, node = store.options, own.get()
    fixed = {options.pk, options.link, options.key, *options.list_fields, *options.columns}
    fields = [
        f for f in set().union(*options.unique_sets(options.parent)) - fixed if not f.generated
    ]
    free: dict[str, object] = {f.attname: None for f in fields if f.null}
    texts = (f for f in fields if isinstance(f, models.CharField | models.TextField))
    free |= {f.attname: uuid.uuid4().hex[: f.max_length] for f in texts}
    old = {name: getattr(node, name) for name in free}
    try:
        saves.update(node, store.using, free, lambda values: own.update(**values))
        yield
        own.update(**old)  # A soft delete leaves the row.
    except IntegrityError as error:
        if isinstance(error, models.ProtectedError | models.RestrictedError):
            raise
        raise BrokenConstraint.refusal() from error

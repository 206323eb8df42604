"""Mends what the diagnosis found, one short transaction at a time.

Live writers may have changed anything since, so each repair looks again under
the lock. The model's veto is not asked: damage has to be mendable.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING

from django.db import transaction

from ordering_app.engine import keys
from ordering_app.engine.reading.lists import whole_lists
from ordering_app.engine.repair import diagnosis
from ordering_app.engine.storage import versions
from ordering_app.engine.storage.locks import Locks
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import Action, Group, ListId, Pk, Place, under
from ordering_app.engine.writing import columns, gaps, keeping_sorted, ordering_rows, rules, saves
from ordering_app.engine.writing.changes import Plan
from ordering_app.engine.writing.operation import Operation

if TYPE_CHECKING:
    from ordering_app.models import NamedOrdering


class _Repair(Operation):
    """Writes whatever ``look`` plans under the lock, and asks no rule."""

    action: Action = "move"
    chooses_order = False

    def __init__(self, store: Store, lists: Collection[ListId], look: Callable[[], Plan]) -> None:
        super().__init__(store.options.model, store, store.options.groups_of(lists))
        self.lists, self.look = lists, look

    def read(self) -> None:
        self._plan = self.look()
        self.require(self.options.groups_of([*self.lists, *self._plan.lists]))

    def plan(self) -> Plan:
        return self._plan

    def check_rules(self, plan: Plan) -> None:
        pass


def rekey(store: Store, list_id: ListId, new: Callable[[dict[Pk, int]], dict[Pk, int]]) -> None:
    """Write the keys that ``new`` finds for a whole list. They must keep its order."""

    def look() -> Plan:
        if store.ordering is not None and store.ordering not in diagnosis.orderings(store):
            return Plan()
        rows = whole_lists(store, [list_id])[list_id]
        return Plan(keys=new(rows), old_keys=rows)

    _Repair(store, [list_id], look).run()


def respace(store: Store, list_id: ListId) -> None:
    """Give a list evenly spaced keys, in the order that it has."""
    rekey(store, list_id, lambda rows: keys.fill(dict.fromkeys(rows)))


def sort(store: Store, lists: Collection[ListId]) -> None:
    """Put some lists in the order of ``keep_sorted_by``."""
    repair = _Repair(store, lists, lambda: keeping_sorted.sort(store, lists))
    repair.action = "sort"
    repair.run()


def renew_columns(store: Store, group: Group) -> None:
    """Store the right depth, path and order in the whole tree of a group."""
    Locks(store, [group]).hold(lambda: columns.renew_tree(store, group), between_lists=False)


def break_cycle(store: Store, cycle: Sequence[Place]) -> None:
    """Move a cycle's first node to the end of the top level."""

    def look() -> Plan:
        places = store.places([node.pk for node in cycle])
        for still in diagnosis.cycles({node.link: node for node in places}):
            node = min(still, key=attrgetter("pk"))
            plan = saves.arrival(store, node, under(None, node.list))
            plan.keys = gaps.for_new_rows(store, plan.targets)
            return plan
        return Plan()

    _Repair(store, [node.list for node in cycle], look).run()


def regroup(store: Store, stray: Place) -> None:
    """Carry a child and its subtree into the group of its tree's root."""
    options = store.options

    def look() -> Plan:
        above = store.walk(options.pk, [stray.pk], down=False)
        children, line = {node.parent: node for node in above}, list[Place]()
        while node := children.pop(line[-1].link if line else None, None):
            line.append(node)
        # A stray further up decides the group of everything below it.
        node = next((n for n in line if not rules.same_group(store, n.list, line[0].list)), None)
        if node is None:
            return Plan()
        plan = saves.arrival(store, node, under(node.parent, line[0].list))
        plan.lists += [place.list for place in store.walk(options.pk, [node.pk], down=True)]
        # It keeps its place among its parent's children, whose keys came from several lists.
        siblings = (
            store.rows().filter(**{options.parent.attname: node.parent}).order_by(*store.order)
        )
        plan.keys = keys.fill(dict.fromkeys(place.pk for place in store.read(siblings)))
        return plan

    _Repair(store, [stray.list], look).run()


def drop_leftover_keys(store: Store, ordering: NamedOrdering) -> None:
    leftovers = diagnosis.leftover_keys(store, ordering)
    ordering_rows.locks_of(store.using, ordering).run(leftovers.delete)


def drop_leftover_locks(store: Store, names: Collection[str]) -> None:
    with transaction.atomic(store.using):
        versions.increment(store, sorted(names))
        unused = diagnosis.leftover_locks(store).intersection(names)
        versions.rows(store, unused).delete()
    # Writers take an alias before its lock, so these must not wait while we hold the locks.
    rows = versions.rows(store)
    rows.filter(having(rows.model._meta.get_field("model"), unused)).delete()

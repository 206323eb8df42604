"""Undoing a change: restoring the places that it replaced."""

from __future__ import annotations

from django.core.exceptions import ObjectDoesNotExist
from django.utils.translation import gettext as _

from ordering_app.engine.keys import UNPLACED
from ordering_app.engine.options import options_of
from ordering_app.engine.storage.named_store import write_keys
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import Pk
from ordering_app.engine.writing import followers, rules
from ordering_app.engine.writing.changes import Change, Plan
from ordering_app.engine.writing.operation import Operation
from ordering_app.exceptions import InvalidMove, StaleOrder


class Overtaken(StaleOrder):
    """A later change keeps this one from being undone, whatever version the caller expected."""


def stale() -> Overtaken:
    return Overtaken(_("The order has been changed since."))


class Restore(Operation):
    chooses_order = False

    def __init__(self, change: Change) -> None:
        if change._replaced is None or change.action == "append":
            raise InvalidMove("Only a move, a reorder or a sort can be undone. Delete new rows.")
        self.change, self.old, self.action = change, change._replaced, change.action
        store = Store(options_of(self.old.model), self.old.using).in_ordering(change.ordering)
        super().__init__(self.old.model, store, self.old.versions)
        self.locks.expected = list(self.old.versions.values())
        self._own = None if change.ordering is None else change.ordering.pk

    def read(self) -> None:
        self.require(set(self.old.versions))
        if self.locks.versions_found(self.groups) != self.old.versions:
            raise stale()
        # Rows that were deleted meanwhile are left out.
        self._written = {place.pk: place for place in self.store.places(self.old.written)}
        # A write that skips the engine, or a rollback of this change, shows in the keys alone.
        if any(place.key != self.old.written[pk] for pk, place in self._written.items()):
            raise stale()
        self.places = {pk: self._written[pk] for pk in self.change.pks if pk in self._written}

    def plan(self) -> Plan:
        if not self.places:
            return Plan()
        plan = Plan(pks=list(self.places))
        plan.keys = {pk: self.old.keys[self._own][pk] for pk in self._written}
        plan.old_keys = {pk: place.key for pk, place in self._written.items()}
        for pk, place in self.places.items():
            if pk in self.old.lists:
                plan.arrivals.setdefault(self.old.lists[pk], []).append(place)
        plan.lists = [*plan.arrivals, *(place.list for place in self.places.values())]
        try:
            rules.related_objects(self.store, plan.arrivals)
        except ObjectDoesNotExist:  # The old parent, or whatever else made up an old list.
            raise stale() from None
        return plan

    def default_keys(self, default: Store, plan: Plan) -> dict[Pk, int]:
        deleted = self.old.lists.keys() - self.places.keys()
        return {pk: key for pk, key in self.old.keys[None].items() if pk not in deleted}

    def write_more(self) -> None:
        """Restore the keys of the other named orderings, and take away those that were missing."""
        store, model = self.store, self.options.ordering_model
        keys = {
            (ordering, pk): key
            for ordering, old in self.old.keys.items()
            if ordering is not None
            for pk, key in old.items()
            if key == UNPLACED or ordering != self._own or pk not in self.old.written
        }
        if model is None or not (keys and self.places):
            return
        stored = model._base_manager.using(store.using).filter(
            having(model._meta.pk, {o for o, _ in keys})
        )
        orderings = set(stored.values_list("pk", flat=True))
        rows = {place.pk for place in store.places({pk for _ordering, pk in keys})}
        kept = {(o, pk): key for (o, pk), key in keys.items() if o in orderings and pk in rows}
        write_keys(store, model, kept)
        if UNPLACED in kept.values():
            followers.keys_of(store, model, rows).filter(sort_key=UNPLACED).delete()

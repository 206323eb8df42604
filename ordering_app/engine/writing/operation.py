"""The steps that every write takes: lock, read, plan, check the rules, write and announce."""

from __future__ import annotations

import abc
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar, TypeVar

from django.db import models, transaction
from django.db.models.signals import post_save, pre_save

from ordering_app.conf import get_setting
from ordering_app.engine.instances import remember
from ordering_app.engine.shape import KEY
from ordering_app.engine.storage.locks import Locks
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import Action, Group, Pk, Place, Versions
from ordering_app.engine.writing import followers, gaps, rules
from ordering_app.engine.writing.changes import Change, Plan, Replaced
from ordering_app.signals import order_changed

T = TypeVar("T")


class Operation(abc.ABC):
    """One write. A subclass checks its arguments as it is made, and says what to read and plan.

    Under the lock, the steps may run more than once: again if more locks turn out to be
    needed, or after a lost deadlock.
    """

    action: Action
    #: False if it also saves something of the caller's, and so must neither be repeated after a
    #: deadlock, nor be rolled back for leaving the order alone.
    repeatable: ClassVar[bool] = True

    def __init__(self, model: type[models.Model], store: Store, groups: Iterable[Group]) -> None:
        self.model, self.store, self.shape = model, store, store.shape
        self.locks = Locks(store, groups)
        #: The caller's instances of the rows that are placed. They are brought up to date.
        self.instances: Sequence[models.Model] = ()
        #: What ``read()`` found: the groups concerned, and where the named rows are stored.
        self.groups: set[Group] = set()
        self.places: dict[Pk, Place] = {}

    def run(self, if_version: Versions = None, confirm: Callable[[], None] | None = None) -> Change:
        """Take the steps for a manager's call. ``editing.Edit`` adds a user's to the same.

        ``confirm`` checks again, under the lock, whatever the caller had read before it.
        """

        def steps() -> Change:
            self.read()
            self.locks.check_expected(self.groups)
            if confirm:
                confirm()
            plan = self.plan()
            self.check_rules(plan)
            return self.write(plan)

        return self.under_lock(steps, if_version)

    def under_lock(self, steps: Callable[[], T], if_version: Versions = None) -> T:
        if if_version is not None:
            self.locks.expected = if_version
        result = self.locks.run(steps, repeatable=self.repeatable)
        if self.instances:
            self._update_instances()
        return result

    @abc.abstractmethod
    def read(self) -> None:
        """Read where the rows are stored now, and name their groups to ``require()``."""

    def require(self, groups: set[Group]) -> None:
        self.locks.require(groups)
        self.groups = groups

    @abc.abstractmethod
    def plan(self) -> Plan:
        """Work out what to write."""

    def check_rules(self, plan: Plan) -> None:
        rules.check(self.store, self.action, plan)

    def write(self, plan: Plan) -> Change:
        """Carry out a plan, noting what it replaces so that it can be undone."""
        self.replaced = Replaced(self.model, self.store.using, written=plan.keys)
        if plan.keys:
            self._note_keys(self.store, plan.keys, plan.old_keys)
            self.replaced.lists = {p.pk: p.list for rows in plan.arrivals.values() for p in rows}
            with self.save_signals(plan):
                self.write_places(plan)
                if plan.arrivals:
                    followers.follow(self.store, plan, self.replaced)
                self.write_more()
        return self.announce(plan)

    def write_places(self, plan: Plan) -> None:
        if self.store.ordering is None:
            self.store.write(plan.keys, plan.targets)
            return
        if plan.arrivals:  # A row's list is the same in every ordering.
            default = self.store.in_ordering(None)
            keys = self.default_keys(default, plan)
            self._note_keys(default, keys, {})
            default.write(keys, plan.targets)
        self.store.write(plan.keys)

    def default_keys(self, default: Store, plan: Plan) -> dict[Pk, int]:
        """Return the default order's keys, when rows change list in a named ordering."""
        return gaps.at_end(default, plan.targets)

    def write_more(self) -> None:  # noqa: B027
        """Write whatever must wait until the rows, and all that follows them, are in place."""

    def _note_keys(self, store: Store, new: Mapping[Pk, int], old: dict[Pk, int]) -> None:
        if len(old) < len(new):  # Not copied, because a sort's keys are many.
            old |= {place.pk: place.key for place in store.places(new.keys() - old.keys())}
        self.replaced.keys[None if store.ordering is None else store.ordering.pk] = old

    @contextmanager
    def save_signals(self, plan: Plan) -> Iterator[None]:
        """Send ``pre_save`` and ``post_save`` around a write, if the project asks for them."""
        if not get_setting("SEND_SAVE_SIGNALS"):
            yield
            return
        store, shape, targets = self.store, self.shape, plan.targets
        saves: list[dict[str, Any]] = []
        for row in self.model._base_manager.using(store.using).filter(store.having(plan.pks)):
            pk, names = shape.pk_of(row), {KEY}
            if store.ordering is None:
                setattr(row, KEY, plan.keys[pk])
            for field, value in store.list_values(targets[pk]).items() if pk in targets else ():
                setattr(row, field.attname, value)
                names.add(field.name)
            saves.append({"sender": type(row), "instance": row, "update_fields": frozenset(names)})
            pre_save.send(**saves[-1], raw=False, using=store.using)
        yield
        for each in saves:
            post_save.send(**each, created=False, raw=False, using=store.using)

    def announce(self, plan: Plan) -> Change:
        """Describe the write, and send ``order_changed`` once it is committed."""
        shape, using = self.shape, self.store.using
        self.locks.set_changed(self.groups if plan.keys or plan.lists else ())
        self.replaced.earlier = self.locks.versions_found(self.groups)
        self.replaced.versions = self.locks.versions_left(self.groups)
        change = Change(
            action=self.action,
            lists=[shape.lookups(list_id) for list_id in dict.fromkeys(plan.lists)],
            pks=plan.pks,
            ordering=self.store.ordering,
            _replaced=self.replaced,
        )
        if change and order_changed.has_listeners(shape.model):
            transaction.on_commit(
                lambda: order_changed.send(shape.model, change=change, using=using), using
            )
        return change

    def final_places(self, pks: Sequence[Pk]) -> Iterable[Place]:
        """Return where some rows are in the default order, now that the write is done."""
        return self.store.in_ordering(None).places(pks)

    def _update_instances(self) -> None:
        rows = {self.shape.pk_of(row): row for row in self.instances}
        for place in self.final_places(list(rows)):
            remember(rows[place.pk], self.shape.lookups(place.list), self.store.using)
            setattr(rows[place.pk], KEY, place.key)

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
from ordering_app.engine.options import KEY, after_move_of
from ordering_app.engine.storage.locks import Locks
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import Action, Group, ListId, Pk, Place, Versions
from ordering_app.engine.writing import columns, followers, gaps, keeping_sorted, rules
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
    writes_only_order: ClassVar[bool] = True
    #: Whether the caller asked for the rows' places. If not, they yield to ``keep_sorted_by``.
    chooses_order = True

    def __init__(self, model: type[models.Model], store: Store, groups: Iterable[Group]) -> None:
        self.model, self.store, self.options = model, store, store.options
        self.locks = Locks(store, groups)
        #: The caller's instances of the rows that are placed. They are brought up to date.
        self.instances: Sequence[models.Model] = ()
        #: Its other instances, such as an anchor. Only their stored columns are.
        self.others: Sequence[models.Model] = ()
        #: The rows whose own values are saved by this operation, with their lists.
        self.edited: Mapping[Pk, ListId] = {}
        #: What ``read()`` found: the groups concerned, and where the named rows are stored.
        self.groups: set[Group] = set()
        self.places: dict[Pk, Place] = {}

    def run(self, if_version: Versions = None, confirm: Callable[[], None] | None = None) -> Change:
        """Take the steps for a manager's call.

        ``Edit.execute()`` takes them too, with a user's permissions and history in between, so
        a new step goes into both. ``confirm`` checks again, under the lock, whatever the
        caller had read before it.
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
        result = self.locks.run(steps, writes_only_order=self.writes_only_order)
        self.update_instances()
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
        self.replaced.lists = {p.pk: p.list for rows in plan.arrivals.values() for p in rows}
        self._note_keys(self.store, plan.keys, plan.old_keys)
        with self.save_signals(plan):
            if self.options.columns and len(self.options.groups_of(plan.lists)) > 1:
                columns.give_up_paths(self.store, plan.targets)
            self.write_places(plan)
            if plan.arrivals:
                followers.follow(self.store, plan, self.replaced)
            self.write_more()
            if self.options.sorted_by:
                self.keep_sorted(plan)
            self.column_values = self._renew_columns(plan) if self.options.columns else {}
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
        return gaps.for_new_rows(default, plan.targets)

    def write_more(self) -> None:  # noqa: B027
        """Write whatever must wait until the rows, and all that follows them, are in place."""

    def _note_keys(self, store: Store, new: Mapping[Pk, int], old: dict[Pk, int]) -> None:
        if not new:
            return
        if len(old) < len(new) and self.action != "append":  # An insert cannot be undone.
            old |= {place.pk: place.key for place in store.places(new.keys() - old.keys())}
        noted, name = self.replaced.keys, None if store.ordering is None else store.ordering.pk
        noted[name] = old | noted[name] if name in noted else old  # Spares a sort a large copy.

    def keep_sorted(self, plan: Plan) -> None:
        """Refuse places that break ``keep_sorted_by``, or if they were only implied, mend them."""
        default, in_default = self.store.in_ordering(None), self.store.ordering is None
        targets = {**self.edited, **plan.targets}
        pks = list({**dict.fromkeys(plan.pks if in_default else ()), **targets})
        lists = set(targets.values() if len(targets) == len(pks) else plan.lists)
        more = keeping_sorted.settle(default, pks, lists)
        if not more.keys:
            return
        if in_default and self.chooses_order:
            raise keeping_sorted.KeptSorted(self.options)
        if renamed := [pk for pk in self.edited if pk in more.keys and not plan.pks]:
            rules.check(default, "move", Plan(renamed))
        self._note_keys(default, more.keys, more.old_keys)
        default.write(more.keys)
        if in_default:
            plan.keys.update(more.keys)
            plan.pks = list(dict.fromkeys([*plan.pks, *more.pks]))
            plan.lists += more.lists

    def _renew_columns(self, plan: Plan) -> Mapping[Pk, columns.Values]:
        pks = {*self.edited, *plan.targets}
        if self.options.column("order"):
            pks.update(
                plan.keys if self.store.ordering is None else self.replaced.keys.get(None, ())
            )
        return columns.renew(self.store.in_ordering(None), pks) if pks else {}

    @contextmanager
    def save_signals(self, plan: Plan) -> Iterator[None]:
        """Send ``pre_save`` and ``post_save`` around a write, if the project asks for them."""
        if not (plan.pks and get_setting("SEND_SAVE_SIGNALS")):
            yield
            return
        store, options, targets = self.store, self.options, plan.targets
        saves: list[dict[str, Any]] = []
        for row in self.model._base_manager.using(store.using).filter(store.having(plan.pks)):
            pk, names = options.pk_of(row), {KEY}
            if store.ordering is None:
                setattr(row, KEY, plan.keys[pk])
            for field, value in store.list_values(targets[pk]).items() if pk in targets else ():
                setattr(row, field.attname, value)
                names.add(field.name)
            saves.append({"sender": type(row), "instance": row, "update_fields": frozenset(names)})
            pre_save.send(**saves[-1], raw=False, using=store.using)
        yield
        if options.columns:
            rows = [each["instance"] for each in saves]
            columns.update_instances(store.in_ordering(None), rows, self.column_values)
        for each in saves:
            post_save.send(**each, created=False, raw=False, using=store.using)

    def announce(self, plan: Plan) -> Change:
        """Describe the write to ``after_move()`` now, and to ``order_changed`` on commit."""
        options, using = self.options, self.store.using
        self.locks.set_changed(self.groups if plan.keys or plan.lists else ())
        self.replaced.earlier = self.locks.versions_found(self.groups)
        self.replaced.versions = self.locks.versions_left(self.groups)
        change = Change(
            action=self.action,
            lists=[options.lookups(list_id) for list_id in dict.fromkeys(plan.lists)],
            pks=plan.pks,
            ordering=self.store.ordering,
            _replaced=self.replaced,
        )
        if change and (after_move := after_move_of(options.model)):
            after_move(change)
        if change and order_changed.has_listeners(options.model):
            transaction.on_commit(
                lambda: order_changed.send(options.model, change=change, using=using), using
            )
        return change

    def final_places(self, pks: Sequence[Pk]) -> Iterable[Place]:
        """Return where some rows are in the default order, now that the write is done."""
        return self.store.in_ordering(None).places(pks)

    def update_instances(self) -> None:
        rows = {self.options.pk_of(row): row for row in self.instances}
        for place in self.final_places(list(rows)) if rows else ():
            remember(rows[place.pk], self.options.lookups(place.list), self.store.using)
            setattr(rows[place.pk], KEY, place.key)
        if self.options.columns:
            instances = [*self.instances, *self.others]
            columns.update_instances(self.store.in_ordering(None), instances, self.column_values)

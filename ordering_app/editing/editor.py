"""A user who changes an order: the rows that they see, what they may do, and their record."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

from django.core.exceptions import ObjectDoesNotExist
from django.db.models import Model, Q, QuerySet

from ordering_app._django.querysets import has_derived_values
from ordering_app._django.results import filtered_later
from ordering_app.conf import get_setting
from ordering_app.editing import history, reads
from ordering_app.editing.errors import unknown_id
from ordering_app.editing.marks import Guard
from ordering_app.editing.permissions import User
from ordering_app.engine.instances import as_loaded
from ordering_app.engine.options import after_move_of, options_of
from ordering_app.engine.reading.positions import count_before
from ordering_app.engine.storage.locks import Locks
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet, Group, Into, Pk, Place
from ordering_app.engine.values import parse_id
from ordering_app.engine.writing.changes import Change, Replaced
from ordering_app.engine.writing.holding import HeldLocks
from ordering_app.managers import SortableQuerySet
from ordering_app.signals import order_changed

#: Raises unless the user may reorder some rows. Its flag says that they would change list.
Rule: TypeAlias = Callable[[AnyQuerySet, bool], None]


@dataclass
class Result:
    """What came of an ``Edit``."""

    change: Change
    replaced: Replaced
    #: The instances that the user named to be moved.
    moved: Sequence[Model] = ()
    #: The node that the rows went under, if they changed parent.
    parent: Model | None = None
    #: What the history says.
    message: str = ""

    @property
    def versions(self) -> Mapping[Group, str]:
        """The version that each group concerned is left with."""
        return self.replaced.versions

    def position(self) -> int:
        """Return where the first moved row has landed."""
        change, replaced, pk = self.change, self.replaced, self.change.pks[0]
        store = Store(options_of(replaced.model), replaced.using).in_ordering(change.ordering)
        place = Place(pk, replaced.written[pk], pk, tuple(change.lists[0].values()))
        return count_before(store, place)[0]


class Editor:
    """For this user only ``rows`` exist, and any other row is answered as a missing one is.

    With no ``rule``, permission has been settled already. ``lookup`` is the field whose values
    the user sends as ids.
    """

    def __init__(
        self,
        rows: AnyQuerySet,
        user: User,
        rule: Rule | None,
        *,
        lookup: str = "pk",
        if_version: Collection[str] | None = None,
    ) -> None:
        self.rows = reads.on_primary(rows)
        self.model, self.options = rows.model, options_of(rows.model)
        self.user, self.rule, self.lookup = user, rule, lookup
        self.if_version = if_version
        #: Each hears every change before it is committed, and may raise to stop it.
        self.listeners: list[Callable[[Result], None]] = []
        #: It judges the versions, in place of ``if_version``'s plain comparison.
        self.guard: Guard | None = None
        self._permitted: dict[Pk, bool] = {}

    @property
    def everything(self) -> AnyQuerySet:
        return SortableQuerySet(self.model, using=self.rows.db)

    def parse(self, ids: Iterable[object]) -> list[Pk | None]:
        field = reads.field_for(self.rows, self.lookup)
        return [parse_id(field, value) for value in ids]

    def among(self, ids: Iterable[object]) -> AnyQuerySet:
        """Return the rows that have these ids."""
        return reads.among(self.rows, self.parse(ids), self.lookup)

    def find(self, *ids: object) -> list[Any]:
        """Return the row, or None, for each id, in one query."""
        return reads.find(self.rows, self.parse(ids), self.lookup)

    def resolve(self, where: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments of a move with rows in place of the ids among them."""
        names = [name for name in ("before", "after", "parent") if where.get(name) is not None]
        ids = {name: where[name] for name in names if not isinstance(where[name], Model)}
        found = dict(zip(ids, self.find(*ids.values()), strict=True))
        for name, row in found.items():
            if row is None:
                raise unknown_id(self.model, name, ids[name])
        return {**where, **found}

    def parents(self, choices: AnyQuerySet, row: Model | None) -> AnyQuerySet:
        """Narrow a field's choices to the visible nodes, and the parent that a row has."""
        link = self.options.link.attname
        visible = Q((f"{link}__in", self.rows.using(choices.db).order_by().values(link)))
        own = getattr(row, self.options.parent.attname, None)
        return choices.filter(visible if own is None else visible | Q((link, own)))

    def list_of(self, row: Model, values: Mapping[str, object]) -> dict[str, object]:
        """Return, by attname, the list that a row would be in with these values."""
        options, row = self.options, copy.copy(row)
        names = {
            *options.group_names,
            *options.list_attnames,
            *(f.name for f in options.list_fields),
        }
        for name in names & values.keys():
            # A nested serializer gives a dict, which stands for a row yet to be made.
            setattr(row, name, None if isinstance(values[name], Mapping) else values[name])
        return options.lookups(options.list_of(row))

    def permit(self, rows: AnyQuerySet | Sequence[Model], *, changes_list: bool = False) -> None:
        """Ask the rule. Of an instance, it is asked the same only once."""
        if self.rule is None:
            return
        if isinstance(rows, QuerySet):
            self.rule(rows, changes_list)
        elif any(self._permitted.get(row.pk, -1) < changes_list for row in rows):
            # The rule gets a queryset that costs nothing unless it is filtered further.
            loaded = list(dict.fromkeys(rows))
            only = reads.having(self.model._meta.pk, [row.pk for row in loaded])
            self.rule(filtered_later(self.everything, [only], loaded), changes_list)
            self._permitted |= dict.fromkeys((row.pk for row in rows), changes_list)

    def require_visible(self, pks: Collection[Pk]) -> AnyQuerySet:
        """Return the rows with these keys of the order's table, or raise if one is missing."""
        rows = reads.among(self.rows, pks, self.options.pk.name)
        if len(set(rows.order_by().values_list(self.options.pk.attname))) < len(pks):
            raise rows.model.DoesNotExist("A row is no longer there.")
        return rows

    def confirm_visible(self, rows: Iterable[Model], places: Mapping[Pk, Place]) -> None:
        """Look again for the rows that changed list before the lock: they may be hidden now."""
        pairs = ((as_loaded(row, self.options), places[self.options.pk_of(row)]) for row in rows)
        if elsewhere := {now.pk for was, now in pairs if not was or was.list != now.list}:
            self.require_visible(elsewhere)

    def check_versions(self, locks: Locks, groups: Collection[Group]) -> None:
        """Raise ``StaleOrder`` unless these locked groups are as the user last saw them."""
        if self.guard is None:
            locks.check_expected(groups)
        elif groups and self.if_version is not None:
            self.guard.check(locks.versions_found(groups), locks.all_versions_found())

    def record(self, result: Result, *, each_list: bool = False) -> None:
        """Write a change into the history and tell the listeners, before it is committed."""
        if self.guard:
            self.guard.settle()
        if result.change:
            change, message = result.change, result.message
            history.record(self.user, self.rows, change, message, result.moved, each_list)
            for listener in self.listeners:
                listener(result)

    def hold(
        self, rows: AnyQuerySet | Sequence[Model], *, into: Into | None = None
    ) -> tuple[HeldLocks, Editor]:
        """Return the locks for several steps, and an editor for those steps.

        Permission must be settled first, because that editor asks no rule.
        """
        inside = copy.copy(self)
        inside.rule = inside.if_version = inside.guard = None
        return _EditorsLocks(self, rows, into), inside

    def reloaded(self, row: Model, change: Change) -> Model:
        """Return a moved row, read again if more of it than its place may have changed."""
        model = self.options.model
        heard = order_changed.has_listeners(model) or get_setting("SEND_SAVE_SIGNALS")
        if len(change.lists) > 1 or has_derived_values(self.rows) or heard or after_move_of(model):
            for source in (self.rows, self.everything):  # It may have left the view.
                with suppress(ObjectDoesNotExist):
                    row = source.filter(pk=row.pk)[:1].get()
                    break
        return row


class _EditorsLocks(HeldLocks):
    def __init__(
        self, editor: Editor, rows: AnyQuerySet | Sequence[Model], into: Into | None
    ) -> None:
        self.editor, self.named = editor, [] if isinstance(rows, QuerySet) else rows
        if isinstance(rows, QuerySet):
            super().__init__(rows, into=into)
        else:
            super().__init__(editor.options.all_rows(editor.rows.db), rows=rows, into=into)
        self.locks.expected = editor.if_version

    def confirm(self) -> None:
        self.editor.confirm_visible(self.named, self.places)
        self.editor.check_versions(self.locks, self.groups)

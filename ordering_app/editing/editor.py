"""One user's changes: find the rows, ask permission, write under the lock, and record it."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

from django.core.exceptions import ObjectDoesNotExist
from django.db.models import Model, Q, QuerySet

from ordering_app.conf import get_setting
from ordering_app.editing import history, orderings, reads
from ordering_app.editing.errors import unknown_id
from ordering_app.editing.marks import Guard
from ordering_app.editing.outcome import Message, Outcome
from ordering_app.editing.permissions import User
from ordering_app.engine.shape import shape_of
from ordering_app.engine.types import (
    UNSET,
    AnyQuerySet,
    Into,
    OrderingOrName,
    Pk,
    SortTerm,
    Unset,
)
from ordering_app.engine.values import parse_id
from ordering_app.engine.writing import arranging, moves, sorting
from ordering_app.engine.writing.changes import Change
from ordering_app.engine.writing.holding import Hold
from ordering_app.managers import SortableQuerySet
from ordering_app.signals import order_changed

#: Raises unless the user may place some rows; with the flag, in another list.
Rule: TypeAlias = Callable[[AnyQuerySet, bool], None]


class Editor:
    """Only ``rows`` exist: any other is answered as a missing one is.

    With no ``rule``, permission has been settled already. ``lookup`` is the
    field whose values are the ids.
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
        self.model, self.shape = rows.model, shape_of(rows.model)
        self.user, self.rule, self.lookup = user, rule, lookup
        self.if_version = if_version
        #: Each hears every change before it is committed, and may raise to stop it.
        self.listeners: list[Callable[[Outcome], None]] = []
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
        link = self.shape.link.attname
        visible = Q((f"{link}__in", self.rows.using(choices.db).order_by().values(link)))
        own = getattr(row, self.shape.parent.attname, None)
        return choices.filter(visible if own is None else visible | Q((link, own)))

    def list_of(self, row: Model, values: Mapping[str, object]) -> dict[str, object]:
        """Return, by attname, the list that a row would be in with these values."""
        shape, row = self.shape, copy.copy(row)
        names = {*shape.group_names, *shape.list_attnames, *(f.name for f in shape.list_fields)}
        for name in names & values.keys():
            # A nested serializer gives a dict, which stands for a row yet to be made.
            setattr(row, name, None if isinstance(values[name], Mapping) else values[name])
        return shape.lookups(shape.list_of(row))

    def permit(self, rows: AnyQuerySet | Sequence[Model], *, changes_list: bool = False) -> None:
        """Ask the rule. Of an instance, it is asked the same only once."""
        if self.rule is None:
            return
        if isinstance(rows, QuerySet):
            self.rule(rows, changes_list)
        elif any(self._permitted.get(row.pk, -1) < changes_list for row in rows):
            # The rule gets a queryset that costs nothing unless it is filtered further.
            loaded: Any = self.everything
            loaded._defer_next_filter = True
            loaded = reads.among(loaded, [row.pk for row in rows])
            loaded._result_cache = list(dict.fromkeys(rows))
            self.rule(loaded, changes_list)
            self._permitted |= dict.fromkeys((row.pk for row in rows), changes_list)

    def move(
        self,
        rows: Sequence[Model],
        *,
        before: Model | None = None,
        after: Model | None = None,
        position: int | None = None,
        parent: Model | Unset | None = UNSET,
        into: Into | None = None,
        ordering: OrderingOrName = None,
        only_arriving: bool = False,
        same_list: bool = False,
        guarded: Sequence[Model] = (),
        message: Message = "",
    ) -> Outcome:
        """Move rows that were found here. The rule is asked about the ``guarded`` too.

        With ``only_arriving``, rows that are in the list stay put. With
        ``same_list``, an anchor takes no node to another parent.
        """
        where: dict[str, Any] = {"before": before, "after": after, "position": position}
        where = {name: value for name, value in where.items() if value is not None}
        where |= {"into": into} if parent is UNSET else {"into": into, "parent": parent}
        self.permit([*rows, *guarded])
        if isinstance(ordering, str):
            ordering = orderings.of_list(self.rows, self.list_of(rows[0], into or {}), ordering)
        outcome = Outcome(self, message or history.describe_move(where), rows, guarded)
        outcome.same_list = same_list
        outcome.named += [row for row in (before, after, parent) if isinstance(row, Model)]
        # They were seen to be visible, so the engine need only read where they are.
        moves.move(
            self.everything,
            rows,
            **where,
            ordering=ordering,
            only_arriving=only_arriving,
            hooks=outcome,
        )
        return outcome

    def reorder(
        self,
        ids: Sequence[object],
        *,
        ordering: OrderingOrName = None,
        ignore_missing: bool = False,
    ) -> Outcome:
        parsed = self.parse(ids)
        rows = reads.among(self.rows, parsed, self.lookup)
        self.permit(rows)

        def find_pks() -> list[Pk]:
            known = reads.pks_by(rows, self.lookup)
            for value, each in zip(ids, parsed, strict=True):
                if each not in known and not ignore_missing:
                    raise unknown_id(self.model, "ids", value)
            return [known[each] for each in parsed if each in known]

        pks = [pk for pk in parsed if pk is not None]
        if self.lookup != "pk" or len(pks) < len(parsed):
            pks = find_pks()
        if isinstance(ordering, str):  # They must share a list, so one stands for all.
            ordering = orderings.by_name(reads.among(self.rows, pks[:1]), ordering)

        def message(outcome: Outcome) -> str:
            return history.describe_reorder(len(outcome.change.pks if ignore_missing else pks))

        outcome = Outcome(self, message)
        try:
            sorting.reorder(
                self.rows, pks, ignore_missing=ignore_missing, ordering=ordering, hooks=outcome
            )
        except self.model.DoesNotExist:
            find_pks()
            raise
        return outcome

    def sort(
        self,
        rows: AnyQuerySet,
        term: SortTerm,
        message: Message,
        *,
        ordering: OrderingOrName = None,
        guarded: AnyQuerySet | None = None,
        each_list: bool = False,
    ) -> Outcome:
        """Sort some of the visible rows. The rule is asked about them, or the ``guarded``."""
        rows = rows.using(self.rows.db)
        self.permit(rows if guarded is None else guarded)
        outcome = Outcome(self, message, each_list=each_list)
        sorting.sort(rows, [term], ordering=orderings.by_name(rows, ordering), hooks=outcome)
        return outcome

    def arrange(
        self, positions: Mapping[Pk, int], parents: Mapping[Pk, Pk | None] | None = None
    ) -> Outcome:
        """Give rows, named by primary key, a position each and perhaps a parent."""
        self.permit(reads.among(self.rows, positions))
        outcome = Outcome(self, history.describe_reorder(len(positions)))
        if positions:
            arranging.arrange(self.rows, positions, parents=parents, hooks=outcome)
        return outcome

    def hold(
        self, rows: AnyQuerySet | Sequence[Model], *, into: Into | None = None
    ) -> tuple[Hold, Editor]:
        """Return the locks for several steps, and an editor for those steps.

        Permission must be settled first: that editor asks no rule.
        """
        hooks = Outcome(self, "")
        if isinstance(rows, QuerySet):
            hold = Hold(rows, into=into, hooks=hooks)
        else:
            hooks.named += rows
            hold = Hold(self.shape.all_rows(self.rows.db), rows=rows, into=into, hooks=hooks)
        inside = copy.copy(self)
        inside.rule = inside.if_version = inside.guard = None
        return hold, inside

    def reloaded(self, row: Model, change: Change) -> Model:
        """Return a moved row, read again if more of it than its place may have changed."""
        rows: Any = self.rows
        derived = rows.query.annotations or rows._prefetch_related_lookups
        heard = order_changed.has_listeners(self.shape.model) or get_setting("SEND_SAVE_SIGNALS")
        if len(change.lists) > 1 or derived or heard:
            for source in (self.rows, self.everything):  # It may have left the view.
                with suppress(ObjectDoesNotExist):
                    row = source.filter(pk=row.pk)[:1].get()
                    break
        return row

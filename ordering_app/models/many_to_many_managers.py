"""What ``playlist.songs`` and ``song.playlists`` add to Django's own related managers."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, KeysView, Mapping, Sequence, Set
from functools import partial
from typing import Any, TypeVar

from django.db import models, router, transaction

from ordering_app._django import many_to_many as django_parts
from ordering_app._django.querysets import explicit_order, is_filtered, is_reversed
from ordering_app._django.through_columns import ordered_by
from ordering_app.engine.reading.arguments import as_rows
from ordering_app.engine.reading.entry_order import order_columns, order_terms
from ordering_app.engine.types import AnyQuerySet, Into, Pk, Row, SortTerm, Versions
from ordering_app.engine.writing import moves, sorting
from ordering_app.engine.writing.changes import Change
from ordering_app.engine.writing.entries import Entries
from ordering_app.engine.writing.operation import Operation
from ordering_app.exceptions import InvalidMove
from ordering_app.managers.decorators import alters_data, in_thread

_To = TypeVar("_To", bound=models.Model)
_Through = TypeVar("_Through", bound=models.Model)


class Unordered(list[Any]):
    """Rows that stand in the order of a page or a query, which nobody chose for the relation."""


def carries_order(objs: object) -> bool:
    """Tell whether the caller of ``set()`` chose the order that ``objs`` come in."""
    if isinstance(objs, models.QuerySet):
        # Every query of a model has the order of its Meta or its default manager.
        usual = explicit_order(objs.model._default_manager.all())
        chosen = explicit_order(objs) not in ((), usual)
        return chosen or is_reversed(objs)
    return isinstance(objs, KeysView) or not isinstance(objs, Set | Unordered)


class Appending(django_parts.ManagerMixin[_To, _Through]):
    """Either side of the relation. Each write holds the locks of the lists that it changes."""

    @alters_data
    def add(self, *objs: _To | Pk, through_defaults: Mapping[str, Any] | None = None) -> None:
        """Append these, in the order given. Those that are there already stay put."""
        ids, defaults = self._ids_to_add(objs), django_parts.called(through_defaults)
        self._forget_prefetched()
        if ids:
            self._entries.hold(self._owners(ids), partial(self._insert, ids, defaults), defaults)

    @alters_data
    def remove(self, *objs: _To | Pk) -> None:
        remove: Any = super().remove
        self._entries.hold(self._owners(objs) if objs else [], partial(remove, *objs))

    @alters_data
    def clear(self) -> None:
        self._entries.hold(self._owners(self._owning_rows()), super().clear)

    @alters_data
    def set(
        self,
        objs: Iterable[_To | Pk],
        *,
        clear: bool = False,
        through_defaults: Mapping[str, Any] | None = None,
    ) -> None:
        """Leave just these rows. The entries that stay keep their data.

        On the owner's side, a list or a queryset with ``order_by()`` sets the order too.
        After a set or any other queryset, the rows that stay are in the order that they had.
        """
        self.set_base(objs, clear=clear, through_defaults=through_defaults)

    @alters_data
    def set_base(
        self,
        objs: Iterable[_To | Pk],
        *,
        clear: bool = False,
        through_defaults: Mapping[str, Any] | None = None,
        raw: bool = False,
    ) -> None:
        # From Django 6.1, loaddata calls this in place of set().
        given, defaults = self._ids_to_add(objs), django_parts.called(through_defaults)
        wanted, is_ordered = frozenset(given), carries_order(objs)
        if isinstance(objs, Set) and not is_ordered:
            given.sort()  # New rows go in the order of their ids, and not of their hashes.
        self._forget_prefetched()

        def work() -> None:
            old = self._present()
            kept = wanted.intersection(old)
            ids = given
            if not is_ordered:
                ids = [each for each in old if each in kept]
                ids += [each for each in given if each not in kept]
            if clear:
                self.clear()
                old, kept = [], frozenset()
            new = dict.fromkeys(each for each in ids if each not in kept)
            arrange = partial(self._arrange, ids, new)
            # Receivers of the last m2m_changed signal must find the final order.
            if not new:
                arrange()
            self._remove({*old} - wanted, raw=raw)
            if new:
                self._insert([*new], defaults, arrange, raw=raw)

        # All the locks at once, those of the lists that lose an entry too, or two could deadlock.
        owners = self._owners([*given, *self._owning_rows()])
        self._entries.hold(owners, work, defaults, target=self._own_id if self.reverse else None)

    def _insert(
        self,
        ids: Sequence[Pk],
        defaults: Mapping[str, Any],
        arrange: Callable[[], None] | None = None,
        *,
        raw: bool = False,
    ) -> None:
        """Do what Django's ``add()`` does, but in order, and ``arrange`` before ``post_add``."""
        entries, own, sides = self._entries, self._own_id, (self.source_field, self.target_field)
        missing = entries.missing(sides, own, ids)
        adding = {*missing}
        self._send("pre_add", adding, entries.using, raw=raw)
        # A receiver may have changed the set.
        new = [*(each for each in missing if each in adding), *adding.difference(missing)]
        entries.append(sides, own, new, defaults)
        if self.symmetrical:
            entries.append(sides[::-1], own, entries.missing(sides[::-1], own, ids), defaults)
        if arrange:
            arrange()
        self._send("post_add", adding, entries.using, raw=raw)

    @property
    def _entries(self) -> Entries:
        return Entries(self._relation, router.db_for_write(self.through, instance=self.instance))

    def _present(self) -> list[Pk]:
        """Return the ids of the rows that this manager gives, without trusting a prefetch."""
        rows = self._related(self._all_rows()).using(self._entries.using).order_by()
        found = rows.values_list(self.target_field.target_field.attname, flat=True)
        return [*map(self.target_field.get_prep_value, found)]

    def _owning_rows(self) -> list[Pk]:
        """Return the ids of the related rows, if their own lists hold our instance."""
        return self._present() if self.reverse or self.symmetrical else []

    def _owners(self, objs: Iterable[object]) -> list[Pk]:
        """Return whose lists change if these rows are added or removed."""
        others = self._ids(objs) if self.reverse or self.symmetrical else []
        return others if self.reverse else [self._own_id, *others]

    def _arrange(self, ids: Sequence[Pk], added: Collection[Pk]) -> None:
        if not self.reverse:  # The reverse side has no order of its own.
            self._entries.arrange(self._own_id, ids, added)


class InOrder(Appending[_To, _Through], django_parts.OrderingManagerMixin[_To, _Through]):
    """The owner's side. Rows and anchors are the related model's instances, or their ids."""

    @alters_data
    def move(
        self,
        rows: Row | Iterable[Row],
        *,
        before: Row | None = None,
        after: Row | None = None,
        position: int | None = None,
        into: Into | None = None,
        if_version: Versions = None,
    ) -> Change:
        """Move one row, or several as a block in the order given.

        Give one of ``before``, ``after`` and ``position``, which counts from the
        end if negative and is clamped. ``into`` changes the entries' list.
        """
        entries, shown = self._entries, self._shown()
        anchors = ([] if anchor is None else [anchor] for anchor in (before, after))
        find = partial(entries.find, shown, as_rows(rows), *anchors)

        def write(found: list[list[Pk]]) -> Operation:
            before, after = (next(iter(anchor), None) for anchor in found[1:])
            return moves.MoveOperation(
                shown,
                found[0],
                before=before,
                after=after,
                position=position,
                into=into,
                among=self._shown(of_any_owner=True),
            )

        self._forget_prefetched()
        return entries.find_and_write(find, write, if_version)

    @alters_data
    def reorder(
        self, ids: Iterable[Row], *, ignore_missing: bool = False, if_version: Versions = None
    ) -> Change:
        """Give these rows, in this order, the places that they hold."""
        if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
            raise InvalidMove("reorder() takes a list of rows or ids.")
        entries, shown = self._entries, self._shown()
        find = partial(entries.find, shown, as_rows(ids), ignore_missing=ignore_missing)

        def write(found: list[list[Pk]]) -> Operation:
            return sorting.ReorderOperation(shown, found[0])

        self._forget_prefetched()
        return entries.find_and_write(find, write, if_version)

    @alters_data
    def sort_by(self, *order_by: SortTerm, if_version: Versions = None) -> Change:
        """Reorder the rows as ``order_by()`` would.

        Equal rows keep their order, and NULLs go last in both directions.
        """
        self._forget_prefetched()
        targets = self._related(self._all_rows())
        return self._entries.sort(self._own_id, targets, order_by, if_version)

    amove = in_thread(move)
    areorder = in_thread(reorder)
    asort_by = in_thread(sort_by)

    def get_version(self) -> str:
        """Return a token that changes with this order, whether it has one list, several or none."""
        using = router.db_for_read(self.through, instance=self.instance)
        return Entries(self._relation, using).version(self._own_id)

    @alters_data
    def lock_lists(self) -> None:
        """Take the lock of this order now, until the transaction ends."""
        entries = self._entries
        if transaction.get_autocommit(entries.using):
            raise transaction.TransactionManagementError(
                "Call lock_lists() inside transaction.atomic()."
            )
        entries.hold([self._own_id], lambda: None)

    def _in_order(self, rows: AnyQuerySet, owner: Pk | None) -> AnyQuerySet:
        return ordered_by(rows, order_terms(self._relation, owner))

    def _present(self) -> list[Pk]:
        rows = self._shown().order_by(*(field.attname for field in order_columns(self._relation)))
        found = rows.values_list(self.target_field.attname, flat=True)
        return [*map(self.target_field.get_prep_value, found)]

    def _shown(self, *, of_any_owner: bool = False) -> AnyQuerySet:
        """Return the entries whose rows this manager gives."""
        entries, target = self._entries, self.target_field
        rows: AnyQuerySet = models.QuerySet(entries.model, using=entries.using)
        rows = rows if of_any_owner else entries.of(self._own_id)
        if target.null:
            rows = rows.filter(**{f"{target.attname}__isnull": False})
        if is_filtered(targets := self._all_rows()):
            values = targets.using(entries.using).values(target.target_field.attname)
            rows = rows.filter(**{f"{target.attname}__in": values})
        return rows

"""What ``playlist.songs`` and ``song.playlists`` add to Django's own related managers."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence, Set
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from django.db import models, router
from django.db.models.utils import resolve_callables

from ordering_app.engine.reading.arguments import as_rows
from ordering_app.engine.reading.entry_order import Relation, in_entry_order
from ordering_app.engine.shape import KEY
from ordering_app.engine.types import AnyQuerySet, Into, Pk, Row, SortTerm, Versions
from ordering_app.engine.writing import holding, moves, sorting
from ordering_app.engine.writing.changes import Change
from ordering_app.engine.writing.entries import Entries
from ordering_app.engine.writing.operation import Hooks
from ordering_app.exceptions import InvalidMove
from ordering_app.managers.decorators import alters_data, in_thread

_To = TypeVar("_To", bound=models.Model)
_Through = TypeVar("_Through", bound=models.Model)

if TYPE_CHECKING:
    from django.db.models.fields.related_descriptors import ManyRelatedManager
else:

    class ManyRelatedManager(Generic[_To, _Through]):
        """Stands for the class that Django makes for each relation."""


def extended(mixin: type, base: type, relation: Relation) -> type:
    return type(base.__name__, (mixin, base), {"_relation": relation, "_extends": (mixin, base)})


class _IdsInOrder(set[Pk]):
    """Django keeps the ids to add in a set, which ``m2m_changed`` receivers may change."""

    def __init__(self, ids: Iterable[Pk] = ()) -> None:
        self._index = {each: at for at, each in enumerate(dict.fromkeys(ids))}
        super().__init__(self._index)

    def __iter__(self) -> Iterator[Pk]:
        last = len(self._index)
        return iter(sorted(super().__iter__(), key=lambda each: self._index.get(each, last)))

    def difference(self, *others: Iterable[Any]) -> _IdsInOrder:
        left = super().difference(*others)
        return _IdsInOrder(each for each in self if each in left)


class Appending(ManyRelatedManager[_To, _Through]):
    """Either side of the relation: new entries go last, in the order given."""

    _relation: Relation
    _extends: tuple[type, type]
    instance: models.Model
    symmetrical: bool
    target_field_name: str

    def __call__(self, *, manager: str) -> Self:
        base = type(super().__call__(manager=manager))
        result: Self = extended(self._extends[0], base, self._relation)(self.instance)
        return result

    @alters_data
    def add(self, *objs: _To | Pk, through_defaults: Mapping[str, Any] | None = None) -> None:
        """Append these, in the order given. Those that are there already stay put."""
        add: Any = super().add
        entries, defaults = self._entries, dict(resolve_callables(through_defaults or {}))
        owners = self._owners(objs) if objs else []
        if entries.has_lists:
            # Django looks for each before it inserts it, and nobody may get in between.
            entries.hold(owners, defaults, partial(add, *objs, through_defaults=defaults))
            return
        for obj, key in zip(objs, entries.last_keys(owners, len(objs)), strict=True):
            add(obj, through_defaults={KEY: key, **defaults})

    @alters_data
    def set(
        self,
        objs: Iterable[_To | Pk],
        *,
        clear: bool = False,
        through_defaults: Mapping[str, Any] | None = None,
    ) -> None:
        """Hold just these, in this order if it is ours. Entries that stay keep their data."""
        ids = self._ids(objs)
        entries, defaults = self._entries, dict(resolve_callables(through_defaults or {}))
        self._remove_prefetched_objects()  # type: ignore[attr-defined]

        def work() -> None:
            if clear:
                self.clear()
            old: Set[Any] = frozenset() if clear else self._present(entries)
            new = dict.fromkeys(each for each in ids if each not in old)
            self.remove(*old - {*ids})
            self.add(*new, through_defaults=defaults)
            self._arrange(entries, ids, new)

        # All the locks at once, those of the lists that lose an entry too, or two could deadlock.
        others = self.symmetrical or not isinstance(self, InOrder)
        concerned = {*ids, *self._present(entries)} if others else ()
        entries.hold(self._owners(concerned), defaults, work)

    def _present(self, entries: Entries) -> Set[Pk]:
        """Return the ids of the rows that this manager gives."""
        rows = self.using(entries.using).order_by()
        found = rows.values_list(entries.source.target_field.attname, flat=True)
        return {*map(entries.source.get_prep_value, found)}

    def _arrange(self, entries: Entries, ids: Sequence[Pk], added: Collection[Pk]) -> None:
        """Do nothing: the reverse side has no order of its own."""

    @property
    def _entries(self) -> Entries:
        return Entries(self._relation, router.db_for_write(self.through, instance=self.instance))

    def _owners(self, objs: Iterable[object]) -> list[Pk]:
        """Return whose lists gain entries if these are added."""
        return self._ids(objs)

    def _ids(self, objs: Iterable[object]) -> list[Pk]:
        """Return what an entry stores for each. Django refuses what cannot be added."""
        given = list(objs)
        super()._get_target_ids(self.target_field_name, given)  # type: ignore[misc]
        field: Any = self.through._meta.get_field(self.target_field_name)
        prepare, value_of = field.get_prep_value, field.get_foreign_related_value
        return [prepare(value_of(o)[0] if isinstance(o, models.Model) else o) for o in given]

    def _get_target_ids(self, target_field_name: str, objs: Iterable[object]) -> _IdsInOrder:
        return _IdsInOrder(self._ids(objs))


class InOrder(Appending[_To, _Through]):
    """The owner's side. Rows and anchors are the related model's instances, or their ids."""

    @property
    def _owner(self) -> Pk:
        source: Any = self.through._meta.get_field(self._relation.m2m_field_name())
        owner: Pk = source.get_prep_value(self.related_val[0])
        return owner

    def _owners(self, objs: Iterable[object]) -> list[Pk]:
        return [self._owner, *(self._ids(objs) if self.symmetrical else ())]

    def _all_targets(self) -> AnyQuerySet:
        """Return the rows of the manager that Django extended, whoever owns them."""
        manager: Any = super(self._extends[1], self)
        rows: AnyQuerySet = manager.get_queryset()
        return rows

    def get_queryset(self) -> models.QuerySet[_To]:
        manager: Any = super()
        rows: AnyQuerySet | None = manager.get_prefetch_cache()
        if rows is None:
            ordered = in_entry_order(self._all_targets(), self._relation, self._owner)
            rows = manager._apply_rel_filters(ordered)
        return rows

    def _apply_rel_filters(self, queryset: AnyQuerySet) -> Any:
        if not _has_own_order(queryset):
            queryset = in_entry_order(queryset, self._relation, self._owner)
        return super()._apply_rel_filters(queryset)  # type: ignore[misc]

    def get_prefetch_querysets(
        self, instances: Sequence[models.Model], querysets: Sequence[AnyQuerySet] | None = None
    ) -> Any:
        ordered = [
            rows
            if querysets and _has_own_order(rows)
            else in_entry_order(rows, self._relation, None)
            for rows in querysets or [self._all_targets()]
        ]
        return super().get_prefetch_querysets(instances, ordered)  # type: ignore[misc]

    def _present(self, entries: Entries) -> Set[Pk]:
        found = self._shown(entries).order_by().values_list(entries.target.attname, flat=True)
        return {*map(entries.target.get_prep_value, found)}

    def _arrange(self, entries: Entries, ids: Sequence[Pk], added: Collection[Pk]) -> None:
        entries.arrange(self._owner, ids, added)

    @alters_data
    def set_base(self, objs: Iterable[Pk], **kwargs: Any) -> None:
        # From Django 6.1, loaddata calls this in place of set().
        objs = list(objs)
        super().set_base(objs, **kwargs)  # type: ignore[misc]
        self._entries.arrange(self._owner, self._ids(objs), ())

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
        entries = self._entries
        shown = self._shown(entries)
        anchors = ([] if anchor is None else [anchor] for anchor in (before, after))
        pks, *found = entries.find(shown, as_rows(rows), *anchors)
        before, after = (next(iter(anchor), None) for anchor in found)
        change = moves.move(
            shown,
            pks,
            before=before,
            after=after,
            position=position,
            into=into,
            among=self._shown(entries, anybodys=True),
            hooks=Hooks(if_version),
        )
        return self._wrote(change)

    @alters_data
    def reorder(
        self, ids: Iterable[Row], *, ignore_missing: bool = False, if_version: Versions = None
    ) -> Change:
        """Give these rows, in this order, the places that they hold."""
        if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
            raise InvalidMove("reorder() takes a list of rows or ids.")
        entries = self._entries
        shown = self._shown(entries)
        [pks] = entries.find(shown, as_rows(ids), ignore_missing=ignore_missing)
        change = sorting.reorder(shown, pks, ignore_missing=ignore_missing, hooks=Hooks(if_version))
        return self._wrote(change)

    @alters_data
    def sort_by(self, *order_by: SortTerm, if_version: Versions = None) -> Change:
        """Reorder the rows as ``order_by()`` would.

        Equal rows keep their order, and NULLs go last in both directions.
        """
        targets = self._apply_rel_filters(self._all_targets())
        return self._wrote(self._entries.sort(self._owner, targets, order_by, Hooks(if_version)))

    amove = in_thread(move)
    areorder = in_thread(reorder)
    asort_by = in_thread(sort_by)

    def get_version(self) -> str | None:
        """Return a token that changes with this order, or None unless its rows are one list."""
        return holding.get_version(self._entries.of(self._owner))

    @alters_data
    def lock_lists(self) -> None:
        """Take the lock of this order now, until the transaction ends."""
        holding.lock(self._entries.of(self._owner))

    def _shown(self, entries: Entries, *, anybodys: bool = False) -> AnyQuerySet:
        """Return the entries whose rows this manager gives."""
        rows: AnyQuerySet = models.QuerySet(entries.model, using=entries.using)
        rows = rows if anybodys else entries.of(self._owner)
        if entries.target.null:
            rows = rows.filter(**{f"{entries.target.attname}__isnull": False})
        targets = self._all_targets()
        if targets.query.has_filters():
            values = targets.using(entries.using).values(entries.target.target_field.attname)
            rows = rows.filter(**{f"{entries.target.attname}__in": values})
        return rows

    def _wrote(self, change: Change) -> Change:
        self._remove_prefetched_objects()  # type: ignore[attr-defined]
        return change


def _has_own_order(queryset: AnyQuerySet) -> bool:
    return bool(queryset.query.order_by or queryset.query.extra_order_by)

"""The writes of a many-to-many relation.

In ``playlist.songs``, the playlist is the owner, the songs are the targets, and the rows of the
through model are the entries. Callers name targets, but it is the entries that have an order.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from django.db import models, router, transaction
from django.db.models import Max

from ordering_app._django.many_to_many import Relation
from ordering_app._django.through_columns import ThroughColumn
from ordering_app.engine import keys
from ordering_app.engine.options import KEY, has_lists, options_of
from ordering_app.engine.reading.arguments import RowResolver
from ordering_app.engine.reading.entry_order import order_terms
from ordering_app.engine.reading.lists import KeysByList, by_list
from ordering_app.engine.storage.locks import Locks
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.storage.versions import combined_version
from ordering_app.engine.types import Action, AnyQuerySet, Group, Pk, Place, Row, SortTerm, Versions
from ordering_app.engine.values import as_stored, parse_id
from ordering_app.engine.writing import new_rows
from ordering_app.engine.writing.changes import Change, Plan
from ordering_app.engine.writing.lining_up import line_up
from ordering_app.engine.writing.operation import Operation
from ordering_app.engine.writing.sort_terms import nulls_last
from ordering_app.engine.writing.sorting import exchange
from ordering_app.exceptions import InvalidMove

#: The entries' two foreign keys: to a manager's own instance, then to the rows that it gives.
Sides: TypeAlias = "tuple[models.ForeignKey[Any, Any], models.ForeignKey[Any, Any]]"
#: The primary keys of some entries, for each argument of a call that names targets.
_Found: TypeAlias = list[list[Pk]]


class _EntriesChanged(Exception):
    pass


class _Exchange(Operation):
    """A reorder or a sort of an owner's entries, which ``look`` reads and ``arrange`` plans."""

    def __init__(
        self,
        entries: Entries,
        action: Action,
        groups: set[Group],
        look: Callable[[], Iterable[Place]],
        arrange: Callable[[KeysByList], Plan],
    ) -> None:
        super().__init__(entries.model, entries.store, groups)
        self.action, self.look, self.arrange, self._likely = action, look, arrange, groups

    def read(self) -> None:
        self.lists = by_list(self.store, self.look())
        self.require(self.options.groups_of(self.lists) or self._likely)

    def plan(self) -> Plan:
        return self.arrange(self.lists)


@dataclass
class Entries:
    """The rows of a relation's through model, on one database.

    An owner or a target is given as the value that an entry stores for it.
    """

    relation: Relation
    using: str

    def __post_init__(self) -> None:
        through: Any = self.relation.remote_field.through
        self.model: type[models.Model] = through
        self.source = through._meta.get_field(self.relation.m2m_field_name())
        self.target = through._meta.get_field(self.relation.m2m_reverse_field_name())
        self.has_lists = has_lists(through)

    @property
    def store(self) -> Store:
        return Store(options_of(self.model), self.using)

    def of(self, *owners: Pk) -> AnyQuerySet:
        """Return the owners' entries, whatever a manager hides."""
        name = self.source.attname
        owned = (name, owners[0]) if len(owners) == 1 else (f"{name}__in", owners)
        return models.QuerySet(self.model, using=self.using).filter(owned)

    def hold(
        self,
        owners: Collection[Pk],
        work: Callable[[], None],
        defaults: Mapping[str, object] | None = None,
        *,
        target: Pk | None = None,
    ) -> None:
        """Call ``work`` under the locks of these owners' lists, and of any that ``defaults`` name.

        Two calls that replace all the owners of one ``target`` may have no owner in
        common, so they take turns by a lock for that target.
        """
        if not (self.has_lists and owners):
            with transaction.atomic(self.using):
                return work()
        store, sample = self.store, self.model(**defaults or {})
        groups = set()
        for owner in owners:
            setattr(sample, self.source.attname, owner)
            groups.add(store.options.group_of(new_rows.list_of(sample)))
        ids = [as_stored(self.source, owner) for owner in owners]
        ids += [] if target is None else [f"{self.target.name}={target}"]
        groups |= {*map(self._all_lists_of, ids)}
        locks = Locks(store, groups | self._groups(*owners))

        def confirmed() -> None:
            locks.require(self._groups(*owners))
            work()

        return locks.hold(confirmed, between_lists=False)

    def _all_lists_of(self, owner: object) -> Group:
        """Return the group that stands for all an owner's lists, of which there may be none yet."""
        fields = options_of(self.model).group_fields
        return tuple(owner if field == self.source else None for field in fields)

    def version(self, owner: Pk) -> str:
        """Return one version for all an owner's lists."""
        groups = {self._all_lists_of(as_stored(self.source, owner))}
        names = options_of(self.model).group_attnames
        if len(names) > 1:
            groups = {*self.of(owner).order_by().values_list(*names).distinct()} or groups
        return combined_version(self.store, groups)

    def _groups(self, *owners: Pk) -> set[Group]:
        if len(options_of(self.model).group_fields) == 1:
            return {(as_stored(self.source, owner),) for owner in owners}
        rows = self.of(*owners)
        return RowResolver.for_write(rows).groups(rows)

    def missing(self, sides: Sides, own: Pk, ids: Sequence[Pk]) -> list[Pk]:
        """Return, in order and once each, the ``ids`` that no entry joins to ``own``."""
        near, far = sides
        rows = self.model._default_manager.using(self.using).order_by()
        rows = rows.filter((near.attname, own), (f"{far.attname}__in", ids))
        found = {*map(far.get_prep_value, rows.values_list(far.attname, flat=True))}
        return [each for each in dict.fromkeys(ids) if each not in found]

    def append(
        self, sides: Sides, own: Pk, ids: Sequence[Pk], defaults: Mapping[str, object]
    ) -> None:
        """Create the entries that join each of ``ids`` to ``own``, last in their lists."""
        near, far = sides
        rows = [self.model(**defaults, **{near.attname: own, far.attname: each}) for each in ids]
        if rows and not self.has_lists and KEY not in defaults:
            owners = {getattr(row, self.source.attname) for row in rows}
            for row, key in zip(rows, self._last_keys(owners, len(rows)), strict=True):
                setattr(row, KEY, key)
        self.model._default_manager.using(self.using).bulk_create(rows)

    def _last_keys(self, owners: Collection[Pk], count: int) -> range:
        """Return keys that follow all those of some owners, for a model in a migration."""
        last = self.of(*owners).aggregate(last=Max(KEY))["last"] or 0
        return range(last + keys.STEP, last + keys.STEP * (count + 1), keys.STEP)

    def arrange(self, owner: Pk, targets: Sequence[Pk], added: Collection[Pk]) -> None:
        """Give an owner's entries the order of ``targets``. Those ``added`` are last now."""
        if not self.has_lists:
            rows = self.of(owner)
            found = rows.order_by(KEY, "pk").values_list(self.target.attname, "pk")
            pks = self._matched(targets, found)
            for pk, key in zip(pks, self._last_keys([owner], len(pks)), strict=True):
                rows.filter(pk=pk).update(**{KEY: key})
            return
        store, options = self.store, self.store.options
        order = (*options.list_attnames, *store.order)
        # A multi-table child's lists may hold rows of its parent's too.
        rows = store.rows().filter(**{self.source.attname: owner}).order_by(*order)

        def plan(lists: KeysByList) -> Plan:
            found = self.of(owner).order_by(*order)
            pairs = list(found.values_list(self.target.attname, options.pk.attname))
            new = {pk for target, pk in pairs if self.target.get_prep_value(target) in added}
            result, wanted = Plan(), self._matched(targets, pairs)
            for list_id, current in lists.items():
                line_up(result, list_id, current, [pk for pk in wanted if pk in current], new)
            return result

        if not options.sorted_by:  # With that rule, set() says only which entries there are.
            _Exchange(self, "reorder", self._groups(owner), lambda: store.read(rows), plan).run()

    def _matched(self, targets: Sequence[Pk], pairs: Iterable[tuple[Pk, Pk]]) -> list[Pk]:
        """Return the entries in the order of ``targets``.

        A target with several entries gets one for each mention, and the rest at its last mention.
        """
        entries = self._by_target(pairs)
        last = {target: at for at, target in enumerate(targets)}
        result: list[Pk] = []
        for at, target in enumerate(targets):
            left = entries.get(target, [])
            count = len(left) if at == last[target] else 1
            result += left[:count]
            del left[:count]
        return result

    def _by_target(self, pairs: Iterable[tuple[Pk, Pk]]) -> dict[Pk, list[Pk]]:
        result: dict[Pk, list[Pk]] = {}
        for target, pk in pairs:
            result.setdefault(self.target.get_prep_value(target), []).append(pk)
        return result

    def find_and_write(
        self,
        find: Callable[[], _Found],
        write: Callable[[_Found], Operation],
        if_version: Versions,
    ) -> Change:
        """Write to the entries that ``find`` returns, and start again if those change meanwhile.

        The entries decide which lists to lock, so they have to be found before the lock.
        """
        found = find()

        def confirm() -> None:
            if find() != found:
                raise _EntriesChanged

        while True:
            try:
                return write(found).run(if_version, confirm)
            except _EntriesChanged:
                found = find()
            except self.model.DoesNotExist:  # type: ignore[attr-defined]
                missed, found = found, find()
                if found == missed:
                    raise

    def find(
        self, shown: AnyQuerySet, *each: Sequence[Row], ignore_missing: bool = False
    ) -> list[list[Pk]]:
        """Return, for each list of targets, the keys of their entries among those ``shown``."""
        given = [[(row, self._stored_value(row)) for row in targets] for targets in each]
        values = {value for targets in given for _row, value in targets if value is not None}
        shown = RowResolver.for_write(shown).queryset
        rows = shown.filter(having(self.target, values)).order_by() if values else shown.none()
        entries = self._by_target(rows.values_list(self.target.attname, "pk"))
        return [self._one_each(targets, entries, ignore_missing) for targets in given]

    def _one_each(
        self,
        given: Iterable[tuple[Row, Pk | None]],
        entries: Mapping[Pk, list[Pk]],
        ignore_missing: bool,
    ) -> list[Pk]:
        model, result = self.target.related_model, {}
        for row, value in given:
            pks = entries.get(self.target.get_prep_value(value), [])
            name = f"{model._meta.object_name} {str(row if value is None else value)[:80]!r}"
            if len(pks) > 1:
                raise InvalidMove(
                    f"The {name} is in this list {len(pks)} times. "
                    f"Move the {self.model._meta.object_name} that you mean."
                )
            if pks and pks[0] in result:
                raise InvalidMove(f"The {name} is given twice. Name each row once.")
            if pks:
                result[pks[0]] = value
            elif not ignore_missing:
                raise model.DoesNotExist(f"The {name} is not in this list. Call add() first.")
        return list(result)

    def _stored_value(self, row: Row) -> Pk | None:
        model = self.target.related_model
        if isinstance(row, models.Model):
            if not isinstance(row, model._meta.concrete_model):
                raise InvalidMove(
                    f"Expected a {model._meta.object_name} or its id, "
                    f"not a {row._meta.object_name}."
                )
            if row._state.adding:
                raise InvalidMove(f"This {row._meta.object_name} is not saved. Call save() first.")
            if router.db_for_write(self.model, instance=row) != self.using:
                raise InvalidMove(f"This {row._meta.object_name} comes from another database.")
            row = getattr(row, self.target.target_field.attname)
        return parse_id(self.target, row)

    def sort(
        self, owner: Pk, targets: AnyQuerySet, order_by: Sequence[SortTerm], if_version: Versions
    ) -> Change:
        """Reorder an owner's entries as ``targets.order_by()`` would their targets."""
        if not order_by:
            raise InvalidMove('Say what to sort by, as in sort_by("name").')
        store, options = self.store, self.store.options
        # The first call refuses a bad name, in Django's words, before any lock.
        targets = targets.using(self.using).order_by(*order_by)
        terms = (*nulls_last(targets.model, order_by), *order_terms(self.relation, owner))
        columns = (options.pk, options.key, *options.list_fields)
        rows = targets.order_by(*terms).values_list(
            *(ThroughColumn(self.relation, owner, column) for column in columns)
        )

        def look() -> Iterable[Place]:
            return (Place(pk, key, pk, tuple(list_id)) for pk, key, *list_id in rows.all())

        sort = _Exchange(self, "sort", self._groups(owner), look, partial(exchange, store))
        return sort.run(if_version)

"""What save() and bulk_create() add to an insert: new rows get their lists and their keys."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeAlias

from django.db import models

from ordering_app.engine import keys
from ordering_app.engine.instances import remember_new
from ordering_app.engine.options import KEY, options_of
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import Group, ListId, Pk, under
from ordering_app.engine.writing import followers, gaps, rules
from ordering_app.engine.writing.changes import Plan
from ordering_app.engine.writing.new_rows import NewRows, UnknownParent, Unsaved
from ordering_app.engine.writing.operation import Operation

#: Inserts some rows, and returns their primary keys, or None if it does not know them all.
Save: TypeAlias = Callable[[Sequence[models.Model]], Sequence[Pk] | None]


def insert(
    instances: Sequence[models.Model], using: str, save: Save, *, in_bulk: bool = False
) -> None:
    """Give new rows their keys, and have ``save`` insert them: all at once, or level by level."""
    options = options_of(type(instances[0]))
    new = NewRows(options, instances, in_bulk=in_bulk)
    Insert(Store(options, using), new.likely_groups(), new, save).run()


class Insert(Operation):
    action = "append"
    writes_only_order = chooses_order = False

    def __init__(self, store: Store, groups: Iterable[Group], new: NewRows, save: Save) -> None:
        super().__init__(store.options.model, store, groups)
        self.new, self.save = new, save

    def read(self) -> None:
        """Settle the lists. A child that was given no group takes its parent's."""
        store, options, new = self.store, self.options, self.new
        lists = self.lists = list(new.lists)
        if options.is_tree and (options.group_fields or new.doubtful):
            links = {lists[at][0] for at in range(len(lists)) if at not in new.parents} - {None}
            parents = store.rows().filter(having(options.link, links)).order_by()
            stored = {place.link: place.list for place in store.read(parents)} if links else {}
            if new.doubtful - stored.keys():
                raise new.unknown_parent()
            for at in new.depths if options.group_fields else ():
                above = lists[new.parents[at]] if at in new.parents else stored.get(lists[at][0])
                if above is not None and above[1:] != lists[at][1:]:
                    lists[at] = new.inherit(lists[at], above)
                    rules.require_same_group(store, above, lists[at])
        self.require(options.groups_of(lists))

    def plan(self) -> Plan:
        """Put the new rows' keys in ``self.keys``. The plan is for stored rows that make room."""
        counts, self.keys = Counter[ListId](), [0] * len(self.lists)
        targets: dict[Any, ListId] = {}
        for at, list_id in enumerate(self.lists):
            if self.starts_list(at):
                counts[list_id] += 1
                self.keys[at] = counts[list_id] * keys.STEP
            else:
                targets[Unsaved(at)] = list_id
        found = self.keys_in_stored_lists(targets)
        for row in targets:
            self.keys[row.at] = found.pop(row)
        return Plan(keys=found)

    def starts_list(self, at: int) -> bool:
        """Tell whether a row's list is sure to have no stored rows."""
        return self.options.is_tree and type(self.lists[at][0]) is Unsaved

    def keys_in_stored_lists(self, targets: dict[Any, ListId]) -> dict[Any, int]:
        return gaps.for_new_rows(self.store, targets)

    def check_rules(self, plan: Plan) -> None:
        tops: dict[int, ListId] = {}  # The list at the top of each row's new nodes.
        heights: dict[ListId, int] = {}
        for at, depth in self.new.depths.items():
            top = tops[at] = tops[self.new.parents[at]] if depth else self.lists[at]
            heights[top] = max(heights.get(top, 0), depth + 1)
        rules.check_new(self.store, heights)

    def write_places(self, plan: Plan) -> None:
        super().write_places(plan)
        self._pks: dict[int, Pk] = {}
        for batch in self.new.batches():
            pks = self.save(self._placed(batch))
            self._pks.update(
                self._find_inserted(batch) if pks is None else zip(batch, pks, strict=True)
            )
        self.edited = {pk: self.lists[at] for at, pk in self._pks.items()}
        followers.add_keys(self.store, self.edited)
        plan.pks, plan.lists = list(self.edited), list(self.edited.values())

    def _placed(self, batch: Sequence[int]) -> list[models.Model]:
        """Return some rows, having given them their keys, groups and parents' links."""
        options, new, lists = self.options, self.new, self.lists
        cleared = dict.fromkeys(column.attname for column in options.columns)
        links: dict[int, Pk] = {}
        for at in batch:
            own, above = vars(new.rows[at]), new.parents.get(at)
            own.update(cleared, sort_key=self.keys[at])
            if lists[at] is not new.lists[at]:
                own.update(zip(options.group_attnames, options.group_of(lists[at]), strict=True))
            if above is not None:
                if above not in links:
                    links[above] = options.link.to_python(options.link_of(new.rows[above]))
                if links[above] is None:
                    raise UnknownParent(
                        "A new parent was skipped as a conflict, so its id is unknown."
                    )
                own[options.parent.attname] = options.link_of(new.rows[above])
                lists[at] = under(links[above], lists[at])
        return [new.rows[at] for at in batch]

    def _find_inserted(self, batch: Sequence[int]) -> dict[int, Pk]:
        """Find rows by their places. MySQL, or a skipped conflict, leaves their ids unknown."""
        given = {(self.lists[at], self.keys[at]): at for at in batch}
        held = [key for _list_id, key in given]
        rows = self.store.rows().filter(self.options.covering(list_id for list_id, _key in given))
        found = {}
        for place in self.store.read(
            rows.filter(sort_key__range=(min(held), max(held))).order_by(KEY)
        ):
            if (at := given.get((place.list, place.key))) is not None:
                found[at] = place.pk
                if self.options.is_tree:  # Its children need them.
                    names = self.options.pk.attname, self.options.link.attname
                    row = self.new.rows[at]
                    vars(row).update(zip(names, (place.pk, place.link), strict=True))
                    row._state.adding, row._state.db = False, self.store.using
        return found

    def save_signals(self, plan: Plan) -> AbstractContextManager[None]:  # type: ignore[override]
        return nullcontext()  # save() sends its own, and bulk_create() sends none.

    def update_instances(self) -> None:
        options, rows, written = self.options, self.new.rows, self.replaced.written
        for row, list_id in zip(rows, self.lists, strict=True):
            values = options.lookups(list_id)
            for field in options.watched_fields:
                values[field.attname] = getattr(row, field.attname)
            remember_new(row, values, self.store.using)
        names = [column.attname for column in options.columns]
        for at, pk in self._pks.items() if written or names else ():
            own = vars(rows[at])
            own[KEY] = written.get(pk, own[KEY])
            own.update(zip(names, self.column_values.get(pk, ()), strict=False))

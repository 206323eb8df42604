"""What save() and bulk_create() add to an insert: new rows get their lists and their keys."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple, TypeAlias

from django.db import models
from django.db.models.expressions import DatabaseDefault

from ordering_app._django.saving import prepare_related_fields
from ordering_app.engine import keys
from ordering_app.engine.instances import loaded, remember
from ordering_app.engine.shape import KEY, Shape, shape_of
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyField, Group, ListId, Pk, under
from ordering_app.engine.values import as_stored
from ordering_app.engine.writing import followers, gaps, rules
from ordering_app.engine.writing.changes import Change, Plan
from ordering_app.engine.writing.operation import Operation
from ordering_app.exceptions import CycleError, InvalidMove

#: Inserts some rows, and returns their primary keys, or None if it does not know them all.
Save: TypeAlias = Callable[[Sequence[models.Model]], Sequence[Pk] | None]


class UnknownParent(InvalidMove, ValueError):
    """A new node's parent is neither stored nor among the new nodes."""


class _Unsaved(NamedTuple):
    """Stands for a parent's link until that parent, a row of the same call, is inserted."""

    at: int


def list_of(instance: models.Model) -> ListId:
    """Return the list that a new row will be stored in."""
    # pre_save() fills in fields such as a date with auto_now_add.
    fields = shape_of(type(instance)).list_fields
    return tuple([as_stored(field, field.pre_save(instance, True)) for field in fields])


def is_blank(field: AnyField, value: object) -> bool:
    """Tell whether a new row was given no value for a field."""
    return value is None or (value == "" and not field.has_default())


class NewRows:
    """The rows of one call, with the lists that they were given. Rows are named by index."""

    def __init__(self, shape: Shape, rows: Sequence[models.Model], *, in_bulk: bool) -> None:
        self.shape, self.rows = shape, rows
        #: For each node whose parent is new too, that parent.
        self.parents: dict[int, int] = {}
        #: The parents that were given as unsaved instances, and are not among the rows.
        self.doubtful: set[Pk] = set()
        self.links = [self._link(at) for at in range(len(rows))] if shape.is_tree else []
        self.lists = self._tree_lists(in_bulk) if shape.is_tree else list(map(self._list, rows))
        #: How many of the new nodes are above each row, with parents before their children.
        self.depths = self._depths()

    def _link(self, at: int) -> Any:
        value = getattr(self.rows[at], self.shape.link.attname)
        if value is None or isinstance(value, DatabaseDefault):
            return _Unsaved(at)
        return self.shape.link.to_python(value)

    def _list(self, row: models.Model) -> ListId:
        prepare_related_fields(row, "bulk_create")
        return list_of(row)

    def _tree_lists(self, in_bulk: bool) -> list[ListId]:
        shape, lists = self.shape, []
        by_identity = {id(row): at for at, row in enumerate(self.rows)}
        by_link = {link: at for at, link in enumerate(self.links)}
        for at, row in enumerate(self.rows):
            parent = shape.parent.get_cached_value(row, None)
            if (above := by_identity.get(id(parent))) is not None:
                group: Group = ()
                if shape.group_fields:
                    prepare_related_fields(row, "bulk_create", shape.group_fields)
                    group = shape.group_of(list_of(row))
                lists.append((self.links[above], *group))
            else:
                is_unsaved = in_bulk and parent is not None and parent._state.adding
                if is_unsaved and getattr(parent, shape.link.attname) is None:
                    raise self.unknown_parent()
                lists.append(self._list(row))
                above = by_link.get(lists[at][0])
                if is_unsaved and above is None:
                    self.doubtful.add(lists[at][0])
            if above is not None:
                self.parents[at] = above
        return lists

    def unknown_parent(self) -> UnknownParent:
        return UnknownParent(
            "bulk_create() was given a node whose parent is an unsaved related object. "
            "Save that parent first, or pass it in the same call."
        )

    def _depths(self) -> dict[int, int]:
        depths: dict[int, int] = {}
        for start in range(len(self.rows)):
            path: dict[int, None] = {}
            at: int | None = start
            while at is not None and at not in depths:
                if at in path:
                    name = str(
                        self.rows[at] if type(self.links[at]) is _Unsaved else self.links[at]
                    )
                    raise CycleError(
                        f"The new row {name[:80]!r} is in a cycle of parents. Pick other parents."
                    )
                path[at] = None
                at = self.parents.get(at)
            depth = -1 if at is None else depths[at]
            for each in reversed(path):
                depth = depths[each] = depth + 1
        return depths

    def batches(self) -> list[list[int]]:
        """Split the rows into statements. A child waits only for a parent that has no link yet."""
        numbers: dict[int, int] = {}
        batches: list[list[int]] = []
        for at in self.depths:
            above = self.parents.get(at)
            number = numbers[at] = (
                0 if above is None else numbers[above] + (type(self.links[above]) is _Unsaved)
            )
            if number == len(batches):
                batches.append([])
            batches[number].append(at)
        return batches

    def likely_groups(self) -> set[Group]:
        """Return the groups to lock, taking blank ones from the parents' instances."""
        shape, groups = self.shape, set()
        if not (shape.is_tree and shape.group_fields):
            return shape.groups_of(self.lists)
        for at, (row, given) in enumerate(zip(self.rows, self.lists, strict=True)):
            if at not in self.parents:
                parent = shape.parent.get_cached_value(row, None)
                known = {} if parent is None else loaded(parent)
                groups.add(
                    shape.group_of(self.inherit(given, [*map(known.get, shape.list_attnames)]))
                )
        return groups

    def inherit(self, own: ListId, parents: Iterable[object]) -> ListId:
        """Return a child's list, with its parent's values for the group fields left blank."""
        values = zip(self.shape.list_fields, own, parents, strict=True)
        return tuple(
            above if at and above is not None and is_blank(field, value) else value
            for at, (field, value, above) in enumerate(values)
        )


def insert(
    instances: Sequence[models.Model], using: str, save: Save, *, in_bulk: bool = False
) -> None:
    """Give new rows their keys, and have ``save`` insert them: all at once, or level by level."""
    shape = shape_of(type(instances[0]))
    new = NewRows(shape, instances, in_bulk=in_bulk)
    operation = Insert(Store(shape, using), new.likely_groups(), save)
    operation.new = new
    operation.run()


class Insert(Operation):
    action = "append"
    repeatable = chooses_order = False
    new: NewRows

    def __init__(self, store: Store, groups: Iterable[Group], save: Save) -> None:
        super().__init__(store.shape.model, store, groups)
        self.save = save

    def read(self) -> None:
        """Settle the lists. A child that was given no group takes its parent's."""
        store, shape, new = self.store, self.shape, self.new
        lists = self.lists = list(new.lists)
        if shape.is_tree and (shape.group_fields or new.doubtful):
            links = {lists[at][0] for at in range(len(lists)) if at not in new.parents} - {None}
            parents = store.rows().filter(having(shape.link, links)).order_by()
            stored = {place.link: place.list for place in store.read(parents)} if links else {}
            if new.doubtful - stored.keys():
                raise new.unknown_parent()
            for at in new.depths if shape.group_fields else ():
                above = lists[new.parents[at]] if at in new.parents else stored.get(lists[at][0])
                if above is not None and above[1:] != lists[at][1:]:
                    lists[at] = new.inherit(lists[at], above)
                    rules.require_same_group(store, above, lists[at])
        self.require(shape.groups_of(lists))

    def plan(self) -> Plan:
        """Find the new rows' keys. The plan has only those of the rows that must make room."""
        counts, self.keys = Counter[ListId](), [0] * len(self.lists)
        targets: dict[Any, ListId] = {}
        for at, list_id in enumerate(self.lists):
            if self.starts_list(at):
                counts[list_id] += 1
                self.keys[at] = counts[list_id] * keys.STEP
            else:
                targets[_Unsaved(at)] = list_id
        found = self.keys_in_stored_lists(targets)
        for row in targets:
            self.keys[row.at] = found.pop(row)
        return Plan(keys=found)

    def starts_list(self, at: int) -> bool:
        """Tell whether a row's list is sure to have no stored rows."""
        return self.shape.is_tree and type(self.lists[at][0]) is _Unsaved

    def keys_in_stored_lists(self, targets: dict[Any, ListId]) -> dict[Any, int]:
        return gaps.for_new_rows(self.store, targets)

    def check_rules(self, plan: Plan) -> None:
        if self.shape.max_levels:
            tops: dict[int, ListId] = {}  # The list at the top of each row's new nodes.
            heights: dict[ListId, int] = {}
            for at, depth in self.new.depths.items():
                top = tops[at] = tops[self.new.parents[at]] if depth else self.lists[at]
                heights[top] = max(heights.get(top, 0), depth + 1)
            rules.require_room_below(self.store, heights)

    def write_places(self, plan: Plan) -> None:
        super().write_places(plan)
        shape, new, inserted = self.shape, self.new, dict[Pk, ListId]()
        cleared = dict.fromkeys(column.attname for column in shape.columns)
        for batch in new.batches():
            for at in batch:
                row, list_id = new.rows[at], self.lists[at]
                vars(row).update(cleared, sort_key=self.keys[at])
                if list_id != new.lists[at]:
                    vars(row).update(
                        zip(shape.group_attnames, shape.group_of(list_id), strict=True)
                    )
                if at in new.parents:
                    link = shape.link_of(new.rows[new.parents[at]])
                    if link is None:
                        raise UnknownParent(
                            "A new parent was skipped as a conflict, so its id is unknown."
                        )
                    vars(row)[shape.parent.attname] = link
                    self.lists[at] = under(shape.link.to_python(link), list_id)
            pks = self.save([new.rows[at] for at in batch])
            found = (
                self._find_inserted(batch) if pks is None else dict(zip(batch, pks, strict=True))
            )
            inserted |= {pk: self.lists[at] for at, pk in found.items()}
            self._pks |= found
        followers.add_keys(self.store, inserted)
        plan.pks, plan.lists = list(inserted), list(inserted.values())
        self.edited = inserted

    def _find_inserted(self, batch: Sequence[int]) -> dict[int, Pk]:
        """Find rows by their places. MySQL, or a skipped conflict, leaves their ids unknown."""
        given = {(self.lists[at], self.keys[at]): at for at in batch}
        held = [key for _list_id, key in given]
        rows = self.store.rows().filter(self.shape.covering(list_id for list_id, _key in given))
        found = {}
        for place in self.store.read(
            rows.filter(sort_key__range=(min(held), max(held))).order_by(KEY)
        ):
            if (at := given.get((place.list, place.key))) is not None:
                found[at] = place.pk
                if self.shape.is_tree:  # Its children need them.
                    names = self.shape.pk.attname, self.shape.link.attname
                    vars(self.new.rows[at]).update(zip(names, (place.pk, place.link), strict=True))
        return found

    def write(self, plan: Plan) -> Change:
        self._pks: dict[int, Pk] = {}
        return super().write(plan)

    def save_signals(self, plan: Plan) -> AbstractContextManager[None]:  # type: ignore[override]
        return nullcontext()  # save() sends its own, and bulk_create() sends none.

    def update_instances(self) -> None:
        shape, names = self.shape, [column.attname for column in self.shape.columns]
        for at, row in enumerate(self.new.rows):
            pk, own = self._pks.get(at), vars(row)
            values = dict(zip(shape.list_attnames, self.lists[at], strict=True))
            values |= {field.attname: own[field.attname] for field in shape.watched_fields}
            remember(row, values, self.store.using)
            own[KEY] = self.replaced.written.get(pk, own[KEY])  # type: ignore[arg-type]
            own.update(zip(names, self.column_values.get(pk, ()), strict=False))  # type: ignore[arg-type]

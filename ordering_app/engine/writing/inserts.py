"""What save() and bulk_create() add to an insert: new rows go last."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from django.db import models
from django.db.models.expressions import DatabaseDefault

from ordering_app.engine.instances import loaded, remember
from ordering_app.engine.reading.trees.order import depth_first
from ordering_app.engine.shape import KEY, shape_of
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyField, ListId, Pk, parent_of
from ordering_app.engine.values import as_stored
from ordering_app.engine.writing import followers, gaps, rules
from ordering_app.engine.writing.changes import Change, Plan, Replaced
from ordering_app.engine.writing.operation import Operation


def list_of(instance: models.Model) -> ListId:
    """Return the list that a new row will be stored in."""
    # pre_save() fills in fields such as a date with auto_now_add.
    fields = shape_of(type(instance)).list_fields
    return tuple(as_stored(field, field.pre_save(instance, True)) for field in fields)


def is_blank(field: AnyField, value: object) -> bool:
    """Tell whether a new row was given no value for a field."""
    return value is None or (value == "" and not field.has_default())


def insert(
    instances: Sequence[models.Model], using: str, save: Callable[[], Sequence[Pk] | None]
) -> None:
    """Give new rows the last keys of their lists, and have ``save`` insert them.

    ``save`` returns their primary keys, or None if it may have skipped some.
    """
    operation = _Insert(instances, using, save)
    operation.run()
    for row, list_id in zip(instances, operation.lists, strict=True):
        remember(row, operation.shape.lookups(list_id), using)


class _Insert(Operation):
    action = "append"
    repeatable = False

    def __init__(
        self, rows: Sequence[models.Model], using: str, save: Callable[[], Sequence[Pk] | None]
    ) -> None:
        self.rows, self.save = rows, save
        shape = shape_of(type(rows[0]))
        self._given = [list_of(row) for row in rows]
        likely = [
            self._likely_list(row, given) for row, given in zip(rows, self._given, strict=True)
        ]
        super().__init__(shape.model, Store(shape, using), shape.groups_of(likely))

    @staticmethod
    def _likely_list(row: models.Model, given: ListId) -> ListId:
        shape = shape_of(type(row))
        parent = shape.parent.get_cached_value(row, None) if shape.is_tree else None
        known = {} if parent is None else loaded(parent)
        return _inherit(shape.list_fields, given, tuple(map(known.get, shape.list_attnames)))

    def read(self) -> None:
        self.lists = self._within_parents() if self.shape.is_tree else self._given
        self.require(self.shape.groups_of(self.lists))

    def _within_parents(self) -> list[ListId]:
        """Return the new nodes' lists. A child that was given no group takes its parent's."""
        store, shape, lists = self.store, self.shape, list(self._given)
        given = (getattr(row, shape.link.attname) for row in self.rows)
        links = [None if isinstance(v, DatabaseDefault) else shape.link.to_python(v) for v in given]
        new = {link: at for at, link in enumerate(links) if link is not None}
        parents_first = depth_first(
            [(link, link, parent_of(lists[at])) for link, at in new.items()],
            lambda link: (
                f"The new row {str(link)!r} is under a cycle of parents. Pick other parents."
            ),
        )
        if not shape.group_fields:
            return lists
        known: dict[Pk | None, ListId] = {}
        if stored := {link for link in map(parent_of, lists) if link is not None} - new.keys():
            parents = store.rows().filter(having(shape.link, stored)).order_by()
            known = {place.link: place.list for place in store.read(parents)}
        nameless = (at for at, link in enumerate(links) if new.get(link) != at)
        for at in (*(new[link] for link in parents_first), *nameless):
            if (above := known.get(parent_of(lists[at]))) is not None:
                lists[at] = _inherit(shape.list_fields, lists[at], above)
                rules.require_same_group(store, above, lists[at])
            if links[at] is not None:
                known[links[at]] = lists[at]
        return lists

    def plan(self) -> Plan:
        new = [object() for _row in self.rows]
        keys = gaps.at_end(self.store, dict(zip(new, self.lists, strict=True)))
        self._keys = [keys.pop(each) for each in new]
        return Plan(keys=keys)  # type: ignore[arg-type] # Those left are of respaced rows.

    def write(self, plan: Plan) -> Change:
        self.replaced = Replaced(self.model, self.store.using)
        if plan.keys:
            self.store.write(plan.keys)
        for row, given, list_id, key in zip(
            self.rows, self._given, self.lists, self._keys, strict=True
        ):
            setattr(row, KEY, key)
            for name, value in self.shape.lookups(list_id).items() if list_id != given else ():
                setattr(row, name, value)
        pks = self.save()
        inserted = self._find_inserted() if pks is None else dict(zip(pks, self.lists, strict=True))
        followers.append(self.store, inserted)
        plan.pks, plan.lists = list(inserted), list(inserted.values())
        return self.announce(plan)

    def _find_inserted(self) -> dict[Pk, ListId]:
        given = set(zip(self.lists, self._keys, strict=True))
        rows = self.store.rows().filter(
            self.shape.covering(self.lists), sort_key__gte=min(self._keys)
        )
        places = self.store.read(rows.order_by(KEY))
        return {place.pk: place.list for place in places if (place.list, place.key) in given}


def _inherit(fields: Sequence[AnyField], own: ListId, parents: ListId) -> ListId:
    """Return a child's list, with its parent's values for the group fields that it left blank."""
    return tuple(
        above if at and above is not None and is_blank(field, value) else value
        for at, (field, value, above) in enumerate(zip(fields, own, parents, strict=True))
    )

"""The rows of one insert: the lists that they were given, and which are others' parents."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from django.db import models
from django.db.models.expressions import DatabaseDefault

from ordering_app._django.saving import prepare_related_fields
from ordering_app.engine.instances import loaded
from ordering_app.engine.options import OrderOptions, options_of
from ordering_app.engine.types import AnyField, Group, ListId, Pk
from ordering_app.engine.values import as_stored
from ordering_app.exceptions import CycleError, InvalidMove


class UnknownParent(InvalidMove, ValueError):
    """A new node's parent is neither stored nor among the new nodes."""


class Unsaved(NamedTuple):
    """Stands for a parent's link until that parent, a row of the same call, is inserted."""

    at: int


def list_of(instance: models.Model) -> ListId:
    """Return the list that a new row will be stored in."""
    # pre_save() fills in fields such as a date with auto_now_add.
    fields = options_of(type(instance)).list_fields
    return tuple([as_stored(field, field.pre_save(instance, True)) for field in fields])


def is_blank(field: AnyField, value: object) -> bool:
    """Tell whether a new row was given no value for a field."""
    return value is None or (value == "" and not field.has_default())


class NewRows:
    """The rows of one call, with the lists that they were given. Rows are named by index."""

    def __init__(
        self, options: OrderOptions, rows: Sequence[models.Model], *, in_bulk: bool
    ) -> None:
        self.options, self.rows = options, rows
        #: For each node whose parent is new too, that parent.
        self.parents: dict[int, int] = {}
        #: The parents that were given as unsaved instances, and are not among the rows.
        self.doubtful: set[Pk] = set()
        self.links = self._links() if options.is_tree else []
        self.lists = self._tree_lists(in_bulk) if options.is_tree else list(map(self._list, rows))
        #: How many of the new nodes are above each row, with parents before their children.
        self.depths = self._depths()

    def _links(self) -> list[Any]:
        field = self.options.link
        return [
            Unsaved(at)
            if value is None or isinstance(value, DatabaseDefault)
            else field.to_python(value)
            for at, value in enumerate(map(attrgetter(field.attname), self.rows))
        ]

    def _list(self, row: models.Model) -> ListId:
        prepare_related_fields(row, "bulk_create")
        return list_of(row)

    def _tree_lists(self, in_bulk: bool) -> list[ListId]:
        options, lists = self.options, []
        by_identity = {id(row): at for at, row in enumerate(self.rows)}
        by_link = {link: at for at, link in enumerate(self.links)}
        for at, row in enumerate(self.rows):
            parent = options.parent.get_cached_value(row, None)
            if (above := by_identity.get(id(parent))) is not None:
                group: Group = ()
                if options.group_fields:
                    prepare_related_fields(row, "bulk_create", options.group_fields)
                    group = options.group_of(list_of(row))
                lists.append((self.links[above], *group))
            else:
                is_unsaved = in_bulk and parent is not None and parent._state.adding
                if is_unsaved and getattr(parent, options.link.attname) is None:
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
            if (above := self.parents.get(start)) in depths:  # Usually the parent comes first.
                depths[start] = depths[above] + 1
                continue
            path: dict[int, None] = {}
            at: int | None = start
            while at is not None and at not in depths:
                if at in path:
                    name = str(self.rows[at] if type(self.links[at]) is Unsaved else self.links[at])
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
                0 if above is None else numbers[above] + (type(self.links[above]) is Unsaved)
            )
            if number == len(batches):
                batches.append([])
            batches[number].append(at)
        return batches

    def likely_groups(self) -> set[Group]:
        """Return the groups to lock, taking blank ones from the parents' instances."""
        options, groups = self.options, set()
        if not (options.is_tree and options.group_fields):
            return options.groups_of(self.lists)
        for at, (row, given) in enumerate(zip(self.rows, self.lists, strict=True)):
            if at not in self.parents:
                parent = options.parent.get_cached_value(row, None)
                known = {} if parent is None else loaded(parent)
                groups.add(
                    options.group_of(self.inherit(given, [*map(known.get, options.list_attnames)]))
                )
        return groups

    def inherit(self, own: ListId, parents: Iterable[object]) -> ListId:
        """Return a child's list, with its parent's values for the group fields left blank."""
        values = zip(self.options.list_fields, own, parents, strict=True)
        return tuple(
            above if at and above is not None and is_blank(field, value) else value
            for at, (field, value, above) in enumerate(values)
        )

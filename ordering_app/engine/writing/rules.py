"""The rules of the order, for the managers, ``save()``, forms, the admin and the APIs alike.

A rule about stored rows that move belongs in ``check()``, and one about new rows in
``check_new()``. Neither writes, so a form also calls them, to try a change without making it.

To save queries, two callers try only today's rules, and must be told about a new one. A form
tries a position or an anchor only with a veto or ``keep_sorted_by`` (``editing/placing.py``), and
the admin's dialog asks only the veto about the places that it offers (``admin/places.py``).

``keep_sorted_by`` needs the rows to be written first, and is in ``keeping_sorted.py``. Repairs,
and the writes that the manual lists under "What skips the engine", call neither function.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice

from django.core.exceptions import ValidationError
from django.db import models
from django.utils.translation import gettext as _

from ordering_app.engine.options import OrderOptions
from ordering_app.engine.storage import spellings
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import Action, AnyField, ListId, Pk, Place, parent_of, under
from ordering_app.engine.writing.changes import Move, Plan
from ordering_app.exceptions import CycleError, InvalidMove


def check(store: Store, action: Action, plan: Plan) -> None:
    """Raise ``InvalidMove`` unless a plan may be carried out.

    Rely only on its ``pks`` and ``arrivals``, as a form's plan has nothing else. They may be
    empty, and leave out the descendants that follow a node.
    """
    if store.options.is_tree and plan.arrivals:
        tree = PlannedTree(store, plan)
        tree.require_same_groups()
        tree.require_no_cycle()
        tree.require_levels()
    if plan.pks and has_veto(store.options):
        _ask_about_plan(store, action, plan)


def check_new(store: Store, heights: Mapping[ListId, int]) -> None:
    """Raise ``InvalidMove`` unless new rows may enter these lists.

    Each list is given with the number of levels that they add there, which is 1 outside a tree.
    A rule that needs more, such as the rows, must get it from ``inserts.py`` and ``saves.py``.
    Those two also settle a new child's group, with ``require_same_group()``.
    """
    if store.options.max_levels:
        tree = PlannedTree(store, Plan(arrivals={list_id: [] for list_id in heights}))
        for list_id, height in heights.items():
            tree.require_room(list_id, height)


# Trees


def same_group(store: Store, one: ListId, other: ListId) -> bool:
    return store.same_list(under(None, one), under(None, other))


def require_same_group(store: Store, parents_list: ListId, childs_list: ListId) -> None:
    if not same_group(store, parents_list, childs_list):
        # Forms show this to editors, so what only a programmer can act on goes in a note.
        fields = map(store.options.model._meta.get_field, store.options.group_names)
        names = ", ".join(str(getattr(field, "verbose_name", field.name)) for field in fields)
        message = _(
            "The parent has another %(field)s. "
            "Pick a parent with the same %(field)s, or change both together."
        )
        error = InvalidMove(message % {"field": names})
        error.add_note("In move(), name the parent's group with into=.")
        raise error


class PlannedTree:
    """The new parents of a plan's rows and the nodes above them, as the plan would leave them."""

    def __init__(self, store: Store, plan: Plan) -> None:
        self.store, self.plan, link = store, plan, store.options.link
        parents = {parent for parent in map(parent_of, plan.arrivals) if parent is not None}
        stored = plan.ancestors
        if stored is None:
            stored = store.walk(link, parents, down=False) if parents else []
        self._targets = {p.link: target for target, rows in plan.arrivals.items() for p in rows}
        #: Each node's list, by the value that its children store.
        self._lists = {node.link: node.list for node in stored} | self._targets
        self._respell()

    def _respell(self) -> None:
        store, parents = self.store, map(parent_of, [*self._lists.values(), *self.plan.arrivals])
        self._spelled = spellings.as_known(store.backend, store.options.link, self._lists, parents)

    def above(self, list_id: ListId) -> Iterator[Pk]:
        """Yield the links of the nodes above a list, nearest first, and each once."""
        seen = set()
        while (link := parent_of(list_id)) is not None:
            link = self._spelled.get(link, link)
            if link in seen or link not in self._lists:
                return
            seen.add(link)
            yield link
            list_id = self._lists[link]

    def require_same_groups(self) -> None:
        for target in self.plan.arrivals if self.store.options.group_fields else ():
            if above := list(self.above(target)):
                # A parent follows the nearest node above it that moves, if one does.
                leader = next((link for link in above if link in self._targets), above[0])
                require_same_group(self.store, self._lists[leader], target)

    def require_no_cycle(self) -> None:
        for target, rows in self.plan.arrivals.items():
            links = {row.link for row in rows if row.parent != parent_of(target)}
            if not links.isdisjoint(self.above(target)):
                raise CycleError(
                    _("A node cannot move under itself or its own descendant. Pick another parent.")
                )

    def require_levels(self) -> None:
        """Require the nodes that change parent, and all below them, to stay within the limit."""
        options = self.store.options
        arrivals = self.plan.arrivals.items() if options.max_levels else ()
        if pks := [p.pk for to, rows in arrivals for p in rows if p.parent != parent_of(to)]:
            below = self.store.walk(options.pk, pks, down=True)
            self._lists = {node.link: node.list for node in below} | self._lists
            self._respell()
            for list_id in {self._lists[node.link] for node in below}:
                self.require_room(list_id, 1)

    def require_room(self, list_id: ListId, height: int) -> None:
        """Require nodes that are ``height`` levels tall to fit in a list."""
        limit = self.store.options.max_levels
        if limit and len([*islice(self.above(list_id), limit)]) + height > limit:
            raise TooDeep(limit)


class TooDeep(InvalidMove):
    def __init__(self, limit: int) -> None:
        message = _("This tree can have no more than %(limit)d levels. Pick a higher parent.")
        super().__init__(message % {"limit": limit})
        self.add_note("The model's max_levels sets that limit.")


# The model's veto


def has_veto(options: OrderOptions) -> bool:
    return not getattr(options.model.validate_move, "allows_all", False)


def _ask_about_plan(store: Store, action: Action, plan: Plan) -> None:
    """Ask about the rows that go to each list, and then about those that stay in theirs."""
    related = related_objects(store, plan.arrivals)
    arriving = plan.targets
    staying = [pk for pk in plan.pks if pk not in arriving]
    for target, rows in plan.arrivals.items():
        pks = [row.pk for row in rows]
        if plan.is_block:
            pks, staying = plan.pks, []
        into = {
            field.name: related.get((field, value), value)
            for index, (field, value) in enumerate(store.list_values(target).items())
            if any(row.list[index] != value for row in rows)
        }
        ask_veto(store, "move", pks, into)
    if staying:
        ask_veto(store, action, staying, {})


def ask_veto(store: Store, action: Action, pks: Collection[Pk], into: Mapping[str, object]) -> None:
    rows = store.rows().filter(store.having(pks))
    try:
        store.options.model.validate_move(
            Move(action=action, rows=rows, into=into, ordering=store.ordering)
        )
    except ValidationError as error:
        raise InvalidMove(" ".join(error.messages)) from error


def related_objects(
    store: Store, arrivals: Mapping[ListId, Sequence[Place]]
) -> dict[tuple[AnyField, object], models.Model]:
    """Return the objects that the new values of foreign keys stand for, in a query per field."""
    found: dict[tuple[AnyField, object], models.Model] = {}
    for index, field in enumerate(store.options.list_fields):
        values = {
            target[index]
            for target, rows in arrivals.items()
            if target[index] is not None and any(row.list[index] != target[index] for row in rows)
        }
        if values and isinstance(field, models.ForeignKey):
            rows, key = field.related_model._base_manager.using(store.using), field.target_field
            by_key = {getattr(row, key.attname): row for row in rows.filter(having(key, values))}
            for value in values:  # The database finds one that is spelled otherwise, or raises.
                found[field, value] = by_key.get(value) or rows.get(**{key.attname: value})
    return found

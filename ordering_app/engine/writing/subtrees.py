"""What a tree asks of a write: no cycle, and every child in its parent's group."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from django.utils.translation import gettext as _

from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet, ListId, Pk, Place, parent_of, under
from ordering_app.exceptions import CycleError, InvalidMove


def same_group(store: Store, one: ListId, other: ListId) -> bool:
    return store.same_list(under(None, one), under(None, other))


def require_same_group(store: Store, parents_list: ListId, childs_list: ListId) -> None:
    if not same_group(store, parents_list, childs_list):
        # Forms show this to editors, so what only a programmer can act on goes in a note.
        fields = map(store.shape.model._meta.get_field, store.shape.group_names)
        names = ", ".join(str(getattr(field, "verbose_name", field.name)) for field in fields)
        message = _(
            "The parent has another %(field)s. "
            "Pick a parent with the same %(field)s, or change both together."
        )
        error = InvalidMove(message % {"field": names})
        error.add_note("In move(), name the parent's group with into=.")
        raise error


def require_no_cycle(store: Store, arriving: Sequence[Place], target: ListId) -> None:
    shape = store.shape
    link = parent_of(target) if shape.is_tree else None
    if link is None or all(row.parent == link for row in arriving):
        return
    parent: Collection[Pk] | AnyQuerySet = [link]
    if shape.link is not shape.pk:
        parent = store.rows().filter(**{shape.link.attname: link})
    above = set(store.walk_pks(parent, down=False))
    if any(row.pk in above for row in arriving):
        raise CycleError(
            _("A node cannot move under itself or its own descendant. Pick another parent.")
        )


def carry_subtrees(store: Store, arrived: Sequence[Place], target: ListId) -> list[Pk]:
    """Take descendants along into a new group. Return every row that changed group."""
    shape = store.shape
    group = shape.group_of(target)
    roots = [row.pk for row in arrived if shape.group_of(row.list) != group]
    if not (roots and shape.is_tree):
        return roots
    pks = store.walk_pks(roots, down=True)
    if len(pks) > len(roots):
        store.update(set(pks) - set(roots), dict(zip(shape.group_fields, group, strict=True)))
    return pks

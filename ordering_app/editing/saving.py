"""Saving a row and placing it, as one change."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from django.db.models import Model

from ordering_app.editing import history, orderings, reads
from ordering_app.editing.editor import Editor, Result
from ordering_app.editing.moving import MoveRows
from ordering_app.engine.instances import loaded
from ordering_app.engine.storage.versions import get_versions
from ordering_app.engine.types import Group, OrderingOrName
from ordering_app.engine.writing.changes import Change, Replaced


def names_parent(editor: Editor, values: Mapping[str, object]) -> bool:
    return editor.options.is_tree and ("parent" in values or "parent_id" in values)


def changes_list(editor: Editor, row: Model, values: Mapping[str, object]) -> bool:
    """Tell whether a row, with these values, would leave the list that it was loaded in."""
    old = {name: loaded(row).get(name, now) for name, now in editor.list_of(row, {}).items()}
    return editor.list_of(row, values) != old


def save(
    editor: Editor,
    write: Callable[[], Model],
    old: Model | None,
    values: Mapping[str, object],
    place: Mapping[str, Any],
    ordering: OrderingOrName = None,
) -> dict[Group, str]:
    """Call ``write``, which stores ``values`` in ``old`` or a new row, and place the row.

    ``place`` holds ``before``, ``after`` or ``position``, or nothing. Return the
    versions of the groups that the row was and is in.
    """
    options = editor.options
    leaves = old is not None and changes_list(editor, old, values)
    target = editor.list_of(old or editor.model(), values)
    new_parent = old is not None and target.get("parent_id") != loaded(old).get("parent_id")
    # The model may fill in a group field only as it is saved.
    into = {
        field.attname: target[field.attname]
        for field in options.group_fields
        if field.null or target[field.attname] is not None
    }
    hold, inside = editor.hold([] if old is None else [old], into=into)

    def work() -> Model:
        # The rule is asked first, as saving may change what it looks at.
        where = _permitted(editor, old, values, editor.resolve(place), ordering, leaves)
        row = write()
        found = orderings.by_name(reads.only(row), ordering)
        parent = (
            {"parent": getattr(row, options.parent.name)} if names_parent(editor, values) else {}
        )
        # If the save has changed the row's list, that is what the history should say.
        message = history.describe_move(where | (parent if new_parent else {}))
        words = (lambda result: message) if leaves else None
        move = MoveRows(inside, [row], **where, **parent, ordering=found, message=words)
        moved = where and move.execute().change
        if leaves and not moved:
            change = Change(action="move", lists=[target], pks=[options.pk_of(row)])
            editor.record(
                Result(change, Replaced(editor.model, editor.rows.db), [row], None, message)
            )
        return row

    row = hold.run(work)
    group = options.group_of(options.list_of(row))
    return hold.versions if group in hold.versions else get_versions(reads.store_of(row), [group])


def _permitted(
    editor: Editor,
    old: Model | None,
    values: Mapping[str, object],
    where: dict[str, Any],
    ordering: OrderingOrName,
    leaves: bool,
) -> dict[str, Any]:
    """Return where the row is to go, if anywhere, having asked the rule."""
    if not where:
        return where
    stored = editor.model() if old is None else editor.everything.get(pk=old.pk)
    if old is not None and not leaves and "position" in where:
        # A client that sends back what it read has not asked for a move.
        found = orderings.by_name(reads.only(old), ordering)
        if stored.get_position(ordering=found) == where["position"]:
            return {}
    anchor = where.get("before", where.get("after"))
    changed = {} if old is None else dict(values)
    if editor.options.is_tree and anchor is not None and not names_parent(editor, values):
        changed[editor.options.parent.attname] = anchor.parent_id
    rows = editor.rows.none() if old is None else [stored]
    editor.permit(rows, changes_list=changes_list(editor, stored, changed))
    return where

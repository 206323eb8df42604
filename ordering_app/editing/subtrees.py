"""A user's edits of whole subtrees, and the room that ``max_levels`` leaves for them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from django.db.models import Exists, Model, OuterRef
from django.utils.translation import gettext as _

from ordering_app.editing import history, reads
from ordering_app.editing.editor import Editor
from ordering_app.engine.options import options_of
from ordering_app.engine.reading.trees import ancestors
from ordering_app.engine.reading.trees.relatives import Relatives, Top
from ordering_app.engine.types import AnyQuerySet, Pk
from ordering_app.engine.writing import columns, copying, outlines
from ordering_app.engine.writing.changes import Change
from ordering_app.exceptions import InvalidMove

#: The most levels that ``heights()`` counts. Each is a join, and MySQL allows only 61.
_TALLEST = 30


def duplicate(editor: Editor, pks: Sequence[Pk], prepare: copying.Prepare) -> list[Any]:
    """Copy some visible subtrees, each to just after its original. Return the topmost copies."""
    options, nodes = editor.options, reads.among(editor.everything, pks)

    def work() -> list[Any]:
        operation = copying.CopyOperation(nodes, prepare)
        store, name = operation.store, options.pk.attname
        chosen = list(nodes.values_list(name, flat=True))
        inside = store.rows().filter(columns.subtrees(store, chosen))
        if inside.exclude((f"{name}__in", editor.rows.order_by().values(name))).exists():
            raise InvalidMove(_("Some of the rows under it are hidden from you."))
        operation.run()
        return [operation.copies[place.pk] for place in operation.tops]

    return editor.hold(nodes)[0].run(work, between_lists=False)


def permit_lifting(editor: Editor, node: Model) -> list[Model]:
    """Return a node's children, or raise unless the user may move them all into its place."""
    options = editor.options
    nodes = options.all_rows(editor.rows.db)
    children = list(nodes.filter((options.parent.attname, options.link_of(node))))
    try:
        editor.permit(editor.require_visible([child.pk for child in children]), changes_list=True)
    except editor.model.DoesNotExist:
        raise InvalidMove(_("Some of the rows under it are hidden from you.")) from None
    return children


def delete_keeping_children(editor: Editor, node: Model, delete: Callable[[], object]) -> None:
    """Put a node's children in its place, and call ``delete``, for which there is permission."""

    def work() -> None:
        children = permit_lifting(editor, node)
        message = _("Took the place of “%(name)s”, which was deleted.") % {"name": node}
        outlines.delete_keeping_children(node, editor.options.all_rows(editor.rows.db), delete)
        if children:
            history.record(
                editor.user, editor.rows, Change(action="move"), message, children, False
            )

    editor.hold([node])[0].run(work)


def heights(nodes: Sequence[Model]) -> dict[Pk, int]:
    """Return how many levels each stored node's subtree has, counting up to ``max_levels``."""
    if not nodes:
        return {}
    store = reads.store_of(nodes[0])
    options, found = store.options, {store.options.pk_of(node): 1 for node in nodes}
    taller, path = list(found), options.parent.name
    for height in range(2, min(options.max_levels or 0, _TALLEST) + 1):
        below = store.rows().filter((path, OuterRef(options.link.attname)))
        rows = store.rows().filter(store.having(taller), Exists(below)).order_by()
        taller, path = list(rows.values_list("pk", flat=True)), f"{path}__{options.parent.name}"
        found |= dict.fromkeys(taller, height)
    return found


def has_room(node: Model) -> bool:
    """Tell whether ``max_levels`` allows a node to have children."""
    limit = options_of(type(node)).max_levels
    return limit is None or len(ancestors.pks_of(node)) + 1 < limit


def with_room(parents: AnyQuerySet, height: int) -> AnyQuerySet:
    """Narrow some nodes to those under which ``max_levels`` allows so many more levels."""
    options = options_of(parents.model)
    if options.max_levels is None:
        return parents
    if options.max_levels <= height:
        return parents.none()
    shallow = Relatives(options.model, Top(()), down=True, levels=options.max_levels - height)
    return parents.filter(shallow.as_condition())

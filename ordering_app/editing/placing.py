"""Whether a row could be placed, for a form, which must know before anything is saved."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import FileField, Model
from django.utils.translation import gettext as _

from ordering_app.editing import orderings, saving
from ordering_app.editing.editor import Editor
from ordering_app.editing.errors import BadArgument
from ordering_app.engine.options import options_of
from ordering_app.engine.reading.arguments import RowResolver
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet, ListId, Ordering, Pk, parent_of, under
from ordering_app.engine.writing import gaps, keeping_sorted, rules, saves
from ordering_app.engine.writing.changes import Plan
from ordering_app.engine.writing.moves import Destination
from ordering_app.exceptions import InvalidMove


def check(
    editor: Editor,
    row: Any,
    values: Mapping[str, object],
    place: Mapping[str, Any],
    anchors: AnyQuerySet | None,
    *,
    saves_first: bool = False,
) -> Model:
    """Raise what ``saving.save()`` would for a row that has its new ``values``, and keep nothing.

    A parent that only the anchor implies must be among the ``anchors`` too. If the caller
    ``saves_first`` and then moves the row there, the veto sees the new values. Return a copy
    of the row, in the list that it would join.
    """
    options, anchor = editor.options, place.get("before", place.get("after"))
    store, row = Store(options, editor.rows.db), copy.copy(row)
    named = saving.names_parent(editor, values)
    if anchor is not None:
        assert anchors is not None
        _join(editor, row, anchor, anchors, named=named)
    moves_later = saves_first and options.is_tree and anchor is not None and not named
    has_veto = rules.has_veto(options)
    with _stored_for_now(store, row) if moves_later and has_veto else nullcontext():
        saves.validate(row, store.using)
    ordering = place.get("ordering")
    if ordering is not None:
        try:
            ordering = orderings.of_list(editor.rows, editor.list_of(row, {}), ordering)
        except InvalidMove as error:
            raise BadArgument(str(error), "ordering") from None
    is_sorted = options.sorted_by and ordering is None
    if place.keys() <= {"ordering"} or not (has_veto or is_sorted):
        return row  # type: ignore[no-any-return]
    if is_sorted and "position" in place and _has_position(editor, row, place["position"]):
        return row  # type: ignore[no-any-return]
    with _stored_for_now(store, row) as stored:
        if stored is not None:
            if row._state.adding and anchor is not None and not named:
                approve_parent(editor, stored)
            if not _is_in_place(stored, place, ordering):
                rules.check(store.in_ordering(ordering), "move", Plan([options.pk_of(stored)]))
            if is_sorted:
                _require_sorted_place(store, options.pk_of(stored), options.list_of(row), place)
    return row  # type: ignore[no-any-return]


def _has_position(editor: Editor, row: Any, position: int) -> bool:
    """Tell whether a position is the stored one, which asks for no move, even with a new name."""
    stays = not (row._state.adding or saving.changes_list(editor, row, {}))
    return stays and row.get_position() == position


def _require_sorted_place(store: Store, pk: Pk, target: ListId, place: Mapping[str, Any]) -> None:
    """Write a row into a place, for the caller to roll back, and raise if it is out of order."""
    resolver = RowResolver(store.rows())
    to = Destination(resolver, **{name: v for name, v in place.items() if name != "ordering"})
    spot, _far = to.spot(store, [pk], target, resolver.find(to.named))
    if keys := gaps.make_room(store, target, [pk], spot):
        store.write(keys, {pk: target})
    if keeping_sorted.settle(store, [pk], [target]).keys:
        raise keeping_sorted.KeptSorted(store.options)


def check_veto(
    editor: Editor, rows: Sequence[Model], into: Mapping[str, object], ordering: Ordering
) -> None:
    """Raise if the model's veto refuses to give some rows these values of their list fields."""
    store = Store(editor.options, editor.rows.db).in_ordering(ordering)
    rules.ask_veto(store, "move", [*map(editor.options.pk_of, rows)], into)


def approve_parent(editor: Editor, row: Model) -> None:
    """Ask the veto about the parent that an anchor gave a new row, as about a move under it."""
    options = editor.options
    store, target = Store(options, editor.rows.db), options.list_of(row)
    if options.is_tree and parent_of(target) is not None:
        [stored] = store.places([options.pk_of(row)])
        as_root = stored._replace(list=under(None, target))
        rules.check(store, "move", saves.arrival(store, as_root, target))


@contextmanager
def _stored_for_now(store: Store, row: Model) -> Iterator[Model | None]:
    """Store a row's new values, without signals or files, and roll them back afterwards.

    A veto reads the rows from the database, and is asked once the row has been saved.
    Yield None if the row cannot be stored yet, as a view has still to complete it.
    """
    options, rows = store.options, store.rows()
    ours = (options.key, *options.columns)
    fields = [f for f in options.model._meta.concrete_fields if not f.generated and f not in ours]
    values = {f.attname: getattr(row, f.attname) for f in fields if not isinstance(f, FileField)}
    with transaction.atomic(store.using):
        stored = None
        # bulk_create() raises ValueError for a model whose columns span several tables.
        with suppress(IntegrityError, InvalidMove, ValueError), transaction.atomic(store.using):
            if row._state.adding:
                [new] = rows.bulk_create([options.model(**values)])
                # MySQL does not tell the new id, which is the highest of the locked list.
                in_list = rows.filter(**options.lookups(options.list_of(new)))
                stored = new if new.pk is not None else in_list.order_by("pk").last()
            else:
                own = rows.filter(pk=options.pk_of(row))
                old = own.values(
                    *values.keys() - {options.pk.attname, *options.list_attnames}
                ).get()
                own.update(**{name: values[name] for name in old if values[name] != old[name]})
                stored = own.get()
        yield stored
        transaction.set_rollback(True, store.using)


def _is_in_place(row: Any, place: Mapping[str, Any], ordering: Ordering) -> bool:
    """Tell whether placing a stored row would change nothing, so that no veto is asked."""
    if "position" not in place:
        find = row.get_next if "before" in place else row.get_previous
        anchor, found = place.get("before", place.get("after")), find(ordering=ordering)
        return found is not None and options_of(type(row)).pk_of(anchor) == found.pk
    now, wanted = row.get_position(ordering=ordering), place["position"]
    past_the_end = wanted == -1 or wanted > now
    return bool(now == wanted or (past_the_end and row.get_next(ordering=ordering) is None))


def _join(editor: Editor, row: Model, anchor: Model, anchors: AnyQuerySet, *, named: bool) -> None:
    """Put an instance in its anchor's list, as far as an anchor can."""
    options = editor.options
    if anchor == row:
        raise InvalidMove(_("A row cannot be placed beside itself."))
    if options.is_tree and not named:
        name = options.parent.attname
        link = getattr(anchor, name)
        parents = anchors.complex_filter(options.parent.get_limit_choices_to() or {})
        stays = link in (None, getattr(row, name))
        if not (stays or parents.filter((options.link.attname, link)).exists()):
            raise InvalidMove(_("That row cannot be chosen as a parent."))
        setattr(row, name, link)
    for field in options.group_fields:
        # A view may still fill in the group, after the form has been validated.
        if row._state.adding and not field.null and getattr(row, field.attname) is None:
            setattr(row, field.attname, getattr(anchor, field.attname))
    if not Store(options, editor.rows.db).same_list(options.list_of(row), options.list_of(anchor)):
        raise InvalidMove(_("That row is in another list. Pick one of the same list."))

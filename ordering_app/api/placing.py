"""What a serializer's create and update do to the order."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

from django.core.exceptions import ValidationError as DjangoValidationError
from django.db.models import Model
from rest_framework.serializers import (
    HiddenField,
    ModelSerializer,
    PrimaryKeyRelatedField,
    ValidationError,
)
from rest_framework.viewsets import GenericViewSet

from ordering_app.api import tags
from ordering_app.api.editors import editor_of, require_parent, row_of
from ordering_app.api.errors import as_api_errors, invalid
from ordering_app.editing import placing, saving
from ordering_app.editing.editor import Editor
from ordering_app.engine.options import KEY, options_of
from ordering_app.engine.types import OrderingOrName
from ordering_app.exceptions import OrderingError


class ListGuard:
    """Holds a serializer's parent and list fields to the rules of a move."""

    requires_context = True

    def __call__(self, attrs: Mapping[str, Any], serializer: ModelSerializer[Any]) -> None:
        editor, row = editor_of(serializer), row_of(serializer)
        if saving.names_parent(editor, attrs):
            # A field of the project's own may have found it anywhere.
            link = editor.list_of(row or editor.model(), attrs)["parent_id"]
            if link not in (None, getattr(row, "parent_id", None)):
                with as_api_errors():
                    require_parent(serializer, link)
        if row is not None and saving.changes_list(editor, row, attrs):
            editor.permit([row], changes_list=True)


def validate_place(
    serializer: ModelSerializer[Any], values: Mapping[str, object], place: Mapping[str, Any]
) -> None:
    """Raise now what ``save_in_place()`` would, as far as that can be known before the save."""
    editor, old = editor_of(serializer), row_of(serializer)
    options = editor.options
    if not (place or (old is not None and saving.changes_list(editor, old, values))):
        return
    with as_api_errors(options.model):
        place = editor.resolve(place)
        anchor = place.get("before", place.get("after"))
        row = _as_it_would_be_saved(editor, old, values, anchor)
        if row is None:
            return
        try:
            placed = placing.check(editor, row, values, place, editor.rows, saves_first=True)
            # DRF's own validators have seen a new row's list, unless an anchor changes it.
            if options.list_of(placed) != options.list_of(old or row):
                _validate_in_list(placed, values)
        except (OrderingError, ValidationError):
            # A caller who may not move the row must not learn why it cannot go there.
            editor.permit(editor.rows.none() if old is None else [old])
            raise


def _as_it_would_be_saved(
    editor: Editor, old: Model | None, values: Mapping[str, object], anchor: Model | None
) -> Model | None:
    """Return a copy of the row with these values, or None if its list is not known yet."""
    row = editor.model() if old is None else copy.copy(old)
    for field in row._meta.concrete_fields:
        names = values.keys() & {field.name, field.attname}
        if any(isinstance(values[name], Mapping) for name in names) and field.is_relation:
            return None  # A nested serializer has yet to create that row.
        for name in names:
            setattr(row, name, values[name])
        if old is None and not names and field in editor.options.group_fields:
            # The view may pass the group to save(). If there is an anchor, it must be that one's.
            if anchor is None:
                return None
            setattr(row, field.attname, getattr(anchor, field.attname))
    return row


def _validate_in_list(row: Model, values: Mapping[str, object]) -> None:
    """Check the model's constraints for a row in its new list."""
    known = {*values, *(field.name for field in options_of(type(row)).list_fields)}
    # The view may yet give a new row any value that was not sent.
    unknown = {field.name for field in row._meta.fields if row._state.adding} - known
    unknown |= {column.name for column in options_of(type(row)).columns}
    try:
        row.validate_unique(exclude={KEY, *unknown})
        # Django's own method, as the model's would ask the veto again.
        Model.validate_constraints(row, exclude={KEY, *unknown})
    except DjangoValidationError as error:
        raise invalid(" ".join(error.messages), "invalid_move") from None


def save_in_place(
    serializer: ModelSerializer[Any],
    save: Callable[[], object],
    values: Mapping[str, object],
    place: Mapping[str, object],
    ordering: OrderingOrName = None,
) -> object:
    """Call ``save``, which stores ``values``, put the row at ``place``, and return the row."""
    editor, old, context = editor_of(serializer), row_of(serializer), serializer.context
    leaves = old is not None and saving.changes_list(editor, old, values)
    if not (place or ordering or leaves or tags.if_match(context.get("request"))):
        return save()

    def write() -> Model:
        save()
        return cast("Model", serializer.instance)

    editor.guard.by_position = "position" in place
    with as_api_errors(editor.options.model):
        versions = saving.save(editor, editor.guard.regrouping(write), old, values, place, ordering)
    editor.offer(versions, row_of(serializer))
    return serializer.instance


def validate_into(
    view: GenericViewSet[Any], rows: Sequence[Model], sent: Mapping[str, object]
) -> dict[str, object]:
    """Return the new list's values, if a PATCH of each row with them would pass."""
    into = {}
    for row in reversed(rows):
        own, view.action = view.action, "partial_update"
        try:
            serializer: Any = view.get_serializer(row, data=sent, partial=True)
        finally:
            view.action = own
        vars(serializer)["_will_save"] = False  # The move checks the place, with its own parent.
        fields = {name: serializer.fields.get(name) for name in sent}
        for name, field in fields.items():
            if field is None or field.read_only or isinstance(field, HiddenField):
                raise ValidationError({"into": {name: ["This field is read-only."]}}, "read_only")
            # DRF would read the key 1.5 as 1.
            if isinstance(field, PrimaryKeyRelatedField) and isinstance(sent[name], float):
                raise ValidationError({"into": {name: ["Expected an id."]}}, "invalid")
        if not serializer.is_valid():
            raise ValidationError({"into": serializer.errors})
        values = serializer.validated_data
        into = {f.source: values[f.source] for f in fields.values() if f.source in values}
    return into

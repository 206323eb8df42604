"""What a serializer's create and update do to the order."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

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
from ordering_app.api.errors import as_api_errors
from ordering_app.editing import OrderingOrName, saving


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
    with as_api_errors(editor.shape.model):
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

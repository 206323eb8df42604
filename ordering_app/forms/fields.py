"""Form fields that choose nodes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from django import forms
from django.core.exceptions import ValidationError
from django.forms.models import ModelChoiceIterator
from django.utils.html import format_html

from ordering_app.editing import outlines
from ordering_app.engine.values import parse_id

if TYPE_CHECKING:
    _ChoiceField = forms.ModelChoiceField[Any]
    _MultipleChoiceField = forms.ModelMultipleChoiceField[Any]
else:
    _ChoiceField = forms.ModelChoiceField
    _MultipleChoiceField = forms.ModelMultipleChoiceField


class _Indented(ModelChoiceIterator):  # type: ignore[type-arg]
    def __iter__(self) -> Iterator[Any]:
        field: Any = self.field
        if field.empty_label is not None:
            yield "", field.empty_label
        for node, level in outlines.outline(field.queryset):
            value, label = self.choice(node)
            parts = [*[field.indent] * level, label]
            # Markup stays markup, and plain text is left for the widget to escape.
            has_markup = any(hasattr(part, "__html__") for part in parts)
            template = "{}" * len(parts)
            yield value, format_html(template, *parts) if has_markup else template.format(*parts)


class TreeNodeChoiceField(_ChoiceField):
    """Offers nodes depth first, each indented under its parent."""

    iterator = _Indented

    def __init__(self, queryset: Any, *, indent: str = outlines.INDENT, **kwargs: Any) -> None:
        self.indent = indent
        super().__init__(queryset, **kwargs)


class TreeNodeMultipleChoiceField(TreeNodeChoiceField, _MultipleChoiceField):
    """Offers nodes depth first, each indented under its parent, and takes several."""

    def clean(self, value: Any) -> Any:
        rows: Any = self.queryset
        opts = rows.model._meta
        field = opts.get_field(self.to_field_name) if self.to_field_name else opts.pk
        ids = self.prepare_value(value)
        for each in ids if isinstance(ids, list) else ():
            # Django's own field lets the database raise, such as for a number that overflows.
            if parse_id(field, each) is None:
                raise ValidationError(
                    self.error_messages["invalid_choice"], "invalid_choice", {"value": each}
                )
        return super().clean(value)

"""The form field of a ``SortableManyToManyField``. Django's own forgets the order."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from django import forms
from django.forms.models import ModelChoiceIterator

if TYPE_CHECKING:
    _Field = forms.ModelMultipleChoiceField[Any]
else:
    _Field = forms.ModelMultipleChoiceField


class _ChosenFirst(ModelChoiceIterator):  # type: ignore[type-arg]
    """A browser sends choices in the order of the page, so the page must have ours."""

    field: OrderedChoicesField

    def __iter__(self) -> Iterator[Any]:
        choices = {str(choice[0]): choice for choice in super().__iter__()}
        chosen = self.field.as_sent(self.field.chosen())
        yield from (choices[value] for value in chosen if value in choices)
        for value in chosen:
            choices.pop(value, None)
        yield from choices.values()


class OrderedChoicesField(_Field):
    """Cleans to a list of rows, in the order that the visitor gave them."""

    iterator = _ChosenFirst
    _bound: forms.BoundField | None = None

    def get_bound_field(self, form: forms.BaseForm, field_name: str) -> forms.BoundField:
        self._bound = super().get_bound_field(form, field_name)
        return self._bound

    def chosen(self) -> object:
        """Return the value that the form shows."""
        return [] if self._bound is None else self._bound.value()

    def as_sent(self, value: object) -> list[str]:
        """Return rows, or their ids, as a browser would send them."""
        values = self.prepare_value(value)
        return [str(each) for each in values] if isinstance(values, list) else []

    def clean(self, value: Any) -> Any:
        rows = {str(self.prepare_value(row)): row for row in super().clean(value)}
        initial = [] if self._bound is None else self._bound.initial
        return [rows[each] for each in self._as_meant(initial, value)]

    def has_changed(self, initial: Any, data: Any) -> bool:
        return not self.disabled and self.as_sent(initial) != self._as_meant(initial, data)

    def _as_meant(self, initial: object, data: object) -> list[str]:
        """Return the ids that were sent, in the stored order unless the visitor changed it.

        A widget such as an autocomplete shows the chosen rows in an order of its own. If
        those that stay come back in that order, nobody has moved them.
        """
        stored, sent = self.as_sent(initial), self.as_sent(data)
        kept = {*stored} & {*sent}
        as_stored, as_sent = ([each for each in ids if each in kept] for ids in (stored, sent))
        if as_sent != as_stored and as_sent == [e for e in self._on_page(stored) if e in kept]:
            return as_stored + [each for each in sent if each not in kept]
        return sent

    def _on_page(self, ids: list[str]) -> list[str]:
        """Return the values of the options that the widget shows if these are chosen."""
        field = copy.deepcopy(self)
        vars(field)["chosen"] = lambda: ids
        widget: Any = getattr(field.widget, "widget", field.widget)  # The admin wraps it.
        if not hasattr(widget, "optgroups"):
            return ids
        widget.choices = field.choices
        groups = widget.optgroups("", ids)
        return [str(option["value"]) for _name, options, _index in groups for option in options]

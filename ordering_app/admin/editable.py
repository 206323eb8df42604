"""Saving a page of rows that others may have changed or deleted since it was loaded."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest
from django.utils.translation import gettext as _

if TYPE_CHECKING:
    _FormSet = forms.BaseModelFormSet[Any, Any]
else:
    _FormSet = object


def skip_deleted_rows(formset: Any) -> list[forms.BaseForm]:
    """Have a bound formset pass over the forms whose rows are gone, and return those.

    Django would refuse the whole page, with an error on a hidden field that nobody can mend.
    """
    name = formset.model._meta.pk.name
    gone = [f for f in formset.initial_forms if f.instance._state.adding and f[name].is_hidden]
    for form in gone:
        form.empty_permitted, form.changed_data = True, []  # As a blank form is.
    return gone


def report_deleted_rows(request: HttpRequest) -> None:
    message = _("A row has been deleted meanwhile, so its values were not saved.")
    messages.warning(request, message, fail_silently=True)


def _edited_fields(form: forms.BaseForm, inputs: Collection[str]) -> set[str]:
    """Return the fields that own these inputs. A date and time has "due_0" and "due_1"."""
    longest_first = sorted(form.fields, key=len, reverse=True)
    return {
        next((name for name in longest_first if each.startswith(form.add_prefix(name))), "")
        for each in inputs
        if each.startswith(form.add_prefix(""))
    }


class OnlyEdits(_FormSet):
    """Makes ``list_editable`` save what the editor typed, and nothing else.

    Django saves every value that differs from the stored one, so an old page would undo
    what others have saved since. The page's script therefore names the inputs that were edited.
    """

    request: HttpRequest

    @property
    def edited_inputs(self) -> list[str]:
        """The names of the inputs that the editor changed. Without the script, any may be."""
        names: str | None = self.data.get(self.add_prefix("EDITED"))
        if names is None:
            return [form.add_prefix(name) for form in self.forms for name in form.fields]
        return names.split()

    def full_clean(self) -> None:
        if not self.is_bound:
            super().full_clean()
            return
        inputs = self.edited_inputs
        if any(_edited_fields(form, inputs) for form in skip_deleted_rows(self)):
            report_deleted_rows(self.request)
        untouched = [
            form.fields[name]
            for form in self.initial_forms
            for name in form.fields.keys() - _edited_fields(form, inputs)
            if not form.fields[name].disabled
        ]
        # A disabled field takes the stored value, and counts as unchanged.
        for field in untouched:
            field.disabled = True
        super().full_clean()
        for field in untouched:
            field.disabled = False

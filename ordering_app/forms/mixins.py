"""A mixin that lets a model form place its row."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from django import forms
from django.core.exceptions import ObjectDoesNotExist, ValidationError
from django.db.models import Model
from django.forms.forms import DeclarativeFieldsMetaclass
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from ordering_app.editing import placing, saving
from ordering_app.editing.editor import Editor
from ordering_app.editing.errors import BadArgument
from ordering_app.engine.options import options_of
from ordering_app.exceptions import InvalidMove
from ordering_app.forms.fields import TreeNodeChoiceField

if TYPE_CHECKING:
    _ModelForm = forms.ModelForm[Any]
else:
    _ModelForm = object

_PLACES = ("position", "before", "after")


def validate_in_list(form: forms.BaseForm, row: Model) -> None:
    """Check the constraints that Django skips because they name a list field not on the form."""
    missing = {field.name for field in row._meta.fields} - form.fields.keys()
    known = missing & {field.name for field in options_of(type(row)).list_fields}
    for validate in (row.validate_unique, row.validate_constraints) if known else ():
        try:
            validate(exclude=missing - known)
        except ValidationError as error:
            for name, errors in error.update_error_dict({}).items():
                form.add_error(name if name in form.fields else None, ValidationError(errors))


class SortableFormMixin(_ModelForm, metaclass=DeclarativeFieldsMetaclass):
    """Adds ``position``, ``before`` and ``after`` to a model form. Give one to place the row."""

    position = forms.IntegerField(
        label=pgettext_lazy("ordering", "Position"),
        required=False,
        help_text=_("0 is first, and -1 is last."),
    )
    before: Any = forms.ModelChoiceField(
        None, label=pgettext_lazy("ordering", "Before"), required=False
    )
    after: Any = forms.ModelChoiceField(
        None, label=pgettext_lazy("ordering", "After"), required=False
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        model, fields = type(self.instance), self.fields
        options, declared = options_of(model), SortableFormMixin.declared_fields
        self._place: dict[str, Any] = {}
        self._ours = [name for name in _PLACES if self.declared_fields.get(name) is declared[name]]
        for name in {field.name for field in model._meta.get_fields()} & {*self._ours}:
            # The model's own field keeps its name.
            self._ours.remove(name)
            own = forms.fields_for_model(model, self._meta.fields, self._meta.exclude)
            if own.get(name):
                fields[name] = own[name]
            else:
                del fields[name]
        rows = model._default_manager.db_manager(hints={"instance": self.instance}).all()
        if not self.instance._state.adding:
            rows = rows.exclude(pk=self.instance.pk)
        for field in options.group_fields:
            value = getattr(self.instance, field.attname)
            # A new row may be given its group only after the form has been validated.
            if field.name not in fields and not (value is None and self.instance._state.adding):
                rows = rows.filter((field.attname, value))
        kind = TreeNodeChoiceField if options.is_tree else forms.ModelChoiceField
        for name in {"before", "after"} & {*self._ours}:
            fields[name] = kind(rows, label=fields[name].label, required=False)
        if options.ordering_model and not hasattr(model, "ordering") and "ordering" not in fields:
            fields["ordering"] = forms.CharField(
                label=pgettext_lazy("ordering", "Ordering"), required=False, strip=False
            )
            self._ours.append("ordering")

    def _editor(self) -> Editor:
        manager = type(self.instance)._default_manager
        return Editor(manager.db_manager(hints={"instance": self.instance}).all(), None, None)

    def _list_values(self) -> dict[str, object]:
        names = (field.name for field in options_of(type(self.instance)).list_fields)
        return {name: getattr(self.instance, name) for name in names if name in self.fields}

    def full_clean(self) -> None:
        super().full_clean()
        if not self.is_bound:
            return
        data = self.cleaned_data
        asked = {name: data[name] for name in self._ours if data.get(name) not in (None, "")}
        given = [name for name in _PLACES if name in asked]
        if len(given) > 1:
            message = _("Give only one of position, before and after.")
            self.add_error(given[-1], ValidationError(message, "contradiction"))
        if self.errors or not data:
            return
        row = self.instance
        anchors = getattr(self.fields[given[0]], "queryset", None) if given else None
        try:
            if asked:
                row = placing.check(self._editor(), row, self._list_values(), asked, anchors)
        except (InvalidMove, ObjectDoesNotExist) as error:
            name = error.name if isinstance(error, BadArgument) else next(iter(asked))
            self.add_error(name, ValidationError(str(error), "invalid_move"))
            return
        self._place = asked
        # Without an anchor, a view may still put a new row in any list.
        if anchors is not None or not row._state.adding:
            validate_in_list(self, row)

    def save(self, commit: bool = True) -> Any:
        """Save and place the row. With ``commit=False``, ``save_m2m()`` places it."""
        if self.errors or not self._place:
            return super().save(commit)
        anchor = self._place.get("before", self._place.get("after"))
        options, row = options_of(type(self.instance)), self.instance
        implies_parent = options.is_tree and anchor is not None and "parent" not in self.fields
        if implies_parent:
            # The row's new values may be legal under that parent alone, so they go in together.
            setattr(row, options.parent.attname, getattr(anchor, options.parent.attname))
        place = partial(self._save_in_place, ask_veto=implies_parent and row._state.adding)
        if commit:
            place(super().save)
        else:
            super().save(commit=False)
            self.save_m2m = partial(place, self.save_m2m)  # type: ignore[method-assign]
        return self.instance

    save.alters_data = True  # type: ignore[attr-defined]

    def _save_in_place(self, save: Any, *, ask_veto: bool) -> None:
        def write() -> Model:
            save()
            if ask_veto:
                placing.approve_parent(self._editor(), self.instance)
            return self.instance  # type: ignore[no-any-return]

        place = {name: value for name, value in self._place.items() if name in _PLACES}
        old = None if self.instance._state.adding else self.instance
        ordering = self._place.get("ordering")
        saving.save(self._editor(), write, old, self._list_values(), place, ordering)

"""The formset of an inline: each value reaches its own row, and the order on screen is saved."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from django import forms
from django.contrib import messages
from django.db.models import Model, QuerySet
from django.http import HttpRequest
from django.utils.functional import lazy
from django.utils.translation import gettext as _

from ordering_app._django.results import set_rows
from ordering_app.admin import client
from ordering_app.admin.access import explain
from ordering_app.admin.editable import report_deleted_rows, skip_deleted_rows
from ordering_app.admin.forms import ancestors_once_saved, refuse_restored_values, report_clashes
from ordering_app.admin.groups import name_groups
from ordering_app.editing.editor import Editor
from ordering_app.editing.sorting import ReorderRows

if TYPE_CHECKING:
    from ordering_app.admin.inlines import SortableInlineMixin

    _FormSet = forms.BaseModelFormSet[Any, Any]
else:
    _FormSet = object

#: The forms' indexes in the order on screen. It is empty until a row is dragged, so
#: an untouched page undoes nobody's move. No row carries a number, so blank rows stay blank.
_SEQUENCE = "SEQUENCE"


class _DeletedRow:
    """Stands for a row that is gone, as the title of its form."""

    def __init__(self, pk: object) -> None:
        self.pk = pk

    def __str__(self) -> str:
        return _("Deleted, or hidden from you")


class RowFormSet(_FormSet):
    """Goes before the formset class that the inline made.

    The parent's admin may be any ``ModelAdmin``, which would answer an error of ours in
    ``save()`` with a server error. So whatever can go wrong is found during validation.
    """

    model: type[Model]
    sortable_inline: SortableInlineMixin
    sortable_request: HttpRequest
    may_reorder: bool
    save_m2m: Callable[[], None]
    _saving = False

    @cached_property
    def _editor(self) -> Editor:
        # The parent's admin has settled permission, and its entry in the history is the record.
        return Editor(self.sortable_inline.get_queryset(self.sortable_request), None, None)

    @cached_property
    def _owner(self) -> dict[str, Model]:
        """The parent object by the name of its field, which may be a generic one."""
        formset: Any = self
        if hasattr(formset, "fk"):
            return {formset.fk.name: formset.instance}
        generic = self.sortable_inline.opts.private_fields
        key = getattr(self.sortable_inline, "ct_fk_field", "")
        return {f.name: formset.instance for f in generic if getattr(f, "fk_field", None) == key}

    def add_fields(self, form: Any, index: int | None) -> None:
        super().add_fields(form, index)
        refuse_restored_values(form)

    @cached_property
    def management_form(self) -> Any:
        form = super().management_form
        # Lazy, because the forms cannot be built before this one is.
        options = lazy(self._options, str)()
        widget = forms.HiddenInput({"data-ordering-inline": options})
        form.fields[_SEQUENCE] = forms.CharField(required=False, widget=widget)
        refuse_restored_values(form)
        return form

    def _options(self) -> str:
        """Tell the script about the rows, and about the fields that split them into lists."""
        self._pair_titles()  # The admin's templates render this form before the others.
        options = self._editor.options
        names = [name for name in options.group_names if name not in self._owner]
        fields = [field for name in names for field in options.fields_named(name)]
        stored = [form.instance for form in self.initial_forms if not form.instance._state.adding]
        headings = name_groups(stored, names)
        rows: list[dict[str, object]] = [{} for _form in self.forms]
        for form, about in zip(self.forms, rows, strict=True):
            row = form.instance
            if not row._state.adding:
                values = {field.name: field.value_to_string(row) for field in fields}
                about.update(name=str(row), heading=headings[row.pk], values=values)
            about.update(self._describe_node(form))
        return client.configure(
            rows=rows,
            groupFields=[field.name for field in fields],
            isTree=options.is_tree and "parent" not in self._owner,
            mayReorder=self.may_reorder,
            refusals={
                "list": _("To move a row to another list, change its fields."),
                "parent": _("Here a row can only move among its siblings."),
            },
        )

    def _pair_titles(self) -> None:
        """Have a page that comes back with errors title each form with its own row.

        The admin pairs the forms with the stored rows by index, and since the page was
        first loaded, rows may have been moved or deleted.
        """
        if self.is_bound and isinstance(rows := self.get_queryset(), QuerySet):
            name = self.model._meta.pk.name
            own = [
                _DeletedRow(form[name].data) if form.instance._state.adding else form.instance
                for form in self.initial_forms
            ]
            set_rows(rows, own)

    def _describe_node(self, form: Any) -> dict[str, str]:
        return {}

    def full_clean(self) -> None:
        if self.is_bound and skip_deleted_rows(self):
            report_deleted_rows(self.sortable_request)
        super().full_clean()

    def clean(self) -> None:
        super().clean()
        if not any(self.errors) and "parent" in self._owner and self._editor.options.max_levels:
            # The page may be adding the parent, or moving it, so its stored depth will not do.
            parent = self._owner["parent"]
            ancestors = [*ancestors_once_saved([parent])[0], parent]
            added = [form for form in self.extra_forms if form.has_changed()]
            deleted = self.deleted_forms
            report_clashes({f: (f.instance, ancestors) for f in added if f not in deleted})
        if not any(self.errors):
            self._validate_together()
        if not any(self.errors):
            self._lock_joined_groups()

    def _validate_together(self) -> None:
        """Report a unique value that another row would give up only after this one is saved."""
        waiting = [form for form in self._in_saving_order(self.initial_forms) if form.has_changed()]
        deleted = set(self.deleted_forms)
        for constraint in self.model._meta.total_unique_constraints:
            fields: list[Any] = [*map(self.model._meta.get_field, constraint.fields)]
            held = set()
            for form in reversed(waiting):
                new = {f.name: f.value_from_object(form.instance) for f in fields}
                if form not in deleted and repr(new) in held:
                    error = form.instance.unique_error_message(self.model, constraint.fields)
                    form.add_error(None, error)
                old = {name: form.initial.get(name, value) for name, value in new.items()}
                if None not in old.values() and (old != new or form in deleted):
                    held.add(repr(old))

    def _lock_joined_groups(self) -> None:
        """Take the locks that saving will need, while a long wait can still be a form error."""
        for group in sorted(self._joined_groups(), key=str):
            try:
                self._editor.hold([], into=dict(group))[0].run(lambda: None)
            except Exception as error:
                if (reason := explain(error)) is None:
                    raise
                raise forms.ValidationError(reason) from error

    def _joined_groups(self) -> set[tuple[tuple[str, object], ...]]:
        options = self._editor.options
        names, owner = {field.name for field in options.list_fields}, self._owner
        if any(row._state.adding for name, row in owner.items() if name in options.group_names):
            return set()  # Nobody else knows this list yet.
        lists = (
            self._editor.list_of(form.instance, owner)
            for form in self.forms
            if form.has_changed() and (form.instance._state.adding or names & {*form.changed_data})
        )
        # The model may fill in a group field only as it is saved.
        return {
            tuple(
                (field.attname, each[field.attname])
                for field in options.group_fields
                if field.null or each[field.attname] is not None
            )
            for each in lists
        }

    def _in_saving_order(self, some: list[Any]) -> list[Any]:
        """Put deletions first, so that another row can take over their unique values."""
        deleted = set(self.deleted_forms)
        return sorted(some, key=lambda form: form not in deleted)

    # Django saves the forms in the order of these two lists.

    @property
    def initial_forms(self) -> list[Any]:
        found = super().initial_forms
        return self._in_saving_order(found) if self._saving else found

    @property
    def extra_forms(self) -> list[Any]:
        found = super().extra_forms
        if self._saving and self._editor.options.new_rows_first:
            found = found[::-1]  # Each goes before those saved so far, so they keep their order.
        return self._in_saving_order(found) if self._saving else found

    def save(self, commit: bool = True) -> Any:
        self._saving = True
        try:
            saved = super().save(commit)
        finally:
            self._saving = False
        if commit:
            self._save_order()
        else:
            save_m2m = self.save_m2m

            def finish() -> None:
                save_m2m()
                self._save_order()

            self.save_m2m = finish
        return saved

    def _lists_on_screen(self) -> list[list[Model]]:
        """Return the stored rows in the order on screen, by list. Nothing without a drag."""
        sequence = self.data.get(self.add_prefix(_SEQUENCE))
        if not (sequence and self.may_reorder):
            return []
        by_index = {str(index): form for index, form in enumerate(self.forms)}
        dragged = [by_index.pop(index) for index in sequence.split(",") if index in by_index]
        names, deleted = self._editor.options.list_attnames, self.deleted_forms
        lists: dict[tuple[object, ...], list[Model]] = {}
        for form in (*dragged, *by_index.values()):
            row = form.instance
            if not row._state.adding and row.pk is not None and form not in deleted:
                lists.setdefault(tuple(getattr(row, name) for name in names), []).append(row)
        return [rows for rows in lists.values() if len(rows) > 1]

    def _save_order(self) -> None:
        editor, options = self._editor, self._editor.options
        for rows in self._lists_on_screen():
            try:
                moved = set(
                    ReorderRows(editor, [row.pk for row in rows], ignore_missing=True)
                    .execute()
                    .change.pks
                )
            except Exception as error:
                if (reason := explain(error)) is None:
                    raise
                message = _("The new order was not saved. %(reason)s") % {"reason": reason}
                messages.error(self.sortable_request, message)
                continue
            # The parent's entry in the history is made from these.
            self.changed_objects += [
                (row, [str(options.key.verbose_name)])
                for row in rows
                if getattr(row, options.pk.attname) in moved and row not in self.new_objects
            ]

"""Inlines whose rows are dragged on the page, and reordered when it is saved."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from django import forms
from django.contrib import admin
from django.contrib.admin.options import InlineModelAdmin
from django.core.checks import CheckMessage
from django.http import HttpRequest
from django.utils.functional import lazy

from ordering_app.admin import checks, client
from ordering_app.admin.access import may_reorder
from ordering_app.engine.shape import shape_of

if TYPE_CHECKING:
    _FormSet = forms.BaseModelFormSet[Any, Any]
    _Inline = InlineModelAdmin[Any, Any]
else:
    _FormSet = _Inline = object

#: The forms' indexes in the order on screen. It is empty until a row is dragged, so
#: an untouched page undoes nobody's move. No row carries a number, so blank rows stay blank.
_SEQUENCE = "SEQUENCE"


class _SortableFormSet(_FormSet):
    save_m2m: Callable[[], None]
    #: The inline's queryset, not yet limited to one parent.
    sortable_rows: Any

    @cached_property
    def management_form(self) -> Any:
        form = super().management_form
        # Lazy, because the forms cannot be built before this one is.
        options = lazy(self._options, str)()
        widget = forms.HiddenInput({"data-ordering-inline": options})
        form.fields[_SEQUENCE] = forms.CharField(required=False, widget=widget)
        return form

    def _options(self) -> str:
        rows = [form.instance for form in self.initial_forms]
        names = [None if row._state.adding else str(row) for row in rows]
        return client.configure(prefix=self.prefix, names=names)

    def save(self, commit: bool = True) -> Any:
        saved = super().save(commit)
        if commit:
            self._save_order()
        else:
            save_m2m = self.save_m2m

            def finish() -> None:
                save_m2m()
                self._save_order()

            self.save_m2m = finish
        return saved

    def _save_order(self) -> None:
        sequence = self.data.get(self.add_prefix(_SEQUENCE))
        if not sequence:
            return
        rank = {index: place for place, index in enumerate(sequence.split(","))}
        shape, deleted = shape_of(self.model), self.deleted_forms
        lists: dict[tuple[Any, ...], list[Any]] = {}
        for _index, form in sorted(
            enumerate(self.forms), key=lambda e: rank.get(str(e[0]), len(rank))
        ):
            row = form.instance
            if not row._state.adding and row.pk is not None and form not in deleted:
                lists.setdefault(tuple(getattr(row, n) for n in shape.list_attnames), []).append(
                    row
                )
        for rows in lists.values():
            moved = set(self.sortable_rows.reorder(rows, ignore_missing=True).pks)
            # The parent's entry in the history is made from these.
            self.changed_objects += [
                (row, [str(shape.key.verbose_name)])
                for row in rows
                if getattr(row, shape.pk.attname) in moved and row not in self.new_objects
            ]


class SortableInlineMixin(_Inline):
    """Lets editors drag an inline's rows. Put it before the inline class."""

    @property
    def media(self) -> forms.Media:
        return super().media + client.INLINE_MEDIA

    def has_reorder_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """Tell whether the user may change the order. ``obj`` is the parent object."""
        return may_reorder(self, request, obj)

    def check(self, **kwargs: Any) -> list[CheckMessage]:
        errors = super().check(**kwargs)
        return errors or list(checks.check_model(self))

    def get_queryset(self, request: HttpRequest) -> Any:
        rows: Any = super().get_queryset(request)
        return rows.in_order()

    def get_formset(self, request: HttpRequest, obj: Any = None, **kwargs: Any) -> Any:
        formset = super().get_formset(request, obj, **kwargs)
        site, parent = self.admin_site, self.parent_model
        can_save = (
            obj is None
            or not site.is_registered(parent)
            or site.get_model_admin(parent).has_change_permission(request, obj)
        )
        if not (can_save and self.has_reorder_permission(request, obj)):
            return formset
        return type(
            formset.__name__,
            (_SortableFormSet, formset),
            {"sortable_rows": self.get_queryset(request)},
        )


class SortableTabularInline(SortableInlineMixin, admin.TabularInline):  # type: ignore[type-arg]
    """A ``TabularInline`` whose rows editors can drag."""


class SortableStackedInline(SortableInlineMixin, admin.StackedInline):  # type: ignore[type-arg]
    """A ``StackedInline`` whose rows editors can drag."""

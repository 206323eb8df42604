"""Inlines whose rows are dragged on the page, and reordered when it is saved."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

from django import forms
from django.contrib import admin
from django.contrib.admin.options import InlineModelAdmin
from django.core.checks import CheckMessage
from django.http import HttpRequest

from ordering_app.admin import checks, client
from ordering_app.admin.access import may_reorder
from ordering_app.admin.forms import keeping_place
from ordering_app.admin.formsets import RowFormSet
from ordering_app.admin.tree_formsets import NodeFormSet
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet

if TYPE_CHECKING:
    _Inline = InlineModelAdmin[Any, Any]
else:
    _Inline = object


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

    def get_queryset(self, request: HttpRequest) -> AnyQuerySet:
        rows: Any = super().get_queryset(request)
        return cast("AnyQuerySet", rows.in_order())

    def get_formset(self, request: HttpRequest, obj: Any = None, **kwargs: Any) -> Any:
        formset: Any = super().get_formset(request, obj, **kwargs)
        site, parent = self.admin_site, self.parent_model
        can_save = (
            obj is None
            or not site.is_registered(parent)
            or site.get_model_admin(parent).has_change_permission(request, obj)
        )
        # The inline of a node's children is a flat list.
        of_children = hasattr(formset, "fk") and formset.fk.name == "parent"
        ours = NodeFormSet if options_of(self.model).is_tree and not of_children else RowFormSet
        can_save = can_save and not options_of(self.model).sorted_by  # That rule leaves no choice.
        attributes = {
            "form": keeping_place(formset.form),
            "sortable_inline": self,
            "sortable_request": request,
            "may_reorder": can_save and self.has_reorder_permission(request, obj),
        }
        return type(formset.__name__, (ours, formset), attributes)


class SortableTabularInline(SortableInlineMixin, admin.TabularInline):  # type: ignore[type-arg]
    """A ``TabularInline`` whose rows editors can drag."""


class SortableStackedInline(SortableInlineMixin, admin.StackedInline):  # type: ignore[type-arg]
    """A ``StackedInline`` whose rows editors can drag."""

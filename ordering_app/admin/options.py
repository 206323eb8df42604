"""The admin classes for lists and trees."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from django.contrib import admin
from django.core.checks import CheckMessage
from django.db import models
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.template.response import TemplateResponse
from django.urls import URLPattern

from ordering_app._django.changelist import quote
from ordering_app.admin import (
    checks,
    client,
    deleting,
    duplicating,
    fields,
    forms,
    moving,
    places,
    sorting,
    toolbar,
    trees,
    watching,
)
from ordering_app.admin.access import explained, is_kept_sorted, may_reorder
from ordering_app.admin.answers import respond
from ordering_app.admin.autocomplete import NodeSearchView
from ordering_app.admin.changelist import (
    SortableChangeList,
    TreeChangeList,
    combine,
    saved_key,
)
from ordering_app.admin.editable import OnlyEdits
from ordering_app.admin.urls import (
    OFFSET_VAR,
    PARENT_VAR,
    SHOW_VAR,
    add_child_url,
    narrow_filters,
    route,
    show_url,
    url_of,
)
from ordering_app.editing import reads, subtrees
from ordering_app.engine.options import options_of
from ordering_app.engine.values import parse_id
from ordering_app.models import Sortable, TreeSortable

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    # The default lets a project subclass these with or without naming its model.
    _Model = TypeVar("_Model", bound=models.Model, default=Any)
    _Mixin = admin.ModelAdmin
else:
    from typing import Generic, TypeVar

    _Model = TypeVar("_Model")
    _Mixin = Generic


class SortableAdminMixin(_Mixin[_Model]):
    """Lets editors drag and sort the rows of a ``Sortable``. Put it before ``ModelAdmin``."""

    #: What "Sort by field" offers. None stands for the fields that the admin shows.
    sort_fields: Sequence[str] | None = None
    #: The ``(code, label)`` of each language that "Sort by field" offers.
    sort_languages: Sequence[tuple[str, Any]] = ()
    #: How often, in seconds, an open page asks if somebody else has moved a row. None for never.
    poll_interval: float | None = 4

    _model_base: type = Sortable
    _changelist_mixin: type = SortableChangeList
    _sort_action = staticmethod(sorting.sort_by_field)

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if admin.ModelAdmin in cls.__mro__[: cls.__mro__.index(SortableAdminMixin)]:
            raise TypeError(f"Put the mixin before ModelAdmin in the bases of {cls.__name__}.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.actions is not None and (self.sort_fields is None or self.sort_fields):
            self.actions = [*self.actions, self._sort_action]

    def has_reorder_permission(self, request: HttpRequest, obj: _Model | None = None) -> bool:
        """Tell whether the user may change the order: by default, with reorder or change."""
        return may_reorder(self, request, obj)

    def has_ordering_sort_permission(self, request: HttpRequest) -> bool:
        # The sort action names this permission. Overriding get_actions() would do the same,
        # but its signature differs between versions of Django.
        may_sort = self.has_reorder_permission(request) and not is_kept_sorted(self, request)
        return may_sort and bool(self.get_sort_fields(request))

    def get_sort_fields(self, request: HttpRequest) -> Sequence[str]:
        """Return the names that "Sort by field" offers."""
        if self.sort_fields is None:
            return fields.default_sort_fields(self, request)
        return self.sort_fields

    def get_sort_expression(self, request: HttpRequest, field: str, language: str | None) -> Any:
        """Return the value to sort by, for one of the sort fields and sort languages."""
        term = fields.order_field(self, field) or field
        if not isinstance(term, str):
            return term
        return models.F(term[1:]).desc() if term.startswith("-") else models.F(term)

    def check(self, **kwargs: Any) -> list[CheckMessage]:
        return [*super().check(**kwargs), *checks.check_admin(self, self._model_base)]

    def get_urls(self) -> list[URLPattern]:
        return [
            route(self, "move", partial(respond, moving.move, self)),
            route(self, "places", partial(respond, places.places, self)),
            route(self, "versions", partial(respond, watching.versions, self)),
            route(self, "whereabouts", partial(respond, watching.whereabouts, self)),
            route(self, "sort", partial(sorting.sort_view, self)),
            *super().get_urls(),
        ]

    def get_preserved_filters(self, request: HttpRequest) -> str:
        # After editing a child, come back to the page that it was opened on.
        preserved = super().get_preserved_filters(request)
        return narrow_filters(preserved, lambda n: n not in (PARENT_VAR, OFFSET_VAR, SHOW_VAR))

    def get_form(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        return forms.keeping_place(super().get_form(request, *args, **kwargs), self, request)

    def get_changelist(self, request: HttpRequest, **kwargs: Any) -> Any:
        base: type = super().get_changelist(request, **kwargs)
        return combine(self._changelist_mixin, base)

    def get_changelist_formset(self, request: HttpRequest, **kwargs: Any) -> Any:
        formset = super().get_changelist_formset(request, **kwargs)
        form = forms.keeping_place(formset.form, self, request)
        bases = (OnlyEdits, forms.EditableRows, formset)
        return type(formset.__name__, bases, {"form": form, "request": request})

    def changelist_view(
        self, request: HttpRequest, extra_context: dict[str, Any] | None = None
    ) -> HttpResponse:
        response = explained(self, super().changelist_view, request, extra_context)
        if not isinstance(response, TemplateResponse):
            return response
        context = response.context_data or {}
        changelist = context.get("cl")
        if not isinstance(changelist, SortableChangeList):
            return response  # It is an action's own page.
        if changelist.formset is not None and changelist.formset.is_bound:
            changelist.follow_formset()
        ours = toolbar.context(changelist, request)
        client.extend(response, "change_list", client.CHANGE_LIST_MEDIA, ours)
        return response

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        return explained(self, super().changeform_view, request, *args, **kwargs)


class TreeSortableAdminMixin(
    deleting.DeletePageMixin, duplicating.DuplicateMixin, SortableAdminMixin[_Model]
):
    """Shows a ``TreeSortable`` as a tree. Put it before ``ModelAdmin``."""

    _model_base = TreeSortable
    _changelist_mixin = TreeChangeList
    _sort_action = staticmethod(sorting.sort_children_by_field)

    def get_urls(self) -> list[URLPattern]:
        view = NodeSearchView.as_view(admin_site=self.admin_site)
        return [route(self, "parents", view), *super().get_urls()]

    def get_search_fields(self, request: HttpRequest) -> Any:
        return super().get_search_fields(request) or fields.default_search_fields(self, request)

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        initial: dict[str, Any] = super().get_changeform_initial_data(request)
        if "parent" not in request.GET:
            return initial
        # A child starts in its parent's group.
        options = options_of(self.model)
        link = parse_id(options.link, request.GET["parent"])
        parent = reads.among(self.get_queryset(request), [link], options.link.name).first()
        group = {f.name: getattr(parent, f.attname) for f in options.group_fields if parent}
        return {**group, **initial, "parent": link}

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        response = super().changeform_view(request, *args, **kwargs)
        context = getattr(response, "context_data", None) or {}
        node = "adminform" in context and not context.get("is_popup") and context.get("original")
        if node and isinstance(response, TemplateResponse):
            ancestors = trees.path_to(self.get_queryset(request), node)[:-1]
            link = str(options_of(self.model).link_of(node))
            has_room = subtrees.has_room(node)
            ours = {
                "ancestors": [(each, url_of(self, "change", quote(each.pk))) for each in ancestors],
                "tree_url": show_url(self, request, node.pk),
                "add_url": has_room and add_child_url(self, request, parent=link),
            }
            client.extend(response, "change_form", client.CHANGE_FORM_MEDIA, ours)
        return response

    def response_post_save_add(self, request: HttpRequest, obj: _Model) -> HttpResponseRedirect:
        getattr(request, "session", {})[saved_key(self.model)] = str(obj.pk)
        return super().response_post_save_add(request, obj)

    def response_post_save_change(self, request: HttpRequest, obj: _Model) -> HttpResponseRedirect:
        getattr(request, "session", {})[saved_key(self.model)] = str(obj.pk)
        return super().response_post_save_change(request, obj)

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        chosen = {*self.raw_id_fields, *self.radio_fields}
        if db_field.name == "parent" and "parent" not in chosen and "widget" not in kwargs:
            kwargs["widget"] = forms.parent_widget(self, request, kwargs.get("using"))
        return super().formfield_for_foreignkey(db_field, request, **kwargs)


class SortableAdmin(SortableAdminMixin[_Model], admin.ModelAdmin):  # type: ignore[type-arg]
    """A ``ModelAdmin`` whose rows editors can drag and sort."""


class TreeSortableAdmin(TreeSortableAdminMixin[_Model], admin.ModelAdmin):  # type: ignore[type-arg]
    """A ``ModelAdmin`` that shows a tree, whose nodes editors can drag and sort."""

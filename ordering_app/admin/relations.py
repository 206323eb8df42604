"""Shows a model's relations to ordered rows: many-to-many fields in order, nodes with paths."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from django.contrib import admin
from django.core.checks import CheckMessage, Error
from django.http import HttpRequest, HttpResponse
from django.urls import NoReverseMatch, URLPattern, reverse
from django.utils.http import urlencode

from ordering_app.admin.access import explained
from ordering_app.admin.autocomplete import (
    NodeSearchView,
    NodeSelect,
    NodeSelectMultiple,
    with_paths,
)
from ordering_app.admin.urls import route
from ordering_app.editing import reads
from ordering_app.engine.types import AnyQuerySet
from ordering_app.engine.values import parse_id
from ordering_app.forms import SortableSelectMultiple
from ordering_app.models import SortableManyToManyField, TreeSortable

if TYPE_CHECKING:
    _Admin = admin.ModelAdmin[Any]
else:
    _Admin = object


class _RelationSelect(SortableSelectMultiple):
    """With a ``data-search-url``, the page holds only the chosen rows, however many there are."""

    #: If the rows are nodes, those that may be named in their paths.
    visible: AnyQuerySet | None = None

    def _offered(self, chosen: list[str]) -> Iterable[tuple[object, Any]]:
        choices: Any = self.choices
        key = choices.field.to_field_name or "pk"
        if "data-search-url" in self.attrs:
            field = reads.field_for(choices.queryset, key)
            rows = reads.among(choices.queryset, [parse_id(field, each) for each in chosen], key)
            choices = map(choices.choice, rows)
        return choices if self.visible is None else with_paths(self.visible, key, [*choices])


class SortableRelationsAdminMixin(_Admin):
    """Edits ordered many-to-many fields in place, and shows nodes' paths in autocompletes.

    Put it before a ``ModelAdmin`` or an inline class, of any model.
    """

    #: The ``SortableManyToManyField``s to show with ``SortableSelectMultiple``.
    sortable_relations: Sequence[str] = ()

    def get_urls(self) -> list[URLPattern]:
        view = NodeSearchView.as_view(admin_site=self.admin_site)
        return [route(self, "parents", view), *super().get_urls()]

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        # The through model may veto the new order, which is saved after the form's own row.
        return explained(self, super().changeform_view, request, *args, **kwargs)

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        self._add_paths(NodeSelect, db_field, request, kwargs)
        return super().formfield_for_foreignkey(db_field, request, **kwargs)

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        if db_field.name not in self.sortable_relations:
            self._add_paths(NodeSelectMultiple, db_field, request, kwargs)
            return super().formfield_for_manytomany(db_field, request, **kwargs)
        # Django shows no field for a relation that has a through model.
        widget, site, target = _RelationSelect(), self.admin_site, db_field.related_model
        widget.visible = _visible_nodes(site, request, target)
        other = site.get_model_admin(target) if site.is_registered(target) else None
        if other and other.get_search_fields(request) and other.has_view_permission(request):
            opts = db_field.model._meta
            query = {"app_label": opts.app_label, "model_name": opts.model_name}
            query["field_name"] = db_field.name
            widget.attrs["data-search-url"] = f"{self._search_url(target)}?{urlencode(query)}"
        if (rows := self.get_field_queryset(kwargs.get("using"), db_field, request)) is not None:
            kwargs.setdefault("queryset", rows)
        return db_field.formfield(**{"widget": widget, **kwargs})

    def _add_paths(
        self, kind: type[NodeSelect], db_field: Any, request: HttpRequest, kwargs: dict[str, Any]
    ) -> None:
        """Put our widget in a form field's ``kwargs``, if it is an autocomplete of nodes."""
        if "widget" in kwargs or db_field.name not in self.get_autocomplete_fields(request):
            return
        visible = _visible_nodes(self.admin_site, request, db_field.related_model)
        if visible is not None:
            widget = kwargs["widget"] = kind(db_field, self.admin_site, using=kwargs.get("using"))
            widget.url, widget.visible = self._search_url(db_field.related_model), visible

    def _search_url(self, target: Any) -> str:
        """Return the address of our search. An inline has none, and borrows another admin's."""
        site = self.admin_site.name
        for model in (getattr(self, "parent_model", self.model), target):
            name = f"admin:{model._meta.app_label}_{model._meta.model_name}_ordering_parents"
            with suppress(NoReverseMatch):
                return reverse(name, current_app=site)
        return reverse("admin:autocomplete", current_app=site)

    def check(self, **kwargs: Any) -> list[CheckMessage]:
        if errors := [*self._check_relations()]:
            return errors
        # Django forbids a relation with a through model in ``fields``, as it cannot show one.
        ours = [f"ManyToManyField '{name}'" for name in self.sortable_relations]
        return [
            error
            for error in super().check(**kwargs)
            if not (error.id == "admin.E013" and any(each in error.msg for each in ours))
        ]

    def _check_relations(self) -> Iterator[CheckMessage]:
        names, opts = self.sortable_relations, self.model._meta
        known = [f.name for f in opts.many_to_many if isinstance(f, SortableManyToManyField)]
        if not (isinstance(names, list | tuple) and all(name in known for name in names)):
            yield Error(
                f"sortable_relations is not a list of {opts.label}'s SortableManyToManyFields.",
                hint=f"It can name these: {known}.",
                obj=type(self),
                id="ordering_app.E107",
            )


def _visible_nodes(site: admin.AdminSite, request: HttpRequest, model: Any) -> AnyQuerySet | None:
    """Return the nodes that the user may see in their own admin. None if the model is no tree."""
    if not (issubclass(model, TreeSortable) and site.is_registered(model)):
        return None
    model_admin = site.get_model_admin(model)
    nodes: AnyQuerySet = model_admin.get_queryset(request)
    return nodes if model_admin.has_view_permission(request) else nodes.none()

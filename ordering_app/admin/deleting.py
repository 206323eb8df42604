"""The delete page of a tree: it counts a large subtree, and offers to keep a node's children."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

from django.conf import settings
from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db import models, router
from django.db.models import Model
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.urls import NoReverseMatch, reverse
from django.utils.html import format_html
from django.utils.text import capfirst
from django.utils.translation import ngettext

from ordering_app._django import deletion
from ordering_app._django.changelist import quote
from ordering_app.admin import client, trees
from ordering_app.admin.access import editor_for, explained
from ordering_app.editing import reads, relatives, subtrees
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet, Pk
from ordering_app.exceptions import InvalidMove
from ordering_app.models import CASCADE_SUBTREE, TreeSortable

if TYPE_CHECKING:
    _Admin = admin.ModelAdmin[Any]
else:
    _Admin = object

#: The most rows that the page lists. Up to this many, it is Django's own page.
_LISTED = 100
#: The confirmation's fields other than the rows', with room for a theme's.
_OTHER_FIELDS = 10
#: With this parameter, the page deletes a node alone.
_KEEP_VAR = "_keep_children"


class DeletePageMixin(_Admin):
    """Serves both the delete page and the "Delete selected" action."""

    #: It is true only on a copy of the admin that serves one request.
    _keeps_children = False

    def delete_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        keeps, serving = _KEEP_VAR in request.GET, self
        if keeps:
            if not self._lists_by_itself:
                raise PermissionDenied
            # Django's view runs as ever, with the project's own delete_model() as its last step.
            serving = copy.copy(self)
            vars(serving).update(_keeps_children=True, delete_model=self._delete_alone)
        view = super(DeletePageMixin, serving).delete_view
        response = explained(self, view, request, *args, **kwargs)
        node = (getattr(response, "context_data", None) or {}).get("object")
        if (
            node
            and isinstance(response, TemplateResponse)
            and (keeps or self._may_keep(request, node))
        ):
            query = request.GET.copy()
            query.setlist(_KEEP_VAR, [] if keeps else ["1"])
            ours = {"keeps_children": keeps, "other_url": f"?{query.urlencode()}"}
            client.extend(response, "delete_confirmation", client.CHANGE_FORM_MEDIA, ours)
        return response

    def _may_keep(self, request: HttpRequest, node: Model) -> bool:
        try:
            children = subtrees.permit_lifting(editor_for(self, request), node)  # type: ignore[arg-type]
        except (InvalidMove, PermissionDenied):
            return False
        return bool(children) and self._lists_by_itself

    def _delete_alone(self, request: HttpRequest, obj: Model) -> None:
        delete = partial(self.delete_model, request, obj)
        subtrees.delete_keeping_children(editor_for(self, request), obj, delete)  # type: ignore[arg-type]

    @property
    def _lists_by_itself(self) -> bool:
        """False if another base class finds what is deleted, with checks that we would skip."""
        listing: Any = super().get_deleted_objects
        return listing.__func__ is admin.ModelAdmin.get_deleted_objects

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        listing = super().get_deleted_objects
        if not self._lists_by_itself:
            return listing(objs, request)
        using = router.db_for_write(self.model)
        referring = _Referring(self.admin_site, using, objs if self._keeps_children else ())
        found = deletion.collect(objs, using, referring)
        total = sum(map(len, found.rows.values()))
        if total + len(found.protected) <= _LISTED and not self._keeps_children:
            return listing(objs, request)
        by_model = [*found.rows.items(), *((type(row), {row}) for row in found.protected)]
        lacking = {
            model._meta.verbose_name
            for model, rows in by_model
            if not _may_delete(self.admin_site, request, model, rows)
        }
        counts = {model._meta.verbose_name_plural: len(rows) for model, rows in found.rows.items()}
        protected = self._listed(found.protected, len(found.protected))
        return self._listed(objs, total), counts, lacking, protected

    def _listed(self, rows: Any, total: int) -> list[str]:
        """Return links to the first of some rows, and how many of the ``total`` that leaves."""
        names = [_link(self.admin_site, row) for row in islice(rows, _LISTED)]
        if rest := total - len(names):
            message = ngettext("and %(count)s more row", "and %(count)s more rows", rest)
            names.append(message % {"count": rest})
        return names

    def response_action(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        response = super().response_action(request, *args, **kwargs)
        context = getattr(response, "context_data", None) or {}
        limit = settings.DATA_UPLOAD_MAX_NUMBER_FIELDS
        if limit and "deletable_objects" in context and _cascades(options_of(self.model).parent):
            # The confirmation posts a field for each row, and Django refuses too many. The
            # topmost rows stand for the others, as those are deleted with them.
            rows = context["queryset"]
            if len(rows) > limit - _OTHER_FIELDS:
                links = {*map(options_of(self.model).link_of, rows)}
                context["queryset"] = [row for row in rows if trees.parent_link(row) not in links]
        return response


class _Referring:
    """Finds the rows that refer to some others. For a tree's parent, that is whole subtrees."""

    def __init__(self, site: admin.AdminSite, using: str, childless: Sequence[Model]) -> None:
        self.site, self.using = site, using
        #: By parent field, the nodes whose children will have moved away before the delete.
        self.childless = {(s := options_of(type(row))).parent: s.link_of(row) for row in childless}
        #: By parent field, the nodes whose descendants have all been returned.
        self.done: dict[object, set[Pk]] = {}

    def __call__(self, field: Any, targets: Sequence[Model]) -> AnyQuerySet:
        model = field.model
        rows = model._base_manager.using(self.using).order_by()
        ids = {getattr(row, field.target_field.attname) for row in targets}
        ids.discard(self.childless.get(field))
        if (
            issubclass(model, TreeSortable)
            and field is options_of(model).parent
            and _cascades(field)
        ):
            rows = self._descendants(rows, field, ids)
        else:
            rows = reads.among(rows, ids, field.name)
        only_counted = _cascades(field) and not _asks_about_rows(self.site, model)
        # Without select_related(), only the keys are loaded. A child of a multi-table
        # model needs all its columns, as its parent instance is made from them.
        return rows if only_counted and not model._meta.parents else rows.select_related(field.name)

    def _descendants(self, rows: AnyQuerySet, parent: Any, links: set[Pk]) -> AnyQuerySet:
        options, done = options_of(parent.model), self.done.setdefault(parent, set())
        if links <= done:
            return rows.none()
        nodes = options.all_rows(self.using)
        below = relatives.below(nodes, reads.among(nodes, links - done, options.link.name))
        found = {*below.order_by().values_list(options.link.attname, flat=True)}
        done |= links | found
        return reads.among(rows, found, options.link.name)


def _cascades(field: Any) -> bool:
    cascades = (CASCADE_SUBTREE, models.CASCADE, getattr(models, "DB_CASCADE", models.CASCADE))
    return field.remote_field.on_delete in cascades


def _asks_about_rows(site: admin.AdminSite, model: type[Model]) -> bool:
    """Tell whether a model's admin has a rule of its own for deleting. Django's ignores the row."""
    if not site.is_registered(model):
        return False
    rule = getattr(site.get_model_admin(model).has_delete_permission, "__func__", None)
    return rule is not admin.ModelAdmin.has_delete_permission


def _may_delete(
    site: admin.AdminSite, request: HttpRequest, model: type[Model], rows: set[Model]
) -> bool:
    if not site.is_registered(model):
        return True
    asked = rows if _asks_about_rows(site, model) else islice(rows, 1)
    return all(site.get_model_admin(model).has_delete_permission(request, row) for row in asked)


def _link(site: admin.AdminSite, row: Model) -> str:
    opts = row._meta
    kind, view = capfirst(opts.verbose_name), f"{opts.app_label}_{opts.model_name}_change"
    try:
        url = reverse(f"{site.name}:{view}", args=[quote(row.pk)])
    except NoReverseMatch:
        return f"{kind}: {row}"
    return format_html('{}: <a href="{}">{}</a>', kind, url, row)

"""The addresses of an admin's pages, and the parameters that we add to its change list."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from django.contrib.admin import ModelAdmin
from django.http import HttpRequest, QueryDict
from django.urls import URLPattern, path, reverse
from django.utils.http import urlencode

from ordering_app._django.changelist import FILTERS_VAR, ORDER_VAR
from ordering_app.engine.options import options_of

#: A named ordering's primary key.
ORDERING_VAR = "_ordering"
#: With these, a tree's page holds one node's children, from the given index on.
PARENT_VAR = "_parent"
OFFSET_VAR = "_offset"
#: A row's primary key: the page is the one that holds it, or leads to it.
SHOW_VAR = "_show"


def route(model_admin: ModelAdmin[Any], name: str, view: Callable[..., Any]) -> URLPattern:
    """Return the pattern for one of our views, which only the site's staff can reach."""
    full_name = f"{model_admin.opts.app_label}_{model_admin.opts.model_name}_ordering_{name}"
    return path(f"ordering/{name}/", model_admin.admin_site.admin_view(view), name=full_name)


def url_of(model_admin: ModelAdmin[Any], name: str, *args: object) -> str:
    """Return the address of one of our views, or of Django's "changelist", "add" or "change"."""
    name = name if name in ("changelist", "add", "change") else f"ordering_{name}"
    full_name = f"admin:{model_admin.opts.app_label}_{model_admin.opts.model_name}_{name}"
    return reverse(full_name, args=args, current_app=model_admin.admin_site.name)


def is_group_filter(model_admin: ModelAdmin[Any], parameter: str) -> bool:
    """Tell whether a parameter picks whole trees, as "menu__id__exact" does."""
    fields = options_of(model_admin.model).group_fields
    return any(parameter.split("__")[0] in (field.name, field.attname) for field in fields)


def _read_filters(preserved: str) -> dict[str, list[str]]:
    return dict(QueryDict(QueryDict(preserved).get(FILTERS_VAR)).lists())


def narrow_filters(preserved: str, keep: Callable[[str], bool]) -> str:
    """Return what ``get_preserved_filters()`` gave, with only the parameters to ``keep``."""
    filters = _read_filters(preserved)
    kept = {name: values for name, values in filters.items() if keep(name)}
    if kept == filters:
        return preserved
    return urlencode({FILTERS_VAR: urlencode(kept, doseq=True)}) if kept else ""


def show_url(model_admin: ModelAdmin[Any], request: HttpRequest, pk: object) -> str:
    """Return the address that opens the tree at a node, in the ordering that the editor chose."""
    ordering = _read_filters(model_admin.get_preserved_filters(request)).get(ORDERING_VAR, [])
    query = urlencode({ORDERING_VAR: ordering, SHOW_VAR: str(pk)}, doseq=True)
    return f"{url_of(model_admin, 'changelist')}?{query}"


def add_child_url(
    model_admin: ModelAdmin[Any], request: HttpRequest, **parameters: str
) -> str | None:
    """Return the address of the add form, if the user can choose a parent there."""
    may_add = model_admin.has_add_permission(request)
    if not (may_add and "parent" in model_admin.get_form(request).base_fields):
        return None
    # The form must lead back to the tree, as a search or a filter might hide the new child.
    filters = narrow_filters(
        model_admin.get_preserved_filters(request),
        lambda name: name in (ORDERING_VAR, ORDER_VAR) or is_group_filter(model_admin, name),
    )
    query = filter(None, [filters, urlencode(parameters)])
    return f"{url_of(model_admin, 'add')}?{'&'.join(query)}"

"""What surrounds a change list's table: links, notices and the scripts' options."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any

from django.http import HttpRequest
from django.utils.http import urlencode
from django.utils.translation import gettext as _

from ordering_app._django.changelist import IS_FACETS_VAR, ORDER_VAR, PAGE_VAR
from ordering_app.admin import client, fields, moving, watching
from ordering_app.admin.access import editor_for, may_change_list
from ordering_app.admin.changelist import SortableChangeList
from ordering_app.admin.urls import ORDERING_VAR, PARENT_VAR, add_child_url, url_of
from ordering_app.editing import orderings, reads
from ordering_app.editing.errors import KeptSorted, TooDeep
from ordering_app.editing.orderings import scope_of
from ordering_app.editing.undo import Steps

if TYPE_CHECKING:
    from ordering_app.models import NamedOrdering


def context(changelist: SortableChangeList, request: HttpRequest) -> dict[str, object]:
    model_admin, page = changelist.model_admin, changelist.ordering_page
    for_scripts: dict[str, object] = {
        "continues": changelist.continues,
        "offset": changelist.offset,
    }
    if changelist.nested and PARENT_VAR in changelist.params:
        return {"options": client.configure(**for_scripts)}  # Only its rows are used.
    options, ordering = changelist.options, changelist.named_ordering
    is_tree = options.is_tree
    formset: Any = changelist.formset
    has_errors = formset is not None and formset.is_bound
    # A form with errors shows the rows that were sent, so its page cannot be fetched again.
    live = not (changelist.is_popup or has_errors)
    movable = page.may_reorder and changelist.in_hand_order
    may_leave = movable and may_change_list(model_admin, request)
    has_steps = page.may_reorder and live
    sort_url = None
    if page.may_reorder and page.rows and model_admin.has_ordering_sort_permission(request):
        number = changelist.page_num if changelist.page_num > 1 else None
        query = changelist.get_query_string({IS_FACETS_VAR: None, PAGE_VAR: number})
        sort_url = url_of(model_admin, "sort") + query
    for_scripts |= {
        "moveUrl": url_of(model_admin, "move"),
        "placesUrl": url_of(model_admin, "places"),
        "versionsUrl": url_of(model_admin, "versions"),
        "whereaboutsUrl": url_of(model_admin, "whereabouts"),
        "sortUrl": sort_url,
        "addUrl": changelist.nested and add_child_url(model_admin, request),
        "isTree": is_tree and not changelist.is_popup,
        "unfilteredUrl": "?" + urlencode({} if ordering is None else {ORDERING_VAR: ordering.pk}),
        "unsaved": formset.edited_inputs if has_errors else [],
        "ordering": None if ordering is None else str(ordering.pk),
        "movable": movable,
        "descending": changelist.descending,
        "nested": changelist.nested,
        "nestable": changelist.nested and may_leave,
        # Why a drop is refused, if the model has the rule.
        "keptSorted": page.is_kept_sorted and str(KeptSorted(options)),
        "maxLevels": options.max_levels,
        "tooDeep": options.max_levels and str(TooDeep(options.max_levels)),
        "live": live,
        "pollInterval": live and model_admin.poll_interval,
        "page": changelist.page_num,
        "perPage": changelist.list_per_page,
        "path": [str(row.pk) for row in changelist.path],
        "steps": moving.next_steps(Steps(editor_for(model_admin, request))) if has_steps else {},
        "watch": watching.watch(model_admin, request, page.rows),
    }
    place_label = None
    if may_leave and is_tree:
        place_label = _("Parent:")
    elif may_leave and fields.edits_a_group_field(model_admin, request):
        place_label = _("List:")
    for_scripts["offersPlaces"] = live and place_label is not None
    # Where the admin's own ordering is not ours, the way back is to sort by our column.
    back = str(changelist.handle_column) if model_admin.get_ordering(request) else None
    return {
        "is_tree": is_tree,
        "may_reorder": page.may_reorder,
        "has_steps": has_steps,
        "has_dialog": movable and live,
        "place_label": place_label,
        "kept_sorted": page.is_kept_sorted,
        "sort_url": sort_url,
        "back_url": changelist.get_query_string({ORDER_VAR: back}),
        "choices": [] if changelist.is_popup else _choices(changelist),
        "options": client.configure(**for_scripts),
    }


def _choices(changelist: SortableChangeList) -> list[dict[str, object]]:
    """Return the switcher's links: the default order, and the orderings of the page's rows."""
    page, current = changelist.ordering_page, changelist.named_ordering
    if page.options.ordering_model is None:
        return []
    found = orderings.covering(reads.only(*page.rows), "name") if page.rows else []
    if current is not None and current not in found:
        found.append(current)
    if not found:
        return []
    names = Counter(str(each) for each in found)
    return [
        {
            "name": each and (str(each) if names[str(each)] == 1 else _qualified(each)),
            "url": changelist.get_query_string({ORDERING_VAR: each and str(each.pk)}),
            "current": each == current,
        }
        for each in (None, *found)
    ]


def _qualified(ordering: NamedOrdering) -> str:
    fields = [ordering._meta.get_field(name) for name in scope_of(ordering)]
    return f"{ordering} ({', '.join(str(getattr(ordering, field.name)) for field in fields)})"

"""The "Sort by field" page: choose, preview, then overwrite the order."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial, reduce
from operator import or_
from typing import Any, cast

from django import forms
from django.contrib import admin, messages
from django.core.exceptions import PermissionDenied
from django.db import models
from django.db.models.functions import DenseRank
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.template.response import TemplateResponse
from django.urls import ResolverMatch
from django.utils.text import capfirst
from django.utils.translation import get_language, gettext_lazy, ngettext, pgettext, pgettext_lazy
from django.utils.translation import gettext as _

from ordering_app._django.changelist import (
    ACTION_CHECKBOX_NAME,
    AdminErrorList,
    AdminForm,
    IncorrectLookupParameters,
    display_for_value,
    label_for_field,
    model_ngettext,
)
from ordering_app.admin import client, trees
from ordering_app.admin.access import Admin, editor_for, explain, is_kept_sorted, require_reorder
from ordering_app.admin.changelist import SortableChangeList
from ordering_app.admin.groups import name_places
from ordering_app.admin.urls import SHOW_VAR, url_of
from ordering_app.editing import history, reads, relatives, undo
from ordering_app.editing.errors import KeptSorted
from ordering_app.editing.sorting import SortRows, sort_term
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet, SortTerm

_PREVIEW_ROWS = 10
_PREVIEW_LISTS = 5
_SELECTED = ACTION_CHECKBOX_NAME


@admin.action(description=gettext_lazy("Sort by field"), permissions=["ordering_sort"])
def sort_by_field(model_admin: Admin, request: HttpRequest, queryset: AnyQuerySet) -> HttpResponse:
    return sort_view(model_admin, request)


@admin.action(description=gettext_lazy("Sort children by field"), permissions=["ordering_sort"])
def sort_children_by_field(
    model_admin: Admin, request: HttpRequest, queryset: AnyQuerySet
) -> HttpResponse:
    return sort_view(model_admin, request)


class _SortForm(forms.Form):
    field = forms.ChoiceField(label=gettext_lazy("Sort by"))
    direction = forms.ChoiceField(
        label=pgettext_lazy("ordering", "Direction"),
        choices=[("asc", gettext_lazy("Ascending")), ("desc", gettext_lazy("Descending"))],
    )
    language = forms.ChoiceField(label=gettext_lazy("Language"), required=False)
    natural = forms.BooleanField(
        label=gettext_lazy("Numbers in natural order"),
        help_text=gettext_lazy("In text, 2 comes before 10."),
        required=False,
    )
    recursive = forms.BooleanField(
        label=gettext_lazy("All levels below"),
        help_text=gettext_lazy("Also sort the children of the children, and so on."),
        required=False,
    )

    def __init__(self, data: Any, model_admin: Admin, request: HttpRequest) -> None:
        self.labels = {
            name: str(label_for_field(name, model_admin.model, model_admin))
            for name in model_admin.get_sort_fields(request)
        }
        if "field" not in data:
            data = {"field": next(iter(self.labels), ""), "direction": "asc", "natural": "on"}
        super().__init__(data)
        fields: dict[str, Any] = self.fields
        fields["field"].choices = [(name, capfirst(label)) for name, label in self.labels.items()]
        fields["language"].choices = [
            ("", pgettext("ordering", "Default")),
            *model_admin.sort_languages,
        ]
        if not model_admin.sort_languages:
            del fields["language"]
        if not options_of(model_admin.model).is_tree:
            del fields["recursive"]
        for field in fields.values():
            # After Back, a browser would restore the choices beside the preview of others.
            field.widget.attrs["autocomplete"] = "off"


def sort_view(model_admin: Admin, request: HttpRequest) -> HttpResponse:
    require_reorder(model_admin, request)
    data = request.POST if request.method == "POST" else request.GET
    selected = [pk for pk in data.getlist(_SELECTED) if pk]
    across = request.POST.get("select_across") in ("1", "True")
    # The rest of the query string is the change list's.
    query = request.GET.copy()
    query.pop(_SELECTED, None)
    query.pop(SHOW_VAR, None)
    # If the login expires, only the address survives. So it says that some rows were chosen,
    # and names them if a link did. Ticked rows may be too many for an address.
    own = query.copy()
    if selected:
        own.setlist(_SELECTED, request.GET.getlist(_SELECTED) or [""])
    suffix = f"?{own.urlencode()}" if own else ""
    if selected and options_of(model_admin.model).is_tree:
        query[SHOW_VAR] = selected[0]
    back = url_of(model_admin, "changelist") + (f"?{query.urlencode()}" if query else "")
    form: Any = _SortForm(request.POST, model_admin, request)
    try:
        if _SELECTED in request.GET and not selected:
            raise _Refused(_("Nothing was sorted, as the selection was lost. Tick the rows again."))
        if is_kept_sorted(model_admin, request):
            raise _Refused(str(KeptSorted(options_of(model_admin.model))))
        if not form.labels:
            raise _Refused(_("There is no field to sort by."))
        sort = _Sort(model_admin, request, selected, across)
    except _Refused as error:
        model_admin.message_user(request, str(error), messages.WARNING)
        return HttpResponseRedirect(back)
    status = 200
    if "_sort" in request.POST and "field" in request.POST and form.is_valid():
        try:
            model_admin.message_user(request, client.isolate(sort.run(form)), messages.SUCCESS)
            return HttpResponseRedirect(back)
        except _Refused as error:
            form.add_error(None, str(error))
            status = 403  # Of the refusals, only a lack of permission comes this late.
        except Exception as error:
            if (reason := explain(error)) is None:
                raise
            form.add_error(None, _("Nothing was sorted. %(reason)s") % {"reason": reason})
    title = _("Sort children by field") if sort.is_tree else _("Sort by field")
    request.current_app = model_admin.admin_site.name
    context = {
        **model_admin.admin_site.each_context(request),
        "title": title,
        "original": title,
        "opts": model_admin.opts,
        "has_view_permission": True,
        "media": model_admin.media + client.SORT_MEDIA,
        "adminform": AdminForm(form, [(None, {"fields": list(form.fields)})], {}),
        "errors": AdminErrorList(form, []),
        "form_url": url_of(model_admin, "sort") + suffix,
        "back_url": back,
        "selected": selected,
        "select_across": across,
        "subject": sort.describe(recursive=form.is_valid() and "recursive" in form.changed_data),
        "preview": sort.preview(form) if form.is_valid() else None,
    }
    return TemplateResponse(request, "ordering_app/admin/sort.html", context, status=status)


class _Refused(Exception):
    """Tells the editor why nothing is sorted."""


def _as_change_list(model_admin: Admin, request: HttpRequest) -> HttpRequest:
    """Return a copy of a request that names the change list, as ``get_queryset()`` may ask."""
    twin, opts = copy.copy(request), model_admin.opts
    if match := request.resolver_match:
        name = f"{opts.app_label}_{opts.model_name}_changelist"
        twin.resolver_match = ResolverMatch(
            match.func, match.args, match.kwargs, name, [*match.app_names], [*match.namespaces]
        )
    return twin


class _Sort:
    """The rows that a request asks to sort."""

    def __init__(
        self, model_admin: Admin, request: HttpRequest, selected: list[str], across: bool
    ) -> None:
        request = _as_change_list(model_admin, request)
        self.admin, self.request = model_admin, request
        gone = _("Those rows are no longer there. Nothing was sorted.")
        try:
            changelist = cast("SortableChangeList", model_admin.get_changelist_instance(request))
        except IncorrectLookupParameters:
            raise _Refused(gone) from None
        self.ordering = changelist.named_ordering
        self.is_tree = changelist.options.is_tree
        self.editor = editor_for(model_admin, request)
        self.rows = reads.on_primary(changelist.queryset.order_by())
        self.chosen: AnyQuerySet | None = None
        if selected:
            pks = self.editor.parse(selected)
            self.chosen = self.rows if across else reads.among(self.rows, pks)
            if not self.chosen.exists():
                raise _Refused(gone)
            with self._naming_forbidden(self.chosen):
                self.editor.permit(self.chosen)
        if selected and self.is_tree and not changelist.nested:
            # A search finds the parents. Their children need not match it.
            nodes: Any = changelist.root_queryset
            self.rows = nodes.using(self.rows.db).in_order(self.ordering)

    @contextmanager
    def _naming_forbidden(self, rows: AnyQuerySet) -> Iterator[None]:
        """Turn a lack of permission for one of these rows into a message that names it."""
        try:
            yield
        except PermissionDenied:
            may = partial(self.admin.has_reorder_permission, self.request)
            if not (forbidden := [row for row in reads.each(rows) if not may(row)]):
                raise
            message = _("Nothing was sorted, as you may not reorder “%(name)s”.")
            raise _Refused(message % {"name": client.isolate(forbidden[0])}) from None

    def _rows(self, recursive: bool = False) -> AnyQuerySet:
        if self.chosen is None:
            return trees.top_level(self.rows) if self.is_tree and not recursive else self.rows
        if not self.is_tree:
            return self.chosen
        return relatives.below(self.rows, self.chosen, levels=None if recursive else 1)

    def _terms(self, form: _SortForm) -> tuple[models.F | models.Expression, SortTerm]:
        """Return the value that is compared, and the term for ``order_by()``."""
        data = form.cleaned_data
        language = data.get("language") or None
        value = self.admin.get_sort_expression(self.request, data["field"], language)
        descending = data["direction"] == "desc"
        if isinstance(value, models.OrderBy):
            descending = descending != value.descending
            value = value.expression
        language, natural = language or get_language(), data["natural"]
        return value, sort_term(
            self.rows, value, descending=descending, language=language, natural=natural
        )

    def describe(self, *, recursive: bool) -> str:
        """Say what the sort changes."""
        if not self.is_tree:
            message = _("The selected %(items)s exchange places. The others stay where they are.")
            if self.chosen is None:
                message = _("This overwrites the order of the %(items)s in the change list.")
            message %= {"items": self.admin.opts.verbose_name_plural}
        elif self.chosen is None:
            message = _("This overwrites the order of the top level.")
            if recursive:
                message = _("This overwrites the order of every level.")
        else:
            message = _describe_parents(self.chosen, recursive=recursive)
        return history.mention(message, self.ordering)

    def preview(self, form: _SortForm) -> dict[str, object]:
        value, term = self._terms(form)
        rows = self._first_rows(self._rows().annotate(sort_preview_value=value), term)
        firsts = {self.editor.options.list_of(row): row for row in reversed(rows)}
        places = name_places(self.editor.rows, [*firsts.values()] if len(firsts) > 1 else [])
        headings = {pk: place or _("Top level") for pk, place in places.items()}
        empty = self.admin.get_empty_value_display()
        count = self._rows(form.cleaned_data.get("recursive", False)).count()
        values = [row.sort_preview_value for row in rows]
        return {
            "count": count,
            "undo_limit": undo.MAX_ROWS if count > undo.MAX_ROWS else None,
            "label": form.labels[form.cleaned_data["field"]],
            "rows": [
                (
                    str(row),
                    headings.get(row.pk),
                    display_for_value(each, empty, isinstance(each, bool)),
                )
                for row, each in zip(rows, values, strict=True)
            ],
        }

    def _first_rows(self, rows: AnyQuerySet, term: SortTerm) -> list[Any]:
        """Return the rows that would come first, in each of the first few lists."""
        options = self.editor.options
        names = options.list_attnames
        order: list[Any] = [term, reads.key_expression(options, self.ordering), options.pk.attname]
        lists = rows.order_by(*names).values_list(*names).distinct()[:_PREVIEW_LISTS]
        if not names or len(lists) < 2:
            return list(rows.order_by(*order)[:_PREVIEW_ROWS])
        # A dense rank is the same for the repeats of a row that a search's joins make.
        rank = models.Window(DenseRank(), partition_by=names, order_by=order)
        wanted = reduce(or_, (models.Q(**options.lookups(each)) for each in lists))
        rows = rows.filter(wanted).annotate(sort_preview_rank=rank)
        rows = rows.filter(sort_preview_rank__lte=max(_PREVIEW_ROWS // len(lists), 3))
        return list(rows.order_by(*names, "sort_preview_rank"))

    def run(self, form: _SortForm) -> str:
        data = form.cleaned_data
        term = self._terms(form)[1]
        field = {"field": form.labels[data["field"]]}
        entry = history.describe_sort(field["field"], descending=data["direction"] == "desc")
        rows = self._rows(data.get("recursive", False))
        count = rows.count()
        self.editor.listeners.append(undo.Steps(self.editor).keep)
        with self._naming_forbidden(rows):
            sort = SortRows(self.editor, rows, term, entry, ordering=self.ordering, each_list=True)
            change = sort.execute().change
        message = ngettext(
            "Sorted %(count)d %(items)s by %(field)s.",
            "Sorted %(count)d %(items)s by %(field)s.",
            count,
        )
        if not change:
            message = ngettext(
                "%(count)d %(items)s was already in order by %(field)s.",
                "%(count)d %(items)s were already in order by %(field)s.",
                count,
            )
        return message % {**field, "count": count, "items": model_ngettext(self.admin.opts, count)}


def _describe_parents(parents: AnyQuerySet, *, recursive: bool) -> str:
    count = parents.count()
    if count == 1:
        message = _("This overwrites the order of the children of “%s”.")
        if recursive:
            message = _("This overwrites the order of every level under “%s”.")
        return message % client.isolate(parents[0])
    message = ngettext(
        "This overwrites the order of the children of %(count)d selected row.",
        "This overwrites the order of the children of %(count)d selected rows.",
        count,
    )
    if recursive:
        message = ngettext(
            "This overwrites the order of every level under %(count)d selected row.",
            "This overwrites the order of every level under %(count)d selected rows.",
            count,
        )
    return message % {"count": count}

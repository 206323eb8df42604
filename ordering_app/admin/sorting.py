"""The "Sort by field" page: choose, preview, then overwrite the order."""

from __future__ import annotations

from typing import Any, cast

from django import forms
from django.contrib import admin, messages
from django.contrib.admin import helpers
from django.contrib.admin.options import IncorrectLookupParameters
from django.contrib.admin.utils import display_for_value, label_for_field, model_ngettext
from django.db import models
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.template.response import TemplateResponse
from django.utils.text import capfirst
from django.utils.translation import get_language, gettext_lazy, ngettext, pgettext, pgettext_lazy
from django.utils.translation import gettext as _

from ordering_app.admin import client, trees
from ordering_app.admin.access import Admin, editor_for, explain, require_reorder
from ordering_app.admin.changelist import SHOW_VAR, SortableChangeList
from ordering_app.editing import AnyQuerySet, SortTerm, history, reads, relatives, undo
from ordering_app.editing.sorting import SortRows, sort_term

_PREVIEW_ROWS = 10
_SELECTED = helpers.ACTION_CHECKBOX_NAME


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
        if not model_admin.model._is_tree:
            del fields["recursive"]


def sort_view(model_admin: Admin, request: HttpRequest) -> HttpResponse:
    require_reorder(model_admin, request)
    data = request.POST if request.method == "POST" else request.GET
    selected = data.getlist(_SELECTED)
    across = request.POST.get("select_across") in ("1", "True")
    # The rest of the query string is the change list's.
    query = request.GET.copy()
    query.pop(_SELECTED, None)
    query.pop(SHOW_VAR, None)
    suffix = f"?{query.urlencode()}" if query else ""
    if selected and model_admin.model._is_tree:
        query[SHOW_VAR] = selected[0]
    back = model_admin._url("changelist") + (f"?{query.urlencode()}" if query else "")
    try:
        sort = _Sort(model_admin, request, selected, across)
    except IncorrectLookupParameters:
        message = _("Those rows are no longer there. Nothing was sorted.")
        model_admin.message_user(request, message, messages.WARNING)
        return HttpResponseRedirect(back)
    form: Any = _SortForm(request.POST, model_admin, request)
    if not form.labels:
        model_admin.message_user(request, _("There is no field to sort by."), messages.WARNING)
        return HttpResponseRedirect(back)
    if "_sort" in request.POST and "field" in request.POST and form.is_valid():
        try:
            model_admin.message_user(request, client.isolate(sort.run(form)), messages.SUCCESS)
            return HttpResponseRedirect(back)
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
        "adminform": helpers.AdminForm(form, [(None, {"fields": list(form.fields)})], {}),
        "errors": helpers.AdminErrorList(form, []),
        "form_url": model_admin._url("sort") + suffix,
        "back_url": back,
        "selected": selected,
        "select_across": across,
        "subject": sort.describe(),
        "preview": sort.preview(form) if form.is_valid() else None,
    }
    return TemplateResponse(request, "ordering_app/admin/sort.html", context)


class _Sort:
    """The rows that a request asks to sort."""

    def __init__(
        self, model_admin: Admin, request: HttpRequest, selected: list[str], across: bool
    ) -> None:
        self.admin, self.request = model_admin, request
        if match := request.resolver_match:
            # These are the change list's rows, and get_queryset() may go by the page's name.
            opts = model_admin.opts
            match.url_name = f"{opts.app_label}_{opts.model_name}_changelist"
            match.view_name = ":".join([*match.namespaces, match.url_name])
        changelist = cast("SortableChangeList", model_admin.get_changelist_instance(request))
        self.ordering = changelist.named_ordering
        self.is_tree = changelist.shape.is_tree
        self.editor = editor_for(model_admin, request)
        self.rows = reads.on_primary(changelist.queryset.order_by())
        self.chosen: AnyQuerySet | None = None
        if selected:
            pks = self.editor.parse(selected)
            self.chosen = self.rows if across else reads.among(self.rows, pks)
            if not self.chosen.exists():
                raise IncorrectLookupParameters
            self.editor.permit(self.chosen)
        if selected and self.is_tree and not changelist.nested:
            # A search finds the parents. Their children need not match it.
            nodes: Any = changelist.root_queryset
            self.rows = nodes.using(self.rows.db).in_order(self.ordering)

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

    def describe(self) -> str:
        if not self.is_tree:
            message = _("The selected %(items)s exchange places. The others stay where they are.")
            if self.chosen is None:
                message = _("This overwrites the order of the %(items)s in the change list.")
            message %= {"items": self.admin.opts.verbose_name_plural}
        elif self.chosen is None:
            message = _("This overwrites the order of the top level.")
        else:
            count = self.chosen.count()
            message = ngettext(
                "This overwrites the order of the children of %(count)d selected row.",
                "This overwrites the order of the children of %(count)d selected rows.",
                count,
            ) % {"count": count}
            if count == 1:
                name = client.isolate(self.chosen[0])
                message = _("This overwrites the order of the children of “%s”.") % name
        return history.mention(message, self.ordering)

    def preview(self, form: _SortForm) -> dict[str, object]:
        value, term = self._terms(form)
        shape = self.editor.shape
        order = (term, reads.key_expression(shape, self.ordering), shape.pk.attname)
        valued = self._rows().annotate(_value=value)
        rows = list(valued.order_by(*shape.list_attnames, *order)[:_PREVIEW_ROWS])
        paths = trees.paths(self.rows, rows) if self.is_tree else {}
        if len(set(paths.values())) < 2:
            paths = {}
        empty = self.admin.get_empty_value_display()
        count = self._rows(form.cleaned_data.get("recursive", False)).count()
        return {
            "count": count,
            "undo_limit": undo.MAX_ROWS if count > undo.MAX_ROWS else None,
            "label": form.labels[form.cleaned_data["field"]],
            "rows": [
                (
                    str(row),
                    paths.get(row.pk),
                    display_for_value(row._value, empty, isinstance(row._value, bool)),
                )
                for row in rows
            ],
        }

    def run(self, form: _SortForm) -> str:
        data = form.cleaned_data
        term = self._terms(form)[1]
        field = {"field": form.labels[data["field"]]}
        entry = history.describe_sort(field["field"], descending=data["direction"] == "desc")
        rows = self._rows(data.get("recursive", False))
        count = rows.count()
        self.editor.listeners.append(undo.Steps(self.editor).keep)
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

"""Which rows a change list shows, and in what order. Mixed into the theme's own class."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

from django.contrib import admin
from django.core.exceptions import ObjectDoesNotExist
from django.db.models import F, Model, OrderBy
from django.http import HttpRequest
from django.utils.translation import pgettext_lazy

from ordering_app._django.changelist import (
    ACTION_CHECKBOX_NAME,
    ORDER_VAR,
    ChangeList,
    IncorrectLookupParameters,
    has_same_filter,
)
from ordering_app.admin import trees
from ordering_app.admin.access import Admin
from ordering_app.admin.page import Page
from ordering_app.admin.urls import OFFSET_VAR, ORDERING_VAR, PARENT_VAR, SHOW_VAR, is_group_filter
from ordering_app.editing import orderings
from ordering_app.editing.orderings import scope_of
from ordering_app.editing.reads import has_whole_groups, key_expression
from ordering_app.engine.options import KEY, options_of
from ordering_app.engine.types import AnyQuerySet, Ordering
from ordering_app.engine.values import parse_id

if TYPE_CHECKING:
    _Base = ChangeList
else:
    _Base = object


@lru_cache(maxsize=256)
def combine(mixin: type, base: type) -> type:
    """Return ``base``, which a theme or a project may have chosen, with our mixin."""
    return base if issubclass(base, mixin) else type(base.__name__, (mixin, base), {})


def saved_key(model: type[Model]) -> str:
    """Return where the session names the node just saved. The address after a save is Django's."""
    return f"ordering_app.saved:{model._meta.label_lower}"


def _read_term(term: Any) -> tuple[str, bool]:
    """Return the field that an ``order_by()`` term names, if any, and if it descends."""
    if isinstance(term, str):
        return term.removeprefix("-"), term.startswith("-")
    order = term if isinstance(term, OrderBy) else term.asc()
    return getattr(order.expression, "name", ""), order.descending


def _index(rows: AnyQuerySet, row: Model) -> int:
    """Return a row's index in a queryset, however that is ordered, or 0 if it is not there."""
    # For one list in its default order the guess is right, which saves reading every id.
    guess = rows.filter(**{f"{KEY}__lt": getattr(row, KEY)}).count()
    for start, end in ((guess, guess + 1), (0, None)):
        if row.pk in (pks := list(rows.values_list("pk", flat=True)[start:end])):
            return start + pks.index(row.pk)
    return 0


class SortableChangeList(_Base):
    #: Whether the rows are in the order set by hand, and not sorted by a column.
    in_hand_order = True
    descending = False
    #: Whether a tree is shown as one, a level at a time.
    nested = False
    #: Whether the list goes on before, and after, the rows on this page.
    continues = (False, False)
    #: The index of the page's first row among a node's children.
    offset = 0
    #: The nodes to open, from the top level down, and then the row to put in view.
    path: Sequence[Model] = ()
    model_admin: Admin

    def __init__(
        self, request: HttpRequest, model: type[Model], list_display: Any, *args: Any, **kwargs: Any
    ) -> None:
        @admin.display(description=pgettext_lazy("ordering", "Order"), ordering=KEY)
        def ordering_handle(row: Model) -> str:
            return self.ordering_page.cell(row)

        self.options = options_of(model)
        self.ordering_request = request
        self.show = parse_id(model._meta.pk, self.id_to_show(request, model) or None)
        columns = list(list_display)
        self.handle_column = int("action_checkbox" in columns[:1])
        columns.insert(self.handle_column, ordering_handle)
        super().__init__(request, model, columns, *args, **kwargs)
        if self.sortable_by:
            self.sortable_by: Any = [*self.sortable_by, ordering_handle]

    def id_to_show(self, request: HttpRequest, model: type[Model]) -> str | None:
        """Return the id of the row whose page is wanted, if there is one."""
        return request.GET.get(SHOW_VAR)

    @cached_property
    def ordering_page(self) -> Page:
        return Page(self, self.ordering_request)

    @cached_property
    def named_ordering(self) -> Ordering:
        try:
            return orderings.by_pk(self.root_queryset, self.params.get(ORDERING_VAR))
        except ObjectDoesNotExist as error:
            raise IncorrectLookupParameters(error) from error

    def get_filters_params(self, params: Any = None) -> dict[str, Any]:
        ours = (ORDERING_VAR, PARENT_VAR, OFFSET_VAR, SHOW_VAR, ACTION_CHECKBOX_NAME)
        found = super().get_filters_params(params)
        return {name: value for name, value in found.items() if name not in ours}

    def get_query_string(self, new_params: Any = None, remove: Any = None) -> str:
        return super().get_query_string({SHOW_VAR: None, **(new_params or {})}, remove)

    def get_queryset(self, request: HttpRequest, *args: Any, **kwargs: Any) -> AnyQuerySet:
        self.params.pop(SHOW_VAR, None)  # The search form would send it again.
        rows: AnyQuerySet = super().get_queryset(request, *args, **kwargs)
        return rows.filter(**scope_of(self.named_ordering))

    def get_ordering(self, request: HttpRequest, queryset: Any) -> list[Any]:
        terms: list[Any] = super().get_ordering(request, queryset)
        names = {name for field in self.options.list_fields for name in (field.name, field.attname)}
        read = [_read_term(term) for term in terms]
        # Terms that only put whole lists in order, such as "board__name", may lead.
        lead = next((i for i, (name, _) in enumerate(read) if name.split("__")[0] not in names), -1)
        if read and read[lead][0] in self.options.key_names:
            self.descending = read[lead][1]
            # If they are only the model's default ones, ``list_order`` replaces them.
            own = [(name, False) for name in self.options.list_attnames[:lead]]
            terms = [] if read[:lead] == own else terms[:lead]
        elif self.params.get(ORDER_VAR) or self.model_admin.get_ordering(request):
            self.in_hand_order = False
            return terms
        else:
            terms = []
        keys = dict.fromkeys([self.options.pk.attname, self.lookup_opts.pk.attname])
        order = [
            *map(F, self.list_order),
            key_expression(self.options, self.named_ordering),
            *map(F, keys),
        ]
        return [*terms, *(each.desc() if self.descending else each.asc() for each in order)]

    @property
    def list_order(self) -> tuple[str, ...]:
        """The fields to order by before the key, so that each list's rows stay together."""
        return self.options.list_attnames

    def get_ordering_field_columns(self) -> dict[int, Any]:
        if self.in_hand_order and ORDER_VAR not in self.params:
            return {self.handle_column: "desc" if self.descending else "asc"}
        columns = super().get_ordering_field_columns()
        if ORDER_VAR not in self.params:
            columns.pop(self.handle_column, None)
        return columns

    def get_results(self, request: HttpRequest) -> None:
        if self.show is not None and not self.nested:
            self.path = list(self.queryset.filter(pk=self.show)[:1])
        if self.path:
            self.page_num = _index(self.queryset, self.path[0]) // self.list_per_page + 1
        try:
            super().get_results(request)
        except IncorrectLookupParameters:
            # Moves have emptied the page. Django would start over, without filters or ordering.
            paginator = self.model_admin.get_paginator(request, self.queryset, self.list_per_page)
            if self.page_num <= paginator.num_pages:
                raise
            self.page_num = paginator.num_pages
            super().get_results(request)
        if self.multi_page and not (self.show_all and self.can_show_all):
            self.continues = (self.page_num > 1, self.page_num < self.paginator.num_pages)
        else:
            self.page_num = 1

    def follow_formset(self) -> None:
        """Show the rows that were submitted, each beside its own form.

        Django pairs them by index, and rows may have moved since the page was made.
        """
        formset: Any = self.formset
        forms = {form.instance.pk: form for form in formset.forms}
        self.nested, self.continues = False, (False, False)
        request = self.ordering_request
        rows = self.apply_select_related(self.root_queryset.filter(pk__in=set(forms) - {None}))
        self.result_list = list(rows.order_by(*self.get_ordering(request, rows)))
        formset.forms = [forms[row.pk] for row in self.result_list]


class TreeChangeList(SortableChangeList):
    """Shows the top level, or one node's children. A search or a filter shows matches."""

    @cached_property
    def nested(self) -> bool:  # type: ignore[override]
        whole_trees = all(is_group_filter(self.model_admin, n) for n in self.get_filters_params())
        return whole_trees and not (self.query or self.is_popup)

    def id_to_show(self, request: HttpRequest, model: type[Model]) -> str | None:
        if SHOW_VAR in request.GET:
            return request.GET[SHOW_VAR]
        saved: str | None = getattr(request, "session", {}).pop(saved_key(model), None)
        return saved

    @property
    def list_order(self) -> tuple[str, ...]:
        # The index starts with the parent, which suits a page whose rows share one.
        # Other pages start with the group, so that each group's rows stay under one heading.
        parent, *group = self.options.list_attnames
        one_parent = PARENT_VAR in self.params or has_whole_groups(self.root_queryset, self.options)
        return (parent, *group) if self.nested and one_parent else (*group, parent)

    def get_results(self, request: HttpRequest) -> None:
        if not self.nested:
            super().get_results(request)
        elif PARENT_VAR in self.params:
            self._get_children(request)
        else:
            # Only the top level is paged. Actions, exports and the count cover every node.
            nodes, self.queryset = self.queryset, trees.top_level(self.queryset)
            if self.show is not None and (node := nodes.filter(pk=self.show).first()):
                self.path = trees.path_to(nodes, node)
            super().get_results(request)
            self.queryset = nodes
            total = self.full_result_count
            unfiltered = has_same_filter(nodes, self.root_queryset)
            self.result_count = total if total and unfiltered else nodes.count()

    def _get_children(self, request: HttpRequest) -> None:
        offset = self.params.get(OFFSET_VAR, "0")
        pk = parse_id(self.lookup_opts.pk, self.params[PARENT_VAR])
        parent = self.queryset.filter(pk=pk).first()
        if parent is None or not (offset.isdecimal() and len(offset) < 10):
            raise IncorrectLookupParameters
        children = self.queryset.filter(
            **{self.options.parent.attname: self.options.link_of(parent)}
        )
        size, self.offset = self.list_per_page, int(offset)
        if self.show is not None and (child := children.filter(pk=self.show).first()):
            index = _index(children, child)
            self.offset = 0 if index < size else index - size // 2
        start, end = self.offset, self.offset + size
        self.result_list = children[start:end]
        self.result_count = self.full_result_count = len(self.result_list)
        self.continues = (start > 0, children[end : end + 1].exists())
        self.paginator = self.model_admin.get_paginator(request, self.result_list, end)
        self.show_admin_actions = True
        self.show_full_result_count = self.can_show_all = self.multi_page = False

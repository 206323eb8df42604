"""What a page says about its rows: handles, positions, headings and paths."""

from __future__ import annotations

from functools import cached_property
from html import escape
from typing import TYPE_CHECKING

from django.db.models import Model
from django.http import HttpRequest
from django.utils.safestring import mark_safe
from django.utils.translation import gettext as _

from ordering_app.admin import fields, trees
from ordering_app.admin.access import is_kept_sorted, may_change_list
from ordering_app.admin.groups import name_groups
from ordering_app.editing import positions, reads, relatives, subtrees
from ordering_app.engine.types import Pk

if TYPE_CHECKING:
    from ordering_app.admin.changelist import SortableChangeList


class Page:
    """The "Order" cells of one page. What they show is read once for all of its rows."""

    def __init__(self, changelist: SortableChangeList, request: HttpRequest) -> None:
        self.changelist = changelist
        self.options = changelist.options
        self.rows: list[Model] = list(changelist.result_list)
        model_admin = changelist.model_admin
        self.is_kept_sorted = is_kept_sorted(model_admin, request)
        self.may_reorder = not changelist.is_popup and model_admin.has_reorder_permission(request)
        if self.may_reorder and self.is_kept_sorted:  # All that is left is to change a row's list.
            self.may_reorder = may_change_list(model_admin, request) and (
                self.options.is_tree or fields.edits_a_group_field(model_admin, request)
            )
        label, state = escape(_("Move %(name)s")), "" if changelist.in_hand_order else " disabled"
        self._handle = (
            f'<button type="button" class="ordering-handle" aria-label="{label}"{state}></button>'
        )

    @cached_property
    def _positions(self) -> dict[Pk, int]:
        changelist = self.changelist
        # Search results in a tree show paths instead, as each could need its own list counted.
        if not changelist.in_hand_order or (self.options.is_tree and not changelist.nested):
            return {}
        return positions.of_rows(self.rows, changelist.named_ordering)

    @cached_property
    def _numbers(self) -> dict[Pk, tuple[int, int]]:
        """Number each row's list and group. The scripts compare these, and see no values."""
        lists: dict[object, int] = {}
        groups: dict[object, int] = {}
        return {
            pk: (
                lists.setdefault(list_id, len(lists)),
                groups.setdefault(self.options.group_of(list_id), len(groups)),
            )
            for pk, list_id in reads.lists_of(self.rows).items()
        }

    @cached_property
    def _headings(self) -> dict[int, str]:
        samples = {self._numbers[row.pk][1]: row for row in self.rows}
        several = len(samples) > 1 or any(self.changelist.continues)
        if not (several and self.options.group_fields and self.changelist.in_hand_order):
            return {}
        names = name_groups([*samples.values()])
        return {number: names[row.pk] for number, row in samples.items()}

    @cached_property
    def _counts(self) -> dict[Pk, int]:
        return relatives.child_counts(self.changelist.queryset, self.rows)

    @cached_property
    def _heights(self) -> dict[Pk, int]:
        return subtrees.heights(self.rows)

    @cached_property
    def _ancestors(self) -> relatives.Paths:
        links = map(trees.parent_link, self.rows)
        return relatives.load_paths(self.changelist.root_queryset, links)

    def _tree_data(self, row: Model) -> str:
        if not self.changelist.nested:
            parent = next(iter(self._ancestors.rows_to(trees.parent_link(row), 1)), None)
            data = f' data-path="{escape(trees.name_path(self._ancestors, row))}"'
            return data + (f' data-parent="{escape(str(parent.pk))}"' if parent else "")
        link, count = self.options.link_of(row), self._counts[row.pk]
        data = f' data-count="{count}"' if count else ""
        if count and self.options.max_levels:
            data += f' data-height="{self._heights[self.options.pk_of(row)]}"'
        return data + ("" if link == row.pk else f' data-link="{escape(str(link))}"')

    def cell(self, row: Model) -> str:
        # format_html() would cost as much here as the rest of the row does.
        name = escape(str(row))
        list_number, group = self._numbers[row.pk]
        data = f'data-id="{escape(str(row.pk))}" data-name="{name}"'
        data += f' data-list="{list_number}" data-group="{group}"'
        if group in self._headings:
            data += f' data-heading="{escape(self._headings[group])}"'
        if self.options.is_tree:
            data += self._tree_data(row)
        handle = self._handle % {"name": name} if self.may_reorder else ""
        index = self._positions.get(row.pk)
        position = f'<span class="ordering-position">{"" if index is None else index + 1}</span>'
        return mark_safe(f'<span class="ordering-row" {data}>{handle}{position}</span>')

"""The fields that decide a row's list, in the change form and in ``list_editable``."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from django import forms
from django.contrib.admin.widgets import ForeignKeyRawIdWidget
from django.db import router
from django.db.models import Model
from django.http import HttpRequest
from django.utils.translation import gettext as _

from ordering_app.admin import trees
from ordering_app.admin.access import Admin, editor_for
from ordering_app.admin.autocomplete import NodeSelect
from ordering_app.admin.groups import name_groups_of_choices
from ordering_app.admin.urls import url_of
from ordering_app.editing import relatives, subtrees
from ordering_app.editing.editor import Editor
from ordering_app.editing.errors import TooDeep
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet
from ordering_app.forms.mixins import validate_in_list

if TYPE_CHECKING:
    _Form = forms.ModelForm[Any]
    _FormSet = forms.BaseModelFormSet[Any, Any]
else:
    _Form = _FormSet = object


def parent_widget(model_admin: Admin, request: HttpRequest, using: str | None) -> forms.Widget:
    """Return a widget that does not list every node."""
    site, field = model_admin.admin_site, options_of(model_admin.model).parent
    target = field.related_model
    if not (site.is_registered(target) and site.get_model_admin(target).get_search_fields(request)):
        return ForeignKeyRawIdWidget(field.remote_field, site, using=using)
    widget = NodeSelect(field, site, using=using)
    widget.url = url_of(model_admin, "parents")
    return widget


def parent_choices(
    model_admin: Admin, request: HttpRequest, choices: AnyQuerySet, row: Model
) -> AnyQuerySet:
    """Narrow the parent field to what the user can see, here or in the parents' own admin."""
    site, model, options = model_admin.admin_site, model_admin.model, options_of(model_admin.model)
    visible, target = editor_for(model_admin, request).parents(choices, row), choices.model
    if model is not target and site.is_registered(target):
        rows = site.get_model_admin(target).get_queryset(request)
        return visible | Editor(rows, None, None).parents(choices, row)
    if model._meta.concrete_model is not options.model:  # This admin has no say on other kinds.
        return visible | choices.exclude(pk__in=model._base_manager.values(options.pk.attname))
    return visible


class _KeepsPlace(_Form):
    """A form whose row may be moved while it is open."""

    parents: Callable[[AnyQuerySet, Model], AnyQuerySet] | None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        parent: Any = self.fields.get("parent")
        if self.parents and hasattr(parent, "queryset"):
            parent.queryset = self.parents(parent.queryset, self.instance)
            name_groups_of_choices(parent, options_of(type(self.instance)).group_names)
        for name, field in self._list_fields().items():
            if not self.is_bound or self.add_initial_prefix(name) in self.data:
                field.show_hidden_initial = True

    def _list_fields(self) -> dict[str, forms.Field]:
        row = self.instance
        names = () if row._state.adding else (f.name for f in options_of(type(row)).list_fields)
        return {name: self.fields[name] for name in names if name in self.fields}

    def full_clean(self) -> None:
        # A value that the editor left alone must not undo a move made since.
        # A disabled field takes the stored value.
        untouched = [
            field
            for name, field in (self._list_fields().items() if self.is_bound else ())
            if field.show_hidden_initial and not field.disabled and name not in self.changed_data
        ]
        for field in untouched:
            field.disabled = True
        super().full_clean()
        for field in untouched:
            field.disabled = False
        # In a formset, which gives a prefix, another form may be about to free a unique value.
        if self.is_bound and not (self.prefix or self.errors or self.instance._state.adding):
            validate_in_list(self, self.instance)


def keeping_place(
    form: type[_Form], model_admin: Admin | None = None, request: HttpRequest | None = None
) -> type[_Form]:
    """Return a form that undoes nobody's move, and takes no parent that an admin hides."""
    parents = None
    if model_admin and request and options_of(model_admin.model).is_tree:
        parents = partial(parent_choices, model_admin, request)
    attributes = {"parents": staticmethod(parents) if parents else None}
    # The metaclass would make the fields anew, without what others have changed in them.
    return type.__new__(type(form), form.__name__, (_KeepsPlace, form), attributes)


class EditableRows(_FormSet):
    """The formset of ``list_editable``."""

    model: type[Model]

    def clean(self) -> None:
        super().clean()
        moved = [form for form in self.forms if form.is_valid() and "parent" in form.changed_data]
        if options_of(self.model).is_tree and len(moved) > 1:
            nodes = [form.instance for form in moved]
            places = zip(nodes, ancestors_once_saved(nodes), strict=True)
            report_clashes(dict(zip(moved, places, strict=True)))


def ancestors_once_saved(nodes: Sequence[Model]) -> list[list[Model]]:
    """Return the ancestors, root first, that each of these nodes has once all are saved."""
    if not nodes:
        return []
    options = options_of(type(nodes[0]))
    stored = options.all_rows(router.db_for_write(options.model, instance=nodes[0]))
    known = relatives.load_paths(stored, map(trees.parent_link, nodes))
    changed = (node for node in nodes if not node._state.adding)
    known.add((node, (node.pk, options.link_of(node), trees.parent_link(node))) for node in changed)
    return [known.rows_to(trees.parent_link(node)) for node in nodes]


def report_clashes(places: Mapping[Any, tuple[Model, list[Model]]]) -> None:
    """Give an error to each form whose node would be among its own ancestors, or too deep.

    Each form was checked against the stored tree, but not against the other forms.
    """
    stored = [node for node, _ancestors in places.values() if not node._state.adding]
    heights = subtrees.heights(stored)
    for form, (node, ancestors) in places.items():
        options = options_of(type(node))
        height = 1 if node._state.adding else heights[options.pk_of(node)]
        if node in ancestors:
            form.add_error("parent", _("Together, these parents would form a cycle."))
        elif options.max_levels and len(ancestors) + height > options.max_levels:
            shown = "parent" in form.fields and not form["parent"].is_hidden
            form.add_error("parent" if shown else None, str(TooDeep(options.max_levels)))


def refuse_restored_values(form: forms.BaseForm) -> None:
    """Keep the browser from filling in a form's fields after Back, Forward or a reload.

    It goes by a field's name. In a formset that holds an index, which is another row's once
    rows have moved.
    """
    for field in form.fields.values():
        # The admin wraps the widget of a relation in one that adds links.
        widget: Any = getattr(field.widget, "widget", field.widget)
        widget.attrs["autocomplete"] = "off"

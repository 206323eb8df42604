"""The formset of an inline whose rows are nodes of a tree, and may be each other's parents."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any

from django.db.models import Model, QuerySet
from django.utils.translation import gettext as _

from ordering_app._django.querysets import is_sliced
from ordering_app._django.results import set_rows
from ordering_app.admin import trees
from ordering_app.admin.forms import ancestors_once_saved, report_clashes
from ordering_app.admin.formsets import RowFormSet
from ordering_app.admin.groups import name_groups_of_choices
from ordering_app.editing import outlines, reads
from ordering_app.engine.types import AnyQuerySet
from ordering_app.engine.values import parse_id


class NodeFormSet(RowFormSet):
    """Shows nodes depth first, and saves parents before their children.

    In "Save as new", a parent that is copied too stands for its copy.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # In "Save as new", Django wipes the originals' ids from the data as it builds the forms.
        self._posted: Any = copy.copy(self.data)

    def get_queryset(self) -> AnyQuerySet:
        return super().get_queryset() if self.is_bound else self._depth_first

    @cached_property
    def _depth_first(self) -> AnyQuerySet:
        rows = super().get_queryset()
        # A project's own formset may return a list or a slice, which keeps its order.
        if isinstance(rows, QuerySet) and not is_sliced(rows):
            ranks = {node.pk: rank for rank, (node, _level) in enumerate(outlines.outline(rows))}
            set_rows(rows, sorted(rows, key=lambda node: ranks.get(node.pk, len(ranks))))
        return rows

    @cached_property
    def _originals(self) -> dict[str, Model]:
        """The nodes that "Save as new" copies, by the prefix of their form."""
        if not getattr(self, "save_as_new", False):
            return {}
        prefixes = [self.add_prefix(index) for index in range(self.total_form_count())]
        name = self.model._meta.pk.name
        found = self._editor.find(*(self._posted.get(f"{prefix}-{name}") for prefix in prefixes))
        return {prefix: node for prefix, node in zip(prefixes, found, strict=True) if node}

    @cached_property
    def _copied_parents(self) -> dict[str, str]:
        """The prefix of each copy's form, with that of the form that copies its parent."""
        options, originals = self._editor.options, self._originals
        prefixes = {options.link_of(node): prefix for prefix, node in originals.items()}
        found = {}
        for form in self.forms if originals else ():
            link = trees.parent_link(originals.get(form.prefix, form.instance))
            if "parent" in form.fields:
                link = parse_id(options.link, self._posted.get(form.add_prefix("parent")) or None)
            if link in prefixes:
                found[form.prefix] = prefixes[link]
        return found

    def add_fields(self, form: Any, index: int | None) -> None:
        super().add_fields(form, index)
        options, parent = self._editor.options, form.fields.get("parent")
        if not hasattr(parent, "queryset"):
            return
        name_groups_of_choices(parent, [n for n in options.group_names if n not in self._owner])
        # Where the parent object is the nodes' group, no other group's node can be a parent.
        for name in self._owner.keys() & options.group_names:
            if self._owner[name]._state.adding:
                pks = [node.pk for node in self._originals.values()]
                parent.queryset = reads.among(parent.queryset, pks, options.pk.name)
            else:
                values = self._editor.list_of(form.instance, self._owner)
                columns = (field.attname for field in options.fields_named(name))
                parent.queryset = parent.queryset.filter(**{c: values[c] for c in columns})

    def _describe_node(self, form: Any) -> dict[str, str]:
        node = self._originals.get(form.prefix, form.instance)
        if node._state.adding:
            return {}
        link, parent = self._editor.options.link_of(node), trees.parent_link(node)
        return {"link": str(link), "parent": "" if parent is None else str(parent)}

    def full_clean(self) -> None:
        if not self._originals:
            super().full_clean()
            return
        # A copy is validated without a parent that is not stored yet.
        parents, data = self._copied_parents, self._posted.copy()
        for form in self.forms:
            for name in (self.model._meta.pk.name, *self._owner):
                data.pop(form.add_prefix(name), None)
            if form.prefix in parents:
                data[form.add_prefix("parent")] = ""
            form.data = data
        super().full_clean()
        for form in self.forms:
            form.data = self._posted  # If it comes back with errors, it still names its original.

    @cached_property
    def _ancestors(self) -> dict[Any, list[Model]]:
        """The ancestors that each saved form's node will have. Originals stand for copies."""
        deleted = set(self.deleted_forms)
        saved = [form for form in self.forms if form.has_changed() and form not in deleted]
        return dict(zip(saved, ancestors_once_saved([*map(self._node, saved)]), strict=True))

    def _node(self, form: Any) -> Model:
        """Return a form's node, or its original, with the parent that the form gives it."""
        if not self._originals:
            return form.instance  # type: ignore[no-any-return]
        node = copy.copy(self._originals.get(form.prefix, form.instance))
        parent = self._originals.get(self._copied_parents.get(form.prefix, ""))
        link = self._editor.options.link_of(parent) if parent else trees.parent_link(form.instance)
        setattr(node, self._editor.options.parent.attname, link)
        return node

    def _validate_together(self) -> None:
        options = self._editor.options
        forms = {node: f for f in self._ancestors if (node := self._node(f)).pk is not None}
        deleted = [*map(self._node, self.deleted_forms)]
        arriving = {
            form: ancestors
            for form, ancestors in self._ancestors.items()
            if ancestors and (form.instance._state.adding or "parent" in form.changed_data)
        }
        report_clashes({form: (self._node(form), each) for form, each in arriving.items()})
        for form, ancestors in arriving.items():
            name = "parent" if "parent" in form.fields else None
            parent = forms.get(ancestors[-1])
            if any(node in deleted for node in ancestors):
                message = _("That parent is being deleted. Choose another, or keep it.")
                form.add_error(name, message)
            elif parent and any(
                parent.cleaned_data.get(group) != form.cleaned_data.get(group)
                for group in options.group_names
                if group not in self._owner
            ):
                form.add_error(name, _("That parent is in another list. Choose one of this list."))
        if not any(self.errors):
            super()._validate_together()

    def _in_saving_order(self, some: list[Any]) -> list[Any]:
        # Top down, each node goes under a parent that is in its place, so no cycle forms midway.
        # A node that changes parent must be out of its old one before that is deleted.
        moving = any("parent" in form.changed_data for form in self._ancestors)
        deleted = float("inf") if moving else -1
        depths = {form: len(ancestors) for form, ancestors in self._ancestors.items()}
        return sorted(some, key=lambda form: depths.get(form, deleted))

    def save_new(self, form: Any, commit: bool = True) -> Any:
        if parent := self._copied_parents.get(form.prefix):
            form.instance.parent = next(f.instance for f in self.forms if f.prefix == parent)
        return super().save_new(form, commit)

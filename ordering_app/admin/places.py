"""The parents and lists that the "Move" dialog offers."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any, NamedTuple

from django import forms
from django.core.exceptions import PermissionDenied
from django.db import models
from django.db.models import F, Model, Q
from django.http import HttpRequest
from django.utils.translation import gettext as _

from ordering_app.admin import trees
from ordering_app.admin.access import (
    Admin,
    editor_for,
    group_fields,
    require_reorder,
)
from ordering_app.admin.answers import Answer, IdsField, cleaned, find
from ordering_app.admin.groups import name_group, name_value
from ordering_app.editing import orderings, placing, reads, relatives, subtrees
from ordering_app.engine.types import AnyField, AnyQuerySet
from ordering_app.exceptions import InvalidMove

#: How many places one answer holds, and how many it may try in order to find them.
_OFFERED = 20
_TRIED = 200


class _SearchForm(forms.Form):
    rows = IdsField()
    term = forms.CharField(required=False, max_length=200)
    ordering = forms.CharField(required=False, strip=False)
    offset = forms.IntegerField(required=False, min_value=0, max_value=100_000)


class _Place(NamedTuple):
    #: The new parent. None stands for a tree's top level, or a flat list.
    parent: Model | None
    #: The group fields that may change, with their values there.
    group: dict[str, object]


def places(model_admin: Admin, request: HttpRequest) -> Answer:
    require_reorder(model_admin, request)
    data = cleaned(_SearchForm(request.POST))
    start = data["offset"] or 0
    search = _Search(model_admin, request, data, start + _TRIED + 1)
    found: list[_Place] = []
    for offset, place in enumerate(islice(search.candidates(), start, None), start):
        if len(found) == _OFFERED or offset == start + _TRIED:
            return {"places": search.describe(found), "more": offset}
        if search.is_offered(place):
            found.append(place)
    return {"places": search.describe(found), "more": None}


class _Search:
    """Finds the places that match a term. None of its queries returns more than ``limit`` rows."""

    def __init__(
        self, model_admin: Admin, request: HttpRequest, data: dict[str, Any], limit: int
    ) -> None:
        self.admin, self.request, self.term, self.limit = model_admin, request, data["term"], limit
        self.editor = editor = editor_for(model_admin, request)
        self.options, self.rows = editor.options, find(editor, data["rows"])
        self.ordering = orderings.by_pk(editor.rows, data["ordering"])
        editor.permit(self.rows, changes_list=True)
        editable = group_fields(model_admin, request, self.rows)
        scope = orderings.scope_of(self.ordering)
        #: The group fields that may change, each with its field in the change form.
        self.fields = {
            field: editable[field.name]
            for field in self.options.group_fields
            if field.name in editable and field.attname not in scope
        }
        #: The group fields that may not change, each with the values that the rows have.
        self.fixed = {
            field.attname: {getattr(row, field.attname) for row in self.rows}
            for field in self.options.group_fields
            if field not in self.fields
        }

    def candidates(self) -> Iterator[_Place]:
        if any(len(values) > 1 for values in self.fixed.values()):
            return
        own = self._group_of(self.rows[0])
        if self.options.is_tree and self._matches(_("Top level")):
            yield _Place(None, own)
        lists = (
            _Place(None, own | {field.name: value})
            for field, form_field in self.fields.items()
            for value in self._values(field, form_field)
            if value != own[field.name] or not self.options.is_tree
        )
        seen_current = False
        for place in chain(self._nodes() if self.options.is_tree else (), lists):
            # With several group fields, each of them leads to the rows' own list once.
            current = not self._changes(place)
            if not (current and seen_current):
                yield place
            seen_current |= current

    def _group_of(self, row: Model) -> dict[str, object]:
        return {field.name: getattr(row, field.name) for field in self.fields}

    def _matches(self, name: object) -> bool:
        return all(word in str(name).casefold() for word in self.term.casefold().split())

    def _search(self, rows: AnyQuerySet, model_admin: Any) -> Iterable[Model]:
        """Search as the rows' admin does, exact matches first. Without one, match ``str(row)``."""
        names = model_admin.get_search_fields(self.request) if model_admin else ()
        if not self.term:
            return rows[: self.limit]
        if not names:
            return islice(filter(self._matches, rows.iterator(2000)), self.limit)
        found, repeats = model_admin.get_search_results(self.request, rows, self.term)
        rows = rows.filter(pk__in=found.values("pk")) if repeats else found
        plain = {f.name for f in rows.model._meta.fields if isinstance(f, models.CharField)}
        if exact := [(f"{name}__iexact", self.term) for name in plain.intersection(names)]:
            is_exact = Q(*exact, _connector=Q.OR)
            return chain(rows.filter(is_exact)[: self.limit], rows.exclude(is_exact)[: self.limit])
        return rows[: self.limit]

    def _nodes(self) -> Iterator[_Place]:
        options, editor = self.options, self.editor
        nodes = editor.rows.complex_filter(options.parent.get_limit_choices_to() or {})
        nodes = nodes.filter(**{name: next(iter(values)) for name, values in self.fixed.items()})
        every = options.all_rows(nodes.db)
        inside = relatives.below(every, reads.only(*self.rows), include_self=True)
        nodes = nodes.exclude(**{f"{options.pk.attname}__in": inside.values("pk")})
        nodes = subtrees.with_room(nodes, max(subtrees.heights(self.rows).values()))
        for field, form_field in self.fields.items():
            if isinstance(form_field, forms.ModelChoiceField):
                own = Q((field.attname, getattr(self.rows[0], field.attname)))
                nodes = nodes.filter(own | Q((f"{field.name}__in", form_field.queryset)))
                nodes = nodes.prefetch_related(field.name)
        top_first = F(options.parent.attname).asc(nulls_first=True)
        key = reads.key_expression(options, self.ordering)
        nodes = nodes.order_by(top_first, *options.group_attnames, key, "pk")
        return (_Place(node, self._group_of(node)) for node in self._search(nodes, self.admin))

    def _values(self, field: AnyField, form_field: forms.Field) -> Iterator[object]:
        """Yield the values of a group field that match, and that the change form accepts."""
        if isinstance(form_field, forms.ModelChoiceField) and form_field.queryset is not None:
            site, related = self.admin.admin_site, form_field.queryset
            searches = site.is_registered(related.model) and site.get_model_admin(related.model)
            yield from self._search(
                related if related.ordered else related.order_by("pk"), searches
            )
            if not form_field.required and self._matches(name_value(field, None)):
                yield None
            return
        known: list[object]
        if isinstance(form_field, forms.ChoiceField | forms.BooleanField):
            known = [value for value, _label in field.flatchoices] or [True, False]
        else:  # The lists that there are, and a new one by the name that was typed.
            stored = self.editor.rows.order_by(field.name).values_list(field.name, flat=True)
            stored = stored.filter(**{f"{field.name}__icontains": self.term}).distinct()
            known = [*stored[: self.limit], *filter(None, [self.term])]
        values = {}
        for each in known:
            with suppress(forms.ValidationError):
                values[form_field.clean(_as_posted(form_field, each))] = each
        yield from (v for v, each in values.items() if self._offers(field, v, each))

    def _offers(self, field: AnyField, value: object, typed: object) -> bool:
        return typed == self.term or self._matches(name_value(field, value))

    def _changes(self, place: _Place) -> dict[str, object]:
        """Return the list fields that a move to a place changes, with their new values."""
        values = {"parent": place.parent, **place.group} if self.options.is_tree else place.group
        target = self.editor.list_of(self.rows[0], values)
        return {
            field.name: values[field.name]
            for field in self.options.list_fields
            if any(getattr(row, field.attname) != target[field.attname] for row in self.rows)
        }

    def is_offered(self, place: _Place) -> bool:
        """Tell whether the rows may go there. Where they are now is only found by a search."""
        into = self._changes(place)
        if not into:
            return bool(self.term)
        try:
            # The search has left out the parents that the other rules would refuse.
            placing.check_veto(self.editor, self.rows, into, self.ordering)
        except (InvalidMove, PermissionDenied):
            return False
        return True

    def describe(self, found: Sequence[_Place]) -> list[Answer]:
        nodes = [place.parent for place in found if place.parent]
        paths = trees.paths(self.editor.rows, nodes) if nodes else {}
        by_name = {field.name: form_field for field, form_field in self.fields.items()}
        tree = self.options.is_tree
        described: list[Answer] = []
        # Enter takes the first place, so the one that changes nothing comes last.
        for place in sorted(found, key=lambda place: not self._changes(place)):
            changes = self._changes(place)
            group = {name: value for name, value in changes.items() if name in by_name}
            fields = {"into": json.dumps({n: _as_posted(by_name[n], v) for n, v in group.items()})}
            name, path = name_group(self.editor.model, group or ({} if tree else place.group)), ""
            if place.parent:
                fields["parent"] = str(place.parent.pk)
                path = trees.SEPARATOR.join(filter(None, [name, paths[place.parent.pk]]))
                name = str(place.parent)
            elif tree:
                name, path = _("Top level"), name
            described.append({"name": name, "path": path, "fields": fields, "current": not changes})
        return described


def _as_posted(form_field: forms.Field, value: object) -> str:
    return "" if value is None else str(form_field.prepare_value(value))

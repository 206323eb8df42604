"""FilterSets that pick a list, a part of a tree and a named ordering."""

from __future__ import annotations

from typing import Any

from django import forms
from django.db import models
from django_filters import rest_framework as filters  # type: ignore[import-untyped]
from rest_framework import serializers

from ordering_app.api.lookups import find_ordering, has_orderings
from ordering_app.editing import orderings, relatives
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyField, AnyQuerySet, Pk
from ordering_app.engine.values import parse_id

# Stands for ?board=null. To the form, None means that the parameter is absent.
_NULL = object()


class _ValueField(forms.CharField):
    """Refuses a malformed value: ignoring it would widen what a sort rewrites."""

    def __init__(self, *, column: AnyField, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.column = column

    def clean(self, value: object) -> object:
        text = super().clean(value)
        if not text:
            return None
        if self.column.null and text.lower() == "null":
            return _NULL
        if isinstance(self.column, models.BooleanField):
            truth = serializers.BooleanField
            known = text.lower() in truth.TRUE_VALUES | truth.FALSE_VALUES
            parsed: object = text.lower() in truth.TRUE_VALUES if known else None
        else:
            parsed = parse_id(self.column, text)
        if parsed is None:
            raise forms.ValidationError("No row can have this value.", code="invalid")
        return parsed


class ValueFilter(filters.Filter):  # type: ignore[misc]
    """Compares one column. Unlike a choice filter, it names no related rows."""

    field_class = _ValueField

    def __init__(self, column: AnyField, label: str, **kwargs: Any) -> None:
        super().__init__(
            getattr(column, "attname", column.name), label=label, column=column, **kwargs
        )
        kind = "boolean" if isinstance(column, models.BooleanField) else "string"
        # For drf-spectacular, which may not be installed.
        self._spectacular_annotation = {"field": {"type": kind, "description": label}}

    def filter(self, qs: AnyQuerySet, value: object) -> AnyQuerySet:
        if value is None:
            return qs
        return qs.filter(**{self.field_name: None if value is _NULL else value})


def _later(queryset: AnyQuerySet, name: str, value: str) -> AnyQuerySet:
    return queryset  # See SortableFilterSet.filter_queryset().


def _top_level(queryset: AnyQuerySet, name: str, value: bool) -> AnyQuerySet:
    return queryset.filter(parent__isnull=value)


class SortableFilterSet(filters.FilterSet):  # type: ignore[misc]
    """Adds a filter per ``order_with_respect_to`` field, and ``ordering``."""

    @classmethod
    def get_fields(cls) -> dict[str, list[str]]:
        if cls._meta.fields is None and cls._meta.exclude is None:
            return {}
        keys = options_of(cls._meta.model).key_names
        return {name: lookups for name, lookups in super().get_fields().items() if name not in keys}

    @classmethod
    def get_filters(cls) -> dict[str, filters.Filter]:
        own: dict[str, filters.Filter] = super().get_filters()
        if cls._meta.model is None:
            return own
        ours = cls._list_filters(cls._meta.model)
        return {k: v for k, v in ours.items() if k not in (cls._meta.exclude or ())} | own

    @classmethod
    def _list_filters(cls, model: type[models.Model]) -> dict[str, filters.Filter]:
        found = {
            field.name: ValueFilter(
                field, f"Rows with this {field.verbose_name}{', or null' if field.null else ''}"
            )
            for field in options_of(model).group_fields
        }
        if has_orderings(model):
            label = "The name of the ordering to list the rows in"
            found["ordering"] = filters.CharFilter(
                label=label, method=_later, max_length=100, strip=False
            )
        return found

    @classmethod
    def _adds(cls, name: str) -> bool:
        """Tell whether the filter of this name is ours, not a subclass's."""
        return getattr(cls.base_filters.get(name), "method", None) is _later

    def filter_queryset(self, queryset: AnyQuerySet) -> AnyQuerySet:
        rows = super().filter_queryset(queryset)
        # An ordering's name is looked up last, once the other filters have picked the group.
        ours = {name: v for name, v in self.form.cleaned_data.items() if self._adds(name)}
        return self._arrange(rows, ours.get("ordering") or None, ours.get("descendants_of"))

    def _arrange(self, rows: AnyQuerySet, name: str | None, node: Pk | None) -> AnyQuerySet:
        if name is None:
            return rows
        return orderings.in_order(rows, find_ordering(rows, name))


class TreeSortableFilterSet(SortableFilterSet):
    """Also adds ``parent``, ``top_level`` and ``descendants_of``."""

    @classmethod
    def _list_filters(cls, model: type[models.Model]) -> dict[str, filters.Filter]:
        options = options_of(model)
        return super()._list_filters(model) | {
            "parent": ValueFilter(options.parent, "The children of this node, or null for the top"),
            "top_level": ValueFilter(
                models.BooleanField(name="top_level"), "Rows without a parent", method=_top_level
            ),
            "descendants_of": ValueFilter(
                options.pk, "The rows below this node, depth first", method=_later
            ),
        }

    def _arrange(self, rows: AnyQuerySet, name: str | None, node: Pk | None) -> AnyQuerySet:
        if node is None:
            return super()._arrange(rows, name, node)
        found = self.queryset.filter(**{options_of(rows.model).pk.attname: node})
        if (top := found.prefetch_related(None).first()) is None:
            return rows.none()
        return relatives.below(rows, top, ordering=find_ordering(found, name))

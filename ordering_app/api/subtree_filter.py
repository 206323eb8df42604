"""A filter for the rows of any model that lie in part of a tree."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from django import forms
from django.core.exceptions import ImproperlyConfigured
from django.db.models import QuerySet
from django_filters import rest_framework as filters  # type: ignore[import-untyped]
from django_filters.utils import get_field_parts  # type: ignore[import-untyped]
from rest_framework.request import Request

from ordering_app.editing import reads, relatives
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet, Pk
from ordering_app.engine.values import parse_id
from ordering_app.models import TreeSortable


class _Repeated(forms.TextInput):
    def value_from_datadict(self, data: Any, files: Any, name: str) -> list[object]:
        given = data.getlist(name) if hasattr(data, "getlist") else data.get(name)
        return [v for v in (given if isinstance(given, list) else [given]) if v not in (None, "")]

    def format_value(self, value: Any) -> str | None:
        return str(value[0]) if value else None


class _IdsField(forms.Field):
    """Unlike a choice field, it names no nodes, and does not tell which exist."""

    widget = _Repeated

    def __init__(self, *, tree: type[TreeSortable], **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.tree = tree

    def to_python(self, value: Any) -> list[Pk | None]:
        ids = [parse_id(self.tree._meta.pk, each) for each in value]
        if None in ids:
            raise forms.ValidationError("No row can have this value.", code="invalid")
        return ids


class SubtreeFilter(filters.Filter):  # type: ignore[misc]
    """Selects the rows whose ``field_name`` is a given node, or lies below it.

    ``queryset``, or a function of the request, holds the nodes that exist for the caller.
    """

    field_class = _IdsField

    def __init__(
        self,
        field_name: str | None = None,
        *,
        queryset: AnyQuerySet | Callable[[Request | None], AnyQuerySet] | None = None,
        include_self: bool = True,
        **kwargs: Any,
    ) -> None:
        super().__init__(field_name, **kwargs)
        self.queryset, self.include_self = queryset, include_self
        # For drf-spectacular, which may not be installed.
        self._spectacular_annotation = {"field": {"type": "string"}}

    @property
    def _path(self) -> list[Any]:
        return get_field_parts(self.model, self.field_name) or []

    @property
    def _tree(self) -> type[TreeSortable]:
        tree = self._path[-1].related_model if self._path else None
        if self.field_name in ("pk", self.model._meta.pk.name) and issubclass(
            self.model, TreeSortable
        ):
            tree = self.model
        if not (tree and issubclass(tree, TreeSortable)):
            raise ImproperlyConfigured(
                f'SubtreeFilter needs a relation to a TreeSortable, or "pk" on one, '
                f"and {self.model._meta.label}.{self.field_name} is neither."
            )
        return tree  # type: ignore[no-any-return]

    @property
    def field(self) -> forms.Field:
        self.extra["tree"] = self._tree
        return super().field  # type: ignore[no-any-return]

    def _nodes(self) -> AnyQuerySet:
        if self.queryset is not None:
            given: Any = self.queryset
            return (given(self.parent.request) if callable(given) else given).all()  # type: ignore[no-any-return]
        view: AnyQuerySet = self.parent.queryset.all()
        if view.model is not self._tree and issubclass(view.model, self._tree):
            # A child model may have another primary key than the one that is given.
            return QuerySet(self._tree).filter(pk__in=view.values(self._tree._meta.pk.attname))
        if issubclass(view.model, options_of(self._tree).model):
            return view
        return self._tree._default_manager.all()

    def filter(self, qs: AnyQuerySet, value: list[Pk] | None) -> AnyQuerySet:
        if not value:
            return qs
        nodes = self._nodes().using(qs.db)
        below = relatives.below(nodes, reads.among(nodes, value), include_self=self.include_self)
        lookup: dict[str, Any] = {f"{self.field_name}__in": below}
        if any(field.many_to_many or field.one_to_many for field in self._path):
            # Through a subquery, so that a row with several nodes comes once.
            lookup = {"pk__in": QuerySet(qs.model).filter(**lookup).values("pk")}
        found: AnyQuerySet = self.get_method(qs)(**lookup)
        return found

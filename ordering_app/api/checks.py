"""System checks for the viewsets that the URLconf mounts."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, cast

from django.apps import AppConfig
from django.conf import settings
from django.core.checks import Error
from django.core.exceptions import FieldError, ImproperlyConfigured
from django.urls import URLPattern, URLResolver, get_resolver
from django_filters.rest_framework import DjangoFilterBackend  # type: ignore[import-untyped]
from rest_framework.filters import OrderingFilter
from rest_framework.generics import GenericAPIView
from rest_framework.serializers import HiddenField, ModelSerializer, Serializer
from rest_framework.views import APIView

from ordering_app.api.bodies import AnyApiField
from ordering_app.api.filters import SortableFilterSet
from ordering_app.api.lookups import declared_model
from ordering_app.api.serializers import SortableSerializerMixin
from ordering_app.api.viewsets import SortableViewSetMixin
from ordering_app.editing.reads import field_for
from ordering_app.engine.options import OrderOptions, options_of
from ordering_app.engine.types import AnyQuerySet
from ordering_app.managers import SortableQuerySet
from ordering_app.models import Sortable, TreeSortable

#: The number, the message and the hint.
Problem = tuple[int, str, str]
_ViewSet = type[SortableViewSetMixin]


def check_viewsets(app_configs: Iterable[AppConfig] | None = None, **kwargs: Any) -> list[Error]:
    return check_mounted(SortableViewSetMixin, _problems, app_configs)


def check_mounted(
    base: type,
    problems: Callable[[Any], Iterable[Problem]],
    app_configs: Iterable[AppConfig] | None,
) -> list[Error]:
    """Return the problems of each subclass of ``base`` that the URLconf mounts."""
    if not getattr(settings, "ROOT_URLCONF", None):
        return []
    mounted = _views(get_resolver().url_patterns)
    views: list[type[Any]] = [view for view in mounted if issubclass(view, base)]
    if app_configs is not None:
        models = {model for config in app_configs for model in config.get_models()}
        views = [view for view in views if declared_model(view) in models]
    return [
        Error(message, hint, obj=f"{view.__module__}.{view.__qualname__}", id=f"ordering_app.E{n}")
        for view in dict.fromkeys(views)
        for n, message, hint in problems(view)
    ]


def _views(patterns: Iterable[URLPattern | URLResolver]) -> Iterator[type[Any]]:
    for pattern in patterns:
        yield from _views(getattr(pattern, "url_patterns", ()))
        view = getattr(getattr(pattern, "callback", None), "cls", None)
        if isinstance(view, type):
            yield view


def queryset_problems(number: int, rows: AnyQuerySet, needed: type) -> Iterator[Problem]:
    if not isinstance(rows, needed):
        manager = needed.__name__.replace("QuerySet", "Manager")
        hint = f"Base the manager on ordering_app.managers.{manager}."
        yield number, f"The queryset is not a {needed.__name__}.", hint


def _comes_late(cls: type, mixin: type, *bases: type) -> bool:
    order = cls.__mro__
    return mixin in order and any(base in order[: order.index(mixin)] for base in bases)


def _problems(view: Any) -> Iterator[Problem]:
    if not issubclass(view, GenericAPIView) or _comes_late(view, SortableViewSetMixin, APIView):
        hint = "Write class CardViewSet(SortableViewSetMixin, ModelViewSet)."
        yield 201, "The mixin must come before a generic viewset among the bases.", hint
        return
    serializer = view.serializer_class or object
    if _comes_late(serializer, SortableSerializerMixin, ModelSerializer):
        hint = f"Write class {serializer.__name__}(SortableSerializerMixin, ModelSerializer)."
        yield 201, "The serializer's mixin must come before ModelSerializer.", hint
    yield from _filter_problems(view)
    names = [name for name in ("sort_fields", "into_fields") if not _is_names(getattr(view, name))]
    for name in names:
        yield 203, f"{name} must be a list of names.", f'Write {name} = ["name"].'
    model = declared_model(view)
    if model is None or names:
        return
    base = TreeSortable if view._is_tree else Sortable
    if not issubclass(model, base):
        hint = f"Make it inherit ordering_app.models.{base.__name__}, or use another mixin."
        yield 202, f"{model._meta.label} is not a {base.__name__}.", hint
        return
    try:
        options = options_of(model)
    except ImproperlyConfigured:
        return  # The model's own check reports it.
    rows = model._default_manager.all() if view.queryset is None else view.queryset.all()
    yield from queryset_problems(202, rows, SortableQuerySet)
    yield from _sort_problems(view, rows)
    yield from _into_problems(view, options)


def _is_names(value: object) -> bool:
    return isinstance(value, property) or (
        isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)
    )


def _listed(value: Iterable[str] | property) -> Iterable[str]:
    return () if isinstance(value, property) else value


def _sort_problems(view: _ViewSet, rows: AnyQuerySet) -> Iterator[Problem]:
    annotates = view.get_queryset is not GenericAPIView.get_queryset
    for name in _listed(view.sort_fields):
        try:
            field_for(rows, name)
        except FieldError:
            # What get_queryset() annotates is known only during a request.
            if not annotates or not name.isidentifier() or "__" in name:
                fields, keys = rows.model._meta.concrete_fields, options_of(rows.model).key_names
                known = ", ".join(field.name for field in fields if field.name not in keys)
                hint = f"Name an annotation, a path, or one of these, without a sign: {known}."
                yield 204, f"sort_fields names {name!r}, which the queryset does not have.", hint


def _into_problems(view: _ViewSet, options: OrderOptions) -> Iterator[Problem]:
    allowed = {
        *options.group_names,
        *options.group_attnames,
        *(f.name for f in options.group_fields),
    }
    names = _listed(view.into_fields)
    fields = _serializer_fields(view) if names else None
    if fields is None:
        return
    for name in names:
        field = fields.get(name)
        if (name if field is None else field.source) not in allowed:
            known = ", ".join(options.group_names) or "none"
            hint = f"It takes the fields of order_with_respect_to: {known}. parent needs no entry."
            yield 205, f"into_fields names {name!r}, which does not decide a row's list.", hint
        elif field is None or field.read_only or isinstance(field, HiddenField):
            hint = "Add it to the serializer, limited to the values that the caller may use."
            yield 206, f"into_fields names {name!r}, which the serializer cannot write.", hint


def _serializer_fields(view: _ViewSet) -> Mapping[str, AnyApiField] | None:
    """Return the serializer's fields, or None if they depend on the request."""
    if view.get_serializer_class is not GenericAPIView.get_serializer_class:
        return None
    try:
        return cast("type[Serializer[Any]]", view.serializer_class)().fields
    except (AttributeError, KeyError, TypeError):
        return None


def _filter_problems(view: Any) -> Iterator[Problem]:
    filterset = getattr(view, "filterset_class", None)
    if not (isinstance(filterset, type) and issubclass(filterset, SortableFilterSet)):
        return
    if not any(issubclass(backend, DjangoFilterBackend) for backend in view.filter_backends):
        hint = "Add django_filters.rest_framework.DjangoFilterBackend to filter_backends."
        yield 207, "filterset_class is ignored, so sort/ would sort every row.", hint
    if filterset._meta.model is None:
        yield 207, "filterset_class has no filters.", "Subclass it, and set Meta.model."
    if filterset._adds("ordering") and any(
        issubclass(backend, OrderingFilter) and backend.ordering_param == "ordering"
        for backend in view.filter_backends
    ):
        hint = 'Give the OrderingFilter another ordering_param, such as "order_by".'
        yield 208, "OrderingFilter and named orderings both read ?ordering=.", hint

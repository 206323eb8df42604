"""System checks for the dialect viewsets that the project's URLs mount."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from typing import TypeAlias

from django.apps import AppConfig
from django.core.checks import Error
from django.core.exceptions import FieldDoesNotExist, FieldError, ImproperlyConfigured
from django.db.models import DateTimeField, ForeignObjectRel, ManyToOneRel, Model, Q

from ordering_app.api.checks import Problem, check_mounted, queryset_problems
from ordering_app.api.dialects.baasix import BaasixViewSet
from ordering_app.api.dialects.base import DialectViewSet
from ordering_app.api.dialects.chronos import ChronosViewSet
from ordering_app.api.dialects.datocms import DatoCMSViewSet
from ordering_app.api.dialects.umbraco import UmbracoViewSet
from ordering_app.api.dialects.unicat import UnicatViewSet
from ordering_app.editing import jobs
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyField, AnyQuerySet
from ordering_app.managers import SortableQuerySet, TreeSortableQuerySet
from ordering_app.models import Sortable, TreeSortable

_Problems: TypeAlias = Iterator[Problem]
_View: TypeAlias = type[DialectViewSet]


def check_dialects(app_configs: Iterable[AppConfig] | None = None, **kwargs: object) -> list[Error]:
    return check_mounted(DialectViewSet, _check_view, app_configs)


def _check_view(view: _View) -> _Problems:
    yield from _check_options(view)
    yield from _check_model(view)


def _check_options(view: _View) -> _Problems:
    if issubclass(view, DatoCMSViewSet) and find_spec(jobs.TASKS_PACKAGE) is None:
        hint = "Install django-tasks, which is the extra 'tasks', or use Django 6."
        yield 301, "The DatoCMS dialect runs jobs, and there is no tasks package.", hint
    if view.queryset is None and view.get_queryset is DialectViewSet.get_queryset:
        yield 302, "The viewset has no rows.", "Set queryset, or override get_queryset()."
    if issubclass(view, BaasixViewSet) and not re.fullmatch("[^/]+", view.collection):
        yield 303, "collection is not a name for a path.", 'Set it, as in collection = "products".'
    if issubclass(view, UnicatViewSet):
        for hook in ("get_projects", "get_token"):
            if getattr(view, hook) is getattr(UnicatViewSet, hook):
                yield 303, f"{hook}() is missing.", f"Define {hook}(self, user) on the viewset."
    if isinstance(view.extra_prefixes, str) or not all(
        re.fullmatch("[^/](.*[^/])?", str(prefix)) for prefix in view.extra_prefixes
    ):
        hint = 'Give a list of paths without outer slashes, such as ["site"].'
        yield 303, f"extra_prefixes is {view.extra_prefixes!r}.", hint
    rate = getattr(view, "throttle_rate", None)
    if rate is not None and not re.fullmatch(r"[1-9]\d*/[smhd][a-z]*", str(rate)):
        yield 303, f"throttle_rate is {rate!r}.", 'Give a rate such as "60/minute", or None.'


def _check_model(view: _View) -> _Problems:
    if view.queryset is None:
        return
    rows: AnyQuerySet = view.queryset.all()
    model = rows.model
    base = Sortable if issubclass(view, BaasixViewSet | ChronosViewSet) else TreeSortable
    if not issubclass(model, base):
        # Baasix has an answer for a collection that cannot be sorted.
        if not issubclass(view, BaasixViewSet):
            hint = f"Subclass {base.__name__}."
            yield 304, f"{model._meta.label} is not a {base.__name__}.", hint
        return
    try:
        options = options_of(model)
    except ImproperlyConfigured:
        return  # The model's own checks report it.
    needed = TreeSortableQuerySet if base is TreeSortable else SortableQuerySet
    yield from queryset_problems(304, rows, needed)
    if view.lookup_field != "pk" and not getattr(_field(model, view.lookup_field), "unique", False):
        yield _misnamed(view, "lookup_field", model, "a unique field")
    if issubclass(view, ChronosViewSet):
        yield from _check_lookups(view, rows, "owner_field")
        name = getattr(view, "list_field", None)
        if name and not getattr(_field(model, name), "concrete", False):
            yield _misnamed(view, "list_field", model, "a field")
    if issubclass(view, UmbracoViewSet):
        yield from _check_umbraco(view, rows)
    if issubclass(view, DatoCMSViewSet):
        yield from _check_datocms(view, rows)
    if issubclass(view, UnicatViewSet):
        yield from _check_group(view, model, "project_field")
        for option in ("create_date_field", "update_date_field"):
            name = getattr(view, option)
            if name and not isinstance(_field(model, name), DateTimeField):
                yield _misnamed(view, option, model, "a DateTimeField")
        if options.ordering_model is None:
            hint = f"Declare a NamedOrdering model with sortable = {model.__name__}."
            yield 307, f"{model._meta.label} has no named orderings.", hint


def _check_umbraco(view: _View, rows: AnyQuerySet) -> _Problems:
    model = rows.model
    yield from _check_lookups(view, rows, "name_field", "create_date_field", "update_date_field")
    if name := getattr(view, "variants_field", None):
        if isinstance(relation := _field(model, name), ManyToOneRel):
            options = ("variant_culture_field", "variant_name_field")
            yield from _check_lookups(view, relation.field.model._base_manager.all(), *options)
        else:
            yield _misnamed(view, "variants_field", model, "a reverse foreign key")


def _check_datocms(view: type[DatoCMSViewSet], rows: AnyQuerySet) -> _Problems:
    model = rows.model
    yield from _check_group(view, model, "item_type_field")
    item_type = getattr(_field(model, view.item_type_field), "related_model", None)
    if item_type and view.api_key_field and not _field(item_type, view.api_key_field):
        yield _misnamed(view, "api_key_field", item_type, "a field")
    try:
        rows.filter(view.fieldset_filter or Q())
    except (FieldError, TypeError, ValueError) as error:
        yield 305, f"fieldset_filter does not apply: {error}", 'Give one such as Q(kind="set").'


def _check_group(view: _View, model: type[Model], option: str) -> _Problems:
    name = getattr(view, option)
    field = _field(model, name)
    if not (field and field.concrete and field.many_to_one):
        yield _misnamed(view, option, model, "a foreign key")
    elif options_of(model).group_fields != (field,):
        hint = f'Set order_with_respect_to = "{name}" on the model.'
        yield 306, f"{model._meta.label} does not have one tree per {name}.", hint


def _check_lookups(view: _View, rows: AnyQuerySet, *options: str) -> _Problems:
    for option in options:
        try:
            rows.values(getattr(view, option))
        except (FieldError, TypeError):
            yield _misnamed(view, option, rows.model, "a field")


def _field(model: type[Model], name: str) -> AnyField | ForeignObjectRel | None:
    try:
        return model._meta.get_field(name)
    except FieldDoesNotExist:
        return None


def _misnamed(view: _View, option: str, model: type[Model], kind: str) -> Problem:
    message = f"{option} is {getattr(view, option)!r}, which is not {kind} of {model._meta.label}."
    return 305, message, f"Set {option} on the viewset to the name of {kind}."

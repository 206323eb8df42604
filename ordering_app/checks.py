"""System checks for models and settings. The admin and the API have their own."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Sequence
from typing import Any

from django.apps import AppConfig, apps
from django.conf import settings
from django.core.checks import CheckMessage, Error, Tags, Warning, register
from django.core.exceptions import ImproperlyConfigured
from django.db import connections, models, router

from ordering_app._django import declaring
from ordering_app.conf import DEFAULTS
from ordering_app.engine.shape import KEY, Shape, shape_of
from ordering_app.engine.types import AnyQuerySet
from ordering_app.managers import SortableQuerySet, TreeSortableQuerySet
from ordering_app.models import Sortable


@register()
def check_settings(**kwargs: Any) -> list[CheckMessage]:
    given: Any = getattr(settings, "ORDERING_APP", {})
    hint = f"ORDERING_APP is a dict. Its keys and their defaults are {DEFAULTS}."
    problems = []
    if not isinstance(given, dict):
        problems, given = ["ORDERING_APP is not a dict."], {}
    for name, value in given.items():
        kind = type(DEFAULTS.get(name))
        if name not in DEFAULTS:
            problems.append(f"ORDERING_APP has the unknown key {name!r}.")
        elif type(value) is not kind or (type(value) is int and value < 1):
            wanted = "a positive integer" if kind is int else f"a {kind.__name__}"
            problems.append(f"ORDERING_APP[{name!r}] must be {wanted}, not {value!r}.")
    return [Error(problem, hint, id="ordering_app.E001") for problem in problems]


@register(Tags.models)
def check_models(
    app_configs: Sequence[AppConfig] | None = None, **kwargs: Any
) -> list[CheckMessage]:
    return [
        message
        for config in (apps.get_app_configs() if app_configs is None else app_configs)
        for model in config.get_models()
        if issubclass(model, Sortable)
        for message in _check_model(model)
    ]


def _error(model: type[Sortable], number: int, problem: str, hint: str) -> Error:
    return Error(problem, hint, model, f"ordering_app.E{number:03}")


def _check_model(model: type[Sortable]) -> Iterator[CheckMessage]:
    try:
        shape = shape_of(model)
    except ImproperlyConfigured as error:
        hint = 'Set it to a field name or a tuple of them, such as order_with_respect_to = "board".'
        yield _error(model, 2, str(error), hint)
        return
    yield from _check_manager(model, shape)
    if model is shape.model:
        yield from _check_table(model, shape)
        yield from _check_databases(model)
        return
    holder = shape.model._meta.label
    for name in ("order_with_respect_to", "validate_move"):
        if inspect.getattr_static(model, name) != inspect.getattr_static(shape.model, name):
            problem = f"Its {name} has no effect, because it shares the lists of {holder}."
            yield _error(model, 3, problem, f"Define {name} on {holder}.")


def _check_manager(model: type[Sortable], shape: Shape) -> Iterator[CheckMessage]:
    manager = model._default_manager
    try:
        rows: AnyQuerySet = manager.get_queryset()
    except Exception:  # A tenant's manager may refuse to work outside a request.
        rows = declaring.bare_queryset(manager)
    wanted = TreeSortableQuerySet if shape.is_tree else SortableQuerySet
    if not isinstance(rows, wanted):
        name = wanted.__name__
        yield _error(
            model,
            4,
            f"Its default manager, {manager.name!r}, does not return a {name}.",
            f"Derive your queryset from ordering_app.managers.{name}, "
            f"or your manager from {name.replace('QuerySet', 'Manager')}.",
        )
    ordering = declaring.ordering_of(rows)
    if model is shape.model and ordering and not _follows_keys(shape, ordering):
        yield Warning(
            f"Its rows come ordered by {list(ordering)}, so moves will not show.",
            "Remove Meta.ordering, and any order_by() of the default manager; "
            f"or put {KEY!r} first, after the list's own fields.",
            model,
            "ordering_app.W001",
        )


def _follows_keys(shape: Shape, ordering: Sequence[object]) -> bool:
    """Tell whether an ordering goes by the key, after any of the fields that make the list."""
    constant = {*shape.list_attnames, *(field.name for field in shape.list_fields)}
    for term in ordering:
        expression = getattr(term, "expression", term)
        name = str(getattr(expression, "name", expression)).removeprefix("-")
        if name.partition("__")[0] not in constant:
            return name == KEY
    return False


def _check_table(model: type[Sortable], shape: Shape) -> Iterator[CheckMessage]:
    if model._meta.order_with_respect_to:
        problem = "Meta.order_with_respect_to is Django's own, separate order."
        yield _error(model, 5, problem, "Move the line out of Meta, into the model's body.")
    if isinstance(shape.pk, models.CompositePrimaryKey | models.BinaryField):
        hint = "Use another primary key, and a UniqueConstraint in place of this one."
        yield _error(model, 6, "Composite and binary primary keys are not supported.", hint)
    parent = shape.parent if shape.is_tree else None
    if parent and not (parent.many_to_one and parent.null and parent.related_model is model):
        hint = 'Define it as ForeignKey("self", null=True, blank=True, ...), or leave it out.'
        yield _error(model, 7, "'parent' is not a nullable foreign key to this model.", hint)
    for names in shape.unique_field_sets:
        missing = [f.name for f in shape.list_fields if names.isdisjoint({f.name, f.attname})]
        if missing:
            problem = f"A unique constraint on {KEY!r} spans several lists, whose keys may repeat."
            yield _error(model, 8, problem, f"Add {' and '.join(missing)} to the constraint.")


def _check_databases(model: type[Sortable]) -> Iterator[CheckMessage]:
    try:
        alias = router.db_for_write(model)
    except Exception:  # A tenant's router may refuse to work outside a request.
        return
    locks = apps.get_model("ordering_app", "ListVersion")
    if router.allow_migrate_model(alias, locks):
        return
    # If the router allows neither table anywhere, it depends on a context that is missing here,
    # such as a tenant. Nothing can be told then.
    elsewhere = any(router.allow_migrate_model(other, locks) for other in connections)
    if elsewhere or router.allow_migrate_model(alias, model):
        problem = f"It is written to the database {alias!r}, which lacks the table of locks."
        hint = f"Have your router's allow_migrate() accept the app 'ordering_app' on {alias!r}."
        yield _error(model, 9, problem, hint)

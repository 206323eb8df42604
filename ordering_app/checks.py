"""System checks for models and settings. The admin and the API have their own."""

from __future__ import annotations

import inspect
from collections.abc import Iterator, Sequence
from typing import Any

from django.apps import AppConfig, apps
from django.conf import settings
from django.core.checks import CheckMessage, Error, Tags, Warning, register
from django.core.exceptions import FieldError, ImproperlyConfigured
from django.db import connections, models, router

from ordering_app._django import declaring
from ordering_app._django.own_columns import over_own_columns
from ordering_app.conf import DEFAULTS
from ordering_app.engine.column_base import StoredColumn
from ordering_app.engine.options import KEY, OrderOptions, after_move_of, declared, options_of
from ordering_app.engine.types import AnyQuerySet
from ordering_app.engine.writing import keeping_sorted
from ordering_app.managers import SortableQuerySet, TreeSortableQuerySet
from ordering_app.models import Sortable

_RULES = ("place_new_rows", "keep_sorted_by", "max_levels")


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
    messages: list[CheckMessage] = []
    for config in apps.get_app_configs() if app_configs is None else app_configs:
        for model in config.get_models():
            messages += _check_model(model) if issubclass(model, Sortable) else ()
    return messages


def _error(model: type[models.Model], number: int, problem: str, hint: str) -> Error:
    return Error(problem, hint, model, f"ordering_app.E{number:03}")


def _check_model(model: type[Sortable]) -> Iterator[CheckMessage]:
    try:
        options = options_of(model)
    except ImproperlyConfigured as error:
        hint = 'Set it to a field name or a tuple of them, such as order_with_respect_to = "board".'
        yield _error(model, 2, str(error), hint)
        return
    yield from _check_manager(model, options)
    yield from _check_columns(model, options)
    if model is options.model:
        yield from _check_table(model, options)
        yield from _check_databases(model)
        yield from _check_rules(model, options)
        return
    holder = options.model._meta.label
    rules = [name for name in _RULES if declared(model, name) is not None]
    rules += ["after_move"] if after_move_of(model) else []
    for name in ("order_with_respect_to", "validate_move", *rules):
        if inspect.getattr_static(model, name) != inspect.getattr_static(options.model, name, None):
            problem = f"Its {name} has no effect, because it shares the lists of {holder}."
            yield _error(model, 3, problem, f"Define {name} on {holder}.")


def _check_manager(model: type[Sortable], options: OrderOptions) -> Iterator[CheckMessage]:
    manager = model._default_manager
    try:
        rows: AnyQuerySet = manager.get_queryset()
    except Exception:  # A tenant's manager may refuse to work outside a request.
        rows = declaring.bare_queryset(manager)
    wanted = TreeSortableQuerySet if options.is_tree else SortableQuerySet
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
    if model is options.model and ordering and not _follows_keys(options, ordering):
        yield Warning(
            f"Its rows come ordered by {list(ordering)}, so moves will not show.",
            "Remove Meta.ordering, and any order_by() of the default manager; "
            f"or put {KEY!r} first, after the list's own fields.",
            model,
            "ordering_app.W001",
        )


def _follows_keys(options: OrderOptions, ordering: Sequence[object]) -> bool:
    """Tell whether an ordering goes by the key, after any of the fields that make the list."""
    constant = {*options.list_attnames, *(field.name for field in options.list_fields)}
    for term in ordering:
        expression = getattr(term, "expression", term)
        name = str(getattr(expression, "name", expression)).removeprefix("-")
        if name.partition("__")[0] not in constant:
            return name == KEY or name == getattr(options.column("order"), "name", None)
    return False


def _check_table(model: type[Sortable], options: OrderOptions) -> Iterator[CheckMessage]:
    if model._meta.order_with_respect_to:
        problem = "Meta.order_with_respect_to is Django's own, separate order."
        yield _error(model, 5, problem, "Move the line out of Meta, into the model's body.")
    if isinstance(options.pk, models.CompositePrimaryKey | models.BinaryField):
        hint = "Use another primary key, and a UniqueConstraint in place of this one."
        yield _error(model, 6, "Composite and binary primary keys are not supported.", hint)
    parent = options.parent if options.is_tree else None
    if parent and not (parent.many_to_one and parent.null and parent.related_model is model):
        hint = 'Define it as ForeignKey("self", null=True, blank=True, ...), or leave it out.'
        yield _error(model, 7, "'parent' is not a nullable foreign key to this model.", hint)
    for fields in options.unique_sets(options.key):
        if missing := [field.name for field in options.list_fields if field not in fields]:
            problem = f"A unique constraint on {KEY!r} spans several lists, whose keys may repeat."
            yield _error(model, 8, problem, f"Add {' and '.join(missing)} to the constraint.")


def _check_rules(model: type[Sortable], options: OrderOptions) -> Iterator[CheckMessage]:
    place, levels = declared(model, "place_new_rows"), declared(model, "max_levels")
    if place not in (None, "first", "last"):
        yield _error(model, 12, f"place_new_rows is {place!r}.", 'Set it to "first" or "last".')
    if levels is not None and options.is_tree and not (type(levels) is int and levels > 0):
        yield _error(model, 12, f"max_levels is {levels!r}.", "Set it to a whole number from 1.")
    if levels is not None and not options.is_tree:
        yield _error(model, 12, "max_levels needs a tree.", "Inherit from TreeSortable.")
    hint = 'Name the row\'s own columns, as for sort_by(), and a foreign key by its "_id" name.'
    try:
        for term in keeping_sorted.terms_of(options):
            over_own_columns(model, term)
    except (FieldError, AttributeError, TypeError) as error:
        yield _error(model, 12, f"keep_sorted_by has a bad term: {str(error).rstrip('.')}.", hint)
        return
    fields = options.sorted_fields
    if bad := [f.name for f in fields if f is options.key or f in options.columns or f.generated]:
        yield _error(
            model, 12, f"keep_sorted_by reads {bad[0]!r}, which save() does not set.", hint
        )
    if options.sorted_by and options.new_rows_first:
        problem = 'keep_sorted_by and place_new_rows = "first" both say where a new row goes.'
        yield _error(model, 13, problem, "Remove one of them.")


def _check_columns(model: type[Sortable], options: OrderOptions) -> Iterator[CheckMessage]:
    # Only sortable models are checked: history packages copy these fields to plain ones.
    columns = [field for field in model._meta.local_fields if isinstance(field, StoredColumn)]
    for column in columns:
        if column not in options.columns:
            problem = f"{column.name!r} is a {type(column).__name__}, and needs a tree's own table."
            yield _error(model, 10, problem, "Declare it on the model that inherits TreeSortable.")
        elif type(start := getattr(column, "start", 0)) is not int:
            problem = f"The start of {column.name!r} is {start!r}."
            yield _error(model, 11, problem, "Set it to a whole number.")
        elif column.kind == "path":
            source = options.column_sources[options.columns.index(column)]
            if (
                source is None
                or source.generated
                or source in (options.key, options.parent)
                or source in options.columns
            ):
                problem = f"The source of {column.name!r}, {column.source!r}, is no plain column."
                yield _error(
                    model, 11, problem, "Name a field of the same table, such as its slug."
                )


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

"""What a model declares: which columns make up its lists."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, cast

from django.core.exceptions import FieldDoesNotExist, ImproperlyConfigured
from django.db import models
from django.db.models import F
from django.db.models.options import Options

from ordering_app.engine.column_base import StoredColumn
from ordering_app.engine.types import (
    AnyField,
    AnyQuerySet,
    Group,
    ListId,
    Pk,
    SortableModel,
    SortTerm,
)
from ordering_app.exceptions import OrderingError

if TYPE_CHECKING:
    from ordering_app.models import NamedOrdering

KEY = "sort_key"


class OrderOptions:
    """The fields that order a model, shared by its proxies and children."""

    def __init__(self, model: SortableModel) -> None:
        #: The model whose table holds the key.
        self.model = model
        self.pk: AnyField = model._meta.pk
        self.key = cast("AnyField", model._meta.get_field(KEY))
        self.is_tree = model._is_tree
        declared = model.order_with_respect_to or ()
        self.group_names: tuple[str, ...] = (
            tuple(declared) if isinstance(declared, tuple | list) else (declared,)
        )
        self.group_fields: tuple[AnyField, ...] = tuple(
            field for name in self.group_names for field in self.fields_named(name)
        )
        self.list_fields: tuple[AnyField, ...] = (
            (self.parent, *self.group_fields) if self.is_tree else self.group_fields
        )
        self.group_attnames = tuple(field.attname for field in self.group_fields)
        self.list_attnames = tuple(field.attname for field in self.list_fields)
        if len(set(self.list_attnames)) < len(self.list_attnames):
            raise self._misdeclared(
                "names a field twice, or names a tree's parent, which always counts"
            )
        #: A tree's stored depth, path and order.
        self.columns = [
            field
            for field in model._meta.local_concrete_fields
            if self.is_tree and isinstance(field, StoredColumn)
        ]

    def column(self, kind: str) -> Any:
        """Return the first stored column of a kind, or None."""
        return next((column for column in self.columns if column.kind == kind), None)

    @property
    def key_names(self) -> set[str]:
        """The fields that hold keys, whose values never leave the server."""
        return {KEY, *(column.name for column in self.columns if column.kind == "order")}

    @cached_property
    def column_sources(self) -> list[AnyField | None]:
        """The node's own field that each stored column follows from, if any."""
        opts: Options[Any] = self.model._meta
        fields = {name: f for f in opts.local_concrete_fields for name in (f.name, f.attname)}
        return [(fields | {"pk": self.pk}).get(str(column.source)) for column in self.columns]

    # The model's rules

    @property
    def new_rows_first(self) -> bool:
        return bool(declared(self.model, "place_new_rows") == "first")

    @property
    def max_levels(self) -> int | None:
        levels = declared(self.model, "max_levels")
        return levels if self.is_tree and type(levels) is int else None

    @property
    def sorted_by(self) -> Sequence[SortTerm]:
        terms = declared(self.model, "keep_sorted_by") or ()
        return terms if isinstance(terms, list | tuple) else [terms]

    @cached_property
    def sorted_fields(self) -> list[AnyField]:
        """The fields that ``keep_sorted_by`` reads. A system check reports a term that is bad."""
        terms = [F(t.removeprefix("-")) if isinstance(t, str) else t for t in self.sorted_by]
        names = models.Q(
            *(t for t in terms if hasattr(t, "resolve_expression"))
        ).referenced_base_fields
        return [f for f in self.model._meta.local_concrete_fields if names & {f.name, f.attname}]

    @cached_property
    def watched_fields(self) -> list[AnyField]:
        """The other fields whose change by ``save()`` can move a row, or renew a stored column."""
        fields = [*filter(None, self.column_sources), *self.sorted_fields]
        own = (self.pk, self.key, *self.list_fields)
        return [field for field in dict.fromkeys(fields) if field not in own]

    @cached_property
    def tracked_fields(self) -> list[AnyField]:
        """The fields whose loaded values an instance remembers, so that a change can be seen."""
        return [*self.list_fields, *self.watched_fields]

    # Fields and lists

    @cached_property
    def parent(self) -> models.ForeignKey[Any, Any]:
        """A tree's foreign key to itself."""
        opts: Options[Any] = self.model._meta
        return cast("models.ForeignKey[Any, Any]", opts.get_field("parent"))

    @property
    def ordering_model(self) -> type[NamedOrdering] | None:
        return self.model._ordering_model

    def fields_named(self, name: str) -> list[AnyField]:
        """Return the field called ``name``, or the two behind a generic relation."""
        opts = self.model._meta
        try:
            field: Any = opts.get_field(name)
        except (FieldDoesNotExist, TypeError):
            raise self._misdeclared(f"names {name!r}, which is not one of its fields") from None
        if hasattr(field, "fk_field"):
            return [*self.fields_named(field.ct_field), *self.fields_named(field.fk_field)]
        if (
            field not in opts.local_concrete_fields
            or field.generated
            or field is self.key
            or isinstance(field, models.JSONField | models.BinaryField)
        ):
            raise self._misdeclared(
                f"names {name!r}, which is not a plain column in the table of {KEY}"
            )
        return [field]

    def _misdeclared(self, problem: str) -> ImproperlyConfigured:
        return ImproperlyConfigured(f"{self.model._meta.label}.order_with_respect_to {problem}.")

    @cached_property
    def link(self) -> AnyField:
        """The field whose value a child stores as its parent."""
        return self.parent.target_field if self.is_tree else self.pk

    def pk_of(self, row: models.Model) -> Pk:
        """Return an instance's primary key in the table that holds the order."""
        pk: Pk = self.pk.to_python(getattr(row, self.pk.attname))
        return pk

    def link_of(self, row: models.Model) -> Pk:
        link: Pk = getattr(row, self.link.attname)
        return link

    def list_of(self, row: models.Model) -> ListId:
        return tuple(getattr(row, name) for name in self.list_attnames)

    def unique_sets(self, field: AnyField, *, unconditional: bool = False) -> list[set[AnyField]]:
        """Return the fields of each unique constraint that includes one."""
        opts: Options[Any] = self.model._meta
        sets = [*opts.unique_together, *([[field.name]] if field.unique else [])]
        for each in opts.constraints:
            if isinstance(each, models.UniqueConstraint) and not (
                unconditional and (each.condition or each.expressions)
            ):
                sets.append([*each.fields, *models.Q(*each.expressions).referenced_base_fields])
        found = (
            {f for f in opts.concrete_fields if {f.name, f.attname} & {*names}} for names in sets
        )
        return [fields for fields in found if field in fields]

    def group_of(self, list_id: ListId) -> Group:
        return list_id[1:] if self.is_tree else list_id

    def groups_of(self, lists: Iterable[ListId]) -> set[Group]:
        return {self.group_of(list_id) for list_id in lists}

    def regrouped(self, groups: Iterable[Group], values: Mapping[str, object]) -> set[Group]:
        """Return the groups that rows of these go to, given some new values by attname."""
        return {tuple(map(values.get, self.group_attnames, group)) for group in groups}

    def lookups(self, list_id: ListId) -> dict[str, Any]:
        """Return the ``filter()`` arguments that select one list."""
        return dict(zip(self.list_attnames, list_id, strict=True))

    def replace(self, list_id: ListId, values: Mapping[str, object]) -> ListId:
        """Return ``list_id`` with some values, given by attname, replaced."""
        return tuple(map(values.get, self.list_attnames, list_id)) if values else list_id

    def covering(self, lists: Iterable[ListId], only: Collection[str] | None = None) -> models.Q:
        """Return a filter for these lists, by all their fields or ``only`` some.

        With several lists, it may match others too.
        """
        condition = models.Q()
        for name, column in zip(self.list_attnames, zip(*lists, strict=True), strict=False):
            values = set(column)
            # Past this, a scan costs less than the parameters.
            if len(values) <= 500 and (only is None or name in only):
                either = models.Q((f"{name}__in", values - {None}))
                condition &= either | models.Q((name, None)) if None in values else either
        return condition

    def all_rows(self, using: str | None = None) -> AnyQuerySet:
        """Return every row, whatever the model's managers hide."""
        return models.QuerySet(self.model, using=using)


def declared(model: type[models.Model], name: str) -> Any:
    """Return a rule's value, or None. A field, a property or a method of that name is no rule."""
    value = getattr(model, name, None)
    return None if callable(value) or hasattr(value, "__get__") else value


def after_move_of(model: type[models.Model]) -> Callable[[Any], object] | None:
    """Return a model's ``after_move()``, if it is a class method that takes one argument."""
    hook: Any = getattr(model, "after_move", None)
    if getattr(hook, "__self__", None) is not model or hasattr(hook, "does_nothing"):
        return None
    try:
        inspect.signature(hook).bind(None)
    except TypeError:
        return None
    return cast("Callable[[Any], object]", hook)


def has_lists(model: type[models.Model]) -> bool:
    """Tell whether a model is sortable. One in a migration keeps its key, but not its lists."""
    return hasattr(model, "_is_tree")


def _options_of(model: type[models.Model]) -> OrderOptions:
    holder = cast("SortableModel", model._meta.get_field(KEY).model)
    if not has_lists(holder):
        raise OrderingError(
            f"In a migration, {model._meta.label} has its keys but not its lists, as Django drops "
            "a model's own attributes there. Set sort_key yourself, or use FillSortKeys."
        )
    return OrderOptions(holder) if holder is model else options_of(holder)


options_of: Callable[[type[models.Model]], OrderOptions] = cache(_options_of)

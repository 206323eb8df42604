"""Turns a caller's arguments into a database, primary keys and stored places."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from typing import Any, cast

from django.core.exceptions import ValidationError
from django.db import models, router

from ordering_app._django.queries import sql_of
from ordering_app._django.querysets import chosen_database, plain, router_hints, without_row_locks
from ordering_app.engine.instances import loaded
from ordering_app.engine.options import options_of
from ordering_app.engine.reading.orderings import find_ordering
from ordering_app.engine.storage.named_store import scope_of
from ordering_app.engine.storage.querysets import is_whole_table, pinned_group
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import (
    AnyField,
    AnyQuerySet,
    Fragment,
    Group,
    Into,
    OrderingOrName,
    Pk,
    Place,
    Row,
)
from ordering_app.engine.values import PLAIN_INTEGERS, parse_id
from ordering_app.exceptions import InvalidMove


def as_rows(rows: Row | Iterable[Row]) -> list[Row]:
    """Return one row, or several, as a list."""
    if isinstance(rows, set | frozenset):
        raise InvalidMove("A set has no order. Pass the rows as a list.")
    if isinstance(rows, Iterable) and not isinstance(rows, str | bytes | models.Model):
        return list(rows)
    return [cast("Row", rows)]


class RowResolver:
    """Finds the rows that one call names, among a queryset's, on the database that it writes to."""

    def __init__(self, queryset: AnyQuerySet, given: Iterable[object] = ()) -> None:
        self.model = queryset.model
        self.options = options_of(self.model)
        self.instances = [row for row in given if isinstance(row, models.Model)]
        self._using = chosen_database(queryset) or self._route(router_hints(queryset))
        self.whole = is_whole_table(queryset, self.options)
        self._queryset = queryset

    @classmethod
    def for_write(cls, queryset: AnyQuerySet, given: Iterable[object] = ()) -> RowResolver:
        """Begin a write, which may have to read before it knows what to lock."""
        resolver = cls(queryset, given)
        resolver.store.backend.begin_writing()
        return resolver

    @cached_property
    def store(self) -> Store:
        # Not before it is needed: it may connect, and a read may be built in async code.
        return Store(self.options, self._using)

    def _route(self, hints: Mapping[str, models.Model]) -> str:
        samples = {row._state.db: row for row in self.instances if row._state.db}.values()
        aliases = {router.db_for_write(self.model, instance=row) for row in samples}
        if len(aliases) > 1:
            raise InvalidMove("The rows come from different databases. Pass rows of one.")
        return aliases.pop() if aliases else router.db_for_write(self.model, **hints)

    @property
    def queryset(self) -> AnyQuerySet:
        # The list's lock must come before any row's.
        return without_row_locks(plain(self._queryset.using(self._using)))

    def use(
        self, ordering: OrderingOrName, pks: Collection[Pk] = (), into: Into | None = None
    ) -> Store:
        """Switch to a named ordering, if one is given, and return the store.

        A name is looked up for some rows, or for the group that they go ``into``.
        """
        if ordering is not None:
            rows = self._queryset
            if isinstance(ordering, str):
                rows = self.queryset.filter(self.store.having(pks)) if pks else self.queryset
            self.store = self.store.in_ordering(find_ordering(rows, ordering, into))
        return self.store

    def covered(self) -> AnyQuerySet:
        """Return the rows that the ordering in use covers."""
        return self.queryset.filter(**scope_of(self.store.ordering))

    def missing(self, value: object) -> Exception:
        error: Exception = self.model.DoesNotExist(
            f"There is no {self.model._meta.object_name} with the id {str(value)[:80]!r} here. "
            "Check the id, and that the queryset includes the row."
        )
        return error

    def pk(self, row: Row) -> Pk:
        """Return the primary key of an instance, or of an id in any spelling."""
        if not isinstance(row, models.Model):
            pk = parse_id(self.model._meta.pk, row)
            if pk is not None and self.model is not self.options.model:
                pk = self._base_pk(pk)
            if pk is None:
                raise self.missing(row)
            return pk
        if not isinstance(row, self.options.model):
            raise InvalidMove(
                f"Expected a {self.options.model._meta.object_name} or its id, "
                f"not a {row._meta.object_name}."
            )
        if row._state.adding or row.pk is None:
            raise InvalidMove(f"This {row._meta.object_name} is not saved. Call save() first.")
        return self.options.pk_of(row)

    def _base_pk(self, pk: Pk) -> Pk | None:
        # A multi-table child may have a primary key that is not its parent link.
        field = self.model._meta.pk
        while field is not self.options.pk and field.is_relation:
            field = field.target_field
        if field is self.options.pk:
            return pk
        found = self.queryset.filter(pk=pk).values_list(self.options.pk.attname, flat=True)
        return cast("Pk | None", found.first())

    def pks(self, rows: Iterable[Row], *, ignore_missing: bool = False) -> list[Pk]:
        result: dict[Pk, None] = {}
        plain = type(self.model._meta.pk) in PLAIN_INTEGERS and self.model is self.options.model
        for row in rows:
            try:
                pk = row if plain and type(row) is int and 0 < row < 2**63 else self.pk(row)
            except self.model.DoesNotExist:
                if ignore_missing:
                    continue
                raise
            if pk in result:
                raise InvalidMove(f"The id {str(pk)!r} is given twice. Name each row once.")
            result[pk] = None
        return list(result)

    def condition(self, pks: Collection[Pk]) -> Fragment:
        """Return the store's SQL condition for those of some rows that the queryset has."""
        store = self.store
        if self.whole:
            return store.one_of(pks)
        rows = self.queryset.filter(store.having(pks)).order_by().values(self.options.pk.attname)
        sql, params = sql_of(rows.query, store.connection)
        return f"t.{store.names.pk} IN ({sql})", params

    def find(self, pks: Collection[Pk], *, ignore_missing: bool = False) -> dict[Pk, Place]:
        """Read where rows are now, in the order asked."""
        store = self.store
        places = store.places(pks) if self.whole or not pks else store.find(self.condition(pks))
        return self.in_order(pks, places, ignore_missing=ignore_missing)

    def in_order(
        self, pks: Iterable[Pk], places: Iterable[Place], *, ignore_missing: bool = False
    ) -> dict[Pk, Place]:
        """Put the places that were read in the order of ``pks``, or raise for a missing row."""
        found = {place.pk: place for place in places}
        try:
            return {pk: found[pk] for pk in pks if not ignore_missing or pk in found}
        except KeyError as error:
            raise self.missing(error.args[0]) from None

    def likely_groups(self, pks: Collection[Pk]) -> set[Group]:
        """Return the groups to lock for some rows: from an instance or the filter, or by a read."""
        options = self.options
        if not options.group_fields:
            return {()}
        known = [loaded(row) for row in self.instances]
        if known and all(name in values for values in known for name in options.group_attnames):
            return {tuple(values[name] for name in options.group_attnames) for values in known}
        if named := pinned_group(self._queryset):
            return {named}
        # The rows of a call nearly always share a group, so a sample will do.
        places = self.find(list(pks)[:500], ignore_missing=True).values()
        return options.groups_of(place.list for place in places)

    def groups(self, queryset: AnyQuerySet) -> set[Group]:
        """Return the groups that a queryset has rows in."""
        names = self.options.group_attnames
        return set(queryset.order_by().values_list(*names).distinct()) if names else {()}

    def parse_into(self, into: Into | None) -> dict[str, Any]:
        """Return the group values that ``into`` asks for, by attname."""
        if into is None:
            return {}
        if not isinstance(into, Mapping):
            raise InvalidMove('into= takes a dict, such as into={"board": board}.')
        options = self.options
        fields = {name: f for f in options.group_fields for name in (f.name, f.attname)}
        values: dict[str, Any] = {}
        for name, value in into.items():
            if name in fields:
                values[fields[name].attname] = self._group_value(fields[name], name, value)
            elif name in options.group_names:
                values |= self._generic_values(name, value)
            else:
                known = ", ".join(options.group_names) or "none"
                raise InvalidMove(
                    f"into= names {name!r}. It takes the fields of order_with_respect_to: {known}."
                )
        return values

    def _generic_values(self, name: str, value: object) -> dict[str, Any]:
        kind, pk = self.options.fields_named(name)
        if value is None:
            return self.parse_into({kind.name: None, pk.name: None})
        if not isinstance(value, models.Model) or value._state.adding:
            raise InvalidMove(f"into= needs a saved model instance for {name!r}.")
        content_type = self.model._meta.get_field(name).get_content_type(obj=value)
        return {kind.attname: content_type.pk, pk.attname: pk.to_python(value.pk)}

    def _group_value(self, field: AnyField, name: str, value: object) -> object:
        if value is None:
            if not field.null:
                raise InvalidMove(f"{name!r} cannot be None. Give into= a value for it.")
            return None
        if not isinstance(field, models.ForeignKey):
            try:
                value = field.to_python(value)
                if value not in field.empty_values:
                    field.run_validators(value)
                    if field.choices:
                        field.validate(value, None)
            except (ValidationError, TypeError) as error:
                reason = " ".join(getattr(error, "messages", [str(error)]))
                raise InvalidMove(f"into= has a bad value for {name!r}: {reason}") from error
            return value
        related: Any = field.related_model
        target = field.target_field
        if isinstance(value, models.Model):
            if not isinstance(value, related._meta.concrete_model) or value._state.adding:
                raise InvalidMove(f"into= needs a saved {related._meta.object_name} for {name!r}.")
            return field.to_python(getattr(value, target.attname))
        by = target if name == field.attname else related._meta.pk
        rows = related._base_manager.using(self.store.using).values_list(target.attname, flat=True)
        parsed = parse_id(by, value)
        found = None if parsed is None else rows.filter(**{by.attname: parsed}).first()
        if found is None:
            raise related.DoesNotExist(
                f"There is no {related._meta.object_name} {str(value)[:80]!r}. Check into=."
            )
        return found

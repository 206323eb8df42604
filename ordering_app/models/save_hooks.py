"""Joins Django's save() and validation to the engine."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import nullcontext
from types import MappingProxyType
from typing import Any, ClassVar, Self

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.db import models, router

from ordering_app._django.saving import InterceptsSaves, UpdateValues, transaction_survives
from ordering_app.engine.column_base import ColumnLimit
from ordering_app.engine.instances import loaded
from ordering_app.engine.options import KEY, options_of
from ordering_app.engine.repair import raw_saves
from ordering_app.engine.writing import inserts, saves
from ordering_app.exceptions import InvalidMove


class SavesInOrder(InterceptsSaves):
    _loaded: Mapping[str, Any] = MappingProxyType({})
    _tracked_attnames: ClassVar[tuple[str, ...]] = ()

    class Meta:
        abstract = True

    @classmethod
    def from_db(cls, db: str | None, field_names: Any, values: Any, **kwargs: Any) -> Self:
        instance = super().from_db(db, field_names, values, **kwargs)
        if cls._tracked_attnames:  # This runs for every row: a comprehension would be slower.
            own = instance.__dict__
            known = own["_loaded"] = {}
            for name in cls._tracked_attnames:
                if name in own:
                    known[name] = own[name]
        return instance

    def refresh_from_db(
        self,
        using: str | None = None,
        fields: Iterable[str] | None = None,
        *args: Any,
        **kwargs: Any,
    ) -> None:
        names = None if fields is None else list(fields)
        super().refresh_from_db(using, names, *args, **kwargs)
        fresh = {
            field.attname: self.__dict__[field.attname]
            for field in options_of(type(self)).tracked_fields
            if field.attname in self.__dict__
            and (names is None or field.name in names or field.attname in names)
        }
        if fresh:
            self._loaded = {**loaded(self), **fresh}

    def _not_validated(self, exclude: Collection[str] | None) -> set[str]:
        """Add the fields whose values on the instance are never the ones that get saved."""
        return {KEY, *(each.name for each in options_of(type(self)).columns), *(exclude or ())}

    def clean_fields(self, exclude: Collection[str] | None = None, **kwargs: Any) -> None:
        super().clean_fields(self._not_validated(exclude), **kwargs)

    def validate_constraints(self, exclude: Collection[str] | None = None, **kwargs: Any) -> None:
        """Also report what save() would refuse, such as a cycle, as a field error.

        Unlike ``clean()``, models rarely override this without calling it.
        """
        errors: dict[str, Any] = {}
        try:
            super().validate_constraints(self._not_validated(exclude), **kwargs)
        except ValidationError as error:
            errors = error.update_error_dict(errors)
        using = router.db_for_write(type(self), instance=self)
        try:
            saves.validate(self, using)
            raw_saves.validate(self, using)
        except InvalidMove as error:
            options = options_of(type(self))
            fields = options.list_fields
            if isinstance(error, ColumnLimit) and error.column.kind == "path":
                fields = (
                    *filter(None, [options.column_sources[options.columns.index(error.column)]]),
                    *fields,
                )
            name = next((f.name for f in fields if f.name not in (exclude or ())), NON_FIELD_ERRORS)
            errors.setdefault(name, []).append(ValidationError(str(error), code="invalid_move"))
        except (ValidationError, TypeError, ValueError):
            pass  # A malformed value is for clean_fields() to report.
        if errors:
            raise ValidationError(errors)

    def validate_unique(self, exclude: Collection[str] | None = None, **kwargs: Any) -> None:
        super().validate_unique(self._not_validated(exclude), **kwargs)

    def save_base(self, *args: Any, **kwargs: Any) -> None:
        using = kwargs.get("using") or router.db_for_write(type(self), instance=self)
        if named := kwargs.get("update_fields"):
            # A path's source or a sorted field is written if named, though it looks unchanged.
            watched = options_of(type(self)).watched_fields
            if names := {f.attname for f in watched if f.name in named or f.attname in named}:
                self._loaded = {n: value for n, value in loaded(self).items() if n not in names}
        first: Any = self._meta.concrete_model
        while first._meta.parents:
            first = next(iter(first._meta.parents))
        # If ours is the first table to be saved, a refused move has written nothing.
        is_first = first is options_of(type(self)).model
        with transaction_survives(InvalidMove, using) if is_first else nullcontext():
            super().save_base(*args, **kwargs)

    def _around_insert(
        self, table: type[models.Model], using: str, raw: bool, insert: Callable[[], Any]
    ) -> None:
        options = options_of(type(self))
        if table is not options.model:
            insert()
        elif raw:
            raw_saves.insert(self, using, lambda: options.pk.to_python(insert()))
        else:
            inserts.insert([self], using, lambda rows: [options.pk.to_python(insert())])

    def _around_update(
        self,
        table: type[models.Model],
        using: str,
        raw: bool,
        values: UpdateValues,
        update: Callable[[UpdateValues], object],
    ) -> object:
        options = options_of(type(self))
        if table is not options.model:
            return update(values)
        values = {field: value for field, value in values.items() if field not in options.columns}
        ours = (options.key, *(options.list_fields if raw else options.tracked_fields))

        def save(place: Mapping[str, object]) -> object:
            # The instance's own values of these may be stale, so the engine says which to write.
            others = {field: value for field, value in values.items() if field not in ours}
            return update(others | {f: place[f.attname] for f in ours if f.attname in place})

        given = {field: value for field, value in values.items() if field in ours}
        if raw:
            return raw_saves.update(self, using, given, save)
        changed = saves.changed_values(self, using, given.items())
        return saves.update(self, using, changed, save) if changed else save({})

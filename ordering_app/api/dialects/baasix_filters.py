"""Baasix's ``filter`` parameter as a condition, on the keys that a reader is shown."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

from django.conf import settings
from django.db import models
from django.db.models import Q
from django.utils import timezone
from rest_framework import serializers
from rest_framework.utils.field_mapping import ClassLookupDict

from ordering_app.api.bodies import float_to_int
from ordering_app.api.dialects.bodies import AnySerializer, parse_key, quote
from ordering_app.api.dialects.refusals import Refusal
from ordering_app.engine.types import AnyField
from ordering_app.engine.values import stored_field

#: Well within what SQLite can parse and bind.
_MAX_CONDITIONS, _MAX_DEPTH, _MAX_VALUES = 100, 10, 1000
_LOOKUPS = {
    "eq": "exact",
    "gt": "gt",
    "gte": "gte",
    "lt": "lt",
    "lte": "lte",
    "in": "in",
    "between": "range",
    "isNull": "isnull",
    "iLike": "icontains",
    "startsWith": "istartswith",
    "endsWith": "iendswith",
}
_OPPOSITES = {
    "ne": "eq",
    "notIn": "in",
    "notBetween": "between",
    "isNotNull": "isNull",
    "notILike": "iLike",
}
_TEXT = (models.CharField, models.TextField)
_COMPARABLE = (
    *_TEXT,
    models.BooleanField,
    models.DateField,
    models.DecimalField,
    models.FloatField,
    models.IntegerField,
    models.TimeField,
    models.UUIDField,
)
_VARIABLE = re.compile(r"\$(NOW|CURRENT_|COL\()")


class Column(NamedTuple):
    """The model's column that one key of an item shows."""

    name: str
    field: AnyField


def shown_columns(serializer: AnySerializer, model: type[models.Model]) -> dict[str, Column]:
    """Return the keys that show a column as it is. A filter on any other could reveal it."""
    if not type(serializer).to_representation.__module__.startswith(
        ("rest_framework.", "ordering_app.")
    ):
        return {}
    own = {name: f for f in model._meta.concrete_fields for name in (f.name, f.attname)}
    usual: Any = ClassLookupDict(cast("Any", serializers.ModelSerializer.serializer_field_mapping))
    plain = (serializers.CharField, serializers.ChoiceField, serializers.ReadOnlyField)
    columns = {}
    for key, shown in serializer.fields.items():
        field = own.get(str(shown.source))
        if field is None or shown.write_only or not isinstance(stored_field(field), _COMPARABLE):
            continue
        if shown.source == field.attname:
            as_it_is = type(shown) in (*plain, usual[stored_field(field)])
        elif type(shown) is serializers.SlugRelatedField and isinstance(field, models.ForeignKey):
            as_it_is = shown.slug_field == field.target_field.name
        else:
            as_it_is = type(shown) is serializers.PrimaryKeyRelatedField and not shown.pk_field
        if as_it_is:
            columns[key] = Column(field.attname, field)
    return columns


class Filter:
    """Builds a condition from a filter. As in SQL, a null fails a comparison and its opposite."""

    def __init__(self, columns: Mapping[str, Column]) -> None:
        self.columns = columns
        self._conditions = self._values = 0

    def parse(self, sent: object, *, negated: bool = False, depth: int = 0) -> Q:
        if not isinstance(sent, dict) or (depth and not sent):
            raise _invalid(f"expected an object with a condition, not {quote(sent)}")
        if depth > _MAX_DEPTH:
            raise _invalid(f"it is nested more than {_MAX_DEPTH} levels deep")
        parts: list[Q] = []
        for key, value in sent.items():
            if key == "NOT":
                parts.append(self.parse(value, negated=not negated, depth=depth + 1))
            elif key not in ("AND", "OR"):
                parts += self._comparisons(key, value, negated)
            elif isinstance(value, list) and value:
                inner = [self.parse(each, negated=negated, depth=depth + 1) for each in value]
                parts.append(_join(inner, either=(key == "OR") != negated))
            elif value != [] or key == "OR" or depth:
                raise _invalid(f"{key} takes a list of one or more conditions")
        return _join(parts, either=negated)

    def _comparisons(self, key: str, sent: object, negated: bool) -> Iterator[Q]:
        if key not in self.columns:
            raise _invalid(f"'{quote(key)}' is not one of {', '.join(self.columns)}")
        name, field = self.columns[key]
        for operator, value in (sent if isinstance(sent, dict) and sent else {"eq": sent}).items():
            self._conditions += 1
            self._values += len(value) if isinstance(value, list) else 1
            if self._conditions > _MAX_CONDITIONS or self._values > _MAX_VALUES:
                raise _invalid(f"it may have {_MAX_CONDITIONS} conditions and {_MAX_VALUES} values")
            lookup = _LOOKUPS.get(_OPPOSITES.get(operator, operator))
            if lookup is None:
                known = ", ".join([*_LOOKUPS, *_OPPOSITES])
                raise _invalid(f"the operator '{quote(operator)}' is not one of {known}")
            opposite = negated != (operator in _OPPOSITES)
            if lookup == "exact" and value is None:
                lookup, value = "isnull", True
            if (operand := _operand(field, lookup, value)) is None:
                raise _invalid(f"{operator} cannot compare {key} with {quote(value)}")
            condition = Q((f"{name}__{lookup}", operand))
            if opposite:
                known_value = Q() if lookup == "isnull" else Q((f"{name}__isnull", False))
                condition = ~condition & known_value
            yield condition


def _join(parts: list[Q], *, either: bool) -> Q:
    return Q(*parts, _connector=Q.OR if either else Q.AND)


def _operand(field: AnyField, lookup: str, sent: object) -> object:
    """Return what a lookup compares a column with, or None if it cannot."""
    if lookup == "isnull":
        return _value(models.BooleanField(), sent)
    if lookup in ("in", "range"):
        if not isinstance(sent, list):
            return None
        values = [_value(field, each) for each in sent]
        return None if None in values or (lookup == "range" and len(values) != 2) else values
    value = _value(field, sent)
    if lookup in ("icontains", "istartswith", "iendswith"):
        if not (isinstance(field, _TEXT) and isinstance(value, str)):
            return None
        value = value.strip("%") if lookup == "icontains" else value
        return None if "%" in value else value  # It would be a wildcard.
    return value


def _value(field: AnyField, sent: object) -> object:
    field = stored_field(field)
    if isinstance(field, models.BooleanField):
        return {"true": True, "1": True, "false": False, "0": False}.get(str(sent).lower())
    sent = float_to_int(sent)
    if isinstance(sent, str) and _VARIABLE.match(sent):
        raise _invalid(f"variables such as {quote(sent)} are not supported")
    if isinstance(field, models.DecimalField | models.FloatField):
        number = serializers.DecimalField(max_digits=60, decimal_places=None)
        try:
            return number.run_validation(sent)
        except serializers.ValidationError:
            return None
    value = parse_key(field, sent)
    if isinstance(value, datetime.datetime):
        try:
            value = value if timezone.is_aware(value) else timezone.make_aware(value)
            utc = value.astimezone(datetime.UTC)
            return utc if settings.USE_TZ else timezone.make_naive(utc)
        except OverflowError:
            return None
    return value


def _invalid(problem: str) -> Refusal:
    return Refusal(400, f"Invalid filter: {problem}")

"""Values as a database would hold them."""

from __future__ import annotations

import re
import unicodedata
from typing import Any, TypeVar

from django.core.exceptions import ValidationError
from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models.expressions import DatabaseDefault

from ordering_app.engine.types import AnyField, Pk
from ordering_app.exceptions import InvalidMove

T = TypeVar("T")

#: Fields whose values need no conversion, which a long list of ids would feel.
PLAIN_INTEGERS = (models.AutoField, models.BigAutoField)
#: What no database stores: NUL, and half a surrogate pair.
UNSTORABLE = re.compile("[\0\ud800-\udfff]")

# Letters that Unicode does not decompose, with the letters they sort beside.
_LETTERS = str.maketrans(
    {"æ": "ae", "œ": "oe", "ø": "o", "đ": "d", "ð": "d", "ł": "l", "ħ": "h", "\u0131": "i"}
)


def fold(value: T) -> T | str:
    """Drop case, accents and trailing spaces from text. Other values pass through."""
    if not isinstance(value, str):
        return value
    if value.isascii():
        return value.lower().rstrip(" ")
    letters = unicodedata.normalize("NFKD", value.casefold()).translate(_LETTERS)
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).rstrip(" ")


def parse_id(field: AnyField, value: object) -> Pk | None:
    """Return ``value`` as ``field`` holds it, or None if no row can have it."""
    if isinstance(value, bool | float | list | dict):
        return None
    try:
        pk: Pk | None = field.to_python(value)
    except (ValidationError, TypeError, ValueError, OverflowError):
        return None
    if isinstance(pk, str) and UNSTORABLE.search(pk):
        return None
    return None if isinstance(pk, int) and not -(2**63) <= pk < 2**63 else pk


def as_stored(field: AnyField, value: Any) -> object:
    """Return a list field's value as the database would give it back."""
    if isinstance(value, DatabaseDefault):
        value = value.expression  # type: ignore[attr-defined]
    if isinstance(value, models.Value):
        value = value.value
    if hasattr(value, "resolve_expression"):
        raise InvalidMove(
            f"{field.name!r} decides which list the row is in. Give it a value, not an expression."
        )
    return (
        None if field.is_relation and value == "" else field.to_python(field.get_prep_value(value))
    )


def stored_field(field: AnyField) -> AnyField:
    """Return the field whose type a column has: for a foreign key, its target."""
    while isinstance(field, models.ForeignKey):
        field = field.target_field
    return field


def is_integer(field: AnyField) -> bool:
    return isinstance(stored_field(field), models.IntegerField)


def is_text(field: AnyField, connection: BaseDatabaseWrapper) -> bool:
    """Tell whether a field holds text that could be spelled in several ways."""
    field = stored_field(field)
    kind = str(field.db_type(connection)).lower()
    return (
        ("char" in kind or "text" in kind)
        and "[" not in kind
        and not isinstance(field, models.UUIDField)
    )


def fits_index(field: AnyField) -> bool:
    """Tell whether a column is in the index of lists. MariaDB cannot index long text there."""
    if isinstance(field, models.CharField):
        return (field.max_length or 256) <= 255
    return not isinstance(field, models.TextField)

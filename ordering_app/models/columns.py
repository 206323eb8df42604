"""Optional columns that keep a tree's depth, path and order, for plain queries to use."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, Any

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.utils.translation import gettext as _

from ordering_app.engine.backends import ascii_collation
from ordering_app.engine.column_base import ColumnLimit, StoredColumn
from ordering_app.engine.options import KEY

if TYPE_CHECKING:
    _Integer = models.IntegerField[Any, int]
    _Text = models.CharField[Any, str]
else:
    _Integer = models.IntegerField
    _Text = models.CharField

#: 85 ASCII characters, in order. None needs escaping in SQL, in a LIKE pattern or in JSON.
_DIGITS = [digit for digit in map(chr, range(33, 126)) if digit not in "\"%'\\_"][:85]


class DepthField(StoredColumn, _Integer):
    """How many nodes are above a node. With ``start=1``, a root has the depth 1."""

    kind = "depth"

    def __init__(self, *args: Any, start: int = 0, **kwargs: Any) -> None:
        self.start = start
        super().__init__(*args, **kwargs)

    @property
    def non_db_attrs(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*super().non_db_attrs, "start")

    def deconstruct(self) -> Any:
        name, path, args, kwargs = super().deconstruct()
        return name, path, args, kwargs | ({"start": self.start} if self.start else {})

    def derive(self, above: int | None, own: None) -> int:
        return self.start if above is None else above + 1


class PathField(StoredColumn, _Text):
    """The values of the field ``source`` from the root down to a node, joined by ``separator``."""

    kind = "path"
    source: str

    def __init__(self, source: str, *, separator: str = "/", **kwargs: Any) -> None:
        self.source, self.separator = source, separator
        super().__init__(**{"max_length": 255} | kwargs)

    @property
    def non_db_attrs(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*super().non_db_attrs, "source", "separator")

    def deconstruct(self) -> Any:
        name, path, args, kwargs = super().deconstruct()
        own = {"source": self.source, "separator": self.separator, "max_length": self.max_length}
        return name, path, args, kwargs | own

    def derive(self, above: str | None, own: object) -> str:
        part = "" if own is None else str(own)
        path = part if above is None else f"{above}{self.separator}{part}"
        if self.max_length is not None and len(path) > self.max_length:
            message = _(
                "The %(field)s of a node would have %(length)d characters, and %(limit)d fit. "
                "Use shorter names, or fewer levels."
            )
            values = {"field": self.verbose_name, "length": len(path), "limit": self.max_length}
            raise ColumnLimit(message % values, self)
        return path


class TreeOrderField(StoredColumn, _Text):
    """An opaque value. Order by it, after any group, to get a tree's nodes depth first.

    It holds the keys from the root down to the node, each in ``WIDTH`` characters.
    """

    kind = "order"
    source = KEY
    #: By default, MariaDB and MySQL sort by no more than a value's first 1,024 bytes.
    WIDTH, LEVELS = 10, 100
    #: A character that sorts after every value.
    PAST = "~"

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # Serializers and fixtures leave it out, as it would give the keys away.
        fixed = {"max_length": self.WIDTH * self.LEVELS, "serialize": False}
        super().__init__(*args, **kwargs | fixed)

    def deconstruct(self) -> Any:
        name, path, args, kwargs = super().deconstruct()
        del kwargs["max_length"], kwargs["serialize"]
        return name, path, args, kwargs

    def db_parameters(self, connection: BaseDatabaseWrapper) -> Any:
        return super().db_parameters(connection) | {"collation": ascii_collation(connection)}

    def derive(self, above: str | None, own: int) -> str:
        if above is None:
            return _encode(own)
        if len(above) >= self.WIDTH * self.LEVELS:
            message = _("This tree can have no more than %(limit)d levels. Pick a higher parent.")
            raise ColumnLimit(message % {"limit": self.LEVELS}, self)
        return above + _encode(own)


@lru_cache(maxsize=4096)
def _encode(key: int) -> str:
    """Return a signed 64-bit number as text that sorts as the number does."""
    number, digits = key + 2**63, []
    for _place in range(TreeOrderField.WIDTH):
        number, digit = divmod(number, len(_DIGITS))
        digits.append(_DIGITS[digit])
    return "".join(reversed(digits))

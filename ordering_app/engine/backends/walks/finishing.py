"""Finishes a statement that reads a tree as it runs, whichever model's query it is."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Self

from ordering_app.engine.backends.walks.base import RECURSION
from ordering_app.engine.types import Fragment

_LATER = "/* ordering_app: filled in as the statement runs */ %s"


class Later(str):
    """A parameter that stands for SQL which takes a query to write.

    The query runs only when the statement does, so compiling a queryset runs nothing.
    """

    write: Callable[[], Fragment]

    @classmethod
    def fragment(cls, description: str, write: Callable[[], Fragment]) -> tuple[str, list[Self]]:
        later = cls(description)
        later.write = write
        return _LATER, [later]

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


def _fill_in(sql: str, params: Sequence[Any]) -> Fragment:
    values = []
    for param in params:
        if isinstance(param, Later):
            text, own = param.write()
            sql = sql.replace(_LATER, text, 1)
            values += own
        else:
            values.append(param)
    return sql, values


def finish(
    execute: Callable[..., object], sql: str, params: Any, many: bool, context: dict[str, Any]
) -> object:
    """The connection's execute wrapper. Other statements pass through it untouched."""
    if isinstance(sql, str):
        if _LATER in sql:
            sql, params = _fill_in(sql, params)
        if RECURSION in sql:
            sql = context["connection"]._ordering_app_at_any_depth(sql)
    return execute(sql, params, many, context)

"""What the engine asks of a stored depth, path or order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, Literal

from django.db import models

from ordering_app.exceptions import InvalidMove

if TYPE_CHECKING:
    _Field = models.Field[Any, Any]
else:
    _Field = models.Field


class ColumnLimit(InvalidMove):
    """A stored column could not hold what a change would make of it."""

    def __init__(self, message: str, column: StoredColumn) -> None:
        super().__init__(message)
        self.column = column


class StoredColumn(_Field):
    """A column whose value follows from the parent's value, and from one of the node's own."""

    kind: ClassVar[Literal["depth", "path", "order"]]
    #: The name of the node's own field that the value depends on, if any.
    source: str | None = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # It is NULL from the migration that adds it until ``migrate`` ends.
        kwargs.update(null=True, blank=True, editable=False)
        super().__init__(*args, **kwargs)

    def deconstruct(self) -> Any:
        name, path, args, kwargs = super().deconstruct()
        for fixed in ("null", "blank", "editable"):
            kwargs.pop(fixed, None)
        return (
            name,
            path.replace("ordering_app.models.columns.", "ordering_app.models."),
            args,
            kwargs,
        )

    def derive(self, above: Any, own: Any) -> Any:
        """Return a node's value, or raise ``ColumnLimit``. For a root, ``above`` is None."""
        raise NotImplementedError

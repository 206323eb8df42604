"""The errors that the admin and the APIs turn into answers."""

from django.core.exceptions import ObjectDoesNotExist
from django.db.models import Model

from ordering_app.engine.backends import is_conflict, ran_too_long
from ordering_app.engine.options import options_of
from ordering_app.engine.writing.keeping_sorted import KeptSorted
from ordering_app.engine.writing.moves import ForeignAnchor
from ordering_app.engine.writing.rules import TooDeep
from ordering_app.exceptions import InvalidMove

__all__ = [
    "BadArgument",
    "ForeignAnchor",
    "KeptSorted",
    "TooDeep",
    "gone",
    "is_conflict",
    "ran_too_long",
    "unknown_id",
]


class BadArgument(InvalidMove):
    """One argument of a request is at fault, so a form or an API can point at it."""

    def __init__(self, message: str, name: str, code: str = "does_not_exist") -> None:
        super().__init__(message)
        self.name, self.code = name, code


def unknown_id(model: type[Model], name: str, value: object) -> BadArgument:
    """Return the one answer to a row that is missing, and to one that is hidden."""
    kind = model._meta.verbose_name
    return BadArgument(f"There is no {kind} with the id {str(value)[:80]!r}.", name)


def gone(model: type[Model]) -> tuple[type[ObjectDoesNotExist], ...]:
    """Return what a write raises if its row or its ordering has just been deleted."""
    options = options_of(model)
    return tuple(each.DoesNotExist for each in (options.model, options.ordering_model) if each)

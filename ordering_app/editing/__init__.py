"""The one door for the admin, the APIs and jobs: changes made for a user. Private.

They import nothing from the engine, so the few of its words that they need are here too.
"""

from ordering_app.editing.editor import Editor, Result
from ordering_app.editing.errors import BadArgument
from ordering_app.engine.backends import is_conflict, ran_too_long
from ordering_app.engine.shape import KEY, Shape, shape_of
from ordering_app.engine.types import (
    UNSET,
    AnyField,
    AnyQuerySet,
    Group,
    ListId,
    Ordering,
    OrderingOrName,
    Pk,
    SortTerm,
    Unset,
)
from ordering_app.engine.values import UNSTORABLE, parse_id, stored_field
from ordering_app.engine.writing.keeping_sorted import KeptSorted
from ordering_app.engine.writing.moves import ForeignAnchor
from ordering_app.engine.writing.outlines import flatten
from ordering_app.engine.writing.rules import TooDeep

__all__ = [
    "KEY",
    "UNSET",
    "UNSTORABLE",
    "AnyField",
    "AnyQuerySet",
    "BadArgument",
    "Editor",
    "ForeignAnchor",
    "Group",
    "KeptSorted",
    "ListId",
    "Ordering",
    "OrderingOrName",
    "Pk",
    "Result",
    "Shape",
    "SortTerm",
    "TooDeep",
    "Unset",
    "flatten",
    "is_conflict",
    "parse_id",
    "ran_too_long",
    "shape_of",
    "stored_field",
]

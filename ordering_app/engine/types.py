"""The names of the things that the engine works with."""

from __future__ import annotations

import datetime
import decimal
import enum
import uuid
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, Final, Literal, NamedTuple, TypeAlias

from django.db import models
from django.db.models.expressions import Combinable

if TYPE_CHECKING:
    from ordering_app.models import NamedOrdering, Sortable

#: A primary key, or the value by which a child names its parent.
Pk: TypeAlias = (
    int | str | uuid.UUID | decimal.Decimal | datetime.date | datetime.time | datetime.timedelta
)
#: A row, or its primary key.
Row: TypeAlias = models.Model | Pk
#: A named ordering. None is the default order.
Ordering: TypeAlias = "NamedOrdering | None"
OrderingOrName: TypeAlias = "NamedOrdering | str | None"
#: What ``order_by()`` takes.
SortTerm: TypeAlias = str | Combinable | models.OrderBy
#: New values of ``order_with_respect_to``, by field name.
Into: TypeAlias = Mapping[str, object]
#: One or more results of ``get_version()``, which is None for an empty list.
Versions: TypeAlias = str | Collection[str | None] | None
Action: TypeAlias = Literal["append", "move", "reorder", "sort"]

#: The values of ``OrderOptions.list_fields``: in a tree the parent, then the group.
ListId: TypeAlias = tuple[Any, ...]
#: The values of ``OrderOptions.group_fields``. One lock covers one group.
Group: TypeAlias = tuple[Any, ...]
#: A node's primary key, its link, and its parent's link.
Node: TypeAlias = tuple[Any, ...]
#: SQL, and its parameters.
Fragment: TypeAlias = tuple[str, list[Any]]

SortableModel: TypeAlias = "type[Sortable]"
AnyField: TypeAlias = "models.Field[Any, Any]"
AnyQuerySet: TypeAlias = "models.QuerySet[Any, Any]"


class Unset(enum.Enum):
    UNSET = enum.auto()


#: ``parent`` was not given. None means the top level.
UNSET: Final = Unset.UNSET


class Place(NamedTuple):
    """Where a row is stored."""

    pk: Pk
    key: int
    #: What the row's children store as their parent.
    link: Pk
    list: ListId

    @property
    def parent(self) -> Pk | None:
        return parent_of(self.list)


class Held(NamedTuple):
    """A lock that is held across several steps, whose raised version the writes inside share."""

    version: int
    changed: bool = False


def parent_of(list_id: ListId) -> Pk | None:
    """Return the link of the node whose children a tree's list holds."""
    link: Pk | None = list_id[0]
    return link


def under(parent: Pk | None, list_id: ListId) -> ListId:
    """Return the list of a node's children, in the group of another list."""
    return (parent, *list_id[1:])

"""What describes a write: its ``Plan``, the ``Move`` that a veto sees, and its ``Change``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from django.db.models import Model, QuerySet

from ordering_app.engine.types import Action, Group, ListId, Ordering, Pk, Place


@dataclass
class Plan:
    """What an operation is about to write. An empty plan changes nothing."""

    #: The rows that change place, and the lists that they leave, enter or stay in.
    pks: list[Pk] = field(default_factory=list)
    lists: list[ListId] = field(default_factory=list)
    #: The new keys, in the operation's ordering. Neighbours that make room are among them.
    keys: dict[Pk, int] = field(default_factory=dict)
    #: The keys that they replace, as far as they have been read.
    old_keys: dict[Pk, int] = field(default_factory=dict)
    #: The rows that change list, as they are stored now, by the list that they go to.
    arrivals: dict[ListId, list[Place]] = field(default_factory=dict)
    #: The new parents and the nodes above them, if they have been read.
    ancestors: list[Place] | None = None
    #: Whether all the rows end up in one list, side by side. The veto then sees them together.
    is_block: bool = False

    @property
    def targets(self) -> dict[Pk, ListId]:
        """The new list of each row that changes list."""
        return {row.pk: target for target, rows in self.arrivals.items() for row in rows}


@dataclass(frozen=True, kw_only=True)
class Move:
    """A change that is about to be written, as ``validate_move()`` sees it."""

    action: Action
    #: The rows that would change place, as they are stored now.
    rows: QuerySet[Any]
    #: The list fields that would change, with their new values: ``{"parent": node}``.
    into: Mapping[str, Any]
    #: The named ordering, or None for the default order.
    ordering: Ordering


@dataclass
class Replaced:
    """The places that a write replaced, and how to tell that it is still the last."""

    model: type[Model]
    using: str
    #: The old keys, by the primary key of their ordering. None is the default order.
    keys: dict[Pk | None, dict[Pk, int]] = field(default_factory=dict)
    #: The old lists of the rows that left theirs.
    lists: dict[Pk, ListId] = field(default_factory=dict)
    #: The new keys, in the ordering of the write.
    written: dict[Pk, int] = field(default_factory=dict)
    #: The versions that it found, and those that it left.
    earlier: dict[Group, str] = field(default_factory=dict)
    versions: dict[Group, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Change:
    """What an operation did. It is false if nothing changed."""

    action: Action
    #: The lists that changed, each as arguments for ``filter()``.
    lists: list[dict[str, Any]] = field(default_factory=list)
    #: The primary keys of the rows that changed place.
    pks: list[Any] = field(default_factory=list, repr=False)
    #: The named ordering, or None for the default order.
    ordering: Ordering = None
    _replaced: Replaced | None = field(default=None, repr=False, compare=False)

    def __bool__(self) -> bool:
        return bool(self.lists)

    def undo(self) -> Change:
        """Restore the places that this change replaced. Undoing the result is a redo.

        Raise ``StaleOrder`` if anything else has changed the order since.
        """
        from ordering_app.engine.writing.restoring import Restore  # It imports this module.

        return Restore(self).run() if self else self

    undo.alters_data = True  # type: ignore[attr-defined]

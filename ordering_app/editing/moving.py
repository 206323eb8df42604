"""A user's move of one row, or of several as a block."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

from django.db.models import Model

from ordering_app.editing import history, orderings
from ordering_app.editing.edit import Edit
from ordering_app.editing.editor import Result
from ordering_app.engine.types import UNSET, Into, OrderingOrName, Pk, Place, Unset
from ordering_app.engine.writing.changes import Plan
from ordering_app.engine.writing.moves import ForeignAnchor, MoveOperation


@dataclass
class MoveRows(Edit):
    """Takes the arguments of ``move()``, with rows that the editor has found."""

    rows: Sequence[Model]
    _: KW_ONLY
    before: Model | None = None
    after: Model | None = None
    position: int | None = None
    parent: Model | Unset | None = UNSET
    into: Into | None = None
    ordering: OrderingOrName = None
    #: Leave the rows that are in the list already where they are.
    only_arriving: bool = False
    #: Refuse an anchor that would take a node to another parent.
    same_list: bool = False
    #: More rows that the user needs permission for.
    guarded: Sequence[Model] = ()
    #: Words the move for the history, in place of the usual words.
    message: Callable[[Result], str] | None = None

    def prepare(self) -> MoveOperation:
        editor, ordering = self.editor, self.ordering
        editor.permit([*self.rows, *self.guarded])
        if isinstance(ordering, str):
            target = editor.list_of(self.rows[0], self.into or {})
            ordering = orderings.of_list(editor.rows, target, ordering)
        # The rows were seen to be visible, so the engine need only read where they are.
        return MoveOperation(
            editor.everything,
            self.rows,
            **self._where,
            ordering=ordering,
            only_arriving=self.only_arriving,
        )

    @property
    def _where(self) -> dict[str, Any]:
        """The arguments that say where to, as far as they were given."""
        where = {name: getattr(self, name) for name in ("before", "after", "position", "into")}
        where = {name: value for name, value in where.items() if value is not None}
        return where if self.parent is UNSET else where | {"parent": self.parent}

    @property
    def _named(self) -> list[Model]:
        return [*self.rows, *(row for row in self._where.values() if isinstance(row, Model))]

    def confirm(self, places: Mapping[Pk, Place]) -> None:
        self.editor.confirm_visible(self._named, places)

    def permit_arrivals(self, plan: Plan) -> Model | None:
        if self.same_list:
            raise ForeignAnchor("The anchor is in another list.")
        targets = plan.targets
        arriving = [row for row in self.rows if self.editor.options.pk_of(row) in targets]
        self.editor.permit([*arriving, *self.guarded], changes_list=True)
        return self.require_parents(plan, self._named)

    def moved(self) -> Sequence[Model]:
        return self.rows

    def describe(self, result: Result) -> str:
        if self.message:
            return self.message(result)
        in_one_list = len(result.change.lists) == 1
        return history.describe_move(self._where, result.position if in_one_list else None)

"""A user's reorder or sort, in which rows exchange places."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from django.db import models
from django.db.models import F, Model, OrderBy
from django.db.models.expressions import Combinable

from ordering_app.editing import history, orderings, reads
from ordering_app.editing.edit import Edit
from ordering_app.editing.editor import Result
from ordering_app.editing.errors import unknown_id
from ordering_app.engine.types import AnyQuerySet, OrderingOrName, Pk, SortTerm
from ordering_app.engine.writing import outlines, sorting
from ordering_app.engine.writing.operation import Operation
from ordering_app.engine.writing.sort_terms import as_meant
from ordering_app.expressions import Alphabetical

#: Reads an outline, so that the API can refuse a malformed one as it parses the body.
flatten = outlines.flatten


@dataclass
class ReorderRows(Edit):
    """Takes the arguments of ``reorder()``, with ids as the user sent them."""

    ids: Sequence[object]
    _: KW_ONLY
    ordering: OrderingOrName = None
    ignore_missing: bool = False
    #: What an error calls the argument that has the ids.
    argument: ClassVar[str] = "ids"

    def execute(self) -> Result:
        try:
            return super().execute()
        except self.editor.model.DoesNotExist:
            self._find_pks()  # It raises an error that says which id is unknown.
            raise

    def prepare(self) -> Operation:
        editor, ordering = self.editor, self.ordering
        parsed = editor.parse(self.ids)
        editor.permit(reads.among(editor.rows, parsed, editor.lookup))
        pks = [pk for pk in parsed if pk is not None]
        if editor.lookup != "pk" or len(pks) < len(parsed):
            pks = self._find_pks()
        if isinstance(ordering, str):  # The rows must share a list, so one stands for all.
            ordering = orderings.by_name(reads.among(editor.rows, pks[:1]), ordering)
        return self.operation(pks, ordering)

    def operation(self, pks: list[Pk], ordering: OrderingOrName) -> Operation:
        return sorting.ReorderOperation(
            self.editor.rows, pks, ignore_missing=self.ignore_missing, ordering=ordering
        )

    def _find_pks(self) -> list[Pk]:
        editor, parsed = self.editor, self.editor.parse(self.ids)
        known = reads.pks_by(editor.among(self.ids), editor.lookup)
        for value, each in zip(self.ids, parsed, strict=True):
            if each not in known and not self.ignore_missing:
                raise unknown_id(editor.model, self.argument, value)
        return [known[each] for each in parsed if each in known]

    def describe(self, result: Result) -> str:
        return history.describe_reorder(len(result.change.pks if self.ignore_missing else self.ids))


@dataclass
class ReorderTree(ReorderRows):
    """Takes the arguments of ``reorder_tree()``, with the outline as two flat lists."""

    #: For each of the ``ids``, the index of its parent among them. None stands for ``top``.
    parents: Sequence[int | None] = ()
    top: Model | None = None
    argument = "tree"

    def operation(self, pks: list[Pk], ordering: OrderingOrName) -> Operation:
        nodes = list(zip(pks, self.parents, strict=True))
        return outlines.OutlineOperation(self.editor.rows, nodes, self.top, ordering)


@dataclass
class ArrangeRows(Edit):
    """Gives rows, named by primary key, a position each and perhaps a parent."""

    positions: Mapping[Pk, int]
    parents: Mapping[Pk, Pk | None] | None = None

    def prepare(self) -> Operation:
        self.editor.permit(reads.among(self.editor.rows, self.positions))
        return sorting.arrange(self.editor.rows, self.positions, parents=self.parents)

    def describe(self, result: Result) -> str:
        return history.describe_reorder(len(self.positions))


@dataclass
class SortRows(Edit):
    """Sorts some of the visible rows, each within its list."""

    rows: AnyQuerySet
    term: SortTerm
    #: What the history says, or a function that words it once the rows are sorted.
    message: str | Callable[[Result], str]
    _: KW_ONLY
    ordering: OrderingOrName = None
    #: The rows that the user needs permission for, if not those that are sorted.
    guarded: AnyQuerySet | None = None
    #: Leave an entry in the history of each parent whose children are sorted.
    each_list: bool = False

    def prepare(self) -> Operation:
        rows = self.rows.using(self.editor.rows.db)
        self.editor.permit(rows if self.guarded is None else self.guarded)
        ordering = orderings.by_name(rows, self.ordering)
        return sorting.SortOperation(rows, [self.term], ordering=ordering)

    def describe(self, result: Result) -> str:
        return self.message if isinstance(self.message, str) else self.message(result)

    def record(self, result: Result) -> None:
        self.editor.record(result, each_list=self.each_list)


def sort_term(
    rows: AnyQuerySet,
    value: str | Combinable,
    *,
    descending: bool,
    language: str | None = None,
    natural: bool = False,
) -> SortTerm:
    """Return how to sort by a value for a person: text in its alphabet, and NULLs last."""
    term: Any = as_meant(rows, [F(value) if isinstance(value, str) else value])[0]
    if isinstance(reads.field_for(rows, term), models.CharField | models.TextField):
        term = Alphabetical(term, language=language, natural=natural)
    elif isinstance(value, str):  # A name may stand for a related model's own ordering.
        return f"-{value}" if descending else value
    return OrderBy(term, descending=descending, nulls_last=True)

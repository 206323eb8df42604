"""An editor's side of one write: the checks that need the lock, and the record."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

from django.db.models import Model
from django.utils.translation import gettext as _

from ordering_app.editing import history, reads
from ordering_app.editing.errors import BadArgument
from ordering_app.engine.instances import as_loaded
from ordering_app.engine.reading.positions import rows_before
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet, Group, ListId, Pk, Place, parent_of
from ordering_app.engine.writing import moves
from ordering_app.engine.writing.changes import Change, Replaced
from ordering_app.engine.writing.operation import Hooks

if TYPE_CHECKING:
    from ordering_app.editing.editor import Editor

#: What the history says, or a function that words it once the rows are placed.
Message: TypeAlias = "str | Callable[[Outcome], str]"


class Outcome(Hooks):
    """One operation of an editor: what must hold under the lock, and what came of it."""

    def __init__(
        self,
        editor: Editor,
        message: Message,
        moved: Sequence[Model] = (),
        guarded: Sequence[Model] = (),
        *,
        each_list: bool = False,
    ) -> None:
        super().__init__(editor.if_version)
        self.editor, self.moved, self.guarded = editor, moved, guarded
        self._message, self._each_list = message, each_list
        #: The instances that were found before the lock was taken.
        self.named = [*moved]
        self.same_list = False
        #: The node that the rows went under, if they changed parent.
        self.parent: Model | None = None
        self.change = Change(action="move")
        #: What the history says.
        self.message = ""
        #: The version that each group concerned is left with.
        self.versions: Mapping[Group, str] = {}

    @property
    def replaced(self) -> Replaced:
        """What the write found, and what it left."""
        return self.change._replaced or Replaced(self.editor.model, self.editor.rows.db)

    def position(self) -> int:
        """Return where the first moved row has landed."""
        change, pk = self.change, self.change.pks[0]
        place = Place(pk, self.replaced.written[pk], pk, tuple(change.lists[0].values()))
        return rows_before(Store(self.editor.shape, self.replaced.using, change.ordering), place)

    def check_versions(self, current: Mapping[Group, str]) -> None:
        guard = self.editor.guard
        (guard.check if guard else super().check_versions)(current)

    def found(self, places: Mapping[Pk, Place]) -> None:
        # A row that has changed list since it was found may have left the view.
        shape = self.editor.shape
        known = ((as_loaded(row, shape), places[shape.pk_of(row)]) for row in self.named)
        if elsewhere := {now.pk for was, now in known if not was or was.list != now.list}:
            self._require_visible(elsewhere)

    def _require_visible(self, pks: Collection[Pk]) -> AnyQuerySet:
        """Return the editor's rows with these keys of the order's table, unless one is missing."""
        key = self.editor.shape.pk
        rows = reads.among(self.editor.rows, pks, key.name)
        if len(set(rows.order_by().values_list(key.attname))) < len(pks):
            raise rows.model.DoesNotExist("A row is no longer there.")
        return rows

    def arriving(self, rows: Sequence[Place], target: ListId) -> None:
        editor, shape = self.editor, self.editor.shape
        if self.same_list:
            raise moves.ForeignAnchor("The anchor is in another list.")
        pks = {row.pk for row in rows}
        if self.moved:
            arriving = [row for row in self.moved if shape.pk_of(row) in pks]
            editor.permit([*arriving, *self.guarded], changes_list=True)
        else:
            editor.permit(reads.among(editor.rows, pks, shape.pk.name), changes_list=True)
        link = parent_of(target) if shape.is_tree else None
        if link is not None and any(row.parent != link for row in rows):
            self.parent = self._adopter(link)

    def _adopter(self, link: Pk) -> Model:
        """Return a new parent, named or implied. It must be one that a form would offer."""
        shape = self.editor.shape
        limits = shape.parent.get_limit_choices_to()
        parent = next((row for row in self.named if shape.link_of(row) == link), None)
        if parent is None or limits:
            choice = self.editor.rows.complex_filter(limits or {})
            choice = choice.filter((shape.link.attname, link))
            parent = choice.first() if parent is None else parent if choice.exists() else None
        if parent is None:
            raise BadArgument(_("That row cannot be chosen as a parent."), "parent")
        return parent

    def describe(self) -> str:
        message = self._message(self) if callable(self._message) else self._message
        return history.mention(message, self.change.ordering)

    def done(self, change: Change, versions: Mapping[Group, str]) -> None:
        editor = self.editor
        self.change, self.versions = change, versions
        if editor.guard:
            editor.guard.settle()
        if not change:
            return
        self.message = self.describe()
        history.record(editor.user, editor.rows, change, self.message, self.moved, self._each_list)
        for listener in editor.listeners:
            listener(self)

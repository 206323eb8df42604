"""Keeps a user's last changes between requests, to be undone and redone."""

from __future__ import annotations

import datetime
import json
import zlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from django.utils import timezone
from django.utils.translation import gettext as _

from ordering_app.editing import history
from ordering_app.editing.editor import Editor
from ordering_app.editing.outcome import Outcome
from ordering_app.engine.types import AnyField, Group, Pk, Place
from ordering_app.engine.values import parse_id
from ordering_app.engine.writing.changes import Change, Replaced
from ordering_app.engine.writing.undo import stale, undo
from ordering_app.exceptions import StaleOrder
from ordering_app.models.undo import UndoStep

#: How many steps are kept for each user and model, and for how long.
DEPTH = 20
LIFETIME = datetime.timedelta(days=1)
#: The most rows that a change may place, and still be kept.
MAX_ROWS = 50_000


class Steps:
    """The changes that an editor's user can take back, or redo."""

    def __init__(self, editor: Editor) -> None:
        self.editor = editor
        self._owner = {"author": str(editor.user and editor.user.pk)}
        self._owner["model"] = editor.model._meta.label_lower
        self._all = UndoStep.objects.using(editor.rows.db)
        self._own = self._all.filter(**self._owner, created__gt=timezone.now() - LIFETIME)
        #: The step that undoes the editor's last change, if that was kept.
        self.last: UndoStep | None = None

    def peek(self) -> tuple[UndoStep | None, UndoStep | None]:
        """Return the next step to undo, and the next to redo."""
        steps = list(self._own.only("message", "undone").order_by("pk"))
        done = next((step for step in reversed(steps) if not step.undone), None)
        return done, next((step for step in steps if step.undone), None)

    def take(self, step_id: object, *, redo: bool = False) -> Outcome:
        """Undo a step, or redo it. Raise ``UndoStep.DoesNotExist`` if there is no such."""
        step = self._own.get(("pk", parse_id(UndoStep._meta.pk, step_id)), undone=redo)
        outcome = _Undoing(self, step)
        try:
            undo(self._load(step), outcome)
        except (StaleOrder, self.editor.shape.model.DoesNotExist):
            # The next step can never apply again, and would hide those before it. Any other
            # was asked for by a page that is behind, and will apply when its turn comes.
            if step == self.peek()[redo]:
                step.delete()
            raise
        if not outcome.change:
            step.delete()
        return outcome

    def keep(self, outcome: Outcome) -> None:
        """Make a change the latest step. Put this among the editor's ``listeners``."""
        fits = len(outcome.change.pks) <= MAX_ROWS
        kept = self._own.filter(undone=False).order_by("-pk").values_list("pk", flat=True)
        old = self._all.filter(**self._owner).exclude(pk__in=[*kept[: DEPTH - 1]] if fits else [])
        (old | self._all.filter(created__lte=timezone.now() - LIFETIME)).delete()
        if fits:
            self.last = self._all.create(**self._owner, message=outcome.message, **_dump(outcome))

    def turn(self, step: UndoStep, outcome: Outcome) -> None:
        """Make a step its own opposite, and let its neighbours follow on from it."""
        restored = dict(zip(_unpack(step)["earlier"], _sorted(outcome.versions), strict=True))
        for other in self._own.exclude(pk=step.pk).only("versions"):
            versions = [restored.get(each, each) for each in other.versions]
            if versions != other.versions:
                self._all.filter(pk=other.pk).update(versions=versions)
        self._all.filter(pk=step.pk).update(undone=not step.undone, **_dump(outcome))

    def _load(self, step: UndoStep) -> Change:
        shape, rows, data = self.editor.shape, self.editor.rows, _unpack(step)
        pk = shape.pk.to_python
        model: Any = shape.ordering_model
        old = Replaced(rows.model, rows.db)
        for name, keys in data["keys"]:
            ordering = None if name is None else model._meta.pk.to_python(name)
            old.keys[ordering] = {pk(row): key for row, key in keys}
        old.lists = {pk(row): _parse(shape.list_fields, each) for row, each in data["left"]}
        old.written = {pk(row): key for row, key in data["written"]}
        groups = (_parse(shape.group_fields, each) for each in data["groups"])
        old.versions = dict(zip(groups, step.versions, strict=True))
        ordering = None
        if data["ordering"] is not None:
            ordering = model._base_manager.using(rows.db).filter(pk=data["ordering"]).first()
            if ordering is None:
                raise stale()
        return Change(
            action=data["action"],
            lists=[shape.lookups(_parse(shape.list_fields, each)) for each in data["lists"]],
            pks=[*map(pk, data["pks"])],
            ordering=ordering,
            _replaced=old,
        )


class _Undoing(Outcome):
    def __init__(self, steps: Steps, step: UndoStep) -> None:
        super().__init__(steps.editor, "", each_list=True)
        self.steps, self.step = steps, step

    def describe(self) -> str:
        if self.change.action == "move":
            message = _("Redid the move.") if self.step.undone else _("Undid the last move.")
        else:
            message = _("Redid the sort.") if self.step.undone else _("Undid the last sort.")
        return history.mention(message, self.change.ordering)

    def found(self, places: Mapping[Pk, Place]) -> None:
        self.editor.permit(self._require_visible(places))

    def done(self, change: Change, versions: Mapping[Group, str]) -> None:
        super().done(change, versions)
        if change:
            self.steps.turn(self.step, self)


def _sorted(versions: Mapping[Any, str]) -> list[str]:
    # A version starts with its group's name, so every list of them is in one order.
    return sorted(versions.values())


def _dump(outcome: Outcome) -> dict[str, object]:
    change, old = outcome.change, outcome.replaced
    data = {
        "action": change.action,
        "ordering": change.ordering and change.ordering.pk,
        "lists": [[*each.values()] for each in change.lists],
        "pks": change.pks,
        "keys": [(name, [*keys.items()]) for name, keys in old.keys.items()],
        "left": [*old.lists.items()],
        "written": [*old.written.items()],
        "groups": sorted(old.versions, key=old.versions.__getitem__),
        "earlier": _sorted(old.earlier),
    }
    places = zlib.compress(json.dumps(data, default=str).encode(), 1)
    return {"versions": _sorted(old.versions), "places": places}


def _unpack(step: UndoStep) -> Any:
    return json.loads(zlib.decompress(step.places))


def _parse(fields: Sequence[AnyField], values: Collection[object]) -> tuple[object, ...]:
    pairs = zip(fields, values, strict=True)
    return tuple(None if value is None else field.to_python(value) for field, value in pairs)

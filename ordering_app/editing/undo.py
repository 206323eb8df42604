"""Keeps a user's last changes between requests, to be undone and redone."""

from __future__ import annotations

import datetime
import json
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from django.db.models import Model, Q, Subquery
from django.utils import timezone
from django.utils.translation import gettext as _

from ordering_app.editing import reads
from ordering_app.editing.edit import Edit
from ordering_app.editing.editor import Editor, Result
from ordering_app.engine.types import AnyField, Pk, Place
from ordering_app.engine.values import parse_id
from ordering_app.engine.writing.changes import Change, Plan, Replaced
from ordering_app.engine.writing.restoring import Overtaken, Restore, stale
from ordering_app.models.undo import UndoStep

#: How many steps are kept for each user and model, and for how long.
DEPTH = 20
LIFETIME = datetime.timedelta(days=1)
#: The most rows that a change may place, and still be kept.
MAX_ROWS = 50_000

#: Raises unless a row may go back to another group, whose differing values it gets by attname.
PermitInto: TypeAlias = Callable[[Model, Mapping[str, object]], None]

__all__ = ["Overtaken", "Steps"]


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

    def shown(self, *, redo: bool) -> Iterator[UndoStep]:
        """Yield the steps to undo, or to redo, in their turn, if the editor sees a row of them."""
        rows, pk = self.editor.rows, self.editor.options.pk
        for step in self._own.filter(undone=redo).order_by("pk" if redo else "-pk"):
            if reads.among(rows, map(pk.to_python, _unpack(step)["pks"]), pk.name).exists():
                yield step

    def take(self, step_id: object, *, redo: bool = False) -> Result:
        """Undo a step, or redo it. Raise ``UndoStep.DoesNotExist`` if there is no such."""
        step = self._own.get(("pk", parse_id(UndoStep._meta.pk, step_id)), undone=redo)
        return self.apply(step, lambda: step == self.peek()[redo])

    def apply(
        self, step: UndoStep, is_next: Callable[[], bool], permit_into: PermitInto | None = None
    ) -> Result:
        """Undo a step, or redo it if it has been undone."""
        try:
            result = _TakeStep(self.editor, self, step, permit_into).execute()
        except (Overtaken, self.editor.options.model.DoesNotExist):
            # The next step can never apply again, and would hide those before it. Any other
            # was asked for by a page that is behind, and will apply when its turn comes.
            if is_next():
                step.delete()
            raise
        if not result.change:
            step.delete()
        return result

    def keep(self, result: Result) -> None:
        """Make a change the latest step. Put this among the editor's ``listeners``.

        One statement deletes the user's undone and surplus steps, and everybody's expired ones.
        """
        fits = len(result.change.pks) <= MAX_ROWS
        dropped = Q(**self._owner)
        if fits:
            newest_first = self._own.filter(undone=False).order_by("-pk").values("pk")
            dropped &= Q(undone=True) | Q(pk__lte=Subquery(newest_first[DEPTH - 1 : DEPTH]))
        self._all.filter(dropped | Q(created__lte=timezone.now() - LIFETIME)).delete()
        if fits:
            self.last = self._all.create(**self._owner, message=result.message, **_dump(result))

    def turn(self, step: UndoStep, result: Result) -> None:
        """Make a step its own opposite, and let its neighbours follow on from it."""
        restored = dict(zip(_unpack(step)["earlier"], _sorted(result.versions), strict=True))
        for other in self._own.exclude(pk=step.pk).only("versions"):
            versions = [restored.get(each, each) for each in other.versions]
            if versions != other.versions:
                self._all.filter(pk=other.pk).update(versions=versions)
        self._all.filter(pk=step.pk).update(undone=not step.undone, **_dump(result))

    def load(self, step: UndoStep) -> Change:
        options, rows, data = self.editor.options, self.editor.rows, _unpack(step)
        pk = options.pk.to_python
        model: Any = options.ordering_model
        old = Replaced(rows.model, rows.db)
        for name, keys in data["keys"]:
            ordering = None if name is None else model._meta.pk.to_python(name)
            old.keys[ordering] = {pk(row): key for row, key in keys}
        old.lists = {pk(row): _parse(options.list_fields, each) for row, each in data["left"]}
        old.written = {pk(row): key for row, key in data["written"]}
        groups = (_parse(options.group_fields, each) for each in data["groups"])
        old.versions = dict(zip(groups, step.versions, strict=True))
        ordering = None
        if data["ordering"] is not None:
            ordering = model._base_manager.using(rows.db).filter(pk=data["ordering"]).first()
            if ordering is None:
                raise stale()
        return Change(
            action=data["action"],
            lists=[options.lookups(_parse(options.list_fields, each)) for each in data["lists"]],
            pks=[*map(pk, data["pks"])],
            ordering=ordering,
            _replaced=old,
        )


@dataclass
class _TakeStep(Edit):
    steps: Steps
    step: UndoStep
    permit_into: PermitInto | None

    def prepare(self) -> Restore:
        return Restore(self.steps.load(self.step))

    def confirm(self, places: Mapping[Pk, Place]) -> None:
        if places:
            self.editor.permit(self.editor.require_visible(places))

    def permit_arrivals(self, plan: Plan) -> Model | None:
        parent, options = super().permit_arrivals(plan), self.editor.options
        if self.permit_into and options.group_fields:
            for row in reads.among(self.editor.rows, plan.targets, options.pk.name):
                old = options.lookups(plan.targets[options.pk_of(row)])
                if into := {n: old[n] for n in options.group_attnames if old[n] != getattr(row, n)}:
                    self.permit_into(row, into)
        return parent

    def describe(self, result: Result) -> str:
        if result.change.action == "move":
            return _("Redid the move.") if self.step.undone else _("Undid the last move.")
        return _("Redid the sort.") if self.step.undone else _("Undid the last sort.")

    def record(self, result: Result) -> None:
        self.editor.record(result, each_list=True)
        if result.change:
            self.steps.turn(self.step, result)


def _sorted(versions: Mapping[Any, str]) -> list[str]:
    # A version starts with its group's name, so every list of them is in one order.
    return sorted(versions.values())


def _dump(result: Result) -> dict[str, object]:
    change, old = result.change, result.replaced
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

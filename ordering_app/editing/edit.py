"""The steps of every change that a user makes: check, lock, read, write and record."""

from __future__ import annotations

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from django.db.models import Model
from django.utils.translation import gettext as _

from ordering_app.editing import history, reads
from ordering_app.editing.editor import Editor, Result
from ordering_app.editing.errors import BadArgument
from ordering_app.engine.types import Pk, Place, parent_of
from ordering_app.engine.writing.changes import Plan
from ordering_app.engine.writing.operation import Operation


@dataclass
class Edit(abc.ABC):
    """One kind of change. A subclass's fields are its arguments."""

    editor: Editor

    def execute(self) -> Result:
        operation = self.prepare()

        def under_lock() -> Result:
            operation.read()
            self.confirm(operation.places)
            self.editor.check_versions(operation.locks, operation.groups)
            plan = operation.plan()
            parent = self.permit_arrivals(plan) if plan.arrivals else None
            operation.check_rules(plan)
            change = operation.write(plan)
            result = Result(change, operation.replaced, self.moved(), parent)
            if change:
                result.message = history.mention(self.describe(result), change.ordering)
            self.record(result)
            return result

        return operation.under_lock(under_lock, self.editor.if_version)

    @abc.abstractmethod
    def prepare(self) -> Operation:
        """Ask permission as far as that needs no lock, and return the engine's operation."""

    def confirm(self, places: Mapping[Pk, Place]) -> None:  # noqa: B027
        """Check what was found before the lock against where the rows are stored now."""

    def permit_arrivals(self, plan: Plan) -> Model | None:
        """Ask whether rows may change list. Return their new parent, if they get one."""
        editor = self.editor
        rows = reads.among(editor.rows, plan.targets, editor.options.pk.name)
        editor.permit(rows, changes_list=True)
        return self.require_parents(plan)

    def require_parents(self, plan: Plan, known: Sequence[Model] = ()) -> Model | None:
        """Require each new parent to be one that a form would offer, and return one of them.

        A move has one new parent, which need not be read if it is among the ``known`` rows.
        """
        options = self.editor.options
        links = {
            link
            for target, rows in (plan.arrivals.items() if options.is_tree else ())
            if (link := parent_of(target)) is not None and any(row.parent != link for row in rows)
        }
        if not links:
            return None
        limits = options.parent.get_limit_choices_to()
        parents = [row for row in known if options.link_of(row) in links]
        if limits or not parents:
            choices = self.editor.rows.complex_filter(limits or {}).order_by()
            offered = reads.among(choices, links, options.link.name)
            parents = list(offered) if not parents else parents if offered.exists() else []
        if len(set(parents)) < len(links):
            raise BadArgument(_("That row cannot be chosen as a parent."), "parent")
        return parents[0]

    def moved(self) -> Sequence[Model]:
        """Return the instances that the user named to be moved."""
        return ()

    @abc.abstractmethod
    def describe(self, result: Result) -> str:
        """Word the change for the history."""

    def record(self, result: Result) -> None:
        self.editor.record(result)

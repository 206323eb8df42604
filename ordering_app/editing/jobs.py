"""Reorders that run after the request.

A job's state changes in the transaction that writes the order, so however
often it is delivered or its worker dies, it applies whole and once.
"""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import django
from django.apps import apps
from django.contrib.auth import get_user_model
from django.core.exceptions import ObjectDoesNotExist
from django.utils import timezone

from ordering_app.editing.editor import Editor
from ordering_app.editing.sorting import ArrangeRows
from ordering_app.engine.backends import is_conflict, ran_too_long
from ordering_app.engine.options import KEY
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.types import AnyQuerySet, Pk
from ordering_app.engine.writing.holding import HeldLocks
from ordering_app.exceptions import OrderingError
from ordering_app.models.jobs import Job

TASKS_PACKAGE = "django.tasks" if django.VERSION >= (6, 0) else "django_tasks"

logger = logging.getLogger("ordering_app")

_SUPERSEDED = "A newer job has reordered these rows. Read them again, then send what is missing."
_FORBIDDEN = "A row has changed list, and you may not move it back."
_FAILED = "The job failed, and nothing was changed. The server's log says why."


class _Stop(Exception):
    """Ends a job in a state, for a reason, with nothing written."""


def pending(using: str) -> AnyQuerySet:
    return Job.objects.using(using).filter(state=Job.State.PENDING)


def fail(job_id: int, using: str) -> None:
    _finish(pending(using).filter(pk=job_id), Job.State.FAILED, _FAILED)


def run(job_id: int, using: str) -> None:
    """Carry out a job, unless it has ended already."""
    waiting = pending(using).filter(pk=job_id)
    if (job := waiting.first()) is None:
        return
    try:
        rows = _rows(job.arguments, using)
        # Its group is known, so no rows need be read to find the lock.
        HeldLocks(rows.none(), into=job.arguments["group"]).run(lambda: _apply(job, rows))
    except _Stop as stop:
        _finish(waiting, *stop.args)
    except OrderingError as error:
        _finish(waiting, Job.State.REFUSED, str(error))
    except ObjectDoesNotExist:
        _finish(waiting, Job.State.REFUSED, "A row of this job no longer exists.")
    except Exception as error:
        if ran_too_long(error):
            _finish(waiting, Job.State.BUSY, "The database took too long. Send the job again.")
        elif is_conflict(error):
            _finish(waiting, Job.State.BUSY, "Another writer held the list. Send the job again.")
        else:
            logger.exception("Job %s failed.", job_id)
            fail(job_id, using)
            raise


def _finish(jobs: AnyQuerySet, state: str, result: object) -> int:
    return jobs.update(state=state, result=result, finished=timezone.now())


def _rows(arguments: Mapping[str, Any], using: str) -> AnyQuerySet:
    model = apps.get_model(arguments["model"])
    rows: AnyQuerySet = model._base_manager.using(using).filter(**arguments["group"])
    if hidden := arguments["hidden"]:
        return rows.exclude(having(model._meta.pk, hidden))
    return rows


def _apply(job: Job, rows: AnyQuerySet) -> None:
    related = Job.objects.using(rows.db).filter(subject=job.subject)
    waiting = related.filter(state=Job.State.PENDING)
    if not _finish(waiting.filter(pk=job.pk), Job.State.DONE, []):
        return  # Another delivery got the lock first.
    if not job.arguments["positions"]:
        return
    if related.filter(pk__gt=job.pk, state=Job.State.DONE).exists():
        raise _Stop(Job.State.SUPERSEDED, _SUPERSEDED)
    _finish(waiting.filter(pk__lt=job.pk), Job.State.SUPERSEDED, _SUPERSEDED)

    parse = rows.model._meta.pk.to_python
    positions = {parse(pk): position for pk, position in job.arguments["positions"]}
    parents = {parse(pk): parse(parent) for pk, parent in job.arguments["parents"]}

    def rule(rows: AnyQuerySet, changes_list: bool) -> None:
        if changes_list and not job.arguments["may_change_list"]:
            raise _Stop(Job.State.FORBIDDEN, _FORBIDDEN)

    user = get_user_model()._default_manager.filter(pk=job.creator).first()
    editor = Editor(rows, user, rule)
    ArrangeRows(editor, positions, parents).execute()
    links = rows.order_by(KEY, editor.options.pk.attname).values_list("pk", "parent__pk")
    places = number_by_parent(links)
    related.filter(pk=job.pk).update(result=[places[pk] for pk in positions])


def number_by_parent(links: Iterable[tuple[Pk, Pk | None]]) -> dict[Pk, int]:
    """Given ``(row, parent)`` pairs in order, return each row's index among its siblings."""
    counts: Counter[Pk | None] = Counter()
    positions = {}
    for row, parent in links:
        positions[row] = counts[parent]
        counts[parent] += 1
    return positions

"""Storing a job, and handing it to Django's Tasks framework."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping

from django.db import transaction

from ordering_app.editing import jobs
from ordering_app.editing.editor import Editor
from ordering_app.editing.permissions import User
from ordering_app.engine.types import Pk
from ordering_app.engine.values import parse_id
from ordering_app.models.jobs import Job


def submit(
    editor: Editor,
    group: Mapping[str, object],
    positions: Mapping[Pk, int],
    parents: Mapping[Pk, Pk | None],
    *,
    may_change_list: bool,
    context: object = None,
) -> Job:
    """Store a job that arranges an editor's rows, and enqueue it after commit.

    They must all be of ``group``. ``context`` is kept for whoever reads the result.
    """
    rows, model, using = editor.rows, editor.model, editor.rows.db
    # A worker has no request to give get_queryset(), so note what it leaves out.
    hidden = model._base_manager.using(using).filter(**group).exclude(pk__in=rows.values("pk"))
    subject = [editor.options.model._meta.label_lower, *map(str, group.values())]
    if not positions:
        subject.clear()  # It writes no rows, so it must supersede no job that does.
    job = Job.objects.using(using).create(
        creator=_creator(editor.user),
        subject=hashlib.sha256(repr(subject).encode()).hexdigest(),
        arguments={
            "model": model._meta.label_lower,
            "group": group,
            "hidden": list(hidden.values_list("pk", flat=True)),
            "positions": list(positions.items()),
            "parents": list(parents.items()),
            "may_change_list": may_change_list,
            "context": context,
        },
    )
    transaction.on_commit(lambda: _enqueue_or_fail(job.pk, using), using)
    return job


def _creator(user: User) -> str:
    return str(getattr(user, "pk", None))


def find(user: User, job_id: object, using: str) -> Job | None:
    """Return a job, but only to its creator."""
    pk = parse_id(Job._meta.pk, job_id)
    found = Job.objects.using(using).filter(("pk", pk), creator=_creator(user))
    return next(found.iterator(), None)  # Not first(), which a query cache may answer.


def enqueue(job_id: int, using: str) -> None:
    # Imported late: on Django 5.2, only projects with jobs install django-tasks.
    from ordering_app.tasks import run_job

    run_job.enqueue(job_id, using)


def _enqueue_or_fail(job_id: int, using: str) -> None:
    try:
        enqueue(job_id, using)
    except Exception:
        # Left pending, it would be polled for ever.
        jobs.logger.exception("Job %s could not be enqueued.", job_id)
        jobs.fail(job_id, using)

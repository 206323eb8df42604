import datetime
import io

import pytest
from django.contrib.admin.models import LogEntry
from django.core.management import CommandError, call_command
from django.utils import timezone

from example_project.schema.models import Entry, Field, ItemType
from ordering_app.editing import history, jobs, queue
from ordering_app.models.jobs import Job
from tests.api.dialects.support import (
    client_for,
    committed,
    entry,
    error_code,
    layout,
    result_of,
    submit,
)
from tests.factories import UserFactory
from tests.helpers import in_threads

START = "abS(xy)cT"


def deliver(*ids):
    for job in ids:
        queue.enqueue(job, "default")


def failure(client, job):
    result = result_of(client, job)
    return result["status"], error_code(result["payload"])


def orderjobs(*args):
    output = io.StringIO()
    call_command("orderjobs", *args, stdout=output)
    return output.getvalue().splitlines()


def test_a_job_waits_for_the_commit_and_is_404_until_it_has_run(api, entries):
    with committed():
        job = submit(api, entry(entries["c"], 1))
        pending = api.get(f"/job-results/{job}")
        assert (pending.status_code, error_code(pending.json())) == (404, "NOT_FOUND")
        assert layout() == START
    assert (result_of(api, job)["status"], layout()) == (200, "cabS(xy)T")


def test_only_its_creator_reads_a_result(api, entries):
    with committed():
        job = submit(api, entry(entries["c"], 1))
    assert client_for(UserFactory(is_superuser=True)).get(f"/job-results/{job}").status_code == 404


def test_a_second_delivery_does_not_undo_what_happened_since(api, entries):
    job = submit(api, entry(entries["c"], 1))
    deliver(job)
    result = result_of(api, job)
    entries["c"].move_to(-1)
    deliver(job)
    assert (layout(), result_of(api, job)) == ("abS(xy)Tc", result)


def test_a_delivery_that_waited_for_the_lock_sees_that_the_job_is_done(api, entries, monkeypatch):
    job = submit(api, entry(entries["c"], 1))

    def lose_the_race(*args, **kwargs):
        monkeypatch.undo()
        deliver(job)
        entries["c"].move_to(-1)
        return jobs.HeldLocks(*args, **kwargs)

    monkeypatch.setattr(jobs, "HeldLocks", lose_the_race)
    deliver(job)
    assert (layout(), result_of(api, job)["status"]) == ("abS(xy)Tc", 200)


def test_jobs_delivered_in_order_all_apply(api, entries):
    first, second = submit(api, entry(entries["c"], 1)), submit(api, entry(entries["T"], 1))
    deliver(first, second)
    assert layout() == "TcabS(xy)"


def test_an_older_job_never_overwrites_a_newer_one(api, entries):
    older, newer = submit(api, entry(entries["c"], 1)), submit(api, entry(entries["T"], 1))
    deliver(newer)
    assert failure(api, older) == (409, "STALE_ITEM_VERSION")
    # As if its request had committed only after the newer job ran.
    Job.objects.filter(pk=older).update(state="pending")
    deliver(older)
    assert (layout(), failure(api, older)) == ("TabS(xy)c", (409, "STALE_ITEM_VERSION"))


def test_a_newer_job_that_failed_or_is_for_another_item_type_supersedes_nothing(api, entries):
    other = Field.objects.create(item_type=ItemType.objects.create(api_key="other"), label="z")
    older, doomed = submit(api, entry(entries["c"], 1)), submit(api, entry(entries["b"], 1))
    elsewhere = submit(api, entry(other, 1), path="/item-types/other/reorder-fields-and-fieldsets")
    entries["b"].delete()
    deliver(elsewhere, doomed, older)
    assert failure(api, doomed) == (422, "INVALID_RELATIONSHIP")
    assert layout(entries["a"].item_type.entries) == "caS(xy)T"


def test_a_job_without_entries_supersedes_nothing(api, entries):
    older = submit(api, entry(entries["c"], 1))
    stranger = client_for(permissions=["reorder_entry"])
    empty = submit(stranger)
    deliver(empty, older)
    assert result_of(stranger, empty) == {"status": 200, "payload": {"data": []}}
    assert (result_of(api, older)["status"], layout()) == (200, "cabS(xy)T")


def test_a_late_job_changes_no_list_for_a_user_who_may_only_reorder(entries):
    client = client_for(permissions=["reorder_entry"])
    job = submit(client, entry(entries["c"], 1))
    Entry.objects.move(entries["c"].pk, parent=entries["T"].pk)
    deliver(job)
    assert (layout(), failure(client, job)) == ("abS(xy)T(c)", (403, "INSUFFICIENT_PERMISSIONS"))


def test_a_job_outlives_its_creator(entries):
    user = UserFactory(is_superuser=True)
    job = submit(client_for(user), entry(entries["c"], 1))
    user.delete()
    deliver(job)
    assert layout() == "cabS(xy)T"


@pytest.mark.parametrize(("module", "name"), [(history, "record"), (queue, "enqueue")])
def test_a_fault_in_the_job_or_the_queue_is_a_failed_result(
    api, entries, monkeypatch, caplog, module, name
):
    monkeypatch.setattr(module, name, lambda *args: {}["the secret"])
    with committed():
        job = submit(api, entry(entries["c"], 1))
    assert (layout(), failure(api, job)) == (START, (500, "INTERNAL_SERVER_ERROR"))
    assert "secret" not in str(result_of(api, job))
    assert "the secret" in caplog.text


@pytest.mark.django_db(transaction=True)
def test_deliveries_that_race_apply_once_and_end_in_the_newest_order(api, entries, monkeypatch):
    monkeypatch.setattr(queue, "enqueue", lambda *args: None)
    once = submit(api, entry(entries["c"], 1))
    assert in_threads(*[lambda: jobs.run(once, "default")] * 4) == []
    assert (LogEntry.objects.count(), result_of(api, once)["status"]) == (1, 200)
    ids = [submit(api, entry(entries["c"], position)) for position in (5, 4, 3, 2)]
    assert in_threads(*(lambda job=job: jobs.run(job, "default") for job in ids)) == []
    assert layout() == "acbS(xy)T"
    assert {result_of(api, job)["status"] for job in ids} <= {200, 409}


def test_old_results_are_pruned_and_pending_jobs_are_kept(api, entries):
    old, recent, pending = (submit(api, entry(entries[name], 1)) for name in "bcT")
    deliver(old, recent)
    Job.objects.filter(pk=old).update(finished=timezone.now() - datetime.timedelta(days=8))
    assert orderjobs() == ["Pending: 1", "Finished: 2"]
    assert orderjobs("--prune", "7") == ["Deleted: 1", "Pending: 1", "Finished: 1"]
    assert api.get(f"/job-results/{old}").status_code == 404
    orderjobs("--prune", "0")
    assert [job.pk for job in Job.objects.all()] == [pending]


def test_pending_jobs_are_enqueued_again_oldest_first(api, entries):
    submit(api, entry(entries["c"], 1))
    submit(api, entry(entries["T"], 1))
    assert orderjobs("--retry") == ["Enqueued: 2", "Pending: 0", "Finished: 2"]
    assert layout() == "TcabS(xy)"


@pytest.mark.parametrize("days", ["-1", "nan", "1e30"])
def test_pruning_refuses_an_impossible_age(days):
    with pytest.raises(CommandError, match="number of days"):
        orderjobs(f"--prune={days}")

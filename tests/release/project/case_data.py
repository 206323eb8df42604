"""A database that the release wrote opens whole."""

import pytest
from django.core.management import call_command
from django.db import connection
from django.utils.module_loading import import_string

from ordering_app.exceptions import StaleOrder
from tests.helpers import order, outline
from tests.release import recorded
from tests.release.project import RELEASE
from tests.release.project.reading import ask, client, groups, orders
from tests.release.project.shop.models import Card, Page, Song

STORED = recorded(RELEASE, "stored")


def within(new, old):
    """Return ``new`` without the keys that have been added since ``old``."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: within(new[key], old[key]) for key in old if key in new}
    if isinstance(new, list) and isinstance(old, list) and len(new) == len(old):
        return list(map(within, new, old))
    return new


def lock_versions():
    with connection.cursor() as cursor:
        cursor.execute("SELECT name, version FROM ordering_app_listversion")
        return dict(cursor.fetchall())


def test_the_users_models_need_no_migration():
    call_command("makemigrations", "--check", "--dry-run")


def test_lists_trees_and_named_orderings_are_in_their_order():
    assert orders() == STORED["orders"]


def test_checkorder_finds_no_damage_and_its_repair_loses_nothing():
    before = lock_versions()
    call_command("checkorder")
    call_command("checkorder", "--fix")
    assert (orders(), lock_versions()) == (STORED["orders"], before)


def test_old_rows_take_new_ones_and_deletes():
    Song.objects.create(name="x")
    assert (order(Song), order(Song.objects.in_order("party"))) == ("cabx", "cbax")
    Card.objects.create(name="x", board=None).move_up()
    assert order(Card.objects.filter(board=None)) == "fxe"
    Page.objects.get(name="a").delete()
    assert outline(Page) == "d"


@pytest.mark.parametrize(("label", "version"), STORED["versions"].items())
def test_a_version_holds_until_a_write_takes_the_same_lock(label, version):
    rows = groups()[label]
    assert rows.get_version() == version
    before = lock_versions()
    row = next(row for row in rows if row.get_previous())
    assert rows.move(row, position=0, if_version=version)
    # During an upgrade, old and new servers exclude each other only by this name.
    [name] = [name for name in before if name.startswith(version.partition("-")[0])]
    assert lock_versions()[name] == before[name] + 1
    with pytest.raises(StaleOrder):
        rows.move(row, position=-1, if_version=version)


@pytest.mark.parametrize(("path", "etag"), STORED["etags"].items())
def test_an_etag_that_a_client_kept_serves_for_one_write(path, etag):
    last = client().get(path).json()["results"][-1]["id"]
    url = f"{path.partition('?')[0]}{last}/move/"
    answers = [client().post(url, {"position": n}, headers={"If-Match": etag}) for n in (0, -1)]
    assert [answer.status_code for answer in answers] == [200, 412]


def check_outcome(found, expected):
    found["orders"] = dict(orders().items() - STORED["orders"].items())
    assert (within(found, expected), found["orders"]) == (expected, expected["orders"])


def test_the_queued_task_runs_the_pending_job():
    assert ask("GET", "/job-results/2")["status"] == 404
    task = STORED["task"]["queued"]
    import_string(task["path"]).call(*task["args"], **task["kwargs"])
    check_outcome(ask("GET", "/job-results/2"), STORED["task"]["outcome"])


def test_orderjobs_retries_the_pending_job_and_prunes_results(django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        call_command("orderjobs", "--retry", "--database", "default")
    check_outcome(ask("GET", "/job-results/2"), STORED["task"]["outcome"])
    call_command("orderjobs", "--prune", "0")
    assert ask("GET", "/job-results/1")["status"] == 404


@pytest.mark.parametrize("old", STORED["requests"], ids=lambda old: " ".join(old["request"][:2]))
def test_each_route_answers_and_writes_as_it_did(old):
    found = ask(*old["request"])
    if found["status"] == 202:  # A rollback gives an id back only on SQLite.
        found["body"]["data"]["id"] = old["outcome"]["body"]["data"]["id"]
    elif found["status"] == 201:
        found["body"]["id"] = old["outcome"]["body"]["id"]
    check_outcome(found, old["outcome"])

"""Builds the dialects' requests, and reads their answers."""

import threading
from contextlib import contextmanager

import pytest
from django.db import connection, connections
from django.test import TestCase
from rest_framework.test import APIClient
from rest_framework_simplejwt.tokens import AccessToken

from example_project.schema.models import Entry, Fieldset
from ordering_app.engine.writing.holding import HeldLocks
from tests.factories import UserFactory

UMBRACO = "/umbraco/management/api/v1"
REORDER_ARTICLE = "/item-types/article/reorder-fields-and-fieldsets"
UNKNOWN = "00000000-0000-4000-8000-000000000000"


def client_for(user=None, permissions=None):
    """Return a client like the real ones: a bearer token, JSON, and no CSRF token."""
    client = APIClient(enforce_csrf_checks=True)
    client.default_format = "json"
    if permissions is not None:
        user = UserFactory(permissions=permissions)
    if user:
        client.credentials(HTTP_AUTHORIZATION=f"Bearer {AccessToken.for_user(user)}")
    return client


def entry(row, position, fieldset=None):
    """Return an entry of DatoCMS's reorder call."""
    kind = "fieldset" if isinstance(row, Fieldset) else "field"
    result = {"id": str(row.pk), "type": kind, "attributes": {"position": position}}
    if kind == "field":
        link = fieldset and {"type": "fieldset", "id": str(fieldset.pk)}
        result["relationships"] = {"fieldset": {"data": link}}
    return result


def committed(using="default"):
    """Run what is enqueued after commit, in a test whose transaction never commits."""
    return TestCase.captureOnCommitCallbacks(using=using, execute=True)


def submit(client, *entries, path=REORDER_ARTICLE):
    response = client.post(path, {"data": entries})
    assert response.status_code == 202, response.content
    return int(response.json()["data"]["id"])


def result_of(client, job, prefix=""):
    response = client.get(f"{prefix}/job-results/{job}")
    assert response.status_code == 200, response.content
    return response.json()["data"]["attributes"]


def error_code(body):
    [error] = body["data"]
    return error["attributes"]["code"]


def enveloped(dialect, response):
    """Return the status of an error, having checked its envelope."""
    status, body = response.status_code, response.json()
    assert response["Content-Type"] == "application/json"
    match dialect, body:
        case "baasix", {"error": {"message": str(), "details": None, "statusCode": inner}}:
            assert inner == status
        case "datocms", {"data": [{"id": str(), "type": "api_error", "attributes": attributes}]}:
            assert {"code", "details", "doc_url"} <= set(attributes)
        case "unicat", {"success": False, "result": {"code": inner, "message": str(), "info": _}}:
            assert (inner, body["data"]) == (status, {})
        case "umbraco", {
            "type": "Error",
            "title": str(),
            "operationStatus": str(),
            "detail": str(),
        }:
            assert body["status"] == status
        case "chronos", _:
            assert list(body) == ["error" if status == 429 else "detail"]
        case _:
            pytest.fail(f"Not an envelope of {dialect}: {body}")
    assert ("WWW-Authenticate" in response) is (status == 401)
    return status


def layout(rows=Entry.objects):
    """Return a tree as ``make_tree`` spells it, whatever its rows' name field is."""
    text, level = "", 0
    for row in rows.in_tree_order():
        text += "(" * (row.depth - level) + ")" * (level - row.depth) + str(row)
        level = row.depth
    return text + ")" * level


@contextmanager
def after_each_read(model, write):
    """Call ``write`` between a request's statements, as another client might."""
    table, busy, due = model._meta.db_table, [], []

    def interleave(execute, sql, params, many, context):
        if due and not busy:
            busy.append(due.pop())
            write()
            busy.clear()
        if table in sql and not busy:
            due.append(True)
        return execute(sql, params, many, context)

    with connection.execute_wrapper(interleave):
        yield


@contextmanager
def locked_by_another_writer(rows):
    """Hold the lock of ``rows`` in a thread, and make this connection give up at once."""
    holding, release = threading.Event(), threading.Event()

    def hold():
        try:
            HeldLocks(rows).run(lambda: (holding.set(), release.wait(60)))
        finally:
            connections.close_all()

    impatience = {
        "sqlite": "PRAGMA busy_timeout = 1",
        "postgresql": "SET lock_timeout = '20ms'",
        "mysql": "SET SESSION innodb_lock_wait_timeout = 0",
    }
    with connection.cursor() as cursor:
        cursor.execute(impatience[connection.vendor])
    thread = threading.Thread(target=hold, daemon=True)
    thread.start()
    try:
        assert holding.wait(60)
        yield
    finally:
        release.set()
        thread.join(60)
        connection.close()

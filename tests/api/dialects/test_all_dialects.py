"""What holds for every dialect."""

import codecs
import json
import re
from collections.abc import Callable
from typing import NamedTuple

import pytest
from django.contrib.admin.models import LogEntry
from django.db import connection
from django.db.models import Case, When
from django.db.models.signals import post_init
from django.test.utils import CaptureQueriesContext
from rest_framework.authentication import SessionAuthentication
from rest_framework.permissions import AllowAny, BasePermission, DjangoModelPermissions
from rest_framework.test import APIClient
from rest_framework.throttling import BaseThrottle

from example_project import dialects
from example_project.catalog.models import Record
from example_project.cms.models import Document
from example_project.shop.models import Product
from example_project.todos.models import Todo
from ordering_app.editing import history
from ordering_app.engine.options import options_of
from tests.api.dialects.support import (
    REORDER_ARTICLE,
    UMBRACO,
    client_for,
    committed,
    entry,
    enveloped,
    layout,
    locked_by_another_writer,
    result_of,
)
from tests.factories import UserFactory
from tests.helpers import order, outline


class Call(NamedTuple):
    """A request that changes an order."""

    name: str
    viewset: type
    method: str
    path: str
    body: dict
    read: Callable

    def send(self, client, body=None, content_type="application/json", path=None, **extra):
        data = json.dumps(self.body) if body is None else body
        with committed():
            return client.generic(self.method, path or self.path, data, content_type, **extra)


def baasix(get):
    rows = get("products")
    body = {"item": rows["c"].pk, "to": rows["a"].pk, "mode": "after"}
    return dialects.Products, "POST", "/utils/sort/products", body, lambda: order(Product)


def datocms(get):
    rows = get("entries")
    body = {"data": [entry(rows["c"], 1, rows["S"]), entry(rows["T"], 1)]}
    return dialects.Schema, "POST", REORDER_ARTICLE, body, layout


def unicat(get):
    rows, ordering = get("records"), get("orderings")[0]
    named = {
        "record": rows["c"],
        "parent": rows["a"],
        "before_record": rows["x"],
        "ordering": ordering,
    }
    body = {name: str(row.pk) for name, row in named.items()} | {"languages": ["en"]}
    path = f"/api/p/{ordering.project_id}/records/move"
    return dialects.Records, "POST", path, body, lambda: outline(Record, ordering)


def umbraco(get):
    rows = get("documents")
    body = {
        "parent": {"id": str(rows["p"].pk)},
        "sorting": [{"id": str(rows["c"].pk), "sortOrder": 0}],
    }
    return dialects.Documents, "PUT", f"{UMBRACO}/document/sort", body, lambda: outline(Document)


def chronos(get):
    body = {"todoIds": [str(get("todos")[name].pk) for name in "ca"]}
    return dialects.Todos, "POST", "/todos/reorder", body, lambda: [*map(str, Todo.objects.all())]


@pytest.fixture(params=[baasix, datocms, unicat, umbraco, chronos])
def call(request, monkeypatch):
    call = Call(request.param.__name__, *request.param(request.getfixturevalue))
    monkeypatch.setattr(call.viewset, "throttle_rate", None, raising=False)
    return call


def status_of(call, response):
    return enveloped(call.name, response)


def test_sending_twice_is_harmless_and_leaves_one_history_entry(call, api, user, changes):
    before = call.read()
    assert call.send(api).status_code in (200, 202)
    after = call.read()
    assert call.send(api).status_code in (200, 202)
    assert before != after == call.read()
    assert (LogEntry.objects.get().user, len(changes)) == (user, 1)


def test_a_write_takes_its_lock_once_and_looks_each_row_up_once(call, api):
    loaded = []

    def note(instance, **kwargs):
        loaded.append(instance.pk)

    post_init.connect(note, call.viewset.queryset.model)
    with CaptureQueriesContext(connection) as captured:
        api.generic(call.method, call.path, json.dumps(call.body), "application/json")
    post_init.disconnect(note, call.viewset.queryset.model)
    locks = [q for q in captured if re.match(r"INSERT INTO \S*listversion", q["sql"])]
    assert len(locks) == (call.name != "datocms")  # Its job has not run.
    if call.name == "unicat":  # After a change of parent, its answer reads those two afresh.
        del loaded[-2:]
    assert len(loaded) == len(set(loaded)) > 0


def test_other_paths_and_methods_are_refused_in_the_envelope(call, api):
    for path in (f"{call.path}/", f"{call.path}/more", f"{call.path}x", f"{call.path}%0A"):
        assert status_of(call, call.send(api, path=path)) == 404
    for method in ("GET", "DELETE", "OPTIONS", "BREW"):
        response = api.generic(method, call.path)
        assert (status_of(call, response), response["Allow"]) == (405, call.method)


def test_the_answer_is_json_whatever_is_asked_for(call, api):
    response = call.send(api, "{", path=f"{call.path}?format=api", HTTP_ACCEPT="text/html")
    assert status_of(call, response) in (400, 422)


def test_a_token_is_needed_whatever_the_projects_defaults_are(call, monkeypatch):
    monkeypatch.setattr(call.viewset, "permission_classes", [AllowAny])
    before = call.read()
    assert status_of(call, call.send(client_for(), HTTP_AUTHORIZATION="Bearer nonsense")) == 401
    assert status_of(call, call.send(client_for())) == 401
    monkeypatch.setattr(call.viewset, "authentication_classes", [SessionAuthentication])
    assert status_of(call, call.send(client_for())) == 401
    call.send(client_for(UserFactory()))
    assert call.read() == before


def test_a_stranger_changes_nothing(call, monkeypatch):
    monkeypatch.setattr(call.viewset, "permission_classes", [AllowAny])
    before = call.read()
    response = call.send(client_for(UserFactory()))
    assert (
        response.status_code == 200 if call.name == "chronos" else status_of(call, response) == 403
    )
    assert call.read() == before


def test_a_session_needs_its_csrf_token(call, user):
    client = APIClient(enforce_csrf_checks=True)
    client.force_login(user)
    response = call.send(client)
    assert (status_of(call, response), b"CSRF" in response.content) == (403, True)
    client.cookies["csrftoken"] = "t" * 32
    assert call.send(client, HTTP_X_CSRFTOKEN="t" * 32).status_code in (200, 202)


def test_object_permissions_are_honoured(call, api, monkeypatch):
    class NotC(BasePermission):
        def has_object_permission(self, request, view, obj):
            return str(obj) != "c"

    monkeypatch.setattr(call.viewset, "permission_classes", [NotC])
    before = call.read()
    assert (status_of(call, call.send(api)), call.read()) == (403, before)


@pytest.mark.parametrize("build", [datocms, unicat])
def test_a_parent_outside_the_models_choices_is_a_veto(build, request, api, monkeypatch):
    call = Call(build.__name__, *build(request.getfixturevalue))
    parent = call.viewset.queryset.model._meta.get_field("parent")
    monkeypatch.setattr(parent.remote_field, "limit_choices_to", {"pk__isnull": True})
    before, response = call.read(), call.send(api)
    status = response.status_code
    if build is datocms:
        status = result_of(api, response.json()["data"]["id"])["status"]
    assert (status, call.read()) == (422, before)


def test_a_view_can_replace_the_rule(call, api, monkeypatch):
    monkeypatch.setattr(call.viewset, "has_reorder_permission", lambda *args, **kwargs: False)
    before = call.read()
    assert (status_of(call, call.send(api)), call.read()) == (403, before)


def test_djangos_model_permissions_do_not_ask_for_add(products, monkeypatch):
    call = Call("baasix", *baasix(lambda name: products))
    monkeypatch.setattr(call.viewset, "permission_classes", [DjangoModelPermissions])
    assert call.send(client_for(permissions=["reorder_product"])).status_code == 200


def test_the_projects_own_throttles_answer_in_the_envelope(call, api, monkeypatch):
    class Never(BaseThrottle):
        def allow_request(self, request, view):
            return False

    monkeypatch.setattr(call.viewset, "throttle_classes", [Never])
    assert status_of(call, call.send(api)) == 429


def test_a_fault_is_a_500_in_the_envelope_and_is_logged(call, api, monkeypatch, caplog):
    monkeypatch.setattr(call.viewset, "get_queryset", lambda self: {}["the secret"])
    api.raise_request_exception = False
    response = call.send(api)
    assert (status_of(call, response), b"secret" in response.content) == (500, False)
    assert response.exc_info[0] is KeyError  # got_request_exception was sent.
    assert [record.exc_info[0] for record in caplog.records] == [KeyError]


@pytest.mark.parametrize("hook", ["get_queryset", "has_reorder_permission"])
def test_a_row_that_the_projects_own_code_misses_is_a_fault_too(call, api, monkeypatch, hook):
    monkeypatch.setattr(call.viewset, hook, lambda *args, **kwargs: LogEntry.objects.get(pk=0))
    api.raise_request_exception = False
    assert status_of(call, call.send(api)) == 500


def test_a_row_that_is_deleted_meanwhile_is_no_fault(call, api, monkeypatch):
    def record(user, rows, *args):
        raise rows.model.DoesNotExist

    monkeypatch.setattr(history, "record", record)
    expected = {"datocms": 202, "unicat": 422}.get(call.name, 404)
    assert call.send(api).status_code == expected


def test_a_fault_after_the_write_undoes_it(call, api, monkeypatch):
    monkeypatch.setattr(history, "record", lambda *args: 1 / 0)
    api.raise_request_exception = False
    before = call.read()
    assert (call.send(api).status_code, call.read()) in ((500, before), (202, before))


def test_requests_work_under_atomic_requests(call, api, monkeypatch):
    monkeypatch.setitem(connection.settings_dict, "ATOMIC_REQUESTS", True)
    before = call.read()
    assert status_of(call, call.send(api, "{")) in (400, 422)
    assert call.send(api).status_code in (200, 202)
    assert call.read() != before


class EmptyReplica:
    def db_for_read(self, model, **hints):
        ours = model._meta.app_label == "ordering_app" or hasattr(model, "sort_key")
        return "other" if ours or hasattr(model, "sortable") else "default"

    def db_for_write(self, model, **hints):
        return "default"


@pytest.mark.django_db(databases=["default", "other"])
def test_a_write_never_reads_its_rows_from_a_replica(call, api, settings):
    before = call.read()
    settings.DATABASE_ROUTERS = [EmptyReplica()]
    response = call.send(api)
    if call.name == "datocms":
        assert result_of(api, response.json()["data"]["id"])["status"] == 200
    settings.DATABASE_ROUTERS = []
    assert response.status_code in (200, 202)
    assert call.name != "baasix" or response.json()["data"]["newSort"] == 2
    assert call.read() != before


def mutations(value, replacement):
    """Yield ``value`` with each of its parts in turn replaced."""
    yield replacement
    if isinstance(value, dict):
        for key, part in value.items():
            yield from (value | {key: new} for new in mutations(part, replacement))
    elif isinstance(value, list):
        yield from ([new, *value[1:]] for new in mutations(value[0], replacement))


def test_no_value_in_any_place_gives_a_500(call, api):
    for value in (None, True, -(2**63), 10**40, 1.5, "", "\N{SNOWMAN}" * 300, [[]], {"a": {}}):
        for body in mutations(call.body, value):
            response = call.send(api, json.dumps(body))
            assert response.status_code in (200, 202) or 400 <= status_of(call, response) < 500


def test_djangos_own_size_limit_is_no_fault_of_the_server(call, api, settings):
    settings.DATA_UPLOAD_MAX_NUMBER_FIELDS = 1
    assert status_of(call, call.send(api, path=f"{call.path}?a=1&b=2")) == 413


def test_a_malformed_or_oversized_body_is_refused(call, api):
    before = call.read()
    for body in (
        "",
        "[" * 100_000,
        b"\xff",
        '{"a": "\\u0000"}',
        '{"a": "\\ud800"}',
        "NaN",
        "9" * 5000,
    ):
        assert status_of(call, call.send(api, body)) in (400, 422)
    assert status_of(call, call.send(api, " " * 3_000_000)) == 413
    assert status_of(call, call.send(api, "a=1", "application/x-www-form-urlencoded")) == 415
    assert call.read() == before


@pytest.mark.parametrize(
    ("encode", "content_type"),
    [
        (lambda text: codecs.BOM_UTF8 + text.encode(), "application/json"),
        (lambda text: text.encode("utf-16"), "application/json; charset=UTF-16"),
    ],
)
def test_a_byte_order_mark_and_a_declared_charset_are_accepted(call, api, encode, content_type):
    before = call.read()
    assert call.send(api, encode(json.dumps(call.body)), content_type).status_code in (200, 202)
    assert call.read() != before


def test_upper_case_ids_and_enums_are_accepted(call, api):
    def upper(value):
        if isinstance(value, dict):
            return {key: upper(part) for key, part in value.items()}
        return [*map(upper, value)] if isinstance(value, list) else value and str(value).upper()

    before = call.read()
    assert call.send(api, json.dumps(upper(call.body))).status_code in (200, 202)
    assert call.read() != before


@pytest.mark.django_db(transaction=True)
def test_a_lock_timeout_is_a_503_to_retry(request, api):
    for build in (baasix, unicat, umbraco, chronos, datocms):
        call = Call(build.__name__, *build(request.getfixturevalue))
        before = call.read()
        with locked_by_another_writer(call.viewset.queryset.all()):
            response = call.send(api)
        if response.status_code == 202:  # Only SQLite's lock also stops the job being stored.
            found = result_of(api, response.json()["data"]["id"])
            status, body = found["status"], found["payload"]
        else:
            status, body = status_of(call, response), response.json()
            assert response["Retry-After"] == "1"
        assert (status, call.read()) == (503, before)
        assert call.name != "datocms" or body["data"][0]["attributes"]["transient"] is True
        call.send(api)
        assert call.read() != before


@pytest.mark.parametrize("rule", ["keep_sorted_by", "max_levels"])
def test_a_models_rule_binds_a_dialect(call, api, monkeypatch, rule):
    model, before = options_of(call.viewset.queryset.model).model, call.read()
    # The rows were made in order, and each call would break that order or deepen its tree.
    numbers = model._base_manager.order_by("sort_key").values_list("pk", "sort_key")
    as_they_are = Case(*(When(pk=pk, then=key) for pk, key in numbers))
    monkeypatch.setattr(model, rule, 1 if rule == "max_levels" else [as_they_are], raising=False)
    binds = {
        "keep_sorted_by": call.name != "unicat",  # It moves in a named ordering, which stays free.
        "max_levels": call.name in ("datocms", "unicat"),  # The others change no parent.
    }[rule]
    response = call.send(api)
    if call.name == "datocms":
        assert result_of(api, response.json()["data"]["id"])["status"] == 422
    else:
        assert response.status_code in ((400, 422) if binds else (200,))
    assert (call.read() == before) == binds

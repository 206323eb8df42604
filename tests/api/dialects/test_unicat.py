import datetime

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from rest_framework_simplejwt.tokens import AccessToken

from example_project.catalog.models import Member, Project, Record, RecordOrdering
from tests.api.dialects.support import UNKNOWN, client_for
from tests.factories import UserFactory
from tests.helpers import make, outline

START = "r(a(xy)bc)"


@pytest.fixture
def user(db):
    """Membership is all that it takes."""
    return UserFactory(is_staff=False)


@pytest.fixture
def call(api, project):
    return lambda path, client=api, **body: client.post(f"/api/p/{project.pk}/{path}", body)


@pytest.fixture
def move(call, records, orderings):
    """Move by letters, in the ordering Web."""

    def move(record, parent, before=None, **more):
        body = {"record": records[record].pk, "parent": records[parent].pk}
        if before:
            body["before_record"] = records[before].pk
        return call("records/move", **(body | {"ordering": orderings[1].pk} | more))

    return move


def outlines():
    return [outline(Record, ordering) for ordering in ("Web", "Print", None)]


def refusal(response):
    body = response.json()
    assert (body["success"], body["data"], body["result"]["code"]) == (
        False,
        {},
        response.status_code,
    )
    return response.status_code, body["result"]["message"]


@pytest.mark.parametrize(
    ("letters", "named", "others"),
    [
        ("cra", "r(ca(xy)b)", START),
        ("ar", "r(bca(xy))", START),
        ("brb", START, START),
        ("cax", "r(a(cxy)b)", "r(a(xyc)b)"),
        ("ab", "r(b(a(xy))c)", "r(b(a(xy))c)"),
    ],
)
def test_a_move_changes_one_ordering_and_a_new_child_is_last_in_the_rest(
    move, letters, named, others
):
    assert move(*letters).status_code == 200
    assert outlines() == [named, others, others]


def test_the_answer_describes_the_record_and_its_new_parent(move, records, orderings):
    r, a, c = (str(records[name].pk) for name in "rac")
    Record.objects.filter(pk=c).update(translations={"nl": "zee"})
    body = move("c", "a", "x").json()
    assert (body["success"], body["result"]) == (True, {"record": c, "parent": a})
    assert list(body["data"]) == ["records"]
    found = body["data"]["records"]
    assert set(found) == {a, c}
    assert found[c] == {
        "gid": c,
        "definition": found[a]["definition"],
        "parent": a,
        "childcount": 0,
        "path": [c, a, r],
        "treelevel": 3,
        "orderings": {str(orderings[0].pk): 2, str(orderings[1].pk): 0},
        "title": {"en": "c", "nl": "zee", "de": "c"},
        "fields": {"en": {"name": "c"}, "nl": {"name": "zee"}, "de": {"name": "c"}},
    }
    assert found[a]["childcount"] == 3


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        ({"language": "nl"}, ["nl"]),
        ({"languages": ["DE", "en"]}, ["en", "de"]),
        ({"language": "nl", "languages": ["de", "nl"]}, ["nl", "de"]),
        ({"language": None, "languages": []}, ["en", "nl", "de"]),
    ],
)
def test_language_and_languages_are_united(move, asked, expected):
    for record in move("c", "r", **asked).json()["data"]["records"].values():
        assert list(record["title"]) == list(record["fields"]) == expected


def test_an_impossible_move_is_422(move):
    elsewhere = Project.objects.create(name="Other")
    [foreign] = make(Record, "z", project=elsewhere)
    theirs = RecordOrdering.objects.create(project=elsewhere, name="Theirs")
    for gid in (UNKNOWN, foreign.pk):
        assert refusal(move("b", "r", before_record=gid)) == (422, "before_record doesn't exist")
    for gid in (UNKNOWN, theirs.pk):
        assert refusal(move("b", "r", ordering=gid)) == (422, "Ordering doesn't exist")
    assert refusal(move("r", "a")) == (422, "The root record can't be moved")
    assert refusal(move("b", "a", "c")) == (422, "before_record is not a child of the parent")
    for parent in "ax":
        status, message = refusal(move("a", parent))
        assert (status, "own descendant" in message) == (422, True)
    foreign.delete()
    assert outlines() == [START] * 3


def test_an_unknown_or_foreign_record_or_parent_is_422(call, records, orderings):
    [foreign] = make(Record, "z", project=Project.objects.create(name="Other"))
    body = {"record": records["b"].pk, "parent": records["r"].pk, "ordering": orderings[0].pk}
    for gid in (UNKNOWN, foreign.pk):
        as_record = call("records/move", **body | {"record": gid})
        as_parent = call("records/move", **body | {"parent": gid})
        assert refusal(as_record) == (422, "Record doesn't exist")
        assert refusal(as_parent) == (422, "Parent record doesn't exist")
        assert refusal(call("records/get", record=gid))[0] == 422
        assert refusal(call("records/get", records=[records["a"].pk, gid]))[0] == 422
        assert refusal(call("records/children", record=gid))[0] == 422


def test_a_missing_or_mistyped_parameter_is_400_and_is_named(call, records, orderings):
    body = {"record": records["c"].pk, "parent": records["a"].pk, "ordering": orderings[0].pk}
    cases = [(name, {k: v for k, v in body.items() if k != name}) for name in body]
    cases += [(name, body | {name: bad}) for name in body for bad in (7, "x", None, [])]
    cases += [(name, body | {name: "fr"}) for name in ("before_record", "language", "languages")]
    for name, sent in cases:
        response = call("records/move", **sent)
        status, message = refusal(response)
        assert (status, message.partition(":")[0]) == (400, name)
        assert list(response.json()["result"]["info"]) == [name]
    assert outlines() == [START] * 3


def test_the_answer_renews_the_token_without_the_word_bearer(call, records, user):
    for response in (call("records/root"), call("records/move")):
        assert "WWW-Authenticate" not in response
        assert str(AccessToken(response["Authorization"])["user_id"]) == str(user.pk)


def expired_client(user):
    token = AccessToken.for_user(user)
    token.set_exp(lifetime=datetime.timedelta(seconds=-5))
    client = client_for()
    client.credentials(HTTP_AUTHORIZATION=f"Bearer {token}")
    return client


def test_a_missing_or_expired_token_is_401(call, user):
    for client in (client_for(), expired_client(user)):
        response = call("records/root", client)
        assert refusal(response)[0] == 401
        assert "WWW-Authenticate" in response
        assert "Authorization" not in response


def test_even_a_superuser_must_be_a_member(api, call, move):
    outsider = client_for(UserFactory(is_superuser=True))
    answers = [move("c", "a", client=outsider), call("records/root", outsider)]
    answers += [api.post(f"/api/p/{gid}/records/root", {}) for gid in (UNKNOWN, "nope")]
    for response in answers:
        assert refusal(response) == (403, "Not a member of this project")
        assert "WWW-Authenticate" not in response
    assert outlines() == [START] * 3


def test_an_api_key_buys_a_token_and_a_description_of_the_project(call, project, orderings, user):
    response = call("auth", expired_client(user), api_key="secret")
    assert str(AccessToken(response["Authorization"])["user_id"]) == str(user.pk)
    body = response.json()
    assert (body["success"], body["result"]) == (True, {})
    assert body["data"]["cc.projects"][str(project.pk)]["options"] == {
        "orderings": {str(each.pk): each.name for each in orderings},
        "orderedorderings": [str(each.pk) for each in orderings],
        "languages": ["en", "nl", "de"],
    }
    [definition] = body["data"]["definitions"].values()
    assert [body["data"]["fields"][gid]["name"] for gid in definition["fields"]] == ["name"]
    assert definition["classes"] == []


def test_auth_is_400_without_a_key_and_403_with_one_that_does_not_apply(call, user, project):
    Member.objects.create(project=Project.objects.create(), user=user, api_key="elsewhere")
    Member.objects.create(project=project, user=UserFactory(is_active=False), api_key="inactive")
    assert refusal(call("auth", client_for()))[0] == 400
    for key in ("wrong", "elsewhere", "inactive"):
        response = call("auth", client_for(), api_key=key)
        assert refusal(response) == (403, "Unknown API key")
        assert "Authorization" not in response


def test_the_root_and_records_are_read_by_gid(call, records):
    r, a, b = (str(records[name].pk) for name in "rab")
    root = call("records/root").json()
    assert root["result"] == {"root": r}
    assert [root["data"]["records"][r][key] for key in ("parent", "path")] == [None, [r]]
    assert call("records/get", record=a.upper()).json()["result"] == {"record": a}
    several = call("records/get", records=[b, a]).json()
    assert (several["result"], set(several["data"]["records"])) == ({"records": [b, a]}, {a, b})


def test_a_cycle_in_the_stored_parents_ends_the_path(call, records):
    a, x = records["a"].pk, records["x"].pk
    Record.objects.filter(pk=a).update(parent=x)
    found = call("records/get", record=a).json()["data"]["records"]
    assert found[str(a)]["path"] == [str(a), str(x)]


def test_an_empty_project_has_no_root(call):
    assert refusal(call("records/root")) == (422, "The project has no root record")


def test_children_come_a_page_at_a_time_in_the_ordering_asked_for(call, move, records, orderings):
    def children(**more):
        body = call("records/children", record=records["r"].pk, **more).json()
        assert body["result"]["children.size"] == 3
        found = body["data"]["records"]
        return "".join(found[gid]["title"]["en"] for gid in body["result"]["children"])

    move("c", "r", "a")
    move("a", "r", ordering=orderings[0].pk)
    assert children(ordering=orderings[1].pk) == "cab"
    assert children(ordering=orderings[1].pk, **{"page.top": 1, "page.size": 1}) == "a"
    assert children() == "bca"
    assert children(**{"page.top": 3}) == ""


def test_a_page_costs_the_same_queries_at_any_size_and_depth(call, project, records, orderings):
    def queries(parent):
        with CaptureQueriesContext(connection) as captured:
            assert call("records/children", record=parent.pk).status_code == 200
        return len(captured)

    node = records["b"]
    for _level in range(5):
        [node] = make(Record, "n", project=project, parent=node)
    Record.objects.bulk_create(Record(project=project, parent=node) for _ in range(30))
    assert queries(node) == queries(records["r"])

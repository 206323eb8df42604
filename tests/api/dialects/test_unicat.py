import datetime

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from rest_framework_simplejwt.tokens import AccessToken

from example_project.catalog.models import Member, Project, Record, RecordOrdering
from example_project.dialects import Records
from tests.api.dialects.support import UNKNOWN, after_each_read, client_for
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
        "canonical": c,
        "is_link": False,
        "backlinks": [],
        "status": "published",
        "channels": [],
        "created_on": None,
        "updated_on": None,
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
        "channels": {},
        "orderedchannels": [],
        "fieldlists": {},
        "orderedfieldlists": [],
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


@pytest.mark.parametrize(("hidden", "path"), [("a", "xr"), ("r", "xa"), ("ar", "x")])
def test_a_path_leaves_out_hidden_records(call, move, records, monkeypatch, hidden, path):
    monkeypatch.setattr(Records, "queryset", Record.objects.exclude(name__in=hidden))
    gids = {name: str(row.pk) for name, row in records.items()}
    answers = [call("records/get", record=gids["x"])]
    if "a" not in hidden:
        answers += [call("records/children", record=gids["a"]), move("x", "a")]
    for answer in answers:
        x = answer.json()["data"]["records"][gids["x"]]
        assert (x["path"], x["treelevel"]) == ([gids[name] for name in path], len(path))
        assert x["parent"] == gids["a"]


def test_a_child_that_a_join_repeats_is_counted_once(call, project, records, monkeypatch):
    Member.objects.create(project=project, user=UserFactory())
    rows = Record.objects.filter(project__members__user__is_active=True).distinct()
    monkeypatch.setattr(Records, "queryset", rows)
    [root] = call("records/root").json()["data"]["records"].values()
    assert root["childcount"] == 3


def test_paths_past_the_size_limit_are_refused_but_a_move_is_answered(
    call, move, records, settings
):
    settings.ORDERING_APP = {"MAX_NODES": 4}
    a, x = records["a"].pk, records["x"].pk
    for response in (call("records/get", records=[a, x]), call("records/children", record=a)):
        status, message = refusal(response)
        assert (status, "smaller page.size" in message) == (400, True)
    assert call("records/get", records=[records["r"].pk, x, x]).status_code == 200
    assert call("records/children", record=a, **{"page.size": 1}).status_code == 200
    assert move("y", "x").status_code == 200


def test_a_channel_is_refused_unless_the_view_reads_it(call, records, monkeypatch):
    def children(channel):
        return call("records/children", record=records["r"].pk, channel=channel)

    assert refusal(children("b")) == (422, "Channel doesn't exist")
    assert children(None).json()["result"]["children.size"] == 3

    def get_queryset(view):
        return Record.objects.exclude(name=view.request.data.get("channel", ""))

    monkeypatch.setattr(Records, "get_queryset", get_queryset)
    assert children("b").json()["result"]["children.size"] == 2


def test_a_page_agrees_with_itself_while_its_records_move(call, records, orderings):
    r, web = records["r"], orderings[1]

    def rotate():
        r.children.in_order(web)[0].move_to(-1, ordering=web)

    with after_each_read(Record, rotate):
        body = call("records/children", record=r.pk, ordering=web.pk).json()
    found = [body["data"]["records"][gid] for gid in body["result"]["children"]]
    assert [each["orderings"][str(web.pk)] for each in found] == [0, 1, 2]


def test_a_page_agrees_with_itself_while_its_records_are_deleted(call, project, records, orderings):
    c = records["c"]
    make(Record, "defghijklmnopqstuvwxyz", project=project, parent=c)
    with after_each_read(Record, lambda: c.children.all()[0].delete()):
        body = call("records/children", record=c.pk).json()
    found = body["data"]["records"].values()
    assert len(found) == body["result"]["children.size"] > 0
    assert {(each["parent"], each["treelevel"]) for each in found} == {(str(c.pk), 3)}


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

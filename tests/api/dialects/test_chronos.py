import pytest

from example_project.dialects import Categories, Todos
from example_project.todos.models import Todo, TodoList
from tests.api.dialects.support import UNKNOWN, client_for
from tests.factories import UserFactory
from tests.helpers import make


@pytest.fixture
def user(db):
    """Ownership is all that it takes."""
    return UserFactory(is_staff=False)


def ids(rows, names):
    return [str(rows[name].pk) for name in names]


def titles(api):
    found = api.get("/todos").json()
    assert [todo["order"] for todo in found] == list(range(len(found)))
    return "".join(todo["title"] for todo in found)


@pytest.mark.parametrize(
    ("sent", "expected"), [("dcab", "dcab"), ("db", "adcb"), ("", "abcd"), ("abcda", "bcda")]
)
def test_listed_todos_exchange_places_and_the_last_repeat_counts(api, todos, sent, expected):
    response = api.post("/todos/reorder", {"todoIds": ids(todos, sent)})
    assert (response.status_code, response.json()) == (200, {"message": "Reordered"})
    assert titles(api) == expected


def test_categories_are_reordered(api, user):
    rows = {row.name: row for row in make(TodoList, "abc", user=user)}
    response = api.post("/todos/todo-lists/reorder", {"categoryIds": ids(rows, "cab")})
    assert (response.status_code, response.json()) == (200, {"message": "Reordered"})
    assert api.get("/todos/todo-lists").json() == [
        {"id": str(rows[name].pk), "name": name, "order": n} for n, name in enumerate("cab")
    ]


def test_unknown_ids_and_other_users_todos_are_skipped(api, todos):
    other = UserFactory()
    theirs = {name: Todo.objects.create(title=name, user=other) for name in "xy"}
    sent = [*ids(theirs, "yx"), UNKNOWN, *ids(todos, "ba")]
    assert api.post("/todos/reorder", {"todoIds": sent}).status_code == 200
    assert (titles(api), titles(client_for(other))) == ("bacd", "xy")


def test_upper_case_and_unhyphenated_uuids_pass(api, todos):
    sent = [todos["a"].pk.hex, str(todos["b"].pk).upper(), str(todos["a"].pk)]
    api.post("/todos/reorder", {"todoIds": sent})
    assert titles(api) == "bacd"


def test_todos_are_read_by_category_with_camel_case_keys(api, user, todos):
    [home] = make(TodoList, "h", user=user)
    Todo.objects.filter(title="c").update(todo_list=home, scheduled_date="2030-01-02")
    assert api.get("/todos", {"listId": home.pk}).json() == [
        {
            "id": str(todos["c"].pk),
            "title": "c",
            "completed": False,
            "scheduledDate": "2030-01-02",
            "listId": str(home.pk),
            "order": 2,
        }
    ]
    [error] = api.get("/todos", {"listId": "nope"}).json()["detail"]
    assert (error["type"], error["loc"]) == ("uuid_parsing", ["query", "listId"])


@pytest.mark.parametrize(
    ("path", "key"), [("/todos/reorder", "todoIds"), ("/todos/todo-lists/reorder", "categoryIds")]
)
def test_a_bad_body_is_422_with_the_place_of_each_error(api, path, key):
    def errors(body):
        response = api.post(path, body)
        assert response.status_code == 422
        assert all(each["msg"] for each in response.json()["detail"])
        return [(each["type"], each["loc"], each["input"]) for each in response.json()["detail"]]

    assert errors({}) == [("missing", ["body", key], {})]
    assert errors([1]) == [("model_attributes_type", ["body"], [1])]
    assert errors({key: "x"}) == [("list_type", ["body", key], "x")]
    assert errors({key: None}) == [("list_type", ["body", key], None)]
    assert errors({key: [UNKNOWN, "x", 7, None]}) == [
        ("uuid_parsing", ["body", key, 1], "x"),
        ("uuid_type", ["body", key, 2], 7),
        ("uuid_type", ["body", key, 3], None),
    ]
    assert errors({key: [UNKNOWN] * 20_001}) == [("too_long", ["body", key], None)]


def test_broken_json_is_422(api):
    response = api.post("/todos/reorder", '{"todoIds": [', content_type="application/json")
    [error] = response.json()["detail"]
    assert (response.status_code, error["type"], error["loc"]) == (
        422,
        "json_invalid",
        ["body", 13],
    )


def test_one_bad_id_stops_the_whole_request(api, todos):
    api.post("/todos/reorder", {"todoIds": [*ids(todos, "ba"), "x"]})
    assert titles(api) == "abcd"


def test_without_a_token_the_answer_is_not_authenticated():
    response = client_for().post("/todos/reorder", {"todoIds": []})
    assert (response.status_code, response.json()) == (401, {"detail": "Not authenticated"})


def test_both_reorders_share_a_rate_limit_per_user(api, todos, monkeypatch):
    for viewset in (Todos, Categories):
        monkeypatch.setattr(viewset, "throttle_rate", "2/hour")
    assert api.post("/todos/reorder", {"todoIds": []}).status_code == 200
    assert api.post("/todos/todo-lists/reorder", {"categoryIds": []}).status_code == 200
    response = api.post("/todos/reorder", {"todoIds": ids(todos, "ba")})
    assert response.status_code == 429
    assert response.json() == {"error": "Rate limit exceeded: 2 per 1 hour"}
    assert 3000 < int(response["Retry-After"]) <= 3600
    assert titles(api) == "abcd"
    assert client_for(UserFactory()).post("/todos/reorder", {"todoIds": []}).status_code == 200


def test_the_most_ids_allowed_are_taken_at_once(api, user):
    rows = Todo.objects.bulk_create(Todo(user=user, title=str(n)) for n in range(1500))
    unknown = [f"{n:032x}" for n in range(20_000 - len(rows))]
    sent = [str(row.pk) for row in reversed(rows)]
    assert api.post("/todos/reorder", {"todoIds": sent + unknown}).status_code == 200
    assert [todo["id"] for todo in api.get("/todos").json()] == sent

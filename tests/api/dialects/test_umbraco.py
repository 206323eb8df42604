import datetime

import pytest
from django.contrib.admin.models import LogEntry
from django.db.models.signals import post_save
from rest_framework.permissions import BasePermission

from example_project.cms.models import Document, Media, Variant
from example_project.dialects import Documents
from tests.api.dialects.support import UMBRACO, UNKNOWN, after_each_read, client_for, committed
from tests.helpers import make, make_tree, outline, rows_written

START = "p(abc(x)d)q"
BY_NAME = {"field": "Name", "direction": "Descending"}
KINDS = pytest.mark.parametrize(("kind", "model"), [("document", Document), ("media", Media)])


def refusal(response):
    body = response.json()
    assert (body["type"], body["status"]) == ("Error", response.status_code)
    return response.status_code, body["operationStatus"]


def sort_children(client, parent, body=BY_NAME, kind="document"):
    return client.put(f"{UMBRACO}/{kind}/{getattr(parent, 'pk', parent)}/sort-children", body)


def sort(client, parent, *pairs, kind="document"):
    sorting = [{"id": getattr(row, "pk", row), "sortOrder": index} for row, index in pairs]
    reference = parent and {"id": getattr(parent, "pk", parent)}
    return client.put(f"{UMBRACO}/{kind}/sort", {"parent": reference, "sorting": sorting})


def move(client, row, target, kind="document"):
    reference = target and {"id": getattr(target, "pk", target)}
    return client.put(f"{UMBRACO}/{kind}/{getattr(row, 'pk', row)}/move", {"target": reference})


def names(parent=None):
    return [row.name for row in Document.objects.filter(parent=parent)]


@KINDS
@pytest.mark.parametrize("at_root", [True, False])
def test_children_are_sorted_by_each_field_in_each_direction(api, kind, model, at_root):
    parent = None if at_root else make(model, "p")[0]
    orders = {"name": "abcd", "createDate": "cadb", "UPDATEDATE": "dbac"}
    start = datetime.datetime(2030, 1, 1, tzinfo=datetime.UTC)
    for row in make(model, "bcda", parent=parent):
        created, updated = (
            start + datetime.timedelta(orders[field].index(row.name))
            for field in ("createDate", "UPDATEDATE")
        )
        model.objects.filter(pk=row.pk).update(created=created, updated=updated)
    for field, expected in orders.items():
        for direction, step in (("Ascending", 1), ("descending", -1)):
            body = {"field": field, "direction": direction, "culture": None}
            response = sort_children(api, parent or "root", body, kind)
            assert (response.status_code, response.content) == (200, b"")
            assert "".join(map(str, model.objects.filter(parent=parent))) == expected[::step]


def test_names_ignore_case_and_accents_and_follow_the_cultures_alphabet(api):
    make(Document, ["Åland", "zebra", "Østrig", "Écu", "apple", "Ægypten", "Fig", "Dam"])
    sort_children(api, "root", {"field": "Name", "direction": "Ascending"})
    assert names() == ["Ægypten", "Åland", "apple", "Dam", "Écu", "Fig", "Østrig", "zebra"]
    sort_children(api, "root", {"field": "Name", "direction": "Ascending", "culture": "da-DK"})
    assert names() == ["apple", "Dam", "Écu", "Fig", "zebra", "Ægypten", "Østrig", "Åland"]


@pytest.mark.parametrize(
    ("culture", "expected"),
    [("da-DK", "cbda"), ("DA-dk", "cbda"), ("en-US", "bacd")]
    + [(unknown, "abcd") for unknown in ("xx-YY", "", "'; --", "%", "d" * 60_000)],
    ids=lambda value: value[:8],
)
def test_a_name_missing_in_the_culture_falls_back_to_the_invariant_one(api, culture, expected):
    rows = make_tree(Document, "dcba")
    for name, language, text in [
        ("a", "da-DK", "z"),
        ("c", "da-DK", "a"),
        ("d", "da-DK", ""),
        ("a", "en-US", "bb"),
    ]:
        Variant.objects.create(document=rows[name], culture=language, name=text)
    body = {"field": "Name", "direction": "Ascending", "culture": culture}
    assert sort_children(api, "root", body).status_code == 200
    assert outline(Document) == expected


@pytest.mark.parametrize("direction", ["Ascending", "Descending"])
def test_ties_keep_their_present_order(api, direction):
    make(Document, ["same", "SAME", "Same"])
    sort_children(api, "root", {"field": "Name", "direction": direction})
    assert names() == ["same", "SAME", "Same"]


def test_a_node_without_children_sorts_to_no_effect(api, documents):
    assert sort_children(api, documents["q"]).status_code == 200
    assert outline(Document) == START


@pytest.mark.parametrize("per_item", [False, True])
def test_a_sort_is_one_write_one_signal_and_one_audit_entry(
    api, documents, changes, settings, per_item
):
    settings.ORDERING_APP = {"SEND_SAVE_SIGNALS": per_item}
    saved = []

    def receive(instance, **kwargs):
        saved.append(instance.name)

    post_save.connect(receive, Document)
    try:
        with committed(), rows_written(Document) as writes:
            sort_children(api, documents["p"])
    finally:
        post_save.disconnect(receive, Document)
    # One write of the keys, and one of the order that documents store.
    assert (outline(Document), writes, len(changes)) == ("p(dc(x)ba)q", [4, 5], 1)
    assert sorted(saved) == (list("abcd") if per_item else [])
    entry = LogEntry.objects.get()
    assert (entry.object_repr, entry.change_message) == (
        "p",
        "Sorted the children by Name, Descending.",
    )


@pytest.mark.parametrize(
    ("body", "key"),
    [
        (BY_NAME | {"field": "bogus"}, "field"),
        (BY_NAME | {"direction": "up"}, "direction"),
        (BY_NAME | {"culture": []}, "culture"),
        ({"field": "Name"}, "direction"),
        ([], "body"),
    ],
)
def test_a_bad_body_is_400_with_an_errors_map(api, body, key):
    response = sort_children(api, "root", body)
    assert refusal(response) == (400, "InvalidRequest")
    [(name, [message])] = response.json()["errors"].items()
    assert (name, type(message)) == (key, str)


def test_a_bad_entry_or_broken_json_is_in_the_errors_map(api):
    assert set(sort(api, "x", (UNKNOWN, 0), (UNKNOWN, "x")).json()["errors"]) == {
        "parent.id",
        "sorting.1.sortOrder",
    }
    assert list(sort(api, None, *[(UNKNOWN, 0)] * 20_001).json()["errors"]) == ["sorting"]
    broken = api.put(f"{UMBRACO}/document/sort", "{", content_type="application/json")
    assert (broken.status_code, list(broken.json()["errors"])) == (400, ["body"])


def test_an_unknown_node_is_404(api, documents):
    answers = [sort_children(api, UNKNOWN), sort_children(api, "nope"), sort(api, UNKNOWN)]
    answers += [move(api, UNKNOWN, None), sort_children(api, documents["p"], kind="media")]
    answers.append(api.get(f"{UMBRACO}/tree/document/children", {"parentId": UNKNOWN}))
    assert {refusal(response) for response in answers} == {(404, "NotFound")}
    assert refusal(move(api, documents["a"], UNKNOWN)) == (404, "ParentNotFound")


@KINDS
def test_dragged_items_take_their_indexes_and_the_rest_fill_in(api, kind, model):
    rows = make_tree(model, START)
    response = sort(api, rows["p"], (rows["a"], 2), (rows["d"], 0), kind=kind)
    assert (response.status_code, response.content) == (200, b"")
    assert outline(model) == "p(dbac(x))q"
    sort(api, None, (rows["q"], 0), kind=kind)
    assert sort(api, None, kind=kind).status_code == 200
    assert outline(model) == "qp(dbac(x))"


def test_one_dragged_item_is_one_row_in_the_history(api, documents):
    sort(api, documents["p"], (documents["d"], 0))
    assert LogEntry.objects.get().change_message == "Reordered 1 row."


def test_a_bad_index_a_non_child_or_a_repeat_is_sorting_invalid(api, documents):
    a, b, x = (documents[name] for name in "abx")
    for pairs in (
        [(a, 4)],
        [(a, -1)],
        [(a, 10**30)],
        [(b, 0), (x, 1)],
        [(UNKNOWN, 0)],
        [(a, 1), (a, 2)],
        [(a, 1), (a, 1)],
        [(a, 1), (b, 1)],
    ):
        assert refusal(sort(api, documents["p"], *pairs)) == (400, "SortingInvalid"), pairs
    assert outline(Document) == START


@KINDS
def test_a_moved_node_lands_last_unless_it_is_there_already(api, kind, model):
    rows = make_tree(model, START)
    for row, target, expected in [
        ("a", "p", START),
        ("p", None, START),
        ("q", "c", "p(abc(xq)d)"),
        ("c", None, "p(abd)c(xq)"),
    ]:
        response = move(api, rows[row], rows.get(target), kind)
        assert (response.status_code, response.content, outline(model)) == (200, b"", expected)


def test_a_move_without_a_body_or_with_a_misnamed_target_moves_nothing(api, documents):
    path = f"{UMBRACO}/document/{documents['a'].pk}/move"
    for body in (None, {"parent": {"id": documents["q"].pk}}, {"id": documents["q"].pk}):
        response = api.put(path, body)
        assert refusal(response) == (400, "InvalidRequest")
        assert list(response.json()["errors"]) == ["target"]
    assert outline(Document) == START
    # What the client sends for an undefined target.
    assert api.put(path, {}).status_code == 200
    assert outline(Document) == "p(bc(x)d)qa"


def test_a_node_deleted_after_it_was_found_is_404(api, documents, monkeypatch):
    def allow_and_delete(*args, **kwargs):
        return Document.objects.filter(name="q").delete()

    monkeypatch.setattr(Documents, "has_reorder_permission", allow_and_delete)
    assert refusal(move(api, documents["a"], documents["q"])) == (404, "NotFound")


@pytest.mark.parametrize("target", "px")
def test_a_cycle_is_parent_invalid(api, documents, target):
    assert refusal(move(api, documents["p"], documents[target])) == (400, "ParentInvalid")
    assert outline(Document) == START


@pytest.mark.parametrize(
    ("permission", "expected"),
    [
        ("change_media", [403] * 4),
        ("reorder_document", [200, 200, 200, 403]),
        ("change_document", [200] * 4),
    ],
)
def test_sorting_needs_reorder_and_moving_needs_change(documents, permission, expected):
    client = client_for(permissions=[permission])
    answers = [
        sort_children(client, documents["p"]),
        sort_children(client, "root"),
        sort(client, documents["p"], (documents["b"], 0)),
        move(client, documents["a"], None),
    ]
    assert [each.status_code for each in answers] == expected


@pytest.mark.parametrize(("barred", "status"), [("p", 403), ("d", 403), ("x", 200), ("q", 200)])
def test_the_caller_needs_the_parent_and_every_direct_child(
    api, documents, monkeypatch, barred, status
):
    class AllButOne(BasePermission):
        def has_object_permission(self, request, view, obj):
            return obj.name != barred

    monkeypatch.setattr(Documents, "permission_classes", [AllButOne])
    assert sort(api, documents["p"], (documents["b"], 0)).status_code == status
    assert sort_children(api, documents["p"]).status_code == status
    assert (outline(Document) == START) is (status == 403)


def test_the_tree_is_read_a_page_at_a_time(api, documents, django_assert_num_queries):
    c, p = documents["c"], documents["p"]
    Variant.objects.create(document=c, culture="da-DK", name="se")
    with django_assert_num_queries(5):
        page = api.get(f"{UMBRACO}/tree/document/children?parentId={p.pk}&skip=2&take=1").json()
    assert page == {
        "total": 4,
        "items": [
            {
                "id": str(c.pk),
                "parent": {"id": str(p.pk)},
                "hasChildren": True,
                "createDate": c.created.isoformat().replace("+00:00", "Z"),
                "variants": [{"name": "c", "culture": None}, {"name": "se", "culture": "da-DK"}],
            }
        ],
    }
    roots = api.get(f"{UMBRACO}/tree/document/root").json()["items"]
    assert [(each["parent"], each["hasChildren"]) for each in roots] == [
        (None, True),
        (None, False),
    ]


def test_a_querys_names_are_read_in_any_case(api, documents):
    query = {"ParentId": documents["p"].pk, "SKIP": 1, "Take": 2}
    items = api.get(f"{UMBRACO}/tree/document/children", query).json()["items"]
    assert [item["variants"][0]["name"] for item in items] == ["b", "c"]


def test_the_total_agrees_with_a_page_whose_items_are_deleted_meanwhile(api):
    make_tree(Document, "abc")
    with after_each_read(Document, lambda: Document.objects.all().delete()):
        page = api.get(f"{UMBRACO}/tree/document/root?skip=1&take=2").json()
    assert (page["total"], len(page["items"])) == (3, 2)


def test_a_culture_brings_its_alphabet_though_no_variant_has_it(api):
    for name in ("Åland", "Zambia", "Belize"):
        Document.objects.create(name=name)
    body = {"field": "Name", "direction": "Ascending", "culture": "sv-SE"}
    api.put(f"{UMBRACO}/document/root/sort-children", body)
    assert [each.name for each in Document.objects.all()] == ["Belize", "Zambia", "Åland"]


def test_a_page_holds_at_most_1000_items_and_media_has_a_name(api):
    Media.objects.bulk_create(Media(name=str(n)) for n in range(1001))
    page = api.get(f"{UMBRACO}/tree/media/root?take=5000").json()
    assert (page["total"], len(page["items"]), page["items"][7]["name"]) == (1001, 1000, "7")


@pytest.mark.parametrize(
    "query",
    ["root?skip=-1", "root?take=x", f"root?skip={10**30}", "children", "children?parentId=%00"],
)
def test_a_bad_query_is_400(api, query):
    assert refusal(api.get(f"{UMBRACO}/tree/document/{query}")) == (400, "InvalidRequest")

import html
import json
import re

import pytest
from django.contrib.admin.models import LogEntry
from django.db.models import Count
from django.db.models.functions import Length
from django.db.models.signals import post_save
from rest_framework import viewsets

from ordering_app.api import SortableViewSetMixin
from ordering_app.signals import order_changed
from tests.api.serving import accepted, cursors, filterset_for, refused, serializer_for
from tests.helpers import make, order, rows_written
from tests.testapp.models import (
    Board,
    Card,
    ChildItem,
    Folder,
    Item,
    LabelledItem,
    Page,
    Profile,
    ProxyItem,
    Slugged,
    Soft,
    Task,
)

pytestmark = pytest.mark.django_db


class TestMove:
    def test_goes_before_or_after_an_anchor_and_answers_with_the_row(self, serve):
        a, _, c, d = make(Item, "abcd")
        client = serve(Item)
        row = accepted(client.move(d, before=a))
        assert (order(Item), row["name"], row["position"]) == ("dabc", "d", 0)
        row = accepted(client.move(a, after=c))
        assert (order(Item), row["name"], row["position"]) == ("dbca", "a", 3)

    @pytest.mark.parametrize(
        ("position", "expected"),
        [(0, "bac"), (-1, "acb"), ("2", "acb"), (1, "abc"), (10**30, "acb"), (-(10**30), "bac")],
    )
    def test_goes_to_a_position(self, serve, position, expected):
        accepted(serve(Item).move(make(Item, "abc")[1], position=position))
        assert order(Item) == expected

    def test_writes_one_row(self, serve):
        rows, client = make(Item, "abcd"), serve(Item)
        with rows_written(Item) as counts:
            accepted(client.move(rows[3], position=0))
        assert counts == [1]

    def test_a_null_is_the_same_as_leaving_out(self, serve):
        a, b = make(Item, "ab")
        accepted(serve(Item).move(b, before=a, after=None, position=None))
        assert order(Item) == "ba"

    @pytest.mark.parametrize(
        ("body", "cause"),
        [
            ({}, "Say where to"),
            ({"before": None}, "Say where to"),
            ({"before": 1, "position": 0}, "before and position contradict"),
            ({"befor": 1}, "The fields are: before, after, position"),
            ({"parent": None}, "not accepted here"),
            ({"position": 0, "ordering": "web"}, "not accepted here"),
            ({"after": 0}, "There is no item with the id '0'"),
        ],
    )
    def test_an_impossible_body_names_the_cause(self, serve, body, cause):
        assert cause in refused(serve(Item).move(make(Item, "ab")[1], **body))
        assert order(Item) == "ab"

    def test_an_anchor_in_another_list_is_refused(self, serve, board, other_board):
        [a], [x] = make(Card, "a", board=board), make(Card, "x", board=other_board)
        client = serve(Card, into_fields=["board"])
        assert "another list" in refused(client.move(a, before=x))
        assert order(board.card_set) == "a"

    def test_an_unknown_row_is_not_found(self, serve):
        refused(serve(Item).move(Item(pk=0), position=0), 404)

    def test_get_is_not_allowed(self, serve):
        refused(serve(Item).get(f"/rows/{make(Item, 'a')[0].pk}/move/"), 405)

    def test_the_models_veto_is_obeyed_by_every_action(self, serve):
        [b], [a] = make(Folder, "b", pinned=True), make(Folder, "a")
        client = serve(Folder)
        for response in (
            client.move(b, position=1),
            client.edit(b, position=1),
            client.reorder([a, b]),
            client.sort(),
        ):
            assert "A pinned row cannot move." in refused(response)
        assert order(Folder) == "ba"


class TestReorder:
    def test_the_rows_exchange_their_places(self, serve):
        a, _, c, d = make(Item, "abcd")
        assert accepted(serve(Item).reorder([d, c, a])) == {"changed": 2}
        assert order(Item) == "dbca"

    def test_bad_ids_change_nothing(self, serve, board):
        a, b = make(Card, "ab", board=board)
        [loose] = make(Card, "x")
        client = serve(Card)
        assert "no card with the id 'nine'" in refused(client.reorder([b, a, "nine"]))
        assert "given twice" in refused(client.reorder([b, a, str(b.pk)]))
        assert "different lists" in refused(client.reorder([b, a, loose]))
        assert "may not be empty" in refused(client.reorder([]))
        assert order(board.card_set) == "ab"

    @pytest.mark.slow
    def test_takes_as_many_ids_as_the_limit_in_a_few_queries(
        self, serve, django_assert_max_num_queries
    ):
        Task.objects.bulk_create(Task(name="") for _ in range(20_000))
        ids = list(Task.objects.values_list("pk", flat=True))[::-1]
        client = serve(Task)
        with django_assert_max_num_queries(60):
            assert accepted(client.reorder(ids)) == {"changed": 20_000}
        assert list(Task.objects.values_list("pk", flat=True)) == ids


class TestSort:
    def test_sorts_text_as_people_do(self, serve):
        make(Item, "cBéaF")
        client = serve(Item)
        accepted(client.sort())
        assert order(Item) == "aBcéF"
        assert accepted(client.sort(direction="desc")) == {"changed": 4}
        assert order(Item) == "FécBa"

    def test_takes_a_language_and_natural_numbers(self, serve):
        make(Item, ["å", "z", "a10", "a2"])
        accepted(serve(Item).sort(language="da", natural=True))
        assert order(Item) == "a2a10zå"

    @pytest.mark.parametrize(("direction", "expected"), [("asc", "bca"), ("desc", "cba")])
    def test_sorts_numbers_as_numbers_and_nulls_last(self, serve, direction, expected):
        for name, rank in {"a": None, "c": 10, "b": 9}.items():
            make(Item, name, rank=rank)
        accepted(serve(Item, sort_fields=["rank"]).sort(field="rank", direction=direction))
        assert order(Item) == expected

    def test_applies_to_the_filtered_rows_alone(self, serve):
        for name, rank in zip("dcba", [1, 2, 2, 1], strict=True):
            make(Item, name, rank=rank)
        accepted(serve(Item, filterset_class=filterset_for(Item, fields=["rank"])).sort("?rank=1"))
        assert order(Item) == "acbd"

    def test_sorts_each_list_by_itself(self, serve, board, other_board):
        make(Card, "db", board=board)
        make(Card, "ca", board=other_board)
        accepted(serve(Card).sort())
        assert (order(board.card_set), order(other_board.card_set)) == ("bd", "ac")

    def test_sorts_by_a_path_or_an_annotation(self, serve):
        for name, owner in {"aaa": "Y", "b": "z", "cc": "x"}.items():
            make(Item, [name], owner=Board.objects.create(name=owner))
        rows = Item.objects.annotate(size=Length("name"), cards=Count("owner__card"))
        client = serve(Item, queryset=rows, sort_fields=["owner__name", "size"])
        accepted(client.sort(field="owner__name"))
        assert order(Item) == "ccaaab"
        accepted(client.sort(field="size"))
        assert order(Item) == "bccaaa"

    @pytest.mark.parametrize("field", ["rank", "sort_key", "-name", "?", ""])
    def test_only_the_sort_fields_are_allowed(self, serve, field):
        make(Item, "ba")
        assert "Expected one of: name." in refused(serve(Item).sort(field=field))
        assert order(Item) == "ba"

    def test_an_empty_selection_changes_nothing(self, serve):
        assert accepted(serve(Card).sort("?board=0")) == {"changed": 0}


@pytest.mark.parametrize(
    "model", [Item, ProxyItem, ChildItem, LabelledItem, Page, Profile, Slugged, Soft, Task]
)
def test_every_kind_of_key_and_model_works(serve, board, model):
    def values(name):
        return {
            Page: {"board": board},
            Slugged: {"slug": f"key_{name}"},
            Profile: {"board": Board.objects.create()},
        }.get(model, {})

    Item.objects.create().delete()  # A child's own key now differs from its parent's.
    a, b, c = (make(model, name, **values(name))[0] for name in "abc")
    client = serve(model)
    assert accepted(client.move(c, before=a))["position"] == 0
    assert client.positions() == {"c": 0, "a": 1, "b": 2}
    accepted(client.reorder([b, a, c]))
    assert client.names() == "bac"
    accepted(client.edit(b, after=c))
    assert client.names() == "acb"
    accepted(client.sort())
    assert client.names() == "abc"
    tag = {"If-Match": client.get("/rows/")["ETag"]}
    accepted(client.move_block([c, b], tag, position=0))
    assert LogEntry.objects.count() == 5
    paged = serve(model, pagination_class=cursors(2))
    [last] = accepted(paged.get(accepted(paged.get("/rows/"))["next"]))["results"]
    assert (last["name"], last["position"]) == ("a", 2)


@pytest.mark.parametrize(
    "adapt",
    [
        lambda rows: rows.with_position(),
        lambda rows: rows.filter(board__card__name__gt="").distinct(),
        lambda rows: rows.select_related("board").prefetch_related("board__card_set"),
        lambda rows: rows.only("name"),
        lambda rows: rows.annotate(siblings=Count("board__card")),
    ],
)
def test_every_kind_of_queryset_works(serve, board, adapt):
    a, b, c = make(Card, "abc", board=board)
    client = serve(Card, queryset=adapt(Card.objects.all()))
    assert accepted(client.move(c, before=a))["position"] == 0
    assert accepted(client.edit(c, position=1))["position"] == 1
    accepted(client.reorder([b, a]))
    assert list(client.positions().items()) == [("b", 0), ("c", 1), ("a", 2)]
    accepted(client.sort())
    assert order(Card) == "abc"
    accepted(client.move_block([c, b], position=0))
    whole = serve(Card, queryset=adapt(Card.objects.all()), pagination_class=None).get("/rows/")
    assert [(row["name"], row["position"]) for row in whole.json()] == list(
        zip("cba", range(3), strict=True)
    )
    paged = serve(Card, queryset=adapt(Card.objects.all()), pagination_class=cursors(2))
    assert accepted(paged.get(accepted(paged.get("/rows/"))["next"]))["results"] == whole.json()[2:]


def test_ids_in_a_body_are_those_of_the_urls(serve):
    for name in "abc":
        make(Card, name, code=f"{name}1")
    client = serve(Card, lookup_field="code")
    accepted(client.post("/rows/c1/move/", {"before": "a1"}))
    assert order(Card) == "cab"
    accepted(client.reorder(["b1", "c1"]))
    assert order(Card) == "bac"


def test_a_read_only_viewset_with_a_plain_serializer_gains_only_the_actions(serve):
    a, b = make(Item, "ab")
    bases = (SortableViewSetMixin, viewsets.ReadOnlyModelViewSet)
    client = serve(Item, bases=bases, serializer_class=serializer_for(Item, mixin=None))
    assert accepted(client.move(b, before=a))["name"] == "b"
    assert order(Item) == "ba"
    refused(client.edit(a, name="x"), 405)


class TestHistory:
    def test_each_operation_leaves_one_entry_by_the_caller(self, serve):
        a, b, c = make(Item, "abc")
        client = serve(Item)
        client.move(c, before=a)
        client.reorder([a, b, c])
        client.sort(direction="desc")
        client.edit(a, position=0)
        client.post("/rows/", {"name": "d", "after": a.pk})
        assert [entry.get_change_message() for entry in LogEntry.objects.order_by("pk")] == [
            "Moved before “a”.",
            "Reordered 3 rows.",
            "Sorted by name, descending.",
            "Moved to position 0, counting from 0.",
            "Moved after “a”.",
        ]
        assert {entry.user for entry in LogEntry.objects.all()} == {client.handler._force_user}

    def test_a_request_that_changes_no_order_leaves_none(self, serve):
        a, b = make(Item, "ab")
        client = serve(Item)
        for response in (client.move(a, before=b), client.sort(), client.edit(a, name="A")):
            accepted(response)
        assert not LogEntry.objects.exists()


class TestBrowsableApi:
    def test_pages_render_with_the_actions_own_form(self, serve, board):
        [a] = make(Page, "a", board=board)
        client = serve(Page, into_fields=["board"])
        for path, status, field in [
            ("", 200, "position"),
            (f"{a.pk}/", 200, "before"),
            (f"{a.pk}/move/", 405, "into"),
            ("sort-children/", 405, "recursive"),
        ]:
            page = refused(client.get(f"/rows/{path}", headers={"Accept": "text/html"}), status)
            assert f'name="{field}"' in page

    def test_a_submitted_form_leaves_blank_fields_out(self, serve, board):
        [top] = make(Page, "t", board=board)
        _, b = make(Page, "ab", board=board, parent=top)
        form = dict.fromkeys(["before", "after", "parent", "ordering"], "")
        response = serve(Page, into_fields=["board"]).post(
            f"/rows/{b.pk}/move/",
            {**form, "position": "0", "into": "null", "csrfmiddlewaretoken": "x"},
            format="multipart",
            headers={"Accept": "text/html"},
        )
        assert 'name="into"' in refused(response, 200)
        assert order(top.children) == "ba"

    @staticmethod
    def raw_form(client, path):
        page = client.get(f"/rows/{path}", headers={"Accept": "text/html"}).text
        text = re.search(r'<textarea name="_content"[^>]*>(.*?)</textarea>', page, re.DOTALL)[1]
        return json.loads(html.unescape(text))

    def test_a_raw_form_makes_the_one_change(self, serve, board):
        [top] = make(Page, "t", board=board)
        a, b = make(Page, "ab", board=board, parent=top)
        client = serve(Page, into_fields=["board"])
        for path, change, expected in [
            (f"{b.pk}/move/", {"position": 0}, "ba"),
            ("move/", {"ids": [a.pk], "position": 0}, "ab"),
            ("reorder/", {"ids": [b.pk, a.pk]}, "ba"),
            ("sort/", {}, "ab"),
        ]:
            accepted(client.post(f"/rows/{path}", self.raw_form(client, path) | change))
            assert order(top.children) == expected

    @pytest.mark.parametrize("encoding", ["multipart", "json"])
    def test_the_edit_form_takes_an_anchor_beside_the_position_shown(self, serve, encoding):
        a, b = make(Item, "ab")
        client, form = serve(Item), {"name": "b", "before": a.pk}
        refused(client.put(f"/rows/{b.pk}/", form | {"position": 0}, format=encoding))
        accepted(client.put(f"/rows/{b.pk}/", form | {"position": 1}, format=encoding))
        assert order(Item) == "ba"

    def test_options_describes_the_body(self, serve):
        fields = accepted(serve(Item).options("/rows/sort/"))["actions"]["POST"]
        assert [choice["value"] for choice in fields["field"]["choices"]] == ["name"]


def test_the_answer_to_a_move_shows_what_after_move_wrote(serve, monkeypatch):
    _, b = make(Item, "ab")
    hook = classmethod(lambda cls, change: cls.objects.update(rank=7))
    monkeypatch.setattr(Item, "after_move", hook, raising=False)
    assert accepted(serve(Item).move(b, position=0))["rank"] == 7


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("signal", [order_changed, post_save])
def test_the_answer_to_a_move_shows_what_a_receiver_wrote(serve, settings, signal):
    def receiver(**kwargs):
        Item.objects.update(rank=7)

    _, b = make(Item, "ab")
    settings.ORDERING_APP = {"SEND_SAVE_SIGNALS": signal is post_save}
    signal.connect(receiver, sender=Item)
    try:
        assert accepted(serve(Item).move(b, position=0))["rank"] == 7
    finally:
        signal.disconnect(receiver, sender=Item)

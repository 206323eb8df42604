"""What a model's rules do over HTTP, and ``reorder/`` with a whole outline."""

import json

import pytest
from django.contrib.admin.models import LogEntry
from rest_framework import viewsets

from ordering_app.api import TreeSortableViewSetMixin, UndoViewSetMixin
from tests.api.serving import accepted, refused
from tests.helpers import make, make_tree, order, outline
from tests.rules.ruleapp.models import Chore, Menu, Region
from tests.rules.test_whole_trees import as_outline
from tests.testapp.models import Node, Page, PageOrdering


def test_a_new_row_goes_first(serve, board):
    api = serve(Chore)
    answers = [api.post("/rows/", {"name": name, "board": board.pk}).json() for name in "ab"]
    assert (order(Chore), [each["position"] for each in answers]) == ("ba", [0, 0])


def test_a_sorted_list_takes_no_other_order(serve):
    api, rows = serve(Region), make_tree(Region, "b(az)df")
    for answer in (
        api.move(rows["f"], position=0),
        api.reorder([rows["f"], rows["d"]]),
        api.sort(direction="desc"),
        api.edit(rows["f"], before=rows["d"]),
        api.post("/rows/", {"name": "x", "position": 0}),
    ):
        assert "keep_sorted_by" in refused(answer)
    assert accepted(api.post("/rows/", {"name": "c"}), 201)["position"] == 1
    assert accepted(api.move(rows["d"], parent=rows["b"]))["position"] == 1
    # A client may send back the position that it read.
    assert accepted(api.edit(rows["f"], name="a", position=2))["position"] == 0
    assert outline(Region) == "ab(adz)c"


def test_no_write_makes_a_tree_too_deep(serve):
    api, rows = serve(Menu), make_tree(Menu, "a(b(c))d(e)")
    for answer in (
        api.move(rows["d"], before=rows["c"]),
        api.edit(rows["d"], parent=rows["b"]),
        api.post("/rows/", {"name": "x", "parent": rows["c"].pk}),
        api.post("/rows/reorder/", {"tree": as_outline("d(a)", rows)}),
    ):
        assert "3 levels" in refused(answer)
    assert outline(Menu) == "a(b(c))d(e)"


class TestOutline:
    @pytest.fixture
    def rows(self, db):
        return make_tree(Node, "a(bc)d")

    def test_it_is_one_change_with_one_entry_and_one_step(self, serve, rows):
        api = serve(Node, bases=(UndoViewSetMixin, TreeSortableViewSetMixin, viewsets.ModelViewSet))
        answer = api.post("/rows/reorder/", {"tree": as_outline("d(c(a))b", rows)})
        assert (accepted(answer), outline(Node)) == ({"changed": 3}, "d(c(a))b")
        assert LogEntry.objects.count() == 1
        accepted(api.post("/rows/undo/", {}))
        assert outline(Node) == "a(bc)d"

    def test_it_takes_a_parent_an_ordering_and_the_views_lookup(self, serve, board):
        make_tree(Page, "a(bc)d", board=board)
        web = PageOrdering.objects.create(name="web")
        body = {"tree": [{"id": name} for name in "dcb"], "parent": "a", "ordering": "web"}
        accepted(serve(Page, lookup_field="name").post("/rows/reorder/", body))
        assert (outline(Page), outline(Page, web)) == ("a(bcd)", "a(dcb)")

    def test_a_form_can_send_it_or_leave_it_blank(self, serve, rows):
        api, tree = serve(Node), json.dumps(as_outline("d(a)", rows))
        for body in ({"tree": tree, "parent": ""}, {"tree": "", "ids": [rows[n].pk for n in "cb"]}):
            accepted(api.post("/rows/reorder/", body, format="multipart"))
        assert outline(Node) == "d(a(cb))"

    def test_a_stale_tag_is_refused(self, serve, rows):
        api = serve(Node)
        send = {"data": {"tree": as_outline("d(a)", rows)}}
        stale = api.get("/rows/")["ETag"]
        make(Node, "e")
        refused(api.post("/rows/reorder/", **send, headers={"If-Match": stale}), 412)
        fresh = api.get("/rows/")["ETag"]
        assert api.post("/rows/reorder/", **send, headers={"If-Match": fresh})["ETag"] != fresh
        assert outline(Node) == "d(a(bc))e"

    @pytest.mark.parametrize(("spec", "status"), [("da(cb)", 200), ("a(bcd)", 403)])
    def test_a_new_parent_needs_the_permission_to_change(self, serve, rows, spec, status):
        api = serve(Node, permissions=["reorder_node"])
        assert api.post("/rows/reorder/", {"tree": as_outline(spec, rows)}).status_code == status
        assert outline(Node) == (spec if status == 200 else "a(bc)d")

    def test_bad_input_is_named_and_changes_nothing(self, serve, rows, settings):
        settings.ORDERING_APP = {"MAX_IDS": 3}
        api, a = serve(Node, queryset=Node.objects.exclude(name="c")), rows["a"].pk
        for body, name in [
            ({}, "ids"),
            ({"tree": []}, "tree"),
            ({"tree": {"id": a}}, "tree"),
            ({"tree": [a]}, "tree"),
            ({"tree": [{"id": [a]}]}, "tree"),
            ({"tree": [{"id": None}]}, "tree"),
            ({"tree": [{"id": a, "childs": []}]}, "tree"),
            ({"tree": [{"id": a, "children": 1}]}, "tree"),
            ({"tree": [{"id": "nope"}]}, "tree"),
            ({"tree": as_outline("d(c)", rows)}, "tree"),
            ({"tree": as_outline("d(abd)", rows)}, "tree"),
            ({"tree": as_outline("d", rows), "parent": rows["c"].pk}, "parent"),
            ({"ids": [a], "parent": a}, "parent"),
            ({"tree": as_outline("d(ad)", rows)}, "non_field_errors"),
            ({"tree": as_outline("a", rows), "parent": rows["b"].pk}, "non_field_errors"),
            ({"tree": as_outline("d", rows), "ids": [a]}, "non_field_errors"),
        ]:
            assert list(accepted(api.post("/rows/reorder/", body), 400)) == [name], body
        assert outline(Node) == "a(bc)d"

"""What a model's rules do in the admin."""

import pytest
from django.contrib import admin

from ordering_app.admin import SortableTabularInline
from tests.admin.helpers import move, options_of, places, rows_of, said, sort
from tests.helpers import make, make_tree, order, outline
from tests.rules.ruleapp.models import Chore, Guest, Menu, Region, RegionOrdering
from tests.testapp.models import Board

pytestmark = pytest.mark.usefixtures("editor")


def formset(prefix, rows, initial=None):
    data = {"TOTAL_FORMS": len(rows), "INITIAL_FORMS": len(rows) if initial is None else initial}
    data |= {f"{at}-{k}": v for at, row in enumerate(rows) for k, v in row.items()}
    return {f"{prefix}-{name}": value for name, value in data.items()}


def inline(model, **options):
    return type("Inline", (SortableTabularInline,), {"model": model, "extra": 0, **options})


def test_a_row_that_is_added_or_changes_list_goes_first(client, serve, board, other_board):
    url, [x] = serve(Chore), make(Chore, "x", board=other_board)
    for name in "ab":
        client.post(f"{url}add/", {"name": name, "board": board.pk})
    move(client, url, [x], into=f'{{"board": "{board.pk}"}}')
    assert order(Chore) == "xba"


def test_an_inlines_new_rows_go_first_in_their_own_order(client, serve, board):
    url, [a] = (
        serve(Board, admin.ModelAdmin, inlines=[inline(Chore)]),
        make(Chore, "a", board=board),
    )
    rows = [{"id": a.pk, "name": "a"}, {"name": "x"}, {"name": "y"}]
    client.post(f"{url}{board.pk}/change/", {"name": "x", **formset("chore_set", rows, 1)})
    assert order(Chore) == "xya"


class TestKeptSorted:
    def test_only_a_change_of_parent_is_taken(self, client, serve):
        url, rows = serve(Region), make_tree(Region, "b(az)cd")
        assert "keep_sorted_by" in move(client, url, [rows["d"]], before=rows["c"]).json()["error"]
        answer = move(client, url, [rows["d"]], parent=rows["b"]).json()
        assert ("position 2" in answer["message"], outline(Region)) == (True, "b(adz)c")

    def test_nothing_offers_a_sort_but_in_a_named_ordering(self, client, serve):
        url, rows = serve(Region), make_tree(Region, "ab")
        web = RegionOrdering.objects.create(name="web")
        for query, offered in (("", False), (f"?_ordering={web.pk}", True)):
            page = client.get(url + query)
            options = options_of(page)
            assert bool(options["sortUrl"]) == ("sort_children_by_field" in page.text) == offered
            assert bool(options["keptSorted"]) != offered
        assert "keep_sorted_by" in said(sort(client, url, direction="desc"))[0]
        sort(client, url, query=f"?_ordering={web.pk}", direction="desc")
        assert (outline(Region), outline(Region, web)) == ("ab", "ba")
        move(client, url, [rows["a"]], before=rows["b"], ordering=web)
        assert outline(Region, web) == "ab"

    @pytest.mark.parametrize("fixed", [[], ["board"]])
    def test_a_row_has_a_handle_only_if_it_can_change_list(self, client, serve, board, fixed):
        make(Guest, "a", board=board)
        page = client.get(serve(Guest, readonly_fields=fixed))
        assert ('class="ordering-handle"' in page.text) == (not fixed)

    def test_list_editable_sorts_the_renamed_rows(self, client, serve):
        url = serve(Region, list_display=["id", "name"], list_editable=["name"])
        pairs = zip(make(Region, "abc"), "zbd", strict=True)
        data = formset("form", [{"id": row.pk, "name": name} for row, name in pairs])
        client.post(url, {**data, "_save": "1"})
        assert order(Region) == "bdz"

    def test_an_inline_sorts_its_rows_and_takes_no_drag(self, client, serve, board):
        url = serve(Board, admin.ModelAdmin, inlines=[inline(Guest)])
        a, m = make(Guest, "am", board=board)
        rows = [{"id": a.pk, "name": "z"}, {"id": m.pk, "name": "m"}, {"name": "b"}]
        data = {"name": "x", "guest_set-SEQUENCE": "0,1,2", **formset("guest_set", rows, 2)}
        page = client.post(f"{url}{board.pk}/change/", data)
        assert (order(Guest), len(said(page))) == ("bmz", 1)


class TestMaxLevels:
    @pytest.mark.parametrize(("name", "offered"), [("z", "abde"), ("d", "az"), ("a", "")])
    def test_the_dialog_offers_only_parents_with_room(self, client, serve, name, offered):
        url, rows = serve(Menu), make_tree(Menu, "a(b(c))d(e)z")
        found = places(client, url, [rows[name]]).json()["places"]
        assert "".join(sorted(place["name"] for place in found)) == offered

    def test_a_page_tells_heights_and_a_drop_is_checked(self, client, serve):
        url, rows = serve(Menu), make_tree(Menu, "a(b(c))d(e)z")
        assert [row.get("height") for row in rows_of(client.get(url))] == ["3", "2", None]
        assert "3 levels" in move(client, url, [rows["d"]], parent=rows["b"]).json()["error"]

    def test_the_last_level_has_no_add_child(self, client, serve):
        url, rows = serve(Menu), make_tree(Menu, "a(b(c))")
        pages = [client.get(f"{url}{row.pk}/change/") for row in rows.values()]
        assert ["Add child" in page.text for page in pages] == [True, True, False]

    def test_list_editable_judges_its_rows_together(self, client, serve):
        url = serve(Menu, list_display=["name", "parent"], list_editable=["parent"])
        r = make_tree(Menu, "a(x)bc")
        rows = [{"id": r[n].pk, "parent": r[p].pk} for n, p in ("ab", "bc")]
        page = client.post(url, {**formset("form", rows), "_save": "1"})
        assert ("3 levels" in page.text, outline(Menu)) == (True, "a(x)bc")

    @pytest.mark.parametrize(("parent", "expected"), [("a", "a(bn(x))"), ("b", "a(b)")])
    def test_an_inline_of_children_counts_its_new_parent(self, client, serve, parent, expected):
        url, rows = serve(Menu, inlines=[inline(Menu)]), make_tree(Menu, "a(b)")
        data = {"name": "n", "parent": rows[parent].pk, **formset("children", [{"name": "x"}], 0)}
        page = client.post(f"{url}add/", data)
        assert (outline(Menu), "3 levels" in page.text) == (expected, parent == "b")

"""ETags: guards across lists and after deletes, and polling."""

import pytest
from django.core.cache import cache
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils.decorators import method_decorator
from django.views.decorators.cache import cache_page
from rest_framework import viewsets

from tests.api.apiapp.models import Bug, Comment, Directory, LabelledDirectory
from tests.api.serving import accepted, filterset_for, marks, mounted, refused, viewset_for
from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Card, Item, Label, Node, Page, Soft, Song, Task

pytestmark = pytest.mark.django_db


def tag(client, path=""):
    return client.get(f"/rows/{path}")["ETag"]


def match(*tags):
    return {"If-Match": ", ".join(tags)}


def poll(client, known, path=""):
    return client.get(f"/rows/{path}", headers={"If-None-Match": known})


class TestBetweenLists:
    @pytest.fixture(autouse=True)
    def _board(self, serve, board, other_board):
        self.a, self.b, self.c = make(Card, "abc", board=board)
        self.x, self.y = make(Card, "xy", board=other_board)
        self.client = serve(Card, into_fields=["board"])
        self.left, self.right = (tag(self.client, f"?board={b.pk}") for b in (board, other_board))

    @pytest.fixture(params=["move", "block", "patch"])
    def cross(self, request, other_board):
        into = {"board": other_board.pk}
        return {
            "move": lambda row, *tags: self.client.move(row, match(*tags), into=into, position=1),
            "block": lambda row, *tags: self.client.move_block(
                [row], match(*tags), into=into, position=1
            ),
            "patch": lambda row, *tags: self.client.edit(row, match(*tags), **into, position=1),
        }[request.param]

    @pytest.mark.parametrize("stale", ["left", "right"])
    def test_every_tag_must_be_current_and_one_suffices(self, cross, stale):
        (self.c if stale == "left" else self.y).move_to(0)
        refused(cross(self.a, self.left, self.right), 412)
        assert Card.objects.get(pk=self.a.pk).board == self.a.board
        accepted(cross(self.a, self.right if stale == "left" else self.left))

    def test_the_next_tag_serves_both_lists(self, cross):
        both = cross(self.a, self.left, self.right)["ETag"]
        accepted(self.client.move(self.c, match(both), position=0))
        accepted(self.client.move(self.y, match(both), position=0))
        refused(self.client.move(self.b, match(both), position=0), 412)
        assert order(Card) == "cbyxa"

    def test_a_later_tag_for_one_list_replaces_that_half(self, cross):
        left = cross(self.a, self.left, self.right)["ETag"]
        right = self.client.move(self.y, match(left), position=0)["ETag"]
        later = cross(self.b, left, right)["ETag"]
        accepted(cross(self.c, later, left))
        assert order(Card) == "ycbxa"

    def test_a_delete_in_the_target_is_noticed(self, cross):
        self.x.delete()
        refused(cross(self.a, self.left, self.right), 412)

    def test_an_empty_list_has_a_tag_until_a_row_arrives(self, cross, other_board):
        other_board.card_set.all().delete()
        path = f"?board={other_board.pk}"
        empty = tag(self.client, path)
        assert poll(self.client, empty, path).status_code == 304
        accepted(cross(self.a, empty))
        refused(cross(self.b, empty), 412)
        assert poll(self.client, empty, path).status_code == 200


class TestDeletes:
    @pytest.mark.parametrize("model", [Item, Card, Task, Song, Node, Comment, Soft])
    def test_a_delete_fails_only_a_move_to_a_position(self, serve, model):
        a, b, c, d = make(model, "abcd")
        client = serve(model)
        headers = match(tag(client))
        model.objects.filter(pk=a.pk).delete()
        for response in (
            client.move(d, headers, position=2),
            client.move_block([d], headers, position=1),
            client.edit(c, headers, position=1),
            client.post("/rows/", {"name": "x", "position": 1}, headers=headers),
        ):
            assert "deleted" in refused(response, 412)
        accepted(client.edit(b, headers, name="B"))
        accepted(client.move(d, headers, before=c))
        assert order(model) == "Bdc"

    def test_a_soft_delete_counts(self, serve):
        a, _, c = make(Soft, "abc")
        client = serve(Soft)
        headers = match(tag(client))
        Soft.objects.filter(pk=a.pk).update(deleted=True)
        refused(client.move(c, headers, position=0), 412)

    def test_a_cascade_into_a_tree_counts(self, serve, board):
        make(Comment, "a", author=board)
        _, c = make(Comment, "bc")
        client = serve(Comment)
        headers = match(tag(client))
        board.delete()
        refused(client.move(c, headers, position=0), 412)

    def test_a_cascade_into_a_multi_table_child_counts(self, serve):
        make(LabelledDirectory, "a")
        _, c = make(Directory, "bc")
        client = serve(Directory)
        headers = match(tag(client))
        Label.objects.all().delete()
        refused(client.move(c, headers, position=0), 412)

    @pytest.mark.parametrize("model", [Item, Node])
    @pytest.mark.parametrize("write", ["move", "edit"])
    def test_a_delete_that_one_write_ignored_still_fails_the_next(self, serve, model, write):
        a, b, c, d = make(model, "abcd")
        client = serve(model)
        headers = match(tag(client))
        a.delete()
        later = getattr(client, write)(d, headers, before=c)["ETag"]
        refused(client.move(b, match(later), position=1), 412)
        accepted(client.move(b, match(tag(client)), position=1))

    @pytest.mark.parametrize("model", [Item, Node, Soft])
    def test_a_clients_own_writes_never_fail_its_next(self, serve, model):
        a, b, c = make(model, "abc")
        client = serve(model)
        last = client.move(c, before=a)["ETag"]
        last = client.delete(f"/rows/{a.pk}/", headers=match(last))["ETag"]
        last = client.post("/rows/", {"name": "d"}, headers=match(last))["ETag"]
        last = client.move(b, match(last), position=0)["ETag"]
        assert order(model) == "bcd"
        b.delete()
        refused(client.move(c, match(last), position=1), 412)

    def test_a_tree_is_not_counted_and_each_group_has_its_own(self, serve, board, other_board):
        rows, [x] = make_tree(Page, "a(bcd)e", board=board), make(Page, "x", board=other_board)
        client = serve(Page, pagination_class=None)
        with CaptureQueriesContext(connection) as queries:
            headers = match(tag(client, f"{rows['e'].pk}/children/"))
        # Positions count the rows of their own list. No other statement may count.
        others = [query["sql"] for query in queries if "ordering_app_spans" not in query["sql"]]
        assert not [sql for sql in others if "COUNT(" in sql]
        x.delete()
        headers = match(client.move(rows["d"], headers, position=0)["ETag"])
        rows["b"].delete()
        refused(client.move(rows["d"], headers, position=1), 412)
        assert outline(Page) == "a(dc)e"

    def test_a_bare_version_ignores_deletes(self, serve):
        a, _, c = make(Item, "abc")
        headers = match(f'"{Item.objects.get_version()}"')
        a.delete()
        accepted(serve(Item).move(c, headers, position=0))


def test_a_tag_serves_as_a_managers_version(serve):
    a, b = make(Item, "ab")
    assert Item.objects.move(b, before=a, if_version=tag(serve(Item)).strip('"'))


def test_a_tag_tells_nothing_of_a_hidden_list(serve, board, other_board):
    make(Card, "a", board=board)
    client, path = serve(Card, queryset=board.card_set.all()), f"?board={other_board.pk}"
    unused = tag(client, path)
    make(Card, "xy", board=other_board)[1].move_to(0)
    assert tag(client, path) == unused


def test_a_filter_that_matches_nothing_still_gives_the_lists_tag(serve, board):
    make(Card, "a", board=board)
    client = serve(Card, filterset_class=filterset_for(Card, fields=["name"]))
    assert marks(client.get(f"/rows/?board={board.pk}&name=z")) == marks(client.get("/rows/"))


@pytest.mark.parametrize("spelling", ['"{}-gzip"', 'W/"{}-br"', '"{};gzip"', '"{}--gzip"'])
def test_a_proxys_suffix_is_read_past(serve, spelling):
    a, b = make(Item, "ab")
    client = serve(Item)
    altered = spelling.format(tag(client).strip('"'))
    bare = spelling.format(Item.objects.get_version())
    assert poll(client, altered).status_code == 304
    accepted(client.move(b, match(altered), position=0))
    for stale in (altered, bare):
        refused(client.edit(a, match(stale), name="x"), 412)
        refused(client.delete(f"/rows/{a.pk}/", headers=match(stale)), 412)
    assert order(Item) == "ba"


class TestPolling:
    @pytest.mark.parametrize("path", ["", "{a}/children/", "{a}/descendants/", "{c}/ancestors/"])
    @pytest.mark.parametrize("paginated", [True, False])
    def test_gives_304_until_the_answer_changes(self, serve, path, paginated):
        rows = make_tree(Node, "a(b(c))d")
        path = path.format(a=rows["a"].pk, c=rows["c"].pk)
        client = serve(Node) if paginated else serve(Node, pagination_class=None)
        first = tag(client, path)
        same = poll(client, f'"other", W/{first}', path)
        assert (same.status_code, same.content, same["ETag"]) == (304, b"", first)
        Node.objects.filter(name="b").update(name="B")
        assert "B" in refused(poll(client, first, path), 200)
        accepted(client.move(rows["d"], match(first), position=0))

    def test_an_edit_of_another_page_is_no_change_but_a_move_there_is(self, serve):
        *_, d = make(Item, "abcd")
        client = serve(Item)
        first = tag(client, "?limit=2")
        client.edit(d, name="D")
        assert poll(client, first, "?limit=2").status_code == 304
        written = client.move(d, position=2)["ETag"]
        # Or the client would keep a tag that fails every write.
        assert poll(client, first, "?limit=2").status_code == 200
        assert poll(client, written, "?limit=2").status_code == 200

    @pytest.mark.parametrize("name", ["list", "dispatch"])
    def test_a_cache_and_djangos_middleware_follow_the_body(self, serve, settings, name):
        settings.MIDDLEWARE = ["django.middleware.http.ConditionalGetMiddleware"]
        make(Item, "a")
        client = serve(Item)
        view = viewset_for(Item, list=viewsets.ModelViewSet.list)
        with mounted(method_decorator(cache_page(60), name)(view)):
            cache.clear()
            first = tag(client)
            assert poll(client, first).status_code == 304
            Item.objects.update(name="b")
            cache.clear()
            assert [poll(client, first).status_code for _ in range(2)] == [200, 200]
            assert poll(client, tag(client)).status_code == 304
            cache.clear()

    def test_a_read_that_carries_if_match_is_not_failed_by_its_body(self, serve, settings):
        settings.MIDDLEWARE = ["django.middleware.http.ConditionalGetMiddleware"]
        client = serve(Item)
        written = client.move(make(Item, "ab")[1], position=0)["ETag"]
        accepted(client.get("/rows/", headers=match(written)))


def test_an_empty_list_of_a_multi_table_child_has_a_tag(serve, board):
    client = serve(Bug)
    headers = match(tag(client, f"?board={board.pk}"))
    accepted(client.post("/rows/", {"name": "a", "board": board.pk}, headers=headers), 201)
    refused(client.post("/rows/", {"name": "b", "board": board.pk}, headers=headers), 412)

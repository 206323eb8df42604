import pytest
from django.contrib.admin.models import LogEntry
from django.db.models import QuerySet, Value
from django.utils import timezone
from django_filters import rest_framework as filters

from ordering_app.api import NestedTreeSerializerMixin, SortableFilterSet
from tests.api.serving import accepted, filterset_for, refused, serializer_for
from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import (
    Card,
    Folder,
    Item,
    Node,
    Song,
    SongOrdering,
    Task,
    Topic,
    TopicOrdering,
)

pytestmark = pytest.mark.django_db


def test_a_list_is_picked_by_its_fields(serve, board, other_board):
    make(Card, "ab", board=board)
    make(Card, "c", board=other_board)
    make(Card, "d")
    client = serve(Card)
    assert client.names(f"?board={board.pk}") == "ab"
    assert client.names("?board=null") == "d"
    assert client.names("?board=0") == ""


def test_text_and_boolean_fields_pick_a_list(serve):
    make(Task, "a", lane="now")
    make(Task, "b", lane="now", done=True)
    make(Task, "c", lane="null")
    client = serve(Task)
    assert client.names("?lane=now&done=false") == "a"
    assert client.names("?done=TRUE") == "b"
    assert client.names("?lane=null") == "c"


@pytest.mark.parametrize(
    ("model", "query"),
    [(Card, "board=x"), (Card, f"board={10**30}"), (Task, "done=maybe"), (Node, "top_level=2")],
)
def test_a_malformed_value_is_refused_and_sorts_nothing(serve, model, query):
    make(model, "ba")
    assert "No row can have this value" in refused(serve(model).sort(f"?{query}"))
    assert order(model) == "ba"


@pytest.mark.parametrize("query", ["pinned=maybe", "name=%20"])
def test_a_value_that_a_filter_would_ignore_sorts_nothing(serve, query):
    make(Folder, "ba")
    client = serve(Folder, filterset_class=None, filterset_fields=["pinned", "name"])
    assert list(accepted(client.sort(f"?{query}"), 400)) == [query.partition("=")[0]]
    assert order(Folder) == "ba"
    # What the filter form sends when it is left blank.
    accepted(client.sort("?pinned=unknown&name="))
    assert order(Folder) == "ab"


class TestParametersThatNameAList:
    @pytest.fixture(autouse=True)
    def _trees(self, board, other_board):
        self.rows = make_tree(Topic, "b(dc)a", board=board)
        make(Topic, "yx", board=other_board)
        self.trees = lambda: outline(board.topic_set) + outline(other_board.topic_set)

    @pytest.mark.parametrize(
        "query",
        ["parent=", "top_level=", "parent_id=7", "board_id=1", "board__name=x", "board=&x=1"],
    )
    def test_are_refused_where_nothing_acts_on_them(self, serve, query):
        def get_queryset(view):
            return Topic.objects.alias(now=Value(timezone.now())).filter(now__lte=timezone.now())

        for options in ({}, {"get_queryset": get_queryset}):
            client = serve(Topic, **options)
            assert list(accepted(client.sort(f"?{query}"), 400)) == [query.partition("=")[0]]
        assert self.trees() == "b(dc)ayx"

    def test_the_top_levels_route_may_be_told_that_it_is_the_top(self, serve):
        client = serve(Topic, filterset_class=None)
        for query in ("board=1", "parent=7"):
            refused(client.post(f"/rows/sort-children/?{query}", {"field": "name"}))
        accepted(client.post("/rows/sort-children/?top_level=true", {"field": "name"}))
        assert self.trees() == "ab(dc)xy"

    def test_are_ignored_beside_a_filter_that_acts(self, serve):
        accepted(serve(Topic).sort(f"?board=&board_id=0&parent={self.rows['b'].pk}"))
        assert self.trees() == "b(cd)ayx"

    @pytest.mark.parametrize("how", ["optional", "required", "earlier"])
    def test_a_view_may_read_them_itself(self, serve, board, how):
        def get_queryset(view):
            sent = {"board_id": board.pk} if how == "earlier" else view.request.query_params
            if how == "optional" and "board_id" not in sent:
                return Topic.objects.all()
            return Topic.objects.filter(board=sent["board_id"])

        accepted(serve(Topic, get_queryset=get_queryset).sort(f"?board_id={board.pk}"))
        assert self.trees() == "ab(cd)yx"

    def test_other_unknown_parameters_stay_ignored(self, serve):
        accepted(serve(Topic).sort("?utm_source=mail"))
        assert self.trees() == "ab(cd)xy"


def test_parts_of_a_tree_are_picked(serve):
    rows = make_tree(Node, "a(b(c)d)e")
    client = serve(Node)
    assert client.names(f"?parent={rows['a'].pk}") == "bd"
    assert client.names("?top_level=true") == client.names("?parent=null") == "ae"
    assert sorted(client.names("?top_level=false")) == list("bcd")
    assert client.names(f"?descendants_of={rows['a'].pk}") == "bcd"
    assert client.names(f"?descendants_of={rows['a'].pk}&parent={rows['b'].pk}") == "c"


def test_the_descendants_of_a_node_can_be_sorted(serve):
    rows = make_tree(Node, "f(e(dc)b)a")
    accepted(serve(Node).sort(f"?descendants_of={rows['f'].pk}"))
    assert outline(Node) == "f(be(cd))a"


def test_a_hidden_node_has_no_descendants(serve):
    rows = make_tree(Node, "a(b)")
    client = serve(Node, queryset=Node.objects.exclude(name="a"))
    assert client.names(f"?descendants_of={rows['a'].pk}") == ""


def test_all_fields_leaves_the_key_out():
    names = filterset_for(Item, fields="__all__").base_filters
    assert "rank" in names
    assert "sort_key" not in names


def test_the_projects_own_filter_of_the_same_name_wins(serve):
    class Filter(SortableFilterSet):
        ordering = filters.OrderingFilter(fields=["name"])

        class Meta:
            model = Song

    make(Song, "ab")
    assert serve(Song, filterset_class=Filter).names("?ordering=-name") == "ba"


class TestNamedOrderings:
    @pytest.fixture
    def songs(self):
        songs = make(Song, "abc")
        SongOrdering.objects.create(name="live")
        return songs

    def test_every_write_takes_one_and_leaves_the_default_order_alone(self, serve, songs):
        a, b, c = songs
        client = serve(Song)
        assert accepted(client.move(c, before=a, ordering="live"))["position"] == 0
        assert client.positions("?ordering=live") == {"c": 0, "a": 1, "b": 2}
        accepted(client.reorder([b, c], ordering="live"))
        assert client.names("?ordering=live") == "bac"
        assert accepted(client.edit(a, position=2, ordering="live"))["position"] == 2
        assert client.names("?ordering=live") == "bca"
        accepted(client.sort(direction="desc", ordering="live"))
        accepted(client.post("/rows/", {"name": "d", "position": 1, "ordering": "live"}), 201)
        assert (client.names("?ordering=live"), client.names()) == ("cdba", "abcd")
        assert LogEntry.objects.filter(change_message__endswith="Ordering: live.").count() == 5

    def test_the_query_string_names_it_for_writes_too(self, serve, songs):
        client = serve(Song)
        accepted(client.sort("?ordering=live", direction="desc"))
        accepted(client.post(f"/rows/{songs[1].pk}/move/?ordering=live", {"position": 0}))
        assert (client.names("?ordering=live"), client.names()) == ("bca", "abc")
        assert accepted(client.get(f"/rows/{songs[0].pk}/?ordering=live"))["position"] == 2

    def test_an_unknown_name_is_refused_and_changes_nothing(self, serve, songs):
        client = serve(Song)
        for response in (
            client.get("/rows/?ordering=lve"),
            client.move(songs[2], position=0, ordering="lve"),
            client.sort(direction="desc", ordering="lve"),
            client.post("/rows/?ordering=lve", {"name": "d"}),
        ):
            assert "no ordering named 'lve'" in refused(response)
        assert order(Song) == "abc"

    def test_each_group_may_use_the_same_name(self, serve, board, other_board):
        rows = make_tree(Topic, "a(b(de)c)", board=board)
        make(Topic, "x", board=other_board)
        for each in (board, other_board):
            TopicOrdering.objects.create(name="web", board=each)
        serializer = serializer_for(Topic, mixin=NestedTreeSerializerMixin)
        client, top = serve(Topic, serializer_class=serializer), rows["a"].pk
        body = {"field": "name", "direction": "desc", "recursive": True, "ordering": "web"}
        accepted(client.post(f"/rows/{top}/sort-children/", body))
        assert client.positions(f"{top}/children/?ordering=web") == {"c": 0, "b": 1}
        assert client.names(f"{top}/descendants/?ordering=web") == "cbed"
        assert client.names(f"?descendants_of={top}&ordering=web") == "cbed"
        assert client.names(f"?parent={top}&ordering=web") == "cb"
        children = accepted(client.get(f"/rows/{top}/?ordering=web"))["children"]
        assert [(row["name"], row["position"]) for row in children] == [("c", 0), ("b", 1)]
        assert "Filter them to one list" in refused(client.get("/rows/?ordering=web"))
        assert outline(board.topic_set) == "a(b(de)c)"

    def test_another_groups_ordering_looks_like_none(self, serve, board, other_board):
        [a] = make(Topic, "a", board=board)
        TopicOrdering.objects.create(name="secret", board=other_board)
        client = serve(Topic, queryset=board.topic_set.all())
        assert "no ordering named" in refused(client.get("/rows/?ordering=secret"))
        assert "no ordering named" in refused(client.move(a, position=0, ordering="secret"))

    def test_a_row_may_leave_the_group_that_the_ordering_covers(self, serve, board, other_board):
        [a] = make(Topic, "a", board=board)
        make(Topic, "x", board=other_board)
        TopicOrdering.objects.create(name="web", board=other_board)
        client, into = serve(Topic, into_fields=["board"]), {"board": other_board.pk}
        accepted(client.move(a, into=into, position=0, ordering="web"))
        assert (client.names("?ordering=web"), client.names()) == ("ax", "xa")


def test_a_queryset_of_another_class_is_listed_in_a_named_ordering(serve):
    make(Song, "abc")
    Song.objects.sort_by("-name", ordering=SongOrdering.objects.create(name="party"))
    assert serve(Song, queryset=QuerySet(Song)).names("?ordering=party") == "cba"

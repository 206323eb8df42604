"""Reading a tree in parts: counts, levels, and the limit on an answer's size."""

import pytest
from django.db import connection
from django.db.models import Count
from django.test.utils import CaptureQueriesContext
from django_filters import rest_framework as filters
from rest_framework import serializers

from ordering_app.api import NestedTreeSerializerMixin, SortableSerializerMixin
from tests.api.serving import accepted, filterset_for, refused, serializer_for
from tests.helpers import make, make_tree, outline
from tests.testapp.models import Node, Slugged

pytestmark = pytest.mark.django_db


@pytest.fixture
def nodes():
    return make_tree(Node, "a(b(c(d)e)f)g")


def counting(model=Node, mixin=SortableSerializerMixin, **attrs):
    meta = {"fields": ["pk", "name", "depth", "child_count"]}
    return serializer_for(model, mixin=mixin, meta=meta, **attrs)


def counts(rows):
    return " ".join(sorted(f"{row['name']}{row['depth']}{row['child_count']}" for row in rows))


def drawn(rows):
    """Return nested rows as ``make_tree`` takes them, with + for children that were left out."""
    text = ""
    for row in rows:
        below = row["children"]
        text += row["name"] + ("+" if below is None else f"({drawn(below)})" if below else "")
    return text


class TestCounts:
    def test_come_with_every_answer(self, serve, nodes):
        client, b = serve(Node, serializer_class=counting()), nodes["b"]
        assert counts(client.rows()) == "a02 b12 c21 d30 e20 f10 g00"
        assert counts(client.rows(f"{b.pk}/children/")) == "c21 e20"
        assert counts([accepted(client.move(b, parent=None))]) == "b02"
        assert counts([accepted(client.post("/rows/", {"name": "x", "after": b.pk}), 201)]) == "x00"

    @pytest.mark.parametrize(
        "adapt", [lambda rows: rows, lambda rows: rows.annotate(n=Count("parent__children"))]
    )
    def test_leave_out_what_the_view_hides_and_not_what_a_filter_does(self, serve, nodes, adapt):
        client = serve(
            Node,
            serializer_class=counting(),
            queryset=adapt(Node.objects.exclude(name__in="bd")),
            filterset_class=filterset_for(Node, fields=["name"]),
        )
        assert counts(client.rows()) == "a01 c10 e10 f10 g00"
        assert counts(client.rows("?name=a")) == "a01"

    @pytest.mark.parametrize(
        "shown",
        [
            Node.objects.select_for_update().exclude(name="d"),
            Node.objects.extra(where=["testapp_node.name <> 'd'"]),
        ],
    )
    def test_follow_a_view_that_locks_or_has_raw_sql(self, serve, nodes, shown):
        client = serve(Node, serializer_class=counting(), queryset=shown)
        assert counts(client.rows(f"{nodes['b'].pk}/children/")) == "c20 e20"

    def test_are_numbers_where_the_view_shows_nothing(self, serve):
        client = serve(Node, serializer_class=counting(), queryset=Node.objects.none())
        assert counts([accepted(client.post("/rows/", {"name": "x"}), 201)]) == "x00"

    @pytest.mark.parametrize("mixin", [SortableSerializerMixin, NestedTreeSerializerMixin])
    def test_take_no_query_per_row(self, serve, nodes, mixin, django_assert_num_queries):
        shown = Node.objects.exclude(name="e").only("name")
        client = serve(Node, serializer_class=counting(mixin=mixin), queryset=shown)
        with CaptureQueriesContext(connection) as few:
            client.rows()
        count = len(few)
        make_tree(Node, "h(i(j(k(l)m)n)o)p(qr)")
        with django_assert_num_queries(count):
            assert "l40" in counts(client.rows())

    def test_work_without_a_view_and_by_another_link(self):
        [a] = make(Slugged, "a", slug="a")
        make(Slugged, "b", slug="b", parent=a)
        assert counts(counting(Slugged)(Slugged.objects.all(), many=True).data) == "a01 b10"

    def test_are_there_only_if_named_and_give_way_to_the_projects_own(self, nodes):
        assert not {"depth", "child_count"} & serializer_for(Node)(nodes["a"]).data.keys()
        own = counting(depth=serializers.CharField(source="name"))
        assert counts([own(nodes["a"]).data]) == "aa2"

    def test_a_stored_cycle_does_not_hang(self, nodes):
        Node.objects.filter(name="a").update(parent=nodes["c"])
        assert counting()(nodes["d"]).data["depth"] in range(1, 5)  # It has no true depth.


class TestLevels:
    serializer = serializer_for(Node, mixin=NestedTreeSerializerMixin)

    @pytest.mark.parametrize(("levels", "names"), [(1, "bf"), (2, "bcef"), ("9" * 5000, "bcdef")])
    def test_limit_descendants(self, serve, nodes, levels, names):
        assert serve(Node).names(f"{nodes['a'].pk}/descendants/?levels={levels}") == names

    def test_limit_nesting_and_say_where_there_is_more(self, serve, nodes):
        client = serve(Node, serializer_class=self.serializer)
        assert drawn(client.rows("?top_level=true&levels=1")) == "a(b+f)g"
        assert drawn([accepted(client.get(f"/rows/{nodes['a'].pk}/?levels=2"))]) == "a(b(c+e)f)"
        assert drawn(client.rows(f"{nodes['d'].pk}/ancestors/?levels=1")) == "a(b+f)b(c+e)c(d)"
        assert drawn([self.serializer(nodes["a"], context={"levels": 1}).data]) == "a(b+f)"

    def test_hidden_children_are_not_more(self, serve, nodes):
        shown = Node.objects.exclude(name="d")
        client = serve(Node, serializer_class=self.serializer, queryset=shown)
        assert drawn(client.rows("?top_level=true&levels=2")) == "a(b(ce)f)g"

    @pytest.mark.parametrize("value", ["0", "-1", "1.5", "x", "²", "1e3"])
    def test_a_bad_value_is_refused_before_anything_is_written(self, serve, nodes, value):
        client, path = serve(Node, serializer_class=self.serializer), f"/rows/{nodes['g'].pk}/"
        for response in (
            client.get(f"{path}descendants/?levels={value}"),
            client.get(f"{path}?levels={value}"),
            client.get(f"/rows/?parent=0&levels={value}"),
            client.post(f"{path}move/?levels={value}", {"position": 0}),
            client.patch(f"{path}?levels={value}", {"name": "x"}),
        ):
            assert list(accepted(response, 400)) == ["levels"]
        assert outline(Node) == "a(b(c(d)e)f)g"

    def test_a_filter_of_that_name_stays_the_projects(self, serve, nodes):
        own = type("Own", (filterset_for(Node),), {"levels": filters.CharFilter("name")})
        client = serve(Node, serializer_class=self.serializer, filterset_class=own)
        assert drawn(client.rows("?levels=b")) == "b(c(d)e)"

    @pytest.mark.parametrize("value", ["1", "gold"])
    def test_a_levels_parameter_that_the_view_reads_stays_the_projects(self, serve, nodes, value):
        def get_queryset(view):
            return Node.objects.exclude(name__in=view.request.query_params.getlist("levels"))

        def get_serializer_context(view):
            request = view.request
            return {"request": request, "view": view, "levels": request.query_params["levels"]}

        for own in (get_queryset, get_serializer_context):
            client = serve(Node, serializer_class=self.serializer, **{own.__name__: own})
            assert drawn(client.rows(f"?top_level=true&levels={value}")) == "a(b(c(d)e)f)g"
            assert client.names(f"{nodes['a'].pk}/descendants/?levels={value}") == "bcdef"


class TestSize:
    @pytest.fixture(autouse=True)
    def _client(self, serve, nodes):
        self.built = built = []
        serializer = serializer_for(
            Node,
            mixin=NestedTreeSerializerMixin,
            extra=serializers.SerializerMethodField(),
            get_extra=lambda self, node: built.append(node.name),
        )
        self.client = serve(Node, serializer_class=serializer)
        self.serializer = serializer

    def test_a_node_is_serialised_once_however_often_it_appears(self):
        assert len(drawn(self.client.rows()).replace("(", "").replace(")", "")) == 16
        assert sorted(self.built) == list("abcdefg")

    def test_past_the_limit_nothing_is_serialised(self, settings):
        settings.ORDERING_APP = {"MAX_NODES": 15}
        assert "?levels=1" in refused(self.client.get("/rows/"))
        assert self.built == []
        self.client.rows("?top_level=true")
        self.client.rows("?levels=1")
        settings.ORDERING_APP = {"MAX_NODES": 16}
        self.client.rows()

    def test_a_subtree_that_was_not_read_to_its_end_is_refused(self, settings, nodes):
        settings.ORDERING_APP = {"MAX_NODES": 3}
        for query in ("", "?levels=2"):
            refused(self.client.get(f"/rows/{nodes['a'].pk}/{query}"))
        assert drawn([accepted(self.client.get(f"/rows/{nodes['a'].pk}/?levels=1"))]) == "a(b+f)"

    @pytest.mark.parametrize("shown", [Node.objects.all(), Node.objects.exclude(name="c")])
    def test_subtrees_too_large_for_one_walk_give_the_same_answer(self, serve, shown, monkeypatch):
        client = serve(Node, serializer_class=self.serializer, queryset=shown)
        expected = client.rows()
        monkeypatch.setattr("ordering_app.editing.relatives._ONE_WALK", 3)
        assert client.rows() == expected

    def test_a_view_that_returns_a_list_shows_the_nodes_in_it(self, serve, nodes):
        client = serve(
            Node,
            serializer_class=self.serializer,
            filterset_class=None,
            get_queryset=lambda view: [nodes[name] for name in "abf"],
        )
        assert drawn(client.rows()) == "a(bf)bf"

    def test_a_write_that_succeeded_is_not_answered_with_an_error(self, settings, nodes):
        settings.ORDERING_APP = {"MAX_NODES": 3}
        assert drawn([accepted(self.client.move(nodes["a"], position=1))]) == "a+"

    def test_there_is_no_limit_outside_a_request(self, settings, nodes):
        settings.ORDERING_APP = {"MAX_NODES": 3}
        assert drawn([self.serializer(nodes["a"]).data]) == "a(b(c(d)e)f)"

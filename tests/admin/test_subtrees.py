"""The "Duplicate" action, and deleting a node while keeping its children."""

import pytest

from tests.admin.helpers import history, said
from tests.helpers import make, make_tree, outline
from tests.rules.ruleapp.models import Aisle, Shelf, Sign
from tests.testapp.models import Folder, Node, Slugged

pytestmark = pytest.mark.usefixtures("editor")

OFFERED = {"actions": ["duplicate_subtrees"]}


def shout(self, request, copy, original):
    copy.name = original.name.upper()


def hiding(name):
    return {"get_queryset": lambda self, request: self.model.objects.exclude(name=name)}


def duplicate(client, url, *rows):
    data = {"action": "duplicate_subtrees", "_selected_action": [row.pk for row in rows]}
    return client.post(url, {**data, "index": 0})


def keep_children(client, url, row):
    return client.post(f"{url}{row.pk}/delete/?_keep_children=1", {"post": "yes"})


class TestDuplicate:
    def test_each_copy_follows_its_original_and_has_a_history(self, client, serve):
        url, rows = serve(Node, **OFFERED, prepare_copy=shout), make_tree(Node, "a(b(c)d)e")
        answer = duplicate(client, url, rows["b"], rows["c"], rows["e"])
        assert (outline(Node), said(answer)) == ("a(b(c)B(C)d)eE", ["Duplicated 2 nodes."])
        assert sorted(history()) == [("B", "Added."), ("E", "Added.")]

    def test_it_is_not_offered_unless_it_is_named(self, client, serve):
        duplicate(client, serve(Node), *make(Node, "a"))
        assert outline(Node) == "a"

    @pytest.mark.parametrize(("verb", "expected"), [("change", "a"), ("add", "aa")])
    def test_it_needs_the_permission_to_add(self, client, serve, log_in, verb, expected):
        log_in("view_node", f"{verb}_node")
        duplicate(client, serve(Node, **OFFERED), *make(Node, "a"))
        assert outline(Node) == expected

    def test_a_hidden_descendant_stops_it(self, client, serve):
        url, rows = serve(Node, **OFFERED, **hiding("c")), make_tree(Node, "a(b(c))d")
        assert "hidden" in said(duplicate(client, url, rows["a"], rows["d"]))[0]
        assert (outline(Node), history()) == ("a(b(c))d", [])

    def test_a_descendant_that_the_user_may_not_view_stops_it(self, client, serve):
        def may(self, request, obj=None):
            return obj is None or obj.name != "b"

        url = serve(Node, **OFFERED, has_view_permission=may, has_change_permission=may)
        assert duplicate(client, url, make_tree(Node, "a(b)")["a"]).status_code == 403
        assert outline(Node) == "a(b)"

    def test_a_clash_is_explained(self, client, serve):
        url, rows = serve(Aisle, **OFFERED), make_tree(Aisle, "a(b)")
        assert "unique name" in said(duplicate(client, url, rows["b"]))[0]
        assert outline(Aisle) == "a(b)"


class TestKeepingChildren:
    def test_the_page_lists_only_what_goes_and_the_children_have_a_history(self, client, serve):
        url, rows = serve(Aisle), make_tree(Aisle, "a(b(c(d)b)e)")
        node = Aisle.objects.get(parent=rows["a"], name="b")
        Shelf.objects.bulk_create(Shelf(aisle=aisle) for aisle in (node, rows["c"]))
        Sign.objects.create(protects=rows["d"])
        assert "Keep the children" in client.get(f"{url}{node.pk}/delete/").text
        page = client.get(f"{url}{node.pk}/delete/?_keep_children=1")
        assert dict(page.context["model_count"]) == {"aisles": 1, "shelfs": 1}
        keep_children(client, url, node)
        assert (outline(Aisle), Shelf.objects.count()) == ("a(c(d)be)", 1)
        assert history() == [("b", ""), ("c", "Took the place of “b”, which was deleted.")]

    def test_a_leaf_has_no_offer(self, client, serve):
        [node] = make(Node, "a")
        assert "Keep the children" not in client.get(f"{serve(Node)}{node.pk}/delete/").text

    def test_children_that_protect_their_parent_can_be_kept(self, client, serve):
        [top] = make(Slugged, "a", slug="a")
        make(Slugged, "b", slug="b", parent=top)
        keep_children(client, serve(Slugged), top)
        assert outline(Slugged) == "b"

    def test_the_projects_own_delete_model_is_called_on_a_leaf(self, client, serve):
        def delete_model(self, request, obj):
            counts.append(obj.delete()[0])

        counts, rows = [], make_tree(Node, "a(b)")
        keep_children(client, serve(Node, delete_model=delete_model), rows["a"])
        assert (counts, outline(Node)) == ([1], "b")

    @pytest.mark.parametrize(
        ("verbs", "options"),
        [
            (["delete", "reorder"], {}),
            (["delete", "change"], hiding("c")),
            (["delete", "change"], {"readonly_fields": ["parent"]}),
            (["change"], {}),
        ],
    )
    def test_the_user_must_be_able_to_move_every_child(self, client, serve, log_in, verbs, options):
        url, rows = serve(Node, **options), make_tree(Node, "a(bc)")
        log_in(*(f"{verb}_node" for verb in verbs))
        assert "Keep the children" not in client.get(f"{url}{rows['a'].pk}/delete/").text
        keep_children(client, url, rows["a"])
        assert (outline(Node), history()) == ("a(bc)", [])

    def test_a_veto_is_explained_and_nothing_is_deleted(self, client, serve):
        rows = make_tree(Folder, "a(b)")
        Folder.objects.filter(name="b").update(pinned=True)
        assert "pinned" in said(keep_children(client, serve(Folder), rows["a"]))[0]
        assert (outline(Folder), history()) == ("a(b)", [])

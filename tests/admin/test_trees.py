import re

import pytest
from django.db import connection
from django.db.models import Count, Q
from django.db.models.sql import Query

from ordering_app.managers import TreeSortableQuerySet
from tests.admin.helpers import fail_locks, names, options_of, rows_of, said
from tests.helpers import make, make_tree, order, outline
from tests.testapp.models import Node, Slugged, Topic

pytestmark = pytest.mark.usefixtures("editor")


def test_the_page_shows_the_top_level_and_counts_every_node(client, serve):
    make_tree(Node, "a(bc)d")
    page = client.get(serve(Node))
    assert [(row["name"], row.get("count")) for row in rows_of(page)] == [("a", "2"), ("d", None)]
    assert page.context["cl"].result_count == 4


def test_children_come_a_page_at_a_time(client, serve):
    top = make_tree(Node, "a(bcdef)")["a"]
    url = serve(Node, list_per_page=2)
    pages = [client.get(url, {"_parent": top.pk, "_offset": n}) for n in (0, 2, 4)]
    assert [(names(page), options_of(page)["continues"][1]) for page in pages] == [
        ("bc", True),
        ("de", True),
        ("f", False),
    ]
    assert "_parent" not in pages[0].context["cl"].preserved_filters


def test_a_node_with_30_000_children_opens_one_page(client, serve):
    [top] = make(Node, "a")
    with connection.cursor() as cursor:
        digits = " UNION ALL ".join(f"SELECT {n} AS n" for n in range(10))
        tables = ", ".join(f"({digits}) {name}" for name in "vwxyz")
        cursor.execute(
            "INSERT INTO testapp_node (name, parent_id, sort_key) SELECT 'x', %s, "
            f"v.n * 10000 + w.n * 1000 + x.n * 100 + y.n * 10 + z.n FROM {tables} WHERE v.n < 3",
            [top.pk],
        )
    rows = rows_of(client.get(serve(Node), {"_parent": top.pk, "_offset": 29_800}))
    assert (len(rows), rows[0]["position"], rows[-1]["position"]) == (100, "29801", "29900")


def test_a_count_leaves_out_hidden_children_and_survives_a_join(client, serve):
    make_tree(Node, "a(b(xy)h)")
    rows = Node.objects.exclude(name="h").annotate(size=Count("children"))
    [row] = rows_of(client.get(serve(Node, get_queryset=lambda self, request: rows.all())))
    assert row["count"] == "1"


def test_show_opens_the_page_that_leads_to_a_node(client, serve):
    nodes = make_tree(Node, "abc(d(x))h")
    url = serve(Node, list_per_page=2, get_queryset=lambda s, r: Node.objects.exclude(name="h"))
    page = client.get(url, {"_show": nodes["x"].pk})
    assert names(page) == "c"
    assert options_of(page)["path"] == [str(nodes[name].pk) for name in "cdx"]
    assert "_show" not in page.text
    assert options_of(client.get(url, {"_show": nodes["x"].pk, "all": ""}))["page"] == 1
    assert names(client.get(url, {"_show": nodes["a"].pk, "o": "-1"})) == "a"
    for missing in (nodes["h"].pk, "x", "9" * 30, "\0"):
        page = client.get(url, {"_show": missing})
        assert (names(page), options_of(page)["path"]) == ("ab", [])


def test_the_change_form_links_to_visible_ancestors_and_to_the_tree(client, serve):
    nodes = make_tree(Node, "t(h(a(b(x))))")
    url = serve(Node, get_queryset=lambda self, request: Node.objects.exclude(name="h"))
    page = client.get(f"{url}{nodes['x'].pk}/change/")
    assert [node.name for node, _url in page.context["ordering_app"]["ancestors"]] == ["a", "b"]
    assert f'href="{url}?_show={nodes["x"].pk}">Show in tree' in page.text
    assert f'href="{url}add/?parent={nodes["x"].pk}">Add child' in page.text


def test_add_child_needs_permission_and_names_the_parent_by_its_link(client, serve, log_in):
    [top] = make(Slugged, "t", slug="t/")
    url = serve(Slugged)
    page = client.get(url)
    link = rows_of(page)[0]["link"]
    form = client.get(f"{options_of(page)['addUrl']}parent={link}").context["adminform"].form
    assert form["parent"].value() == top.number
    assert client.get(f"{url}add/?parent=x").status_code == 200
    log_in("change_slugged")
    assert options_of(client.get(url))["addUrl"] is None


@pytest.mark.parametrize("option", ["exclude", "readonly_fields"])
def test_add_child_is_not_offered_where_the_form_would_make_a_root(client, serve, option):
    make(Node, "a")
    assert options_of(client.get(serve(Node, **{option: ["parent"]})))["addUrl"] is None


def test_a_stale_form_leaves_an_untouched_parent_or_group(client, serve, board, other_board):
    nodes = make_tree(Topic, "a(x)", board=board)
    [b] = make(Topic, "b", board=other_board)
    url = f"{serve(Topic)}{nodes['x'].pk}/change/"
    hidden = dict(re.findall(r'name="(initial-\w+)" value="(.*?)"', client.get(url).text))
    Topic.objects.move(nodes["x"].pk, parent=b, into={"board": other_board})
    data = {"name": "y", "parent": nodes["a"].pk, "board": board.pk, **hidden}
    client.post(url, data)
    assert outline(other_board.topic_set) == "b(y)"
    client.post(url, {**data, "parent": ""})
    assert outline(other_board.topic_set) == "by"


def test_save_as_new_keeps_the_parent(client, serve):
    nodes = make_tree(Node, "a(x)")
    data = {"name": "y", "parent": nodes["a"].pk, "initial-parent": nodes["a"].pk, "_saveasnew": 1}
    client.post(f"{serve(Node, save_as=True)}{nodes['x'].pk}/change/", data)
    assert outline(Node) == "a(xy)"


def test_a_bad_parent_or_offset_is_a_bad_lookup(client, serve):
    [a] = make(Node, "a")
    url = serve(Node)
    for query in ({"_parent": "x"}, {"_parent": a.pk + 1}, {"_parent": a.pk, "_offset": -1}):
        assert client.get(url, query).url == f"{url}?e=1"


def test_a_search_shows_each_match_with_its_path(client, serve):
    make_tree(Node, "a(b(x))x")
    page = client.get(serve(Node), {"q": "x"})
    assert sorted(row["path"] for row in rows_of(page)) == ["", "a › b"]
    assert not options_of(page)["nestable"]


def test_a_long_path_keeps_its_nearest_names(client, serve):
    make_tree(Node, "a(b(c(d(e(f(g(h(i(j(x))))))))))")
    [row] = rows_of(client.get(serve(Node), {"q": "x"}))
    assert row["path"] == " › ".join("…cdefghij")


def test_a_filter_by_group_keeps_the_tree(client, serve, board, other_board):
    make_tree(Topic, "a(b)", board=board)
    make_tree(Topic, "c(d)", board=other_board)
    url = serve(Topic, list_filter=["board", "name"])
    assert names(client.get(url, {"board__id__exact": board.pk})) == "a"
    assert names(client.get(url, {"name": "d"})) == "d"


def test_nodes_under_a_hidden_parent_come_on_top_and_do_not_name_it(client, serve):
    make_tree(Node, "h(a(b))")
    url = serve(Node, get_queryset=lambda self, request: Node.objects.exclude(name="h"))
    assert names(client.get(url)) == "a"
    assert rows_of(client.get(url, {"q": "b"}))[0]["path"] == "a"


def test_actions_reach_children(client, serve):
    b = make_tree(Node, "a(bc)")["b"]
    client.post(serve(Node), {"action": "delete_selected", "_selected_action": b.pk, "post": "yes"})
    assert outline(Node) == "a(c)"


def test_the_parent_field_lists_only_the_chosen_node_and_searches_by_path(client, serve):
    nodes = make_tree(Node, "a(b(c))def")
    url = serve(Node)
    page = client.get(f"{url}{nodes['c'].pk}/change/")
    assert page.text.count("<option") == 2
    assert f'data-ajax--url="{url}ordering/parents/"' in page.text
    query = {"term": "b", "app_label": "testapp", "model_name": "node", "field_name": "parent"}
    found = client.get(f"{url}ordering/parents/", query).json()["results"]
    assert found == [{"id": str(nodes["b"].pk), "text": "a › b"}]


def test_without_search_the_parent_field_takes_an_id_from_a_popup(client, serve):
    make_tree(Node, "a(b)")
    url = serve(Node, get_search_fields=lambda self, request: [])
    assert "vForeignKeyRawIdAdminField" in client.get(f"{url}add/").text
    popup = client.get(url, {"_popup": 1})
    assert sorted(names(popup)) == ["a", "b"]
    assert "ordering-handle" not in popup.text


def test_a_cycle_is_an_error_on_the_parent_field(client, serve):
    nodes = make_tree(Node, "a(b)")
    page = client.post(
        f"{serve(Node)}{nodes['a'].pk}/change/", {"name": "a", "parent": nodes["b"].pk}
    )
    assert list(page.context["adminform"].form.errors) == ["parent"]
    assert outline(Node) == "a(b)"


def test_a_conflict_in_the_change_form_is_a_message(client, serve):
    with connection.execute_wrapper(fail_locks):
        response = client.post(f"{serve(Node)}add/", {"name": "a"})
    assert "Try again in a moment" in said(response)[0]
    assert order(Node) == ""


def edit(client, url, *rows):
    data = {"form-TOTAL_FORMS": len(rows), "form-INITIAL_FORMS": len(rows), "_save": "Save"}
    for index, (row, values) in enumerate(rows):
        fields = {"id": row.pk, "name": row.name, "parent": row.parent_id or "", **values}
        data |= {f"form-{index}-{name}": value for name, value in fields.items()}
        data[f"initial-form-{index}-parent"] = row.parent_id or ""
    return client.post(url, data)


@pytest.fixture
def editable(serve):
    columns = ["name", "parent"]
    return serve(Node, list_display=["id", *columns], list_editable=columns)


def test_two_parents_change_in_one_submit(client, editable):
    a, b, c = make(Node, "abc")
    edit(client, editable, (a, {"parent": b.pk}), (b, {"parent": c.pk}))
    assert outline(Node) == "c(b(a))"


def test_two_parents_that_form_a_cycle_together_are_errors(client, editable):
    nodes = make_tree(Node, "a(c)b")
    a, b, c = nodes["a"], nodes["b"], nodes["c"]
    page = edit(client, editable, (a, {"parent": b.pk}), (b, {"parent": c.pk}))
    assert page.text.count("would form a cycle") == 2
    assert outline(Node) == "a(c)b"


def test_a_hidden_parent_is_no_choice_in_list_editable(client, serve):
    a, h = make(Node, "ah")
    options = {"list_display": ["id", "name", "parent"], "list_editable": ["name", "parent"]}
    url = serve(Node, get_queryset=lambda s, r: Node.objects.exclude(name="h"), **options)
    assert "Select a valid choice" in edit(client, url, (a, {"parent": h.pk})).text
    assert outline(Node) == "ah"


def test_saving_an_edit_does_not_undo_a_drag(client, editable):
    a, b = make(Node, "ab")
    Node.objects.move(a.pk, parent=b.pk)
    edit(client, editable, (a, {"name": "x"}), (b, {}))
    assert outline(Node) == "b(x)"


def test_after_a_drag_an_error_shows_on_its_own_row(client, editable):
    a, b = make(Node, "ab")
    Node.objects.move(a.pk, after=b.pk)
    page = edit(client, editable, (a, {"name": ""}), (b, {}))
    changelist = page.context["cl"]
    pairs = zip(changelist.result_list, changelist.formset.forms, strict=True)
    assert [(row.name, bool(form.errors)) for row, form in pairs] == [("b", False), ("a", True)]
    assert " disabled" not in str(changelist.formset.forms[0]["parent"])


def test_rows_that_a_query_class_hides_are_not_counted_and_strand_no_child(client, serve):
    class Hiding(Query):  # As django-safedelete's does.
        def get_compiler(self, *args, **kwargs):
            self.add_q(~Q(name="h"))
            return super().get_compiler(*args, **kwargs)

    make_tree(Node, "a(bh)")
    make(Node, "x", parent=Node.objects.create(name="h"))
    url = serve(Node, get_queryset=lambda self, request: TreeSortableQuerySet(Node, Hiding(Node)))
    shown = {row["name"]: row.get("count") for row in rows_of(client.get(url))}
    assert shown == {"a": "1", "x": None}

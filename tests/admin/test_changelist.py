import subprocess
import sys

import pytest
from django.contrib import admin
from django.contrib.contenttypes.models import ContentType
from django.db import connection
from django.db.models import Count
from django.test.utils import CaptureQueriesContext
from django.utils import translation

from ordering_app.admin import SortableAdmin, SortableAdminMixin
from tests.admin.helpers import move, names, options_of, rows_of
from tests.docs import ROOT
from tests.factories import BoardFactory
from tests.helpers import make, make_tree, order
from tests.testapp import models
from tests.testapp.models import Card, Item, Node, Song, SongOrdering, Topic, TopicOrdering

pytestmark = pytest.mark.usefixtures("editor")


def test_rows_show_in_order_with_positions_and_named_handles(client, serve):
    _a, b, c = make(Item, "abc")
    c.move_to(0)
    page = client.get(serve(Item))
    assert [(row["name"], row["position"]) for row in rows_of(page)] == [
        ("c", "1"),
        ("a", "2"),
        ("b", "3"),
    ]
    assert 'aria-label="Move c"' in page.text
    assert str(b.sort_key) not in page.text


def test_an_empty_list_shows_no_sort_link(client, serve):
    page = client.get(serve(Item))
    assert page.status_code == 200
    assert "ordering/sort/" not in page.text


def test_positions_count_the_rows_that_a_page_or_a_search_hides(client, serve):
    make(Item, "abcab")
    url = serve(Item, search_fields=["name"], list_per_page=3)
    assert [row["position"] for row in rows_of(client.get(url, {"q": "b"}))] == ["2", "5"]
    assert [row["position"] for row in rows_of(client.get(url, {"p": 2}))] == ["4", "5"]


@pytest.mark.parametrize(
    ("options", "query"), [({}, {"o": "-1"}), ({"ordering": ["-sort_key"]}, {})]
)
def test_a_descending_list_stays_movable(client, serve, options, query):
    make(Item, "abc")
    page = client.get(serve(Item, **options), query)
    assert names(page) == "cba"
    assert options_of(page)["descending"]
    assert options_of(page)["movable"]


@pytest.mark.parametrize(("options", "query"), [({}, {"o": "2"}), ({"ordering": ["name"]}, {})])
def test_sorting_by_a_column_turns_handles_off_and_offers_a_way_back(client, serve, options, query):
    make(Item, "bca")
    url = serve(Item, list_display=["name"], **options)
    page = client.get(url, query)
    assert names(page) == "abc"
    assert 'aria-label="Move a" disabled' in page.text
    assert "cannot be moved while they are sorted by a column" in page.text
    back = client.get(url + page.context["ordering_app"]["back_url"])
    assert names(back) == "bca"
    assert options_of(back)["movable"]


def test_a_model_that_is_ordered_by_something_else_still_shows_the_order_set_by_hand(
    client, serve, monkeypatch
):
    make(Item, "bca")
    monkeypatch.setattr(Item._meta, "ordering", ["name"])
    assert names(client.get(serve(Item))) == "bca"


def test_several_lists_are_grouped_under_headings(client, serve):
    work, home = BoardFactory(name="Work"), BoardFactory(name="Home")
    for name, board in zip("abcd", [work, home, work, None], strict=True):
        make(Card, name, board=board)
    rows = rows_of(client.get(serve(Card, ordering=["board__name", "sort_key"])))
    assert [(r["heading"], r["name"], r["position"]) for r in rows if r["name"] != "d"] == [
        ("Board: Home", "b", "1"),
        ("Board: Work", "a", "1"),
        ("Board: Work", "c", "2"),
    ]
    assert [row["heading"] for row in rows if row["name"] == "d"] == ["Board: None"]


def test_the_admins_ordering_may_turn_a_plain_group_field_round(client, serve):
    make(models.Task, "ab", lane="later")
    make(models.Task, "cd", lane="now")
    assert names(client.get(serve(models.Task, ordering=["-lane", "sort_key"]))) == "cdab"


def test_headings_name_plain_fields_and_generic_relations(client, serve, board, other_board):
    make(models.Task, "a")
    make(models.Task, "b", done=True)
    assert [row["heading"] for row in rows_of(client.get(serve(models.Task)))] == [
        "Lane: todo, Done: No",
        "Lane: todo, Done: Yes",
    ]
    make(models.Note, "a", target=board)
    make(models.Note, "b", target=other_board)
    headings = {row["heading"] for row in rows_of(client.get(serve(models.Note)))}
    assert headings == {f"Target: {board}", f"Target: {other_board}"}


def test_a_named_ordering_is_chosen_with_the_switcher(client, serve):
    a, _b, _c = make(Song, "abc")
    party = SongOrdering.objects.create(name="Party")
    a.move_to(-1, ordering=party)
    url = serve(Song)
    default, named = client.get(url).context["ordering_app"]["choices"]
    assert (default["current"], named["name"]) == (True, "Party")
    page = client.get(url + named["url"])
    assert [(row["name"], row["position"]) for row in rows_of(page)][-1] == ("a", "3")
    assert client.get(url, {"_ordering": "nonsense"}).url == f"{url}?e=1"


def test_orderings_of_hidden_groups_are_neither_offered_nor_opened(
    client, serve, board, other_board
):
    make(Topic, "a", board=board)
    make(Topic, "b", board=other_board)
    TopicOrdering.objects.create(name="Ours", board=board)
    theirs = TopicOrdering.objects.create(name="Theirs", board=other_board)
    url = serve(Topic, get_queryset=lambda self, request: Topic.objects.filter(board=board))
    page = client.get(url)
    assert "Ours" in page.text
    assert "Theirs" not in page.text
    assert client.get(url, {"_ordering": theirs.pk}).status_code == 302


def test_orderings_of_one_name_are_told_apart_by_group(client, serve, board, other_board):
    for name, each in zip("ab", [board, other_board], strict=True):
        make(Topic, name, board=each)
        TopicOrdering.objects.create(name="Web", board=each)
    url = serve(Topic)
    links = {c["name"]: c["url"] for c in client.get(url).context["ordering_app"]["choices"]}
    assert names(client.get(url + links[f"Web ({other_board})"])) == "b"


def test_a_viewer_gets_positions_and_no_controls(client, serve, log_in):
    make(Item, "ab")
    log_in("view_item")
    page = client.get(serve(Item))
    assert [row["position"] for row in rows_of(page)] == ["1", "2"]
    for control in ("ordering-handle", "<dialog", "ordering/sort/", "sort_by_field"):
        assert control not in page.text


def test_names_stay_text(client, serve):
    name = '"><img src=x>%(name)s'
    make(Node, "a", parent=make(Node, [name])[0])
    url = serve(Node)
    assert names(client.get(url)) == name
    for page in (client.get(url), client.get(url, {"q": "a"})):
        assert "<img src=x" not in page.text


def test_keys_are_not_localised(client, serve, settings):
    settings.USE_THOUSAND_SEPARATOR = True
    make(Item, "a", pk=1000)
    assert rows_of(client.get(serve(Item)))[0]["id"] == "1000"


def test_the_scripts_strings_are_translated_per_request(client, serve, monkeypatch):
    make(Item, "a")
    with translation.override("en"):
        catalog = translation.trans_real.catalog()._catalog._catalogs[0]
    monkeypatch.setitem(catalog, "Move %(name)s", "Flyt %(name)s")
    page = client.get(serve(Item))
    assert options_of(page)["text"]["move"] == "Flyt %(name)s"
    assert 'aria-label="Flyt a"' in page.text


@pytest.mark.parametrize("query", [{}, {"q": "x"}])
@pytest.mark.parametrize("model", [Card, Topic])
def test_a_page_costs_a_fixed_number_of_queries(client, serve, model, query):
    url = serve(model, search_fields=["name"])

    def grow(boards):
        for board in BoardFactory.create_batch(boards):
            for row in make(model, "xx", board=board):
                if model is Topic:
                    make(model, "x", board=board, parent=row)
            TopicOrdering.objects.create(name="Web", board=board)
        with CaptureQueriesContext(connection) as queries:
            assert rows_of(client.get(url, query))
        return len(queries)

    assert grow(2) == grow(5)


@pytest.mark.parametrize(
    "model",
    [models.ProxyItem, models.ChildItem, models.LabelledItem, models.Soft, models.Memo],
)
def test_every_shape_of_model_lists_and_moves(client, serve, model):
    ContentType.objects.clear_cache()
    models.Label.objects.create()  # So that a child's key differs from its base's.
    a, b, c = make(model, "abc")
    url = serve(model)
    answer = move(client, url, [c], before=a, shown=[a, b, c]).json()
    assert answer["positions"] == {str(c.pk): 0, str(a.pk): 1, str(b.pk): 2}
    assert [r["name"] + r["position"] for r in rows_of(client.get(url))] == ["c1", "a2", "b3"]
    move(client, url, undo=answer["undo"])
    assert order(model) == "abc"


def test_an_annotated_queryset_lists_and_moves(client, serve):
    nodes = make_tree(Node, "a(bc)d")
    url = serve(
        Node,
        get_queryset=lambda self, request: Node.objects.annotate(size=Count("children")),
        list_display=["name", "size"],
        size=lambda self, node: node.size,
    )
    assert move(client, url, [nodes["d"]], before=nodes["c"]).status_code == 200
    assert names(client.get(url, {"_parent": nodes["a"].pk})) == "bdc"


def test_the_projects_own_template_and_get_list_display_are_kept(client, serve, settings, tmp_path):
    (tmp_path / "own.html").write_text(
        '{% extends "admin/change_list.html" %}'
        "{% block result_list %}Our own{{ block.super }}{% endblock %}"
    )
    settings.TEMPLATES = [{**settings.TEMPLATES[0], "DIRS": [tmp_path]}]
    make(Item, "ab")
    options = {"change_list_template": "own.html", "get_list_display": lambda s, r: ["name"]}
    page = client.get(serve(Item, SortableAdminMixin, admin.ModelAdmin, actions=None, **options))
    assert "Our own" in page.text
    assert names(page) == "ab"


def test_an_admin_may_name_its_model_for_type_checkers():
    class ItemAdmin(SortableAdmin[Item]):
        sort_fields = ["name"]

    assert ItemAdmin(Item, admin.AdminSite()).check() == []


def test_the_admin_does_not_import_the_api():
    code = (
        "import sys, django; from django.conf import settings;"
        "settings.configure(INSTALLED_APPS=['django.contrib.contenttypes', 'django.contrib.auth',"
        "'django.contrib.admin', 'ordering_app']); django.setup();"
        "assert 'ordering_app.admin.options' in sys.modules;"
        "assert not {'rest_framework', 'ordering_app.api'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, check=True)

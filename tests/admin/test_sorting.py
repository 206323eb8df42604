import pytest
from django.contrib import admin
from django.db import connection, models
from django.db.models.functions import Length

from ordering_app.admin import SortableAdminMixin
from ordering_app.models import Sortable
from tests.admin.adminapp.models import Track
from tests.admin.helpers import fail_locks, history, said, sort
from tests.helpers import make, make_tree, order, outline, require, tables
from tests.testapp.models import (
    Card,
    ChildItem,
    Folder,
    Item,
    Node,
    ProxyItem,
    Slugged,
    Song,
    SongOrdering,
)

pytestmark = pytest.mark.usefixtures("editor")


def previewed(response):
    return [name for name, _path, _value in response.context["preview"]["rows"]]


def test_the_action_previews_and_changes_nothing(client, serve):
    top = make_tree(Node, "a(dbc)")["a"]
    data = {"action": "sort_children_by_field", "index": 0, "_selected_action": top.pk}
    page = client.post(serve(Node), data)
    assert previewed(page) == ["b", "c", "d"]
    assert "children of “a”" in page.text
    assert outline(Node) == "a(dbc)"


def test_a_queryset_for_the_change_list_alone_is_the_one_that_is_sorted(client, serve):
    def get_queryset(self, request):
        listing = request.resolver_match.url_name.endswith("changelist")
        return Item.objects.exclude(name="a") if listing else Item.objects.all()

    make(Item, "cba")
    sort(client, serve(Item, get_queryset=get_queryset))
    assert order(Item) == "bca"


@pytest.mark.parametrize("model", [ProxyItem, ChildItem])
def test_an_inherited_id_is_no_sort_field(client, serve, model):
    make(model, "a")
    form = client.get(f"{serve(model)}ordering/sort/").context["adminform"].form
    assert next(iter(form.labels)) == "name"
    assert "id" not in form.labels


def test_a_get_never_sorts(client, serve):
    make(Item, "ba")
    page = client.get(f"{serve(Item)}ordering/sort/")
    assert previewed(page) == ["a", "b"]
    client.get(f"{page.request['PATH_INFO']}?_sort=1&field=name&direction=asc")
    assert order(Item) == "ba"


def test_a_sort_reports_its_rows_and_leaves_one_entry(client, serve):
    make(Item, "bca")
    url = serve(Item)
    response = sort(client, url, direction="desc")
    assert (order(Item), response.url) == ("cba", url)
    assert said(response) == ["Sorted 3 items by name."]
    assert [message for _, message in history()] == ["Sorted by name, descending."]
    assert said(sort(client, url, direction="desc"))[-1] == "3 items were already in order by name."
    assert len(history()) == 1


def test_selected_rows_exchange_places_and_the_others_stay(client, serve):
    d, _c, b, _a = make(Item, "dcba")
    sort(client, serve(Item), [d, b])
    assert order(Item) == "bcda"


def test_a_filtered_list_sorts_its_own_rows_within_each_list(client, serve, board, other_board):
    make(Card, "ba", board=board)
    make(Card, "dc", board=other_board)
    url = serve(Card, list_filter=["board"])
    response = sort(client, url, query=f"?board__id__exact={board.pk}")
    assert (order(board.card_set), order(other_board.card_set)) == ("ab", "dc")
    assert response.url == f"{url}?board__id__exact={board.pk}"


@pytest.mark.parametrize(
    ("natural", "expected"), [("on", ["a2", "A10", "b"]), ("", ["A10", "a2", "b"])]
)
def test_text_sorts_as_people_read_it(client, serve, natural, expected):
    make(Item, ["b", "a2", "A10"])
    sort(client, serve(Item), natural=natural)
    assert [row.name for row in Item.objects.all()] == expected


def test_numbers_sort_as_numbers_with_blanks_last_as_previewed(client, serve):
    for name, rank in zip("abc", [None, 2, 10], strict=True):
        make(Item, name, rank=rank)
    url, fields = serve(Item), {"field": "rank", "direction": "desc"}
    assert previewed(client.post(f"{url}ordering/sort/", fields)) == ["c", "b", "a"]
    sort(client, url, **fields)
    assert order(Item) == "cba"


def test_a_language_picks_the_alphabet(client, serve):
    make(Item, "zåb")
    url = serve(Item, sort_languages=[("da", "Danish")])
    sort(client, url)
    assert order(Item) == "åbz"
    sort(client, url, language="da")
    assert order(Item) == "bzå"


@pytest.mark.parametrize(
    ("selected", "recursive", "expected", "parents"),
    [
        ("", "", "ad(fe(hg)b)", "a"),
        ("", "on", "ad(be(gh)f)", "ade"),
        ("d", "", "d(be(hg)f)a", "d"),
        ("d", "on", "d(be(gh)f)a", "de"),
        ("de", "", "d(be(gh)f)a", "de"),
        ("dea", "on", "d(be(gh)f)a", "de"),
    ],
)
def test_a_tree_sorts_the_chosen_levels_with_an_entry_for_each_parent(
    client, serve, selected, recursive, expected, parents
):
    nodes = make_tree(Node, "d(fe(hg)b)a")
    sort(client, serve(Node), [nodes[name] for name in selected], recursive=recursive)
    assert outline(Node) == expected
    assert "".join(sorted(name for name, _ in history())) == parents


def test_children_need_not_match_the_search_that_found_their_parent(client, serve):
    top = make_tree(Node, "x(ba)x(dc)y(fe)")["y"].get_previous()
    sort(client, serve(Node), [top], query="?q=x", select_across="1")
    assert outline(Node) == "x(ab)x(cd)y(fe)"


def test_a_search_that_repeats_rows_sorts_each_once(client, serve, board):
    make(Card, "xx", board=board)
    make(Item, "cb", owner=board)
    make(Item, "a")
    response = sort(client, serve(Item, search_fields=["owner__card__name"]), query="?q=x")
    assert (order(Item), said(response)) == ("bca", ["Sorted 2 items by name."])


def test_children_are_found_through_a_parent_key_to_another_field(client, serve):
    [top] = make(Slugged, "t", slug="t/")
    for name in "ba":
        make(Slugged, name, slug=name, parent=top)
    sort(client, serve(Slugged), [top], recursive="on")
    assert outline(Slugged) == "t(ab)"


def test_hidden_rows_are_neither_previewed_nor_moved(client, serve):
    nodes = make_tree(Node, "t(zhca)")
    url = serve(Node, get_queryset=lambda self, request: Node.objects.exclude(name="h"))
    page = client.get(f"{url}ordering/sort/", {"_selected_action": nodes["t"].pk})
    assert previewed(page) == ["a", "c", "z"]
    sort(client, url, [nodes["t"]], recursive="on")
    assert outline(Node) == "t(ahcz)"
    assert "no longer there" in said(sort(client, url, [nodes["h"]]))[-1]


def test_a_named_ordering_is_sorted_alone(client, serve):
    make(Song, "ba")
    party = SongOrdering.objects.create(name="Party")
    sort(client, serve(Song), query=f"?_ordering={party.pk}")
    assert (order(Song), order(Song.objects.in_order(party))) == ("ba", "ab")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ["name", "seconds"]),
        ({"exclude": ["seconds"]}, ["name"]),
        ({"get_fields": lambda self, request, row: ["name"]}, ["name"]),
        ({"fields": ["board"], "list_display": ["seconds"]}, ["seconds"]),
    ],
)
def test_the_default_fields_are_those_that_the_admin_shows(client, serve, board, options, expected):
    make(Track, "a", board=board)
    form = client.get(f"{serve(Track, **options)}ordering/sort/").context["adminform"].form
    assert [name for name, _label in form.fields["field"].choices] == expected


def test_a_column_with_an_ordering_can_be_sorted_by(client, serve):
    make(Item, ["a", "ccc", "bb"])
    column = admin.display(ordering=Length("name").desc())(lambda self, row: len(row.name))
    sort(client, serve(Item, list_display=["shortness"], shortness=column), field="shortness")
    assert order(Item) == "cccbba"


def test_no_sort_fields_means_no_sorting(client, serve):
    make(Item, "ba")
    url = serve(Item, sort_fields=[])
    assert "Sort by field" not in client.get(url).text
    assert said(sort(client, url)) == ["There is no field to sort by."]
    assert order(Item) == "ba"


@pytest.mark.django_db(transaction=True)
def test_a_model_with_only_translated_fields_offers_no_sort(client, serve):
    require("parler")
    from parler.admin import TranslatableAdmin
    from parler.models import TranslatableModel, TranslatedFields

    with tables() as create:

        class Dish(Sortable, TranslatableModel):
            __module__ = Item.__module__
            translations = TranslatedFields(name=models.CharField(max_length=9))

        create(Dish, Dish._parler_meta.root_model)
        Dish.objects.create()
        options = {"list_display": ["id"], "get_queryset": lambda self, request: Dish.objects.all()}
        page = client.get(serve(Dish, SortableAdminMixin, TranslatableAdmin, **options))
        assert "delete_selected" in page.text
        assert "Sort by field" not in page.text


@pytest.mark.parametrize("bad", [{"field": "sort_key"}, {"direction": "up"}, {"language": "x'"}])
def test_a_choice_that_was_not_offered_is_a_form_error(client, serve, bad):
    make(Item, "ba")
    page = sort(client, serve(Item, sort_languages=[("da", "Danish")]), **bad)
    assert list(page.context["adminform"].form.errors) == list(bad)
    assert order(Item) == "ba"


def test_a_veto_and_a_conflict_are_shown_on_the_page(client, serve):
    make(Folder, "ba", pinned=True)
    url = serve(Folder)
    assert "Nothing was sorted. A pinned row cannot move." in sort(client, url).text
    with connection.execute_wrapper(fail_locks):
        assert "Try again in a moment" in sort(client, url).text
    assert order(Folder) == "ba"


def test_sorting_needs_permission_to_reorder(client, serve, log_in):
    make(Item, "ba")
    url = serve(Item)
    log_in("view_item")
    assert sort(client, url).status_code == 403
    log_in("view_item", "reorder_item")
    sort(client, url)
    assert order(Item) == "ab"


def test_permission_is_asked_for_each_selected_row(client, serve):
    top = make_tree(Node, "t(ba)")["t"]
    url = serve(Node, has_reorder_permission=lambda self, request, obj=None: obj != top)
    for extra in ({}, {"select_across": "1"}):
        response = sort(client, url, [top], **extra)
        assert said(response)[-1] == "Nothing was sorted, as you may not reorder “t”."
    assert outline(Node) == "t(ba)"


def test_the_request_still_names_the_sort_page(client, serve):
    page = client.get(f"{serve(Item)}ordering/sort/")
    assert page.wsgi_request.resolver_match.view_name == "staff:testapp_item_ordering_sort"


def test_the_address_of_the_form_keeps_the_parent_that_a_link_named(client, serve):
    top = make_tree(Node, "t(ba)")["t"]
    page = client.get(f"{serve(Node)}ordering/sort/", {"_selected_action": top.pk})
    assert previewed(client.get(page.context["form_url"])) == ["a", "b"]


def test_each_list_is_previewed_once_under_its_name(client, serve, board, other_board):
    make(Item, "xx", owner=board)
    make(Item, "x", owner=other_board)
    make(Card, ["b10", "b2"], board=board)
    make(Card, "dc", board=other_board)
    url = serve(Card, search_fields=["board__item__name"])
    rows = client.get(f"{url}ordering/sort/?q=x").context["preview"]["rows"]
    assert [(name, heading) for name, heading, _value in rows] == [
        ("b2", f"Board: {board}"),
        ("b10", None),
        ("c", f"Board: {other_board}"),
        ("d", None),
    ]

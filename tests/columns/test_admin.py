"""The admin shows the stored depth and path, and edits none of the columns."""

import pytest
from django.contrib import admin

from ordering_app.admin import SortableTabularInline, TreeSortableAdmin
from tests.admin import helpers
from tests.admin.conftest import editor, serve
from tests.columns.columnapp.models import Doc, Wiki
from tests.columns.helpers import assert_columns_are_right
from tests.helpers import make_tree, outline

__all__ = ["editor", "serve"]

pytestmark = [pytest.mark.django_db, pytest.mark.once]

SHOWN = {"list_display": ["name", "url", "depth"], "readonly_fields": ["url", "depth"]}


@pytest.fixture
def rows(editor):
    return make_tree(Doc, "a(b(c)d)e")


@pytest.mark.parametrize("ordering", [None, ["tree_order"]])
def test_a_change_list_in_tree_order_can_be_dragged(client, serve, rows, ordering):
    url = serve(Doc, ordering=ordering, **SHOWN)
    assert helpers.move(client, url, [rows["e"]], before=rows["a"]).status_code == 200
    page = client.get(url)
    assert (helpers.names(page), helpers.options_of(page)["movable"]) == ("ea", True)
    assert rows["a"].tree_order not in page.text


def test_no_column_is_offered_to_sort_by(client, serve, rows):
    page = client.get(serve(Doc, **SHOWN))
    assert page.context["cl"].model_admin.get_sort_fields(page.wsgi_request) == ["name"]


def test_a_change_form_shows_them_and_saves_none(client, serve, rows):
    url = f"{serve(Doc, **SHOWN)}{rows['b'].pk}/change/"
    page = client.get(url)
    assert '<div class="readonly">a/b</div>' in page.text
    assert not {"url", "depth", "tree_order"} & set(page.context["adminform"].form.fields)
    data = {"name": "x", "parent": rows["e"].pk, "url": "junk", "depth": 9}
    assert client.post(url, data).status_code == 302
    assert Doc.objects.get(name="c").url == "e/x/c"
    assert_columns_are_right(Doc)


def test_a_clash_is_explained_in_a_form_and_after_a_drag(client, serve, editor, board):
    rows = make_tree(Wiki, "a(bc)b", board=board)
    url = serve(Wiki, exclude=["id"])
    data = {"name": "b", "parent": rows["a"].pk, "board": board.pk}
    assert "same trail" in client.post(f"{url}{rows['c'].pk}/change/", data).text
    assert "same trail" in helpers.move(client, url, [rows["b"]], parent=rows["a"]).json()["error"]
    assert outline(Wiki) == "a(bc)b"


def test_an_inline_renames_its_rows_and_their_parent_at_once(client, serve, rows):
    inline = type("Inline", (SortableTabularInline,), {"model": Doc, "extra": 0})
    url = f"{serve(Doc, inlines=[inline])}{rows['a'].pk}/change/"
    [shown] = client.get(url).context["inline_admin_formsets"]
    forms = [shown.formset.management_form, *shown.formset]
    assert [form.instance.name for form in shown.formset] == ["b", "d"]
    data = {f.html_name: f.value() for form in forms for f in form if f.value() is not None}
    assert client.post(url, data | {"name": "x", "children-0-name": "y"}).status_code == 302
    assert Doc.objects.get(name="c").url == "x/y/c"
    assert_columns_are_right(Doc)


@pytest.mark.parametrize("option", ["list_display", "readonly_fields", "sort_fields"])
def test_a_check_reports_an_admin_that_would_show_the_order(option):
    model_admin = type("Admin", (TreeSortableAdmin,), {option: ["tree_order"]})(Doc, admin.site)
    assert [error.id for error in model_admin.check()] == ["ordering_app.E108"]

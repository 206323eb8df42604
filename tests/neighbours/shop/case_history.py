"""django-reversion and django-simple-history."""

import pytest
import reversion
from django.core.management import call_command
from reversion.models import Revision, Version

from tests.admin import helpers as admin
from tests.helpers import make_tree, outline
from tests.neighbours import follow, tour
from tests.neighbours.shop.models import Article, Category, Chapter

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def editor(client):
    return tour.log_in(client)


@pytest.fixture
def recipe(settings):
    names = {"__file__": "settings.py", "MIDDLEWARE": [*settings.MIDDLEWARE]}
    follow("django-reversion and django-simple-history", names)
    settings.MIDDLEWARE, settings.ORDERING_APP = names["MIDDLEWARE"], names["ORDERING_APP"]


def remember(row):
    """Record a row as it is, and return the admin's page that reverts to that."""
    url = f"{tour.admin_url(type(row))}{row.pk}/history/"
    with reversion.create_revision():
        row.save()
    if isinstance(row, Chapter):
        return f"{url}{row.history.latest().pk}/"
    return f"{url}{Version.objects.get_for_object(row)[0].pk}/"


def submit(client, page, **changes):
    """Save a form as the page shows it."""
    form = client.get(page).context["adminform"].form
    return client.post(
        page, {"name": form["name"].value(), "parent": form["parent"].value() or ""} | changes
    )


@pytest.mark.parametrize("model", [Category, Chapter])
def test_a_tree_is_moved_sorted_and_read_by_every_route(model, client, recipe):
    tour.take(model, client)


@pytest.mark.parametrize("model", [Category, Chapter])
def test_a_revert_into_a_cycle_is_an_error_that_the_editor_can_correct(model, client, editor):
    t, k, x = make_tree(model, "t(k)x").values()
    page = remember(k)
    k.move_under(None)
    t.move_under(k)
    answer = submit(client, page)
    assert "its own descendant" in str(answer.context["adminform"].form.errors["parent"])
    assert outline(model) == "xk(t)"
    assert submit(client, page, parent=x.pk).status_code == 302
    assert outline(model) == "x(k(t))"
    call_command("checkorder")


def test_a_revert_to_a_place_that_is_taken_leaves_no_tie(client, editor):
    t, _a, b, c = make_tree(Category, "t(ab)c").values()
    page = remember(b)
    b.move_under(None)
    c.move_under(t)
    version = Category.objects.get_version()
    assert submit(client, page).status_code == 302
    assert outline(Category) == "t(abc)"
    assert Category.objects.get_version() != version
    call_command("checkorder")


def test_a_recovered_row_leaves_no_tie(client, editor):
    _a, b = make_tree(Category, "ab").values()
    remember(b)
    b.delete()
    make_tree(Category, "c")
    page = f"{tour.admin_url(Category)}recover/{Version.objects.get().pk}/"
    assert submit(client, page).status_code == 302
    assert outline(Category) == "abc"
    call_command("checkorder")


@pytest.mark.parametrize("step", [1, -1])
def test_a_whole_revision_is_restored_through_cycles_and_ties(step, caplog):
    rows = make_tree(Category, "t(k(a)b)xy")
    with reversion.create_revision():
        for row in [*rows.values()][::step]:
            row.save()
    rows["k"].move_under(None)
    rows["t"].move_under(rows["a"])
    rows["x"].swap(rows["y"])
    Revision.objects.get().revert()
    assert (outline(Category), caplog.messages) == ("t(k(a)b)xy", [])
    call_command("checkorder")


def test_a_revert_in_code_that_leaves_a_cycle_is_mended_and_logged(caplog):
    t, k = make_tree(Category, "t(k)").values()
    remember(k)
    k.move_under(None)
    t.move_under(k)
    Revision.objects.get().revert()
    assert outline(Category) == "t(k)"
    assert "in a cycle" in caplog.text


def entries(client, row):
    """Return who made each entry of a row's History page."""
    context = client.get(f"{tour.admin_url(type(row))}{row.pk}/history/").context
    if isinstance(row, Chapter):
        return [each.history_user for each in context["page_obj"] if each.history_type == "~"]
    return [each["revision"].user for each in context["action_list"]]


@pytest.mark.parametrize("model", [Category, Chapter])
def test_the_recipe_puts_a_drag_on_the_history_page(model, client, recipe, editor):
    a, b = make_tree(model, "ab").values()
    admin.move(client, tour.admin_url(model), [b], before=a)
    assert (outline(model), entries(client, b), entries(client, a)) == ("ba", [editor], [])


@pytest.mark.parametrize("model", [Category, Chapter])
def test_without_the_recipe_a_drag_is_not_recorded(model, client, editor):
    a, b = make_tree(model, "ab").values()
    admin.move(client, tour.admin_url(model), [b], before=a)
    assert (outline(model), entries(client, b)) == ("ba", [])


def test_a_history_records_stored_columns_and_a_revert_renews_them(recipe):
    call_command("check", fail_level="WARNING")
    _a, b, c, d = make_tree(Article, "a(b(c))d").values()
    b.move_under(d)
    assert [(each.url, each.depth) for each in b.history.all()] == [("d/b", 1), ("a/b", 1)]
    c.history.earliest().instance.save()
    assert Article.objects.get(pk=c.pk).url == "d/b/c"
    b.history.earliest().instance.save()
    assert Article.objects.get(pk=c.pk).url == "a/b/c"
    call_command("checkorder")


def test_a_revision_is_restored_with_its_stored_columns_renewed():
    rows = make_tree(Article, "a(b(c))d")
    reversion.register(Article)
    with reversion.create_revision():
        rows["b"].save()
    rows["b"].move_under(rows["d"])
    Revision.objects.get().revert()
    reversion.unregister(Article)
    assert Article.objects.get(name="c").url == "a/b/c"
    call_command("checkorder")

"""django-polymorphic and django-safedelete."""

import pytest
from django.core import checks
from safedelete.config import HARD_DELETE

from tests.admin import helpers as admin
from tests.helpers import make, make_tree, order, outline
from tests.neighbours import tour
from tests.neighbours.shop.models import Bare, Circle, Figure, Page, SafeFirst, Square

pytestmark = pytest.mark.django_db
either_order = pytest.mark.parametrize("model", [Page, SafeFirst])


def test_the_project_passes_the_checks():
    assert checks.run_checks() == []


def test_polymorphic_rows_share_one_list():
    [a], [b], [c] = make(Circle, "a"), make(Square, "b"), make(Circle, "c")
    c.move_before(a)
    assert list(Figure.objects.all()) == [c, a, b]
    Figure.objects.sort_by("-name")
    found = [(type(row), row.position) for row in Figure.objects.with_position()]
    assert (order(Figure), found) == ("cba", [(Circle, 0), (Square, 1), (Circle, 2)])
    assert type(c.get_next()) is Square


def test_a_sort_takes_polymorphics_names_for_the_fields_of_children():
    make(Square, "a"), make(Circle, "b", radius=2), make(Circle, "c", radius=1)
    Figure.objects.sort_by("Circle___radius")
    assert order(Figure) == "cba"


def test_a_polymorphic_child_lists_and_moves_in_the_admin(client):
    tour.log_in(client)
    a, b, c = make(Circle, "abc")
    url = tour.admin_url(Circle)
    answer = admin.move(client, url, [c], before=a, shown=[a, b, c]).json()
    assert answer["positions"] == {str(c.pk): 0, str(a.pk): 1, str(b.pk): 2}
    assert [r["name"] + r["position"] for r in admin.rows_of(client.get(url))] == ["c1", "a2", "b3"]
    admin.move(client, url, undo=answer["undo"])
    assert order(Circle) == "abc"


@either_order
def test_every_route_works_among_deleted_rows(model, client):
    make_tree(model, "x(y)")["x"].delete()
    tour.take(model, client)
    assert model.deleted_objects.count() == 3


@pytest.mark.parametrize("model", [Page, SafeFirst, Bare])
def test_a_delete_is_soft_unless_its_arguments_say_otherwise(model):
    a, b, c, _d, _e = make(model, "abcde")
    a.delete()
    b.delete(HARD_DELETE)
    c.delete(force_policy=HARD_DELETE)
    model.all_objects.filter(name="d").delete(force_policy=HARD_DELETE)
    assert (order(model.all_objects), order(model.deleted_objects)) == ("ae", "a")


@either_order
def test_a_querysets_delete_takes_the_other_bases_arguments(model):
    make(model, "abc")
    model.objects.filter(name="a").delete()
    model.objects.filter(name="b").delete(force_policy=HARD_DELETE)
    assert (order(model), order(model.all_objects)) == ("c", "ac")


@either_order
def test_a_deleted_subtree_has_no_positions_and_returns_to_its_place(model):
    rows = make_tree(model, "ab(c(d))ef")
    rows["b"].delete()
    assert outline(model) == "aef"
    everything = model.objects.all_with_deleted().filter(parent=None).with_position()
    expected = {"a": 0, "b": None, "e": 1, "f": 2}
    assert tour.positions(everything[:9]) == tour.positions(everything) == expected
    assert rows["a"].get_next() == rows["e"]
    rows["f"].move_to(1)
    rows["b"].undelete()
    assert outline(model) == "ab(c(d))fe"


@either_order
def test_a_deleted_row_cannot_be_named(model):
    a, b, c = make(model, "abc")
    b.delete()
    for call in (
        lambda: model.objects.move(b.pk, position=0),
        lambda: model.objects.move(c, before=b.pk),
        lambda: model.objects.move(c, parent=b.pk),
        lambda: model.objects.reorder([b.pk, a.pk]),
    ):
        with pytest.raises(model.DoesNotExist):
            call()
    model.objects.sort_by("-name")
    assert order(model.all_objects) == "cba"


def test_a_second_manager_of_another_class_appends_in_bulk():
    make(Page, "a")
    Page.all_objects.bulk_create([Page(name="b"), Page(name="c")])
    make(Page, "d")
    assert order(Page) == "abcd"

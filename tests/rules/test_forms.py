"""What a model's rules do in forms, and in a many-to-many relation."""

import pytest
from django import forms

from ordering_app.exceptions import InvalidMove
from ordering_app.forms import SortableFormMixin
from tests.helpers import make, make_tree, order, outline
from tests.rules.ruleapp.models import Chore, Guest, Menu, Party, Region, RegionOrdering
from tests.testapp.models import Board

pytestmark = pytest.mark.django_db


def submit(model, fields, instance=None, **data):
    """Save a form if it is valid, and return the names of the fields that have errors."""
    base = type("Form", (SortableFormMixin, forms.ModelForm), {})
    data = {name: getattr(value, "pk", value) for name, value in data.items()}
    form = forms.modelform_factory(model, base, fields=fields)(data, instance=instance)
    if form.is_valid():
        form.save()
    return list(form.errors)


@pytest.mark.parametrize(
    ("row", "data", "errors", "expected"),
    [
        (None, {"name": "c"}, [], "b(x)cd"),
        (None, {"name": "c", "position": 1}, [], "b(x)cd"),
        (None, {"name": "c", "position": -1}, ["position"], "b(x)d"),
        (None, {"name": "c", "after": "b"}, [], "b(x)cd"),
        (None, {"name": "c", "after": "x"}, ["after"], "b(x)d"),
        (None, {"name": "c", "position": 0, "ordering": "web"}, [], "b(x)cd"),
        ("d", {"name": "a", "position": 1}, [], "ab(x)"),
        ("d", {"name": "a", "before": "b"}, [], "ab(x)"),
        ("d", {"name": "d", "position": 0}, ["position"], "b(x)d"),
        ("d", {"name": "d", "before": "x"}, [], "b(dx)"),
        ("d", {"name": "d", "after": "x"}, ["after"], "b(x)d"),
    ],
)
def test_a_place_in_a_sorted_list_is_saved_or_is_an_error(row, data, errors, expected):
    rows = make_tree(Region, "b(x)d")
    RegionOrdering.objects.create(name="web")
    data = {k: rows[v] if k in ("before", "after") else v for k, v in data.items()}
    assert (submit(Region, ["name"], rows.get(row), **data), outline(Region)) == (errors, expected)


@pytest.mark.parametrize(("name", "errors"), [("b", []), ("z", ["__all__"])])
def test_a_rename_asks_the_veto_only_if_it_moves_the_row(board, name, errors):
    guest, _other = make(Guest, "am", board=board, seated=True)
    assert submit(Guest, ["name"], guest, name=name) == errors
    assert order(Guest) == ("am" if errors else "bm")


@pytest.mark.parametrize("row", [None, "d"])
def test_an_anchor_cannot_take_a_node_too_deep(row):
    rows = make_tree(Menu, "a(b(c))d(e)")
    errors = submit(Menu, ["name"], rows.get(row), name="x", before=rows["c"])
    assert (errors, outline(Menu)) == ((["before"], "a(b(c))d(e)") if row else ([], "a(b(xc))d(e)"))


def test_a_new_row_goes_first_unless_the_form_places_it(board):
    for name, place in (("a", {}), ("b", {}), ("c", {"position": -1})):
        assert submit(Chore, ["name", "board"], name=name, board=board, **place) == []
    assert order(Chore) == "bac"


def test_a_relation_follows_the_rules_of_its_through_model():
    a, b, c, d = make(Board, "abcd")
    party = Party.objects.create()
    for relation in (party.by_board, party.newest_first):
        relation.add(d)
        relation.add(b, c)
    assert (order(party.by_board), order(party.newest_first)) == ("bcd", "bcd")
    for relation in (party.by_board, party.newest_first):
        relation.set([d, a, b])
        relation.add(c)
    assert (order(party.by_board), order(party.newest_first)) == ("abcd", "cdab")
    with pytest.raises(InvalidMove, match="keep_sorted_by"):
        party.by_board.reorder([b, a])

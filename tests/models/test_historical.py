"""The models that a migration gets have a key, but no lists."""

import re
from types import SimpleNamespace

import pytest
from django.apps import apps
from django.db import connection, models
from django.db.migrations.state import ModelState, ProjectState

from ordering_app.exceptions import OrderingError
from ordering_app.managers import SortableManager, TreeSortableManager
from tests.docs import ROOT
from tests.helpers import make, order
from tests.testapp.models import Board, Card, Node

pytestmark = pytest.mark.django_db


def historical(model, manager=None):
    state = ProjectState()
    for each in (Board, model):
        state.add_model(ModelState.from_model(each))
    if manager:
        state.models["testapp", model._meta.model_name].managers = [("objects", manager)]
    return state.apps.get_model(model._meta.label)


def test_the_manuals_recipe_puts_a_new_row_last():
    make(Card, "abc")[2].move_to(0)
    [recipe] = re.findall(
        r"```py\n(def add_card.*?)```", (ROOT / "docs/adoption.md").read_text(), re.S
    )
    names = {"models": models}
    exec(recipe, names)
    old_apps = SimpleNamespace(get_model=lambda *_: historical(Card))
    names["add_card"](old_apps, SimpleNamespace(connection=connection))
    assert order(apps.get_model("testapp.Card")) == "cabNew"


@pytest.mark.parametrize(
    ("model", "manager"), [(Card, SortableManager), (Node, TreeSortableManager)]
)
def test_our_managers_serve_as_djangos_and_say_why_they_cannot_move(model, manager):
    a, b = make(model, "ab")
    rows = historical(model, manager()).objects
    rows.bulk_create([rows.model(name="c", sort_key=b.sort_key + 1)])
    assert rows.filter(name="c").update(name="d") == 1
    assert [row.name for row in rows.all()[:3]] == [*"abd"]
    assert rows.filter(name="d").delete()[0] == 1
    for call in (
        lambda: rows.move(a.pk, after=b.pk),
        lambda: rows.sort_by("name"),
        rows.get_version,
    ):
        with pytest.raises(OrderingError, match="In a migration"):
            call()

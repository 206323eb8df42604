"""django-modelcluster."""

import pytest
from django.core.management import call_command
from modelcluster.fields import ChildObjectsDescriptor

from tests.helpers import make, order
from tests.neighbours.cluster.models import Board, Card, Recipe, Step

pytestmark = pytest.mark.django_db


@pytest.fixture
def recipe():
    recipe = Recipe(steps=[Step(name=name) for name in "abc"])
    recipe.save()
    return recipe


def stored(recipe):
    return order(Recipe.objects.get(pk=recipe.pk).steps)


def test_a_parental_key_keeps_its_accessor_and_the_checks_pass():
    assert type(Board.cards) is ChildObjectsDescriptor
    call_command("check", "--fail-level", "WARNING", "cluster")


def test_without_the_recipe_saving_the_parent_appends_new_and_added_children():
    board, other = Board(cards=[Card(name=name) for name in "abc"]), Board.objects.create()
    board.save()
    board.cards.get(name="c").move_to(0)
    board.cards.add(*make(Card, "x", board=other))
    board.cards.create(name="y")
    assert order(Card.objects.filter(board=board)) == "cab"
    board.save()
    assert (order(board.cards), order(other.cards)) == ("cabxy", "")
    call_command("checkorder")


def test_new_children_come_last_in_a_preview_and_once_stored(recipe):
    recipe.steps.all().move(recipe.steps.get(name="c"), position=0)
    recipe.steps.create(name="y")
    recipe.steps.add(Step(name="x"))
    assert (order(recipe.steps), stored(recipe)) == ("cabyx", "cab")
    recipe.save()
    assert stored(recipe) == "cabyx"


def test_a_drafts_order_shows_in_its_preview_and_is_stored_by_save(recipe):
    a, _b, c = recipe.steps.all()
    recipe.set_steps([c, Step(name="x"), a])
    preview = Recipe.from_json(recipe.to_json())
    assert (order(preview.steps), stored(recipe)) == ("cxa", "abc")
    preview.save(update_fields=[])
    assert stored(recipe) == "abc"
    preview.save()
    assert stored(recipe) == "cxa"
    call_command("checkorder")


def test_a_restored_revision_brings_back_its_children_in_their_order(recipe):
    a, b, c = recipe.steps.all()
    c.move_to(0)
    revision = recipe.to_json()
    b.move_to(0)
    a.delete()
    make(Step, "x", recipe=recipe)
    restored = Recipe.from_json(revision)
    assert (order(restored.steps), stored(recipe)) == ("cab", "bcx")
    restored.save()
    assert stored(recipe) == "cab"

import pytest
from django.utils import translation

from tests.helpers import make_tree
from tests.neighbours.translated.models import Category
from tests.trees.helpers import names, read_every_way

pytestmark = pytest.mark.django_db


def test_every_tree_read_works_on_a_translated_model():
    read_every_way(Category, make_tree(Category, "a(b(cd)e)f"))


def test_siblings_go_by_the_language():
    rows = make_tree(Category, "a(bc)")
    for name, german in (("b", "z"), ("c", "y")):
        Category.objects.filter(pk=rows[name].pk).update(name_de=german)
    with translation.override("de"):
        nodes = Category.objects.in_tree_order(siblings_by="name")
        assert names(nodes) == names(nodes.all()[:3]) == "ayz"

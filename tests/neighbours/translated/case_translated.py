import pytest
from django.db.models import F
from django.db.models.functions import Lower
from django.utils import translation

from ordering_app.expressions import Alphabetical
from tests.admin import helpers as admin
from tests.api.serving import Client, accepted, mounted, viewset_for
from tests.neighbours import tour
from tests.neighbours.translated.models import Category, CategoryOrdering

pytestmark = pytest.mark.django_db


@pytest.fixture
def words(settings):
    for english, german in (("a", "z"), ("b", None), ("c", "x"), ("d", "y")):
        Category.objects.create(name_en=english, name_de=german)
    settings.LANGUAGE_CODE = "de"  # For requests, whose language a middleware chooses.
    with translation.override("de"):
        yield


def english(rows=Category.objects):
    return "".join(row.name_en for row in rows.all())


def test_a_tree_is_moved_sorted_and_read_by_every_route(client):
    tour.take(Category, client)


def test_positions_in_a_named_ordering_and_beside_translated_values(words):
    CategoryOrdering.objects.create(name="menu")
    Category.objects.sort_by("-name_en", ordering="menu")
    rows = Category.objects.with_position(ordering="menu")
    assert [*rows.values_list("name", "position")] == [("y", 0), ("x", 1), ("b", 2), ("z", 3)]


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("name", "cdab"),
        ("-name", "adcb"),
        (F("name"), "cdab"),
        (Lower("name").desc(), "adcb"),
        (Alphabetical("name"), "cdab"),
        ("-name_en", "dcba"),
    ],
    ids=str,
)
def test_a_sort_goes_by_the_active_language(words, term, expected):
    before = repr(term)
    Category.objects.sort_by(term)
    assert (english(), repr(term)) == (expected, before)


def test_the_apis_sort_goes_by_the_active_language(words, client):
    with mounted(viewset_for(Category)):
        accepted(Client(tour.log_in(client)).sort())
    assert english() == "cdab"


def test_the_admins_sort_and_its_preview_go_by_the_active_language(words, client):
    tour.log_in(client)
    url = tour.admin_url(Category)
    page = client.get(f"{url}ordering/sort/").text
    assert page.index(">x<") < page.index(">y<") < page.index(">z<")
    admin.sort(client, url)
    assert english() == "cdab"

import django
import pytest
from cacheops.redis import redis_client
from django.db import transaction
from django.utils.module_loading import import_string

from ordering_app.api.dialects import DatoCMSViewSet, dialect_urls
from ordering_app.exceptions import StaleOrder
from ordering_app.signals import order_changed
from tests.api.serving import Client, accepted
from tests.helpers import make, make_tree, order
from tests.neighbours import tour
from tests.neighbours.cached.models import Category, CategoryOrdering, Field, ItemType, forget_order
from tests.trees.helpers import names, read_every_way

# Nothing is cached inside a transaction that has written.
pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture(autouse=True)
def _forget_own_keys(transactional_db, settings):
    def forget():
        for key in redis_client.scan_iter(f"{settings.CACHEOPS_PREFIX(None)}*"):
            redis_client.delete(key)

    forget()
    yield
    forget()


@pytest.fixture
def _no_recipe():
    order_changed.disconnect(forget_order)
    yield
    order_changed.connect(forget_order)


def test_a_tree_is_moved_sorted_and_read_by_every_route(client):
    tour.take(Category, client)


def test_lists_are_cached_and_the_recipe_keeps_them_fresh(django_assert_num_queries):
    a, b, c = make(Category, "abc")
    menu = CategoryOrdering.objects.create(name="menu")
    assert order(Category) == order(Category.objects.in_order(menu)) == "abc"
    with django_assert_num_queries(0):
        assert order(Category) == order(Category.objects.in_order(menu)) == "abc"
    c.move_before(a)
    with transaction.atomic():
        b.move_before(a, ordering=menu)
    assert (order(Category), order(Category.objects.in_order(menu))) == ("cab", "bac")


@pytest.mark.usefixtures("_no_recipe")
def test_versions_and_writes_are_right_even_where_lists_are_stale():
    a, b, c = make(Category, "abc")
    rows = Category.objects
    assert order(rows) == "abc"
    first = rows.get_version()
    rows.move(c, before=a, if_version=first)
    assert order(rows) == "abc"
    with pytest.raises(StaleOrder):
        rows.move(b, position=0, if_version=first)
    assert rows.move(b, position=0, if_version=rows.get_version())
    assert order(rows.nocache()) == "bca"
    for _twice in range(2):
        assert rows.sort_by("name", if_version=rows.get_version())
        assert c.move_up()
    assert order(rows.nocache()) == "acb"


def test_a_polled_job_is_seen_to_finish(client, settings):
    class Schema(DatoCMSViewSet):
        queryset = Field.objects.all()

    settings.ROOT_URLCONF = (*dialect_urls(Schema),)
    package = "django.tasks" if django.VERSION >= (6, 0) else "django_tasks"
    settings.TASKS = {"default": {"BACKEND": f"{package}.backends.dummy.DummyBackend"}}
    item_type = ItemType.objects.create(api_key="post")
    a, b = item_type.field_set.create(), item_type.field_set.create()
    api = Client(tour.log_in(client))
    entry = {"type": "field", "id": b.pk, "attributes": {"position": 1}}
    body = {"data": [{**entry, "relationships": {"fieldset": {"data": None}}}]}
    job = accepted(api.post("/item-types/post/reorder-fields-and-fieldsets", body), 202)["data"]
    assert api.get(f"/job-results/{job['id']}").status_code == 404
    import_string("ordering_app.tasks.run_job").call(int(job["id"]), "default")
    assert api.get(f"/job-results/{job['id']}").status_code == 200
    assert list(Field.objects.all()) == [b, a]


def test_tree_reads_are_cached_apart_and_kept_fresh(django_assert_num_queries):
    rows = make_tree(Category, "a(b(cd)e)f")
    read_every_way(Category, rows)
    with django_assert_num_queries(0):
        assert names(Category.objects.in_tree_order()[:5]) == "abcde"
    assert names(Category.objects.in_tree_order(siblings_by="-name")[:5]) == "faebd"
    rows["b"].move_under(rows["f"])
    assert names(Category.objects.in_tree_order()[:5]) == "aefbc"
    assert (names(rows["a"].descendants()), names(rows["d"].ancestors())) == ("e", "fb")

import os

import pytest
from django.core import checks
from django.core.management import call_command
from django.db import connection
from django_tenants.utils import schema_context

from tests.helpers import make, order
from tests.neighbours import tour
from tests.neighbours.tenants.customers.models import Customer
from tests.neighbours.tenants.models import Category, CategoryOrdering

pytestmark = pytest.mark.django_db


@pytest.fixture(scope="module", autouse=True)
def _two_tenants(django_db_setup, django_db_blocker):
    with django_db_blocker.unblock():
        for name in ("one", "two"):
            Customer(schema_name=name).save(verbosity=0)
            with schema_context(name), connection.schema_editor() as editor:
                if Category._meta.db_table not in connection.introspection.table_names():
                    for model in (Category, CategoryOrdering, CategoryOrdering._keys):
                        editor.create_model(model)


def test_the_project_starts():
    assert checks.run_checks() == []


def test_a_tree_is_moved_sorted_and_read_by_every_route(client):
    with schema_context("one"):
        tour.take(Category, client)
    call_command("tenant_command", "checkorder", schema_name="one")


def test_each_tenant_has_its_order_and_by_the_recipe_its_versions():
    with schema_context("one"):
        make(Category, "abc")
        version = Category.objects.get_version()
    with schema_context("two"):
        make(Category, "xyz")[2].move_to(0)
        assert order(Category) == "zxy"
    with schema_context("one"):
        assert order(Category) == "abc"
        own = "tenant" in os.environ["ORDERING_APP_IN"]
        assert (Category.objects.get_version() == version) is own

import pytest
from django.db import models
from django.db.migrations.state import ModelState
from django.test.utils import isolate_apps

from ordering_app._django import declaring
from ordering_app.managers import SortableQuerySet
from tests.testapp.models import Item

pytestmark = pytest.mark.once


@isolate_apps("tests.testapp")
def test_an_option_and_an_index_are_as_if_meta_had_them():
    class Plain(models.Model):
        class Meta:
            app_label = "testapp"
            indexes = [models.Index(fields=["id"])]

    declaring.set_meta_option(Plain, "ordering", ["id"])
    options = ModelState.from_model(Plain).options
    assert options.get("ordering") == ["id"], "Migrations no longer read _meta.original_attrs"
    assert [declaring.index_on(Plain, ["id"])] == options["indexes"], "Django names indexes anew"


def test_generated_names_stay_as_users_migrations_have_them():
    changed = "Django has changed names_digest() or split_identifier()"
    assert (
        declaring.unique_in('"s"."shop_songordering"', "name").name
        == "shop_songordering_93fa078a_uniq"
    ), changed
    assert declaring.table_beside('"s"."orders"', "key") == '"s"."orders_key"', changed


@pytest.mark.skipif(not hasattr(models, "DB_CASCADE"), reason="needs Django 6.1")
def test_a_cascade_in_the_database_is_told_from_one_in_python():
    fields = [models.ForeignKey("self", each) for each in (models.DB_CASCADE, models.CASCADE)]
    found = [declaring.cascades_in_database(each) for each in (*fields, models.TextField())]
    assert found == [True, False, False], "DB_CASCADE no longer has on_delete_sql()"


def test_a_managers_queryset_class_and_ordering_can_be_read():
    rows = declaring.bare_queryset(Item.objects)
    assert isinstance(rows, SortableQuerySet), "Django has changed Manager._queryset_class"
    orderings = [list(declaring.ordering_of(each)) for each in (rows, rows.order_by("-name"))]
    assert orderings == [["sort_key", "pk"], ["-name"]], "Django has changed Query.order_by"

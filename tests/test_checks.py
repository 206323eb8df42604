import pytest
from django.core import checks
from django.db import models
from django.test.utils import isolate_apps

from ordering_app.checks import check_models, check_settings
from ordering_app.managers import SortableManager
from ordering_app.models import DepthField, PathField, Sortable, TreeOrderField, TreeSortable


@pytest.fixture
def problems():
    """Define a model, and return the numbers of its messages."""
    with isolate_apps("tests.testapp") as apps:

        def define(base=Sortable, meta=None, name="Row", **attributes):
            options = type("Meta", (), {"app_label": "testapp", **(meta or {})})
            if base._meta.abstract:
                attributes = {"lane": models.IntegerField(), **attributes}
            define.model = type(
                name, (base,), {"__module__": __name__, "Meta": options, **attributes}
            )
            found = check_models(apps.get_app_configs())
            assert all(message.hint for message in found)
            return [message.id.removeprefix("ordering_app.") for message in found]

        yield define


@pytest.mark.django_db(databases="__all__")
def test_the_test_models_and_the_example_pass():
    assert [each for each in checks.run_checks() if each.id.startswith("ordering_app")] == []


@pytest.mark.parametrize("value", ["nope", ("lane", "lane"), "sort_key", "data", 3, "lane__x"])
def test_a_wrong_order_with_respect_to(problems, value):
    assert problems(order_with_respect_to=value, data=models.JSONField()) == ["E002"]


@pytest.mark.parametrize(
    "attributes", [{"order_with_respect_to": "lane"}, {"validate_move": classmethod(print)}]
)
def test_a_subclass_that_redefines_the_lists(problems, attributes):
    assert problems() == []
    assert problems(problems.model, {"proxy": True}, "Proxy", **attributes) == ["E003"]


def test_a_manager_without_our_queryset(problems):
    assert problems(objects=models.Manager()) == ["E004"]


def test_a_tree_with_a_lists_manager(problems):
    assert problems(TreeSortable, objects=SortableManager()) == ["E004"]


def test_a_manager_that_needs_a_request_is_judged_by_its_class(problems):
    class Tenants(SortableManager):
        def get_queryset(self):
            raise RuntimeError("No tenant")

    assert problems(objects=Tenants()) == []


@pytest.mark.parametrize(
    ("ordering", "expected"),
    [
        (["id"], ["W001"]),
        (["lane"], ["W001"]),
        (["-id", "sort_key"], ["W001"]),
        (["-lane", "sort_key", "id"], []),
        ([models.F("lane").desc(), models.F("sort_key")], []),
    ],
)
def test_an_ordering_that_defeats_ours(problems, ordering, expected):
    assert problems(meta={"ordering": ordering}, order_with_respect_to="lane") == expected


def test_a_manager_whose_order_defeats_ours(problems):
    class Newest(SortableManager):
        def get_queryset(self):
            return super().get_queryset().order_by("-id")

    assert problems(objects=Newest()) == ["W001"]


def test_order_with_respect_to_in_meta(problems):
    assert "E005" in problems(meta={"order_with_respect_to": "lane"})


def test_a_composite_primary_key(problems):
    key = models.CompositePrimaryKey("lane", "row")
    assert problems(pk=key, row=models.IntegerField()) == ["E006"]


def test_a_parent_that_cannot_be_empty(problems):
    assert problems(TreeSortable, parent=models.ForeignKey("self", models.CASCADE)) == ["E007"]


def test_a_unique_key_across_lists(problems):
    meta = {"unique_together": [("lane", "sort_key")]}
    assert problems(TreeSortable, meta, order_with_respect_to="lane") == ["E008"]


def test_a_router_that_keeps_the_locks_away(problems, settings):
    class Router:
        def db_for_write(self, model, **hints):
            return "other"

        def allow_migrate(self, db, app_label, **hints):
            return (db == "other") == (app_label == "testapp")

    settings.DATABASE_ROUTERS = [Router()]
    assert problems() == ["E009"]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"MAX_ID": 5}, "unknown key 'MAX_ID'"),
        ({"MAX_IDS": 0}, "positive integer"),
        ({"SEND_SAVE_SIGNALS": "no"}, "must be a bool"),
        ([], "not a dict"),
    ],
)
def test_wrong_settings(settings, value, message):
    settings.ORDERING_APP = value
    [error] = check_settings()
    assert message in error.msg


def test_a_router_that_goes_by_a_tenant_has_no_place_for_either_table_yet(problems, settings):
    class Router:
        def allow_migrate(self, db, app_label, **hints):
            return False

    settings.DATABASE_ROUTERS = [Router()]
    assert problems() == []


def test_an_unmigrated_database_still_needs_the_locks(problems, settings):
    class Router:
        def db_for_write(self, model, **hints):
            return "other"

        def allow_migrate(self, db, app_label, **hints):
            return db == "default"

    settings.DATABASE_ROUTERS = [Router()]
    assert problems() == ["E009"]


@pytest.mark.parametrize("column", [DepthField(), PathField("lane"), TreeOrderField()])
def test_a_stored_column_on_a_flat_list(problems, column):
    assert problems(column=column) == ["E010"]


def test_a_stored_column_on_a_multi_table_child(problems):
    assert problems(TreeSortable) == []
    assert problems(problems.model, name="Child", depth=DepthField()) == ["E010"]


@pytest.mark.parametrize("source", ["nope", "parent__lane", "children", "sort_key", "url"])
def test_a_path_whose_source_is_no_plain_column(problems, source):
    assert problems(TreeSortable, url=PathField(source)) == ["E011"]

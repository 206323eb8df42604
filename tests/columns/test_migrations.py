"""Stored columns are added to a table that has rows, with real migrations on disk."""

import importlib

import pytest
from django.core.management import call_command
from django.db import connection

from ordering_app.exceptions import InvalidMove
from ordering_app.models import PathField
from tests.columns.helpers import assert_columns_are_right
from tests.helpers import make_tree, order
from tests.many_to_many.test_migrations import APP, project

__all__ = ["project"]

PLAIN = """
from django.db import models
from ordering_app.models import DepthField, PathField, TreeOrderField, TreeSortable

class Page(TreeSortable):
    name = models.CharField(max_length=20)
    site = models.IntegerField(default=1)
    order_with_respect_to = "site"
"""
DEPTH = "    depth = DepthField()\n"
PATH = '    url = PathField("name", unique=True)\n'
ORDER = "    tree_order = TreeOrderField()\n"
ALL = PLAIN + DEPTH + PATH + ORDER


@pytest.fixture(autouse=True)
def _only_this_app(settings):
    """Rendering the models of all the test apps would take seconds for each command."""
    settings.INSTALLED_APPS = ["ordering_app"]


def migrate(*target):
    importlib.invalidate_caches()
    call_command("migrate", *target, verbosity=0, skip_checks=True)


def upgrade(project, name):
    project.make(name)
    migrate()
    call_command("makemigrations", APP, check=True, verbosity=0, skip_checks=True)


def write(project, operation):
    """Add a second migration by hand."""
    (project.folder / "migrations" / "0002_data.py").write_text(
        "from django.db import migrations\n"
        "from ordering_app.operations import FillSortKeys\n"
        "def add(apps, editor):\n"
        f"    pages = apps.get_model({APP!r}, 'Page').objects\n"
        "    copy = pages.get(name='c')\n"
        "    copy.pk, copy.name, copy.url = None, 'x', 'junk'\n"
        "    copy.save()\n"
        "    pages.create(name='y', parent=copy)\n"
        "    pages.create(name='z', parent=copy)\n"
        "class Migration(migrations.Migration):\n"
        f"    dependencies = [({APP!r}, '0001_initial')]\n"
        f"    operations = [{operation}]\n"
    )


def start(project, source):
    with project.version(source) as models:
        upgrade(project, "initial")
        make_tree(models.Page, "a(b(c)d)e")["e"].move_to(0)
        make_tree(models.Page, "f(g)", site=2)


def stored(name):
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT name, {name} FROM {APP}_page")
        return dict(cursor.fetchall())


def in_stored_order(model):
    return order(model.objects.order_by("site", "tree_order"))


def assert_any_two_keys_compare_rightly(model):
    """A collation that ignores case or punctuation would put some of these out of order."""
    model.objects.bulk_create(model(name=str(n), site=3) for n in range(200))
    assert_columns_are_right(model)
    expected = {"postgresql": "C", "mysql": "ascii_bin"}.get(connection.vendor)
    with connection.cursor() as cursor:
        columns = connection.introspection.get_table_description(cursor, model._meta.db_table)
    assert [each.collation for each in columns if each.name == "tree_order"] == [expected]


def test_each_column_is_added_by_makemigrations_and_migrate_alone(project):
    start(project, PLAIN)
    source = PLAIN
    for name, line in {"depth": DEPTH, "path": PATH, "order": ORDER}.items():
        with project.version(source := source + line) as models:
            upgrade(project, name)
            assert_columns_are_right(models.Page)
    with project.version(source) as models:
        assert (in_stored_order(models.Page), stored("url")["c"]) == ("eabcdfg", "a/b/c")
        assert_any_two_keys_compare_rightly(models.Page)
        migrate(APP, "zero")


def test_a_new_table_gets_the_orders_collation(project):
    with project.version(ALL) as models:
        upgrade(project, "initial")
        assert_any_two_keys_compare_rightly(models.Page)


def test_tied_keys_are_respaced_in_the_order_that_they_had(project):
    start(project, PLAIN)
    with connection.cursor() as cursor:
        cursor.execute(f"UPDATE {APP}_page SET sort_key = 0")
    with project.version(ALL) as models:
        upgrade(project, "columns")
        assert in_stored_order(models.Page) == "abcdefg"
        call_command("checkorder", APP, verbosity=0, skip_checks=True)


@pytest.mark.parametrize(
    ("operation", "expected"),
    [
        ("migrations.RunPython(add)", "eabcxyzdfg"),
        ("FillSortKeys('page', ['-name'])", "eadbcfg"),
        (f"migrations.RunSQL(\"UPDATE {APP}_page SET name = 'x' WHERE name = 'b'\")", "eaxcdfg"),
    ],
)
def test_what_a_data_migration_writes_is_filled(project, operation, expected):
    start(project, ALL)
    write(project, operation)
    with project.version(ALL) as models:
        migrate()
        assert in_stored_order(models.Page) == expected
        assert_columns_are_right(models.Page)


def test_the_values_follow_the_applied_migrations_part_way_and_backwards(project):
    start(project, PLAIN)
    with project.version(PLAIN + DEPTH + PATH):
        project.make("columns")
    altered = ALL.replace("DepthField()", "DepthField(start=1)")
    altered = altered.replace("unique=True", "unique=True, separator='.'")
    with project.version(altered) as models:
        project.make("altered")
        migrate(APP, "0002")
        assert (stored("depth")["c"], stored("url")["c"]) == (2, "a/b/c")
        migrate()
        assert (stored("depth")["c"], stored("url")["c"]) == (3, "a.b.c")
        assert_columns_are_right(models.Page)
        migrate(APP, "0002")
        assert (stored("depth")["c"], stored("url")["c"]) == (2, "a/b/c")
        migrate(APP, "0001")
        migrate()
        assert_columns_are_right(models.Page)


def test_a_limit_stops_the_fill_until_the_rows_are_mended(project):
    start(project, PLAIN)
    with project.version(ALL.replace("unique=True", "max_length=4")) as models:
        project.make("columns")
        with pytest.raises(InvalidMove, match=r"(?s)5 characters, and 4 fit.*then migrate again"):
            migrate()
        models.Page.objects.get(name="c").move_under(None)
        migrate()
        assert_columns_are_right(models.Page)


@pytest.mark.once
def test_a_path_without_a_limit_keeps_that_in_a_migration():
    assert PathField("name", max_length=None).clone().max_length is None

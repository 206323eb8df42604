import pytest
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import connection, transaction
from django.db.migrations.loader import MigrationLoader

from tests.release import recorded
from tests.release.project import HAS_MUSIC, RELEASE

collect_ignore = [] if HAS_MUSIC else ["case_music.py"]


@pytest.fixture(scope="session")
def django_db_setup(django_db_setup, django_db_blocker):
    """Put the release's rows into the release's tables, and then upgrade."""
    stored = recorded(RELEASE, "stored")
    released = ("ordering_app", max(stored["migrations"]))
    with django_db_blocker.unblock():
        call_command("migrate", *released, verbosity=0)
        loader = MigrationLoader(connection)
        nodes = [node for node in loader.graph.leaf_nodes() if node[0] != "ordering_app"]
        apps = loader.project_state([*nodes, released]).apps
        models = {model._meta.db_table: model for model in apps.get_models()}
        with connection.constraint_checks_disabled(), transaction.atomic():
            models["django_content_type"].objects.all().delete()
            for table, rows in stored["tables"].items():
                fields = {field.column: field for field in models[table]._meta.concrete_fields}
                for row in rows:
                    values = {fields[c].attname: fields[c].to_python(v) for c, v in row.items()}
                    models[table](**values).save_base(raw=True, force_insert=True)
        with connection.cursor() as cursor:
            for sql in connection.ops.sequence_reset_sql(no_style(), models.values()):
                cursor.execute(sql)
        call_command("migrate", verbosity=0)


@pytest.fixture(autouse=True)
def _database(db):
    pass

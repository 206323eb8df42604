"""Moves a row in a project that has no optional package, and prints the result."""

import os
import sys

import django
from django.conf import settings
from django.core.management import call_command
from django.db import connection, models

sys.path[0] = os.getcwd()
sys.modules.update(dict.fromkeys(["drf_spectacular", "django_tasks", "rest_framework_simplejwt"]))
settings.configure(
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "ordering_app"],
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    DEFAULT_AUTO_FIELD="django.db.models.BigAutoField",
)
django.setup()


def main():
    from django.contrib.auth.models import User
    from rest_framework.test import APIRequestFactory, force_authenticate

    from ordering_app.models import Sortable
    from tests.api.serving import viewset_for

    class Row(Sortable):
        name = models.CharField(max_length=1)

        class Meta:
            app_label = "ordering_app"

    call_command("migrate", verbosity=0)
    with connection.schema_editor() as editor:
        editor.create_model(Row)
    a, b = (Row.objects.create(name=name) for name in "ab")
    request = APIRequestFactory().post("/", {"before": a.pk}, format="json")
    force_authenticate(request, User.objects.create(is_superuser=True))
    response = viewset_for(Row).as_view({"post": "move"})(request, pk=b.pk)
    print(response.status_code, "".join(row.name for row in Row.objects.all()))


main()

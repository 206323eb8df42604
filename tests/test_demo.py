"""``manage.py demo`` in a process of its own, with real migrations, on an empty database."""

import os
import re
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from django.db import connection

from tests.docs import ROOT


@pytest.fixture
def manage(transactional_db, tmp_path):
    def run(*arguments, **variables):
        env = os.environ | {"DJANGO_SETTINGS_MODULE": "example_project.settings"}
        env |= {"DATABASE_URL": url, "DEMO_PASSWORD": "", **variables}
        command = [sys.executable, "manage.py", *arguments]
        done = subprocess.run(command, cwd=ROOT, env=env, text=True, capture_output=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    if connection.vendor == "sqlite":
        url = f"sqlite:///{tmp_path}/demo.sqlite3"
        yield run
        return
    name = f"test_ordering_app_demo_{os.getpid()}"
    url = urlsplit(os.environ["DATABASE_URL"])._replace(path=name).geturl()
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE DATABASE {name}")
        yield run
        cursor.execute(f"DROP DATABASE {name}")


@pytest.mark.slow
def test_the_demo_loads_real_data_once_and_keeps_changes(manage):
    first = manage("demo", "--no-serve")
    assert "Loading documents" in first
    assert "Log in at http://127.0.0.1:8000/\n" in first
    password = re.search(r"Password: (\S+)\n", first)[1]
    change = (
        f"assert User.objects.get(username='demo').check_password({password!r});"
        "Document.objects.get(code='DK').move_to(0); Product.objects.all().delete()"
    )
    manage("shell", "-c", change)

    assert "Loading" not in manage("demo", "--no-serve", DEMO_PASSWORD="new")
    report = (
        "roots = Document.objects.roots();"
        "print(roots.count(), Document.objects.count() > 5000, Product.objects.count(),"
        "roots[0].variants.get(culture='de-DE').name, User.objects.first().check_password('new'))"
    )
    assert manage("shell", "-v0", "-c", report, PYTHONUTF8="1") == "249 True 0 Dänemark True\n"

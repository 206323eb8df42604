"""Installs the package as a user would, and follows the README's quick start.

It needs a package index and a minute, so only ``.ci/run`` asks pytest for this file.
"""

import os
import re
import subprocess
import sys
import tarfile
import zipfile

import pytest

from tests.docs import ROOT

ENV = {k: v for k, v in os.environ.items() if k not in ("DJANGO_SETTINGS_MODULE", "PYTHONPATH")}

TOUR = """
import importlib.util, re
from django.contrib.auth.models import User
from django.contrib.staticfiles import finders
from django.test import Client
from django.utils import translation

def names():
    return [product.name for product in Product.objects.all()]

assert not any(map(importlib.util.find_spec, ["tests", "example_project", "benchmarks"]))
assert names() == ["Jam", "Oil", "Tea"]
client = Client(headers={"host": "localhost"})
client.force_login(User.objects.create_superuser("editor"))

page = client.get("/admin/shop/product/").text
files = re.findall(r'"/static/(ordering_app/[^"]+)"', page)
assert files and all(map(finders.find, files))
client.post("/admin/shop/product/ordering/move/", {"rows": f'["{tea.pk}"]', "before": jam.pk})
assert names() == ["Tea", "Jam", "Oil"]
with translation.override("de"):
    assert "An den Anfang" in client.get("/admin/shop/product/").text

answer = client.post(f"/products/{oil.pk}/move/", {"before": jam.pk}, "application/json")
assert answer.json() == {"id": oil.pk, "name": "Oil", "position": 1}
print(*names())
"""

TYPES = """
from typing import assert_type

from django.db import models
from ordering_app.models import Change, TreeSortable

class Category(TreeSortable):
    name = models.CharField(max_length=80)

def use(product: Product, node: Category) -> None:
    assert_type(Product.objects.get(), Product)
    assert_type(Product.objects.filter(name="").with_position().first(), Product | None)
    assert_type(Product.objects.with_position().first(), Product | None)
    assert_type(Product.objects.filter(name="").sort_by("name"), Change)
    assert_type(Product.objects.move(product, position=0), Change)
    assert_type(product.get_next(), Product | None)
    assert_type(Category.objects.roots().get(), Category)
    assert_type(Category.objects.sort_children(None, "name"), Change)
    assert_type(node.descendants().filter(name="").get(), Category)
    assert_type(node.parent, Category | None)
    assert_type(node.children.get(), Category)
    Product.objects.move(product, position="top")  # type: ignore[arg-type]
"""


def run(*command, cwd):
    # Deprecations fail our own code, but not pip or the build tools.
    strict = {"PYTHONWARNINGS": os.environ["PYTHONWARNINGS"]} if "manage.py" in command else {}
    done = subprocess.run(command, cwd=cwd, env=ENV | strict, text=True, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    path = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", path, cwd=ROOT)
    return path


def test_the_wheel_and_the_sdist_hold_the_whole_app_and_no_more(dist):
    listed = run("git", "ls-files", "-co", "--exclude-standard", "ordering_app", cwd=ROOT)
    tracked = set(listed.split())
    assert {"ordering_app/py.typed", "ordering_app/migrations/0001_initial.py"} <= tracked
    assert "ordering_app/locale/de/LC_MESSAGES/django.mo" in tracked
    with zipfile.ZipFile(next(dist.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == tracked
    with tarfile.open(next(dist.glob("*.tar.gz"))) as sdist:
        names = {name.partition("/")[2] for name in sdist.getnames()}
    assert {name for name in names if "/" in name and not name.startswith("docs/")} == tracked


def quick_start(path, requirement):
    """Create a project as the README says. Return its Python, and the last order."""
    run(sys.executable, "-m", "venv", "venv", cwd=path)
    python = path / "venv/bin/python"
    run(python, "-m", "pip", "install", requirement, cwd=path)
    run(python, "-m", "django", "startproject", "mysite", ".", cwd=path)
    run(python, "manage.py", "startapp", "shop", cwd=path)
    blocks = dict(
        re.findall(r"```python\n# (.*?)\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
    )
    shell = blocks.pop("manage.py shell")
    for name, code in blocks.items():
        if "/" in name:
            (path / name).write_text(code)
        else:
            with (path / "mysite" / name).open("a") as file:
                file.write(code)
    assert "no issues" in run(python, "manage.py", "check", cwd=path)
    run(python, "manage.py", "makemigrations", "shop", cwd=path)
    run(python, "manage.py", "migrate", cwd=path)
    output = run(python, "manage.py", "shell", "-v0", "-c", shell + TOUR, cwd=path)
    return python, output


def test_a_git_url_installs_and_the_quick_start_works(tmp_path):
    assert quick_start(tmp_path, f"git+{ROOT.as_uri()}")[1] == "Tea Oil Jam\n"


def test_the_wheel_installs_and_a_users_mypy_sees_its_types(dist, tmp_path):
    python, output = quick_start(tmp_path, next(dist.glob("*.whl")))
    assert output == "Tea Oil Jam\n"
    run(python, "-m", "pip", "install", "mypy", "django-stubs", cwd=tmp_path)
    (tmp_path / "mypy.ini").write_text(
        "[mypy]\nplugins = mypy_django_plugin.main\nwarn_unused_ignores = true\n"
        "[mypy-mysite.*]\nignore_errors = true\n"
        "[mypy.plugins.django-stubs]\ndjango_settings_module = mysite.settings\n"
    )
    with (tmp_path / "shop/models.py").open("a") as file:
        file.write(TYPES)
    assert "Success" in run(python, "-m", "mypy", "shop/models.py", "shop/admin.py", cwd=tmp_path)

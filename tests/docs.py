"""Runs the Python examples of a documentation page."""

import re
import sys
import types
from contextlib import contextmanager
from pathlib import Path

from django.apps import apps
from django.db import connection
from django.test.utils import modify_settings

from tests.helpers import drop_tables

ROOT = Path(__file__).parent.parent
MODULE = "tests.docapp"


def blocks(page):
    """Return the ``python`` blocks of a page, each padded to keep its line numbers."""
    text = (ROOT / page).read_text()
    return [
        "\n" * text.count("\n", 0, match.start(1)) + match[1]
        for match in re.finditer(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    ]


@contextmanager
def run_page(page, **names):
    """Run a page's ``python`` blocks in order, in one module, and yield that module.

    ``names`` are defined beforehand, for what the page takes as given. Models
    that the page defines get tables, which needs ``django_db(transaction=True)``,
    and are gone afterwards. They may refer to each other, and to nothing else.
    The module is importable as ``tests.docapp``, so a page that defines
    ``urlpatterns`` can be served with ``override_settings(ROOT_URLCONF=module.__name__)``.

        with run_page("docs/lists.md") as page:
            assert page.Card.objects.count() == 3
    """
    module = sys.modules[MODULE] = types.ModuleType(MODULE)
    vars(module).update(names, __path__=[str(ROOT / "docs")])
    found = blocks(page)
    assert found, f"{page} has no Python examples"
    created = []
    try:
        with modify_settings(INSTALLED_APPS={"append": MODULE}):
            for block in found:
                exec(compile(block, str(ROOT / page), "exec"), vars(module))
                models = apps.get_app_config("docapp").get_models()
                if new := [m for m in models if m not in created and not m._meta.proxy]:
                    with connection.schema_editor() as editor:
                        for model in new:
                            editor.create_model(model)
                    created += new
            yield module
    finally:
        if created:
            drop_tables(created)
        apps.all_models.pop("docapp", None)
        apps.clear_cache()
        del sys.modules[MODULE]

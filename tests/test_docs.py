import re

import pytest

from ordering_app.conf import DEFAULTS
from tests.docs import ROOT, run_page

runs_a_page = pytest.mark.django_db(transaction=True)


@runs_a_page
@pytest.mark.parametrize(
    ("name", "model", "rows"),
    [("lists", "Card", 4), ("named-orderings", "Song", 3), ("rules", "Page", 7)],
)
def test_the_examples_hold(name, model, rows):
    with run_page(f"docs/{name}.md") as page:
        assert getattr(page, model).objects.count() == rows


@runs_a_page
def test_the_settings_shown_are_the_defaults():
    with run_page("docs/settings.md") as page:
        assert page.ORDERING_APP == DEFAULTS


def test_the_sqlite_settings_shown_are_the_examples():
    with run_page("docs/servers.md") as page:
        shown = page.DATABASES["default"]["OPTIONS"]
    source = (ROOT / "example_project/settings.py").read_text()
    assert all(f'"{name}": {value!r}'.replace("'", '"') in source for name, value in shown.items())


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]

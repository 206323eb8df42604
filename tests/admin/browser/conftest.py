import pytest

from tests.browsers.chromium import chromium, new_page
from tests.browsers.firefox import firefox, firefox_tab
from tests.browsers.server import start_site

__all__ = ["chromium", "firefox", "firefox_tab", "new_page", "start_site"]

from tests.admin.browser.screen import Screen


@pytest.fixture
def visit(editor, new_page):
    """``visit(url, **context_options)`` opens a page as ``client``'s user, in a new browser."""
    screens = []

    def open_page(url, **options):
        screens.append(Screen(new_page(**options)))
        screens[-1].page.goto(url)
        return screens[-1]

    yield open_page
    for screen in screens:
        screen.settle()  # A request under way would race the flush of the tables.

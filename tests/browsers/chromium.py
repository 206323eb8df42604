"""Chromium, through Playwright. ``new_page`` needs ``start_site`` from ``server``."""

import shutil

import pytest
from django.db import connections

from tests.helpers import require, unavailable

require("playwright")

from playwright.sync_api import expect, sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="package")
def chromium(django_db_setup):
    executable = shutil.which("chromium")
    if not executable:
        unavailable("Chromium is not installed")
    # Playwright runs an event loop in this thread, which Django takes for async code.
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
        expect.set_options(timeout=30_000)
        browser = playwright.chromium.launch(executable_path=executable, args=FLAGS)
        yield browser
        browser.close()
        connections.close_all()


@pytest.fixture
def new_page(chromium, live_server, start_site):
    """``new_page(**context_options)`` returns a blank page of a new browser, as ``client``'s user.

    The test fails if a script raises an error, or breaches the content security policy.
    """
    contexts, faults = [], []

    def open_page(policy=True, collected=False, **options):
        cookies = start_site(policy, collected)
        options = {"viewport": {"width": 1100, "height": 900}, **options}
        context = chromium.new_context(base_url=live_server.url, **options)
        context.add_cookies([{**cookie, "url": live_server.url} for cookie in cookies])
        context.on("weberror", lambda event: faults.append(event.error.stack))
        context.on("console", lambda m: "Security Policy" in m.text and faults.append(m.text))
        contexts.append(context)
        return context.new_page()

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []

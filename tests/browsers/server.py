"""The live server, as both browsers use it."""

import pytest
from django.contrib.staticfiles.handlers import StaticFilesHandler
from django.core.handlers.wsgi import WSGIHandler
from django.test import LiveServerTestCase

POLICY = f"{__name__}.strict_policy"


def strict_policy(get_response):
    """Forbid inline script and style, and anything from another host."""

    def middleware(request):
        response = get_response(request)
        response["Content-Security-Policy"] = "default-src 'self'"
        return response

    return middleware


def keep_static_files(application):
    """Let the browser keep static files. Asking for them again would be most of a page's cost."""

    def wrapper(environ, start_response):
        static = environ["PATH_INFO"].startswith("/static/")
        kept = [("Cache-Control", "max-age=3600")] if static else []
        return application(environ, lambda status, headers: start_response(status, headers + kept))

    return wrapper


@pytest.fixture
def start_site(live_server, client, settings):
    """``start_site()`` serves the current settings, and returns the cookies of ``client``."""
    server = live_server.thread.httpd
    original = server.get_app()

    def start(policy=True, collected=False):
        if policy and POLICY not in settings.MIDDLEWARE:
            settings.MIDDLEWARE = [*settings.MIDDLEWARE, POLICY]
        # The server outlives a test, and has read its middleware already.
        static = LiveServerTestCase.static_handler if collected else StaticFilesHandler
        server.set_app(keep_static_files(static(WSGIHandler())))
        session = client.cookies.get(settings.SESSION_COOKIE_NAME)
        return [{"name": session.key, "value": session.value}] if session else []

    yield start
    server.set_app(original)

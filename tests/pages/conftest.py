import types

import pytest
from django.http import HttpResponse
from django.template import engines
from django.urls import path
from rest_framework import routers, viewsets

from ordering_app.api import TreeSortableViewSetMixin, UndoViewSetMixin
from tests.api.serving import viewset_for
from tests.browsers.chromium import chromium, new_page
from tests.browsers.firefox import firefox, firefox_tab
from tests.browsers.server import start_site
from tests.factories import UserFactory
from tests.pages.screen import Screen, as_page
from tests.testapp.models import Board, Card, Folder, Item, Song, Topic

__all__ = ["chromium", "firefox", "firefox_tab", "new_page", "start_site"]


@pytest.fixture
def site(transactional_db, settings, client):
    """``site(markup)`` serves a page at / and its bare markup at /part/, to a superuser.

    The viewsets are at /items/, /cards/ and so on, with any more attributes that are given.
    """
    client.force_login(UserFactory(is_superuser=True))

    def serve(markup, *, head="", routes=(), undo=True, slash=True, **attrs):
        def show(request, source):
            context = {"items": Item.objects.all(), "boards": Board.objects.all()}
            context["nodes"] = Folder.objects.in_tree_order().as_tree()
            return HttpResponse(engines["django"].from_string(source).render(context, request))

        router = routers.SimpleRouter(trailing_slash=slash)
        for model in (Item, Card, Folder, Topic, Song):
            into = ["board"] if model in (Card, Topic) else []
            mixins = (UndoViewSetMixin, TreeSortableViewSetMixin)[: 1 + (model in (Folder, Topic))]
            bases = (*mixins, viewsets.ModelViewSet) if undo else None
            view = viewset_for(model, bases=bases, into_fields=into, **attrs)
            router.register(f"{model._meta.model_name}s", view)
        settings.ROOT_URLCONF = urls = types.ModuleType("urls")
        head = "{% load ordering_app %}{% ordering_script %}" + head
        urls.urlpatterns = [
            path("", show, {"source": as_page(markup, head)}),
            path("part/", show, {"source": markup}),
            path("other/", show, {"source": as_page("<p>Another page</p>")}),
            *routes,
            *router.urls,
        ]

    return serve


@pytest.fixture
def visit(new_page):
    """``visit(url, **context_options)`` opens a page as ``client``'s user, in a new browser."""

    def open_page(url="/", **options):
        screen = Screen(new_page(**options))
        screen.page.goto(url)
        return screen

    return open_page

"""What the program sees. The release's view is recorded, and today's must match it."""

import datetime
from unittest import mock

from django.apps import apps
from django.contrib.auth.models import User
from django.test import Client
from rest_framework.test import APIClient

from ordering_app.models import Sortable, TreeSortable
from tests.admin import helpers as admin
from tests.helpers import order, outline
from tests.release.project import HAS_MUSIC
from tests.release.project.shop.models import RecordOrdering, SongOrdering

NOW = datetime.datetime(2025, 1, 1, tzinfo=datetime.UTC)


def on_the_day_of_recording():
    return mock.patch("django.utils.timezone.now", return_value=NOW)


def groups():
    """Return a queryset for each group of each model, by its first row's model and name."""
    found = {}
    for model in apps.get_app_config("shop").get_models():
        if issubclass(model, Sortable):
            names = model.order_with_respect_to or ()
            names = {"target": ("content_type", "object_id")}.get(names, names)
            names = [names] if isinstance(names, str) else names
            for row in model.objects.filter(name__in="aek").order_by("name"):
                values = {name: getattr(row, name) for name in names}
                if not any(row in rows for rows in found.values()):
                    found[f"{model.__name__} {row.name}"] = model.objects.filter(**values)
    if HAS_MUSIC:
        found["Playlist"] = apps.get_model("music.Playlist").objects.get().listing_set.all()
    return found


def orders():
    def read(rows, ordering=None):
        if issubclass(rows.model, TreeSortable):
            return outline(rows, ordering)
        return order(rows.in_order(ordering))

    found = {label: read(rows) for label, rows in groups().items()}
    for ordering in (*SongOrdering.objects.all(), *RecordOrdering.objects.all()):
        rows = ordering.sortable.objects.all()
        found[f"{rows.model.__name__} in {ordering.name}"] = read(rows, ordering)
    return found


def client():
    api = APIClient()
    api.default_format = "json"
    api.force_authenticate(User.objects.get())
    return api


def ask(method, path, body=None):
    response = getattr(client(), method.lower())(path, body)
    return {"status": response.status_code, "body": response.json() if response.content else None}


def browser():
    editor = Client()
    editor.force_login(User.objects.get())
    return editor


def retrace_steps(url):
    """Redo each undone step of a change list, and then undo all. Return what each changes."""
    trace = []
    with on_the_day_of_recording():  # Steps expire after a day.
        editor = browser()
        for way in ("redo", "undo"):
            while offer := admin.options_of(editor.get(url))["steps"][way]:
                before = orders()
                assert admin.step(editor, url, way).status_code == 200
                trace.append([way, offer["text"], dict(orders().items() - before.items())])
    return trace

"""A move as it reaches the server: over HTTP, and as a drag in the admin."""

import json
import random
import types
from functools import partial

from adminsortable2.admin import SortableAdminMixin
from django.contrib import admin
from django.contrib.auth.models import User
from django.test import override_settings
from django.urls import path
from rest_framework import routers, serializers, viewsets
from rest_framework.test import APIClient

from benchmarks.app.models import BigRow, PlainRow, Row
from benchmarks.contenders import LISTS, fill_list, ours
from benchmarks.lists import stored
from benchmarks.timing import US, race
from ordering_app.admin import SortableAdmin
from ordering_app.api import SortableSerializerMixin, SortableViewSetMixin

SIZE = 1000
PAGE = 100


class RowSerializer(SortableSerializerMixin, serializers.ModelSerializer):
    class Meta:
        model = Row
        fields = ["id", "name", "position"]


class Rows(SortableViewSetMixin, viewsets.ModelViewSet):
    queryset = Row.objects.all()
    serializer_class = RowSerializer


class PlainSerializer(serializers.ModelSerializer):
    class Meta:
        model = BigRow
        fields = ["id", "name"]


class PlainRows(viewsets.ModelViewSet):
    queryset = BigRow.objects.all()
    serializer_class = PlainSerializer


def _urls():
    router, site = routers.SimpleRouter(), admin.AdminSite()
    router.register("rows", Rows)
    router.register("plain", PlainRows)
    site.register(Row, SortableAdmin)
    site.register(PlainRow, type("Admin", (SortableAdminMixin, admin.ModelAdmin), {}))
    urls = types.ModuleType("urls")
    urls.urlpatterns = [path("admin/", site.urls), *router.urls]
    return urls


def _requests(model, request, reach):
    """Move random rows among the first ``reach``. ``request`` is given the order wanted."""
    expected, rng = stored(model), random.Random(1)
    try:
        while True:
            source, target = rng.sample(range(reach - 1), 2)
            wanted = expected.copy()
            wanted.insert(target, wanted.pop(source))
            response = yield request(wanted, source, target)
            expected = wanted
            assert response.status_code == 200, response.content
    finally:
        assert stored(model) == expected, model


def _api_move(client, pks, source, target):
    body = {"before": pks[target + 1]}
    return partial(client.post, f"/rows/{pks[target]}/move/", body, format="json")


def _patches(client):
    rng = random.Random(2)
    while True:
        name = str(rng.random())
        url = f"/plain/{rng.randint(1, SIZE)}/"
        response = yield partial(client.patch, url, {"name": name}, format="json")
        assert response.json()["name"] == name


def _our_drag(client, pks, source, target):
    data = {"rows": json.dumps([str(pks[target])]), "before": pks[target + 1], "shown": "[]"}
    return partial(client.post, "/admin/app/row/ordering/move/", data)


def _sortable2_drag(client, pks, source, target):
    # Its script sends the new number of every row that the drag passed.
    passed = range(min(source, target), max(source, target) + 1)
    body = {"updatedItems": [(pks[index], index + 1) for index in passed]}
    return partial(client.post, "/admin/app/plainrow/adminsortable2_update/", body, format="json")


def routes():
    for package in (LISTS[US], ours(BigRow), LISTS["admin-sortable2"]):
        fill_list(package, SIZE)
    user, client = User.objects.create_superuser("routes"), APIClient()
    with override_settings(ROOT_URLCONF=_urls()):
        client.force_authenticate(user)
        yield from race(
            "A request over HTTP, 1,000 rows",
            {
                US: (_requests(Row, partial(_api_move, client), SIZE), 100),
                "a plain PATCH": (_patches(client), 100),
            },
        )
        client.force_login(user)
        yield from race(
            "A drag in the admin, 1,000 rows",
            {
                US: (_requests(Row, partial(_our_drag, client), PAGE), 30),
                "admin-sortable2": (
                    _requests(PlainRow, partial(_sortable2_drag, client), PAGE),
                    30,
                ),
            },
        )

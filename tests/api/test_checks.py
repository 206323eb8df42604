import pytest
from django.apps import apps
from django.db import models
from django.db.models.functions import Length
from django_filters.rest_framework import DjangoFilterBackend
from rest_framework import serializers, viewsets
from rest_framework.filters import OrderingFilter

from ordering_app.api import (
    SortableFilterSet,
    SortableSerializerMixin,
    SortableViewSetMixin,
    TreeSortableViewSetMixin,
)
from ordering_app.api.checks import check_viewsets
from tests.api.serving import mounted, serializer_for, viewset_for
from tests.testapp.models import Board, Card, Item, Node, Song


class Backwards(serializers.ModelSerializer, SortableSerializerMixin):
    class Meta:
        model = Item
        fields = "__all__"


def problems(model, configs=None, **attrs):
    with mounted(viewset_for(model, **attrs)):
        return check_viewsets(configs)


@pytest.mark.parametrize(
    ("number", "model", "attrs"),
    [
        (201, Item, {"bases": (viewsets.ModelViewSet, SortableViewSetMixin)}),
        (201, Item, {"bases": (SortableViewSetMixin, viewsets.ViewSet)}),
        (201, Item, {"serializer_class": Backwards}),
        (202, Item, {"queryset": Board.objects.all()}),
        (202, Item, {"bases": (TreeSortableViewSetMixin, viewsets.ModelViewSet)}),
        (202, Item, {"queryset": models.QuerySet(Item)}),
        (203, Item, {"sort_fields": "name"}),
        (203, Card, {"into_fields": {"board": 1}}),
        (204, Item, {"sort_fields": ["nmae"]}),
        (204, Item, {"sort_fields": ["owner__nmae"]}),
        (204, Item, {"sort_fields": ["-name"], "get_queryset": lambda self: None}),
        (204, Item, {"sort_fields": ["owner__nmae"], "get_queryset": lambda self: None}),
        (205, Card, {"into_fields": ["name"]}),
        (205, Card, {"into_fields": ["bord"]}),
        (205, Node, {"into_fields": ["parent"]}),
        (
            206,
            Card,
            {
                "into_fields": ["board"],
                "serializer_class": serializer_for(Card, meta={"read_only_fields": ["board"]}),
            },
        ),
        (207, Card, {"filter_backends": []}),
        (207, Card, {"filterset_class": SortableFilterSet}),
        (208, Song, {"filter_backends": [DjangoFilterBackend, OrderingFilter]}),
    ],
)
def test_a_mistake_is_reported_with_a_hint(number, model, attrs):
    [error] = problems(model, **attrs)
    assert error.id == f"ordering_app.E{number}"
    assert error.hint
    assert error.obj.endswith("RowViewSet")


@pytest.mark.parametrize(
    "attrs",
    [
        {"into_fields": ["board"], "sort_fields": ("name", "board__name", "pk")},
        {"queryset": Card.objects.annotate(size=Length("name")), "sort_fields": ["size"]},
        {"queryset": None, "get_queryset": lambda self: None, "sort_fields": ["size"]},
        {"sort_fields": property(lambda self: ["name"])},
        {"filter_backends": [DjangoFilterBackend, OrderingFilter]},
    ],
)
def test_a_sound_viewset_passes(attrs):
    assert problems(Card, **attrs) == []


def test_only_the_apps_asked_for_are_checked():
    assert problems(Item, [apps.get_app_config("auth")], sort_fields=["x"]) == []
    assert problems(Item, [apps.get_app_config("testapp")], sort_fields=["x"])


def test_the_example_passes():
    assert check_viewsets() == []

"""What ``_django/rest_framework.py`` assumes of DRF."""

from django.http import QueryDict
from django.template import engines
from django.template.response import SimpleTemplateResponse
from rest_framework import generics, parsers, serializers
from rest_framework.request import Request
from rest_framework.test import APIRequestFactory

from ordering_app._django import rest_framework as drf


class Named(serializers.Serializer):
    name = serializers.CharField()


def test_an_altered_request_has_all_but_the_parameters_of_its_original():
    plain = APIRequestFactory().post("/?a=1", {"b": 2}, format="json")
    original = Request(plain, parsers=[parsers.JSONParser()])
    original.user, original.tenant = "user", "tenant"
    altered = drf.AlteredRequest(original, QueryDict("c=3"))
    found = (altered.user, altered.tenant, altered.method, altered.data, original.data)
    assert found == ("user", "tenant", "POST", {"b": 2}, {"b": 2}), (
        "Request no longer looks up what it lacks on _request"
    )
    assert (altered.query_params["c"], altered.GET["c"], original.GET["a"]) == ("3", "3", "1")
    assert drf.django_request(original) is plain


def test_a_callback_can_be_put_before_those_that_a_response_has():
    response, calls = SimpleTemplateResponse(engines["django"].from_string("")), []
    response.add_post_render_callback(lambda response: calls.append("theirs"))
    drf.first_after_rendering(response, lambda response: calls.append("ours"))
    response.render()
    assert calls == ["ours", "theirs"], "Django no longer runs _post_render_callbacks in order"


def test_a_view_keeps_its_paginator_in_an_attribute():
    view, paginator = generics.GenericAPIView(), object()
    drf.use_paginator(view, paginator)
    assert view.paginator is paginator, "GenericAPIView.paginator no longer reads _paginator"


def test_a_serializer_tells_its_declared_fields_and_whether_it_was_validated():
    assert isinstance(drf.declared_field(Named, "name"), serializers.CharField)
    unchecked, valid, invalid = Named(data={}), Named(data={"name": "a"}), Named(data={})
    assert (valid.is_valid(), invalid.is_valid()) == (True, False)
    assert [*map(drf.is_validated, (unchecked, valid, invalid))] == [False, True, False], (
        "is_valid() no longer leaves its result in _errors"
    )


def test_a_list_serializer_can_be_built_again_from_its_arguments():
    kind = type("Kind", (serializers.ListSerializer,), {})
    many = drf.rebuilt_as(kind, Named([{"name": "a"}], many=True, context={"k": 1}))
    assert (type(many), many.child.parent, many.context) == (kind, many, {"k": 1}), (
        "A field no longer keeps its arguments in _args and _kwargs"
    )
    assert many.data == [{"name": "a"}]

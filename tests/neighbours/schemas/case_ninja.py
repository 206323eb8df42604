"""django-ninja."""

import json

import pytest
from ninja import NinjaAPI
from ninja.orm import create_schema
from ninja.responses import NinjaJSONEncoder

from tests.helpers import make, order
from tests.neighbours.schemas.models import Card, CardOrdering, Category, Entry, Playlist


def move(client, card, **place):
    return client.post(f"/api/cards/{card.pk}/move", place, content_type="application/json")


@pytest.mark.parametrize("model", [Card, CardOrdering, Category, Entry, Playlist])
def test_a_schema_of_all_fields_has_an_openapi_document(model):
    api, schema = NinjaAPI(urls_namespace=model.__name__), create_schema(model)

    @api.post("/", response=schema)
    def echo(request, row: schema): ...

    document = json.loads(json.dumps(api.get_openapi_schema(path_prefix=""), cls=NinjaJSONEncoder))
    fields = document["components"]["schemas"][model.__name__]["properties"]
    assert "id" in fields
    if hasattr(model, "sort_key"):
        assert fields["sort_key"]["default"] == 0


def test_cards_are_read_in_order_and_moved(client, user, stranger):
    make(Card, "x", owner=stranger)
    a, b, c = make(Card, "abc", owner=user)
    assert move(client, c, before=a.pk).json()["position"] == 0
    assert move(client, a, after=b.pk).json()["position"] == 2
    assert move(client, b, position=0).json()["position"] == 0
    cards = client.get("/api/cards").json()
    assert [f"{card['name']}{card['position']}" for card in cards] == ["b0", "c1", "a2"]
    assert "sort_key" not in cards[0]


def test_a_bad_move_is_refused_and_changes_nothing(client, user, stranger):
    (a, b), (x, y) = make(Card, "ab", owner=user), make(Card, "xy", owner=stranger)
    assert move(client, y, position=0).status_code == 404
    assert move(client, b, before=x.pk).status_code == 404
    assert move(client, b, before=a.pk, position=0).status_code == 400
    assert move(client, b).status_code == 400
    client.logout()
    assert move(client, b, position=0).status_code == 401
    assert order(Card) == "abxy"

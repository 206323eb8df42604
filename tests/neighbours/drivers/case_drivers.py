"""A database back end of another package: a pool, or another driver."""

import pytest

from tests.api.serving import Client, accepted, mounted, serializer_for, viewset_for
from tests.helpers import held_lock, make, order
from tests.neighbours import tour
from tests.neighbours.drivers.models import Node

pytestmark = pytest.mark.django_db(transaction=True)


def test_a_tree_is_moved_sorted_and_read_by_every_route(client):
    tour.take(Node, client)


def test_a_lock_timeout_is_a_retryable_answer(client):
    a, b = make(Node, "ab")
    serializer = serializer_for(Node, meta={"fields": ["id", "name"]})
    with mounted(viewset_for(Node, serializer_class=serializer)):
        api = Client(tour.log_in(client))
        with held_lock(b):
            assert api.move(a, after=b).status_code == 503
        accepted(api.move(a, after=b))
    assert order(Node) == "ba"

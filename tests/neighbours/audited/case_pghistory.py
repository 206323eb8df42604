"""django-pghistory, which puts a statement of its own before each of ours."""

import pghistory
import pgtrigger
import pytest
from django.db import connection
from pghistory.models import Context

from tests.admin import helpers as admin
from tests.helpers import make, order
from tests.neighbours import tour
from tests.neighbours.audited.models import Node


@pytest.fixture(autouse=True)
def _triggers(db):
    """Do what the migrations would."""
    Context.install_pgh_attach_context_func(using=connection.alias)
    pgtrigger.install()


def test_a_tree_is_moved_sorted_and_read_inside_a_context(client):
    with pghistory.context(job="tour"):
        tour.take(Node, client)


def test_a_move_is_recorded_with_the_user_of_its_request(client):
    a, b = make(Node, "ab")
    user = tour.log_in(client)
    assert admin.move(client, tour.admin_url(Node), [b], before=a).status_code == 200
    assert order(Node) == "ba"
    event = Node.pgh_event_model.objects.get(pgh_label="update")
    assert (event.name, event.pgh_context.metadata["user"]) == ("b", user.pk)

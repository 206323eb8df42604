import pytest
from django.contrib.auth.models import User

from tests.neighbours import tour


@pytest.fixture
def user(db, client):
    return tour.log_in(client)


@pytest.fixture
def stranger(db):
    return User.objects.create(username="stranger")

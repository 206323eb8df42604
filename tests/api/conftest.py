import pytest

from tests.api.serving import Client, urlconf_for, viewset_for
from tests.factories import UserFactory


@pytest.fixture
def serve(db, settings):
    """``serve(Card, into_fields=["board"])`` mounts a viewset, and returns a client.

    The client is a superuser's, unless ``user`` or ``permissions`` is given.
    """

    def serve(model, *, user=..., permissions=None, **attrs):
        settings.ROOT_URLCONF = urlconf_for(viewset_for(model, **attrs))
        if user is ...:
            user = UserFactory(is_superuser=permissions is None, permissions=permissions)
        return Client(user)

    return serve

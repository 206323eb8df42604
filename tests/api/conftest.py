from contextlib import ExitStack

import pytest

from tests.api.serving import Client, mounted, viewset_for
from tests.factories import UserFactory


@pytest.fixture
def serve(db):
    """``serve(Card, into_fields=["board"])`` mounts a viewset, and returns a client.

    The client is a superuser's, unless ``user`` or ``permissions`` is given.
    """
    with ExitStack() as stack:

        def serve(model, *, user=..., permissions=None, **attrs):
            stack.enter_context(mounted(viewset_for(model, **attrs)))
            if user is ...:
                user = UserFactory(is_superuser=permissions is None, permissions=permissions)
            return Client(user)

        yield serve

import pytest

from ordering_app.signals import order_changed
from tests.factories import BoardFactory


@pytest.fixture
def board(db):
    return BoardFactory()


@pytest.fixture
def other_board(db):
    return BoardFactory()


@pytest.fixture
def changes():
    """Every ``Change`` that ``order_changed`` delivers. It needs a commit."""
    received = []

    def receive(change, **kwargs):
        received.append(change)

    order_changed.connect(receive)
    yield received
    order_changed.disconnect(receive)

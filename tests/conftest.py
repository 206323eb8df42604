import pytest
from django.db import connection

from ordering_app.signals import order_changed
from tests.factories import BoardFactory


@pytest.fixture(scope="session", autouse=True)
def _quick_flush():
    """PostgreSQL takes far longer to truncate a hundred small tables than to empty them."""

    def delete(self, style, tables, **options):
        return [f"DELETE FROM {self.quote_name(table)}" for table in tables]

    with pytest.MonkeyPatch.context() as patch:
        if connection.vendor == "postgresql":
            patch.setattr(type(connection.ops), "sql_flush", delete)
        yield


@pytest.fixture(scope="session", autouse=True)
def _deprecations_fail_child_processes(pytestconfig):
    """Commands, workers and servers that a test starts do not read pytest's settings."""
    filters = [each for each in pytestconfig.getini("filterwarnings") if "pytest." not in each]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONWARNINGS", ",".join(filters))
        yield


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

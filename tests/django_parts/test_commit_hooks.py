import pytest
from django.db import connection, transaction

from ordering_app._django.commit_hooks import watch_for_rollback

pytestmark = [pytest.mark.once, pytest.mark.django_db(transaction=True)]

CHANGED = "Django has changed how a rollback discards the hooks in connection.run_on_commit"


def test_a_watch_sees_the_rollback_of_its_own_savepoint_and_of_no_later_one():
    with transaction.atomic():
        outer = watch_for_rollback("default")
        with transaction.atomic():
            inner = watch_for_rollback("default")
            transaction.set_rollback(True)
        later = watch_for_rollback("default")
        transaction.on_commit(lambda: None)  # It takes the index that the inner watch had.
        assert [each.is_rolled_back() for each in (outer, inner, later)] == [0, 1, 0], CHANGED
    assert [each.is_rolled_back() for each in (outer, inner, later)] == [0, 1, 0], CHANGED


def test_a_watch_sees_the_rollback_of_the_whole_transaction():
    with transaction.atomic():
        with transaction.atomic():
            watch = watch_for_rollback("default")
        transaction.set_rollback(True)
    assert watch.is_rolled_back(), CHANGED


def test_consecutive_writes_share_one_hook():
    with transaction.atomic():
        assert watch_for_rollback("default") is watch_for_rollback("default"), CHANGED
        assert len(connection.run_on_commit) == 1

import pytest

from ordering_app._django.formsets import set_loaded_rows
from tests.helpers import make
from tests.testapp.models import Item


@pytest.mark.django_db
def test_a_queryset_serves_its_rows_from_its_result_cache():
    a, b = make(Item, "ab")
    rows = Item.objects.all()
    set_loaded_rows(rows, [b, a])
    assert (list(rows), rows[0]) == ([b, a], b), "QuerySet no longer reads _result_cache."

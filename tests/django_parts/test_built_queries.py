"""What ``_django/querysets.py`` assumes of a queryset's ``Query``."""

import pytest
from django.db.models import Value

from ordering_app._django import querysets as queries
from tests.testapp.models import Item

pytestmark = pytest.mark.django_db
BUILT = {
    "is_sliced": lambda rows: rows[:1],
    "is_combined": lambda rows: rows.union(rows),
    "is_filtered": lambda rows: rows.filter(pk=1),
    "is_reversed": lambda rows: rows.reverse(),
    "explicit_order": lambda rows: rows.order_by("name"),
    "annotation_names": lambda rows: rows.annotate(one=Value(1)),
}


@pytest.mark.parametrize("name", BUILT)
def test_a_query_remembers_what_was_done_to_its_queryset(name):
    tells, rows = getattr(queries, name), Item.objects.order_by()
    assert not tells(Item.objects.all()), f"Query has changed what {name}() reads"
    assert tells(BUILT[name](rows)), f"Query has changed what {name}() reads"


def test_a_queryset_tells_whether_it_gives_instances():
    rows = Item.objects.all()
    shapes = [rows, rows.values(), rows.values_list("pk", flat=True)]
    assert [*map(queries.gives_instances, shapes)] == [True, False, False], "See _iterable_class"

"""save() skips a field of keep_sorted_by that is unchanged. It must never skip an edit."""

import pytest
from django.db import connection, models
from django.db.models import F
from django.db.models.fields.json import KT

from ordering_app.models import Sortable
from tests.helpers import make, order, tables
from tests.rules.ruleapp.models import Region
from tests.testapp.models import Named


@pytest.mark.django_db
def test_the_same_expression_is_saved_each_time_that_it_is_assigned():
    row = Region.objects.create(name="a", size=1)
    other = Region.objects.create(name="a", size=2)
    for _ in range(2):
        row.size = F("size") + 1
        row.save()
    assert list(Region.objects.values_list("pk", "size")) == [(row.pk, 3), (other.pk, 2)]


@pytest.mark.django_db(transaction=True)
def test_a_value_that_is_edited_in_place_is_saved_and_moves_the_row():
    with tables() as create:

        class Tagged(Named, Sortable):
            data = models.JSONField()

            keep_sorted_by = (KT("data__tag"),)

            class Meta:
                app_label = "testapp"

        create(Tagged)
        for name in "ab":
            Tagged.objects.create(name=name, data={"tag": name})
        row = Tagged.objects.get(name="a")
        row.data["tag"] = "z"
        row.save()
        assert (order(Tagged), Tagged.objects.get(name="a").data) == ("ba", {"tag": "z"})


@pytest.mark.django_db
def test_an_upsert_puts_the_rows_that_it_renames_in_their_places():
    a, _b = make(Region, "ab")
    unique = ["pk"] if connection.features.supports_update_conflicts_with_target else None
    Region.objects.bulk_create(
        [Region(pk=a.pk, name="z"), Region(pk=a.pk + 9, name="c")],
        update_conflicts=True,
        update_fields=["name"],
        unique_fields=unique,
    )
    assert order(Region) == "bcz"

import pytest
from django.core.exceptions import FieldError
from django.db import connection
from django.db.models import Count, F, Subquery, Value
from django.db.models.functions import Concat, Random

from ordering_app._django.own_columns import over_own_columns, sql_for
from tests.testapp.models import Card

pytestmark = [pytest.mark.once, pytest.mark.django_db]

CHANGED = "Django has changed how an expression is resolved and compiled against a Query"


def test_an_expression_runs_under_another_alias():
    Card.objects.create(name="a")
    term = Concat("name", Value("!"))
    sql, params = sql_for(Card, term, "default", "t")
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {sql} FROM testapp_card t", params)
        assert cursor.fetchone()[0] == "a!", CHANGED
    assert over_own_columns(Card, term)[1] == [Card._meta.get_field("name")], CHANGED


@pytest.mark.parametrize(
    "term", [F("board__name"), Count("name"), Random(), Subquery(Card.objects.values("name"))]
)
def test_what_reads_more_than_the_row_is_refused(term):
    with pytest.raises(FieldError):
        over_own_columns(Card, term)

"""What the tree reads assume of ``Query`` and ``QuerySet``."""

import pytest
from django.db import connection
from django.db.models import Count, Exists, F, OuterRef, Q, QuerySet, Value
from django.db.models.functions import Random

from ordering_app._django import filters, queries, results
from ordering_app._django.joins import Paired, Source, parts
from tests.helpers import make, make_tree
from tests.testapp.models import Node

pytestmark = [pytest.mark.django_db, pytest.mark.once]


class Doubles(Source):
    def table(self, join, compiler):
        return "(SELECT id AS i, id * %s AS k FROM testapp_node)", [2]


def test_a_query_takes_a_join_of_our_own_class():
    [a] = make(Node, "a")
    rows = QuerySet(Node).annotate(double=Paired(Doubles(), "id"))
    message = "Query.alias_map has a new protocol. Mend _django/joins.py."
    assert (rows | rows).filter(double=2 * a.pk).get().double == 2 * a.pk, message
    assert QuerySet(Node).filter(pk__in=rows.filter(double__gt=0)).count() == 1, message


def test_the_expressions_of_a_subquery_can_be_reached():
    inner = QuerySet(Node).filter(parent=OuterRef("pk"), name=Value("x"))
    found = parts(QuerySet(Node).filter(Exists(inner)).query)
    assert Value("x") in list(found), "Query holds its parts elsewhere. Mend _django/joins.py."


def test_a_filter_can_be_read_and_asked_again():
    make_tree(Node, "a(bc)")
    message = "Query.where has changed. Mend _django/filters.py."
    name = Node._meta.get_field("name")
    rows = QuerySet(Node).filter(Q(name="b"), ~Q(parent=None))
    assert filters.pinned(rows.query, [name])[name].value == "b", message
    assert filters.are_repeatable(rows.query), message
    assert filters.joins_drop_no_row(rows.query, Node), message
    assert not filters.joins_drop_no_row(rows.filter(children__name="x").query, Node), message
    query = rows.filter(sort_key__lt=Random() - 1)[5:].query
    assert not filters.are_repeatable(query), message
    assert [*filters.candidates(query, "default").values_list("name")] == [("b",)], message


def test_a_query_can_select_what_orders_it():
    make_tree(Node, "a(b)")
    query = QuerySet(Node).annotate(n=Count("children")).order_by(F("n").desc()).query
    [term] = queries.select_order(query, ["name"], "default")
    with connection.cursor() as cursor:
        cursor.execute(*queries.sql_of(query, connection))
        found = sorted(cursor.fetchall())
    message = "The compiler orders in a new way. Mend _django/queries.py."
    assert (term, found) == ("(t0) DESC", [("a", 1), ("b", 0)]), message


def test_results_and_prefetches_can_be_filled_in(django_assert_num_queries):
    a, b = make(Node, "ab")
    message = "QuerySet keeps its results elsewhere. Mend _django/results.py."
    results.set_related_rows(a, Node._meta.get_field("parent").remote_field, [b])
    later = results.filtered_later(QuerySet(Node), [Q(name="a")], [b])
    with django_assert_num_queries(0, info=message):
        assert [*a.children.all()] == [*later] == [b], message
    assert [*later.all()] == [a], message
    a.refresh_from_db()
    assert not results.prefetched(a), message

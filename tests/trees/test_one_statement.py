"""A read in tree order is one statement, so its answer was true at one moment."""

import re
from itertools import count

import pytest
from django.db import connection
from django.db.models import Count, OuterRef, Subquery
from django.test.utils import CaptureQueriesContext

from ordering_app.expressions import TreeOrder
from tests.helpers import between_statements, make, make_tree, only_on
from tests.testapp.models import Node
from tests.trees.helpers import bushy
from tests.trees.treeapp.models import Aisle, Ware

pytestmark = pytest.mark.django_db


def nodes():
    return Aisle.objects.in_tree_order()


def first_child():
    children = Aisle.objects.filter(parent=OuterRef("pk")).in_tree_order()
    return Subquery(children.values("name")[:1])


READS = {
    "whole": lambda: Aisle.everything.in_tree_order(),
    "hiding": nodes,
    "first": lambda: [nodes().first()],
    "index": lambda: [Aisle.everything.in_tree_order()[0]],
    "slice": lambda: nodes()[1:4],
    "last": lambda: [nodes().last()],
    "filtered": lambda: nodes().filter(name__in="cdgh"),
    "filtered slice": lambda: nodes().filter(name__in="cdgh")[:3],
    "values": lambda: nodes().values("name", "depth"),
    "named tuples": lambda: nodes().values_list("name", "depth", named=True),
    "iterator": lambda: nodes().values_list("name", flat=True).iterator(),
    "siblings by": lambda: Aisle.objects.in_tree_order(siblings_by="-name")[:5],
    "positions": lambda: nodes().with_position().values_list("name", "position")[:3],
    "subquery": lambda: Aisle.objects.order_by("name").values_list(first_child()),
    "chained": lambda: nodes()[:2].descendants().ancestors().descendants(True).in_tree_order()[:9],
    "other rows": lambda: Ware.objects.order_by(TreeOrder("aisle")),
}


def plant():
    Aisle.everything.all().delete()
    rows = make_tree(Aisle, "a(b(cd)e)f(g(h))")
    for name in "hdb":
        make(Ware, name, aisle=rows[name])
    return rows


def plain(rows):
    return [row.name if isinstance(row, Aisle | Ware) else row for row in rows]


@pytest.mark.parametrize("read", READS.values(), ids=READS)
def test_what_is_logged_is_one_statement_that_can_run_again(read):
    plant()
    with CaptureQueriesContext(connection) as log:
        found = list(read())
    [query] = log.captured_queries
    assert connection.execute_wrappers == []
    with connection.cursor() as cursor:
        cursor.execute(re.sub("^DECLARE .*? FOR ", "", query["sql"]))
        assert len(cursor.fetchall()) == len(found) > 0


@pytest.mark.slow
@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize(
    "write",
    [lambda rows: rows["a"].delete(), lambda rows: rows["f"].move_under(rows["c"])],
    ids=["delete", "move"],
)
def test_beside_a_writer_each_read_is_from_before_the_write_or_after_it(write):
    for name, read in READS.items():
        for moment in count():
            rows = plant()
            before = plain(read())
            with between_statements(moment, lambda rows=rows: write(rows)) as written:
                found = plain(read())
            if not written:
                break
            assert found in (before, plain(read())), name


@pytest.mark.parametrize("read", READS.values(), ids=READS)
def test_the_sql_does_not_depend_on_the_data(read):
    logs = []
    for grow in (plant, lambda: make(Aisle, "xyz", floor=1)):
        grow()
        with CaptureQueriesContext(connection) as log:
            list(read())
        logs.append([re.sub("^DECLARE .*? FOR ", "", query["sql"]) for query in log])
    assert logs[0] == logs[1]


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("end", [None, 3])
def test_a_read_can_be_made_a_view(end):
    rows = plant()
    with CaptureQueriesContext(connection) as log:
        list(nodes().values("name", "depth")[:end])
    with connection.cursor() as cursor:
        cursor.execute(f"CREATE VIEW aisles_in_order AS {log[0]['sql']}")
        try:
            rows["f"].move_to(0)
            cursor.execute("SELECT name, depth FROM aisles_in_order ORDER BY ordering_app_rank")
            assert list(cursor.fetchall())[:3] == [("f", 0), ("g", 1), ("h", 2)]
        finally:
            cursor.execute("DROP VIEW aisles_in_order")


def test_rows_have_only_the_columns_that_were_asked_for():
    plant()
    first = nodes()[:1]
    assert list(first.values("name")) == [{"name": "a"}]
    assert list(first.values_list("name")) == list(first.values_list("name").iterator()) == [("a",)]
    assert first.values_list("name", named=True)[0]._asdict() == {"name": "a"}
    assert vars(first[0]).keys() == vars(Aisle.objects.with_depth()[0]).keys()


def test_six_chained_walks_are_one_statement(django_assert_num_queries):
    make_tree(Node, "a(b(c(d(e(f(g(hi)))))))")
    rows = Node.objects.roots()
    for _ in range(6):
        rows = rows.descendants()
    with django_assert_num_queries(1):
        assert plain(rows.in_tree_order().values_list("name", flat=True)[:2]) == ["g", "h"]


@only_on("sqlite")
@pytest.mark.parametrize(
    "read",
    [
        lambda: Node.objects.in_tree_order()[:20],
        lambda: Node.objects.exclude(pk=2).in_tree_order()[:20],
        lambda: Node.objects.in_tree_order().with_position()[:1],
        lambda: Node.objects.filter(pk__in=[3, 9]).in_tree_order().values("pk"),
    ],
)
def test_the_work_of_a_small_read_does_not_grow_with_the_tree(read):
    def work(levels):
        Node.objects.all().delete()
        bushy(Node, 4, levels)
        return instructions(read)

    assert work(6) < 2 * work(3)


@only_on("sqlite")
def test_the_work_of_one_total_grows_as_its_subtree_does():
    def work(size):
        Node.objects.all().delete()
        bushy(Node, 1, size)
        return instructions(lambda: Node.objects.filter(pk=1).annotate_subtree(n=Count("pk")))

    assert work(400) < 12 * work(40)


def instructions(read):
    """Return how many instructions SQLite runs for a read, which does not depend on a clock."""
    steps = []
    connection.connection.set_progress_handler(lambda: steps.append(1), 10)
    try:
        assert list(read())
    finally:
        connection.connection.set_progress_handler(None, 0)
    return len(steps)

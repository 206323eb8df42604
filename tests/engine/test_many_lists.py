"""A bulk call, and its undo, take no more statements for a hundred lists than for ten."""

import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from tests.databases.helpers import bulk_create
from tests.testapp.models import Board, Card, Folder, Page, PageOrdering, Topic, TopicOrdering

pytestmark = pytest.mark.django_db


def stored(model):
    rows = list(model.objects.values_list())
    orderings = model._ordering_model
    keys = orderings._keys.objects.values_list("ordering", "row", "sort_key") if orderings else ()
    return set(rows), set(keys)


def boards(count):
    return bulk_create(Board, (Board(name="b") for _ in range(count)))


def trees(model, count):
    """Return a root, its two children and a grandchild in each of some groups, with orderings."""
    homes = boards(count)
    PageOrdering.objects.create(name="web")
    TopicOrdering.objects.bulk_create(TopicOrdering(name="web", board=home) for home in homes)
    roots = bulk_create(model, (model(name="r", board=home) for home in homes))
    children = [model(name=name, board=r.board, parent=r) for name in "ba" for r in roots]
    children = bulk_create(model, children)
    bulk_create(model, (model(name="g", board=c.board, parent=c) for c in children))
    return roots, children


def create_in_each(model, count):
    roots, _children = trees(model, count)
    new = [model(name="n", parent_id=root.pk) for root in roots]
    return lambda: model.objects.bulk_create(new) and None


def gather_into_one_group(model, count):
    roots, children = trees(model, count)
    where = {"parent": roots[0].pk, "into": {"board": roots[0].board}}
    return lambda: model.objects.move([child.pk for child in children[:count]], **where)


def sort_each(model, count):
    trees(model, count)
    return lambda: model.objects.sort_by("name")


def gather_cards(model, count):
    cards = bulk_create(model, (model(name="c", board=home) for home in boards(count)))
    return lambda: model.objects.move(cards, into={"board": None})


def gather_from_each_parent(model, count):
    parents = bulk_create(model, (model(name="p") for _ in range(count)))
    children = bulk_create(model, (model(name="c", parent=parent) for parent in parents))
    return lambda: model.objects.move(children, parent=None)


def statements(prepare, model, count):
    with transaction.atomic():
        write, counts = prepare(model, count), []
        before = stored(model)
        with CaptureQueriesContext(connection) as queries:
            change = write()
        counts.append(len(queries))
        after = stored(model)
        assert after != before
        for expected in () if change is None else (before, after):
            with CaptureQueriesContext(connection) as queries:
                change = change.undo()
            counts.append(len(queries))
            assert stored(model) == expected
        transaction.set_rollback(True)
    return counts


@pytest.mark.parametrize(
    ("prepare", "model"),
    [
        *(
            (each, model)
            for each in (create_in_each, gather_into_one_group)
            for model in (Page, Topic)
        ),
        (sort_each, Topic),
        (gather_cards, Card),
        (gather_from_each_parent, Folder),
    ],
)
def test_statements_do_not_grow_with_the_lists(prepare, model, monkeypatch):
    monkeypatch.setattr(Folder, "validate_move", classmethod(lambda cls, move: None))
    assert statements(prepare, model, 100) == statements(prepare, model, 10)

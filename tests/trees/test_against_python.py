"""Composes reads and queryset operations at random, beside a plain Python tree."""

import os
from collections import Counter
from operator import attrgetter

import pytest
from asgiref.sync import async_to_sync
from django.db import connection, transaction
from django.db.models import (
    Count,
    Exists,
    F,
    Max,
    Min,
    OuterRef,
    Prefetch,
    Q,
    Subquery,
    Sum,
    Window,
)
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from ordering_app.expressions import TreeOrder
from tests.trees.treeapp.models import Aisle, AisleOrdering, Ware


class Tree:
    """Stores a random forest, and answers from dicts. ``None`` is the top."""

    floors = [None, 1, 2]

    def __init__(self, rng):
        self.rng, self.parent = rng, {}
        pks = rng.sample(range(1, 100), rng.randint(1, 14))
        for index, pk in enumerate(pks):
            self.parent[pk] = rng.choice(
                [None, None, *pks[:index], *pks[max(index - 2, 0) : index] * 3]
            )
        self.all = set(pks)
        self.shown = {pk for pk in pks if rng.random() < 0.85}
        self.weight = {pk: rng.randrange(3) for pk in pks}
        self.floor = {}
        for pk, parent in self.parent.items():
            self.floor[pk] = self.floor[parent] if parent else rng.choice(self.floors)
        nodes = Aisle._base_manager.bulk_create(
            Aisle(
                pk=pk,
                parent_id=self.parent[pk],
                hidden=pk not in self.shown,
                weight=weight,
                floor=self.floor[pk],
            )
            for pk, weight in self.weight.items()
        )
        self.node = {node.pk: node for node in nodes}
        self.menu = AisleOrdering.objects.create(name="menu")
        # Few keys, so that there are ties.
        self.keys = {each: {pk: rng.randrange(4) for pk in pks} for each in (None, self.menu)}
        for key in range(4):
            own, named = ([pk for pk in pks if each[pk] == key] for each in self.keys.values())
            Aisle.everything.filter(pk__in=own).update(sort_key=key)
            AisleOrdering._keys.objects.filter(row__in=named).update(sort_key=key)
        self.wares = {n: (rng.choice([None, *pks]), rng.randint(1, 4)) for n in range(1, 9)}
        Ware.objects.bulk_create(
            Ware(pk=n, aisle_id=aisle, price=price) for n, (aisle, price) in self.wares.items()
        )

    def above(self, pk):
        return [] if self.parent[pk] is None else [*self.above(self.parent[pk]), self.parent[pk]]

    def up(self, pks, include_self):
        return {each for pk in pks for each in self.above(pk) + [pk] * include_self}

    def down(self, pks, include_self, levels=None):
        def near(pk):
            return self.above(pk)[::-1][:levels] + [pk] * include_self

        return {pk for pk in self.all if set(near(pk)) & set(pks)}

    def order(self, ordering=None, by=lambda pk: 0):
        def path(pk):
            floor = self.floor[pk] or (3 if connection.features.nulls_order_largest else 0)
            keys = self.keys[ordering]
            return [(by(each), floor, keys[each], each) for each in [*self.above(pk), pk]]

        return sorted(self.all, key=path)

    def some(self):
        return set(self.rng.sample(sorted(self.all), self.rng.randint(0, min(len(self.all), 5))))

    def read(self, depth):
        """Return a queryset, its rows, and all nodes in its order if it has one."""
        rng = self.rng
        pk, include_self = rng.choice(sorted(self.all)), rng.random() < 0.5
        levels, ordering = rng.choice([None, None, 0, 1, 2]), rng.choice([None, self.menu])
        kinds = ["all", "some", "below", "above", "beside"]
        if depth:
            kinds = ["down", "up", "of", "filter", "|", "&", "^", "exclude", "in", "order", "order"]
            kinds += ["floor"]
        kind = rng.choice(kinds)
        if kind == "all":
            return rng.choice(
                [(Aisle.objects.all(), self.shown, None), (Aisle.everything.all(), self.all, None)]
            )
        if kind == "some":
            return Aisle.everything.filter(pk__in=(pks := self.some())), pks, None
        if kind == "below":
            rows = self.node[pk].descendants(include_self, levels, ordering=ordering)
            return rows, self.down([pk], include_self, levels) & self.shown, self.order(ordering)
        if kind == "above":
            rows = self.node[pk].ancestors(include_self)
            return rows, self.up([pk], include_self) & self.shown, self.order()
        if kind == "beside":
            pks = {each for each in self.shown if self.parent[each] == self.parent[pk]}
            pks = {each for each in pks if self.floor[each] == self.floor[pk]}
            return (
                self.node[pk].siblings(include_self),
                pks if include_self else pks - {pk},
                self.order(),
            )
        rows, pks, order = self.read(depth - 1)
        if kind == "down":
            if order and rng.random() < 0.3:
                rows, pks = rows[:2], [each for each in order if each in pks][:2]
            return (
                rows.descendants(include_self, levels),
                self.down(pks, include_self, levels) & self.shown,
                None,
            )
        if kind == "up":
            return rows.ancestors(include_self), self.up(pks, include_self) & self.shown, None
        if kind == "of":
            rows = rows.descendants(include_self, levels, of=pk, ordering=ordering)
            return rows, pks & self.down([pk], include_self, levels), self.order(ordering)
        if kind == "filter":
            return rows.exclude(weight=1), {pk for pk in pks if self.weight[pk] != 1}, order
        if kind == "floor":
            floor = self.floor[pk]
            return rows.filter(floor=floor), {pk for pk in pks if self.floor[pk] == floor}, order
        if kind == "order":
            terms, by = rng.choice(
                [
                    (None, lambda pk: 0),
                    ("-weight", lambda pk: -self.weight[pk]),
                    ([F("weight") * 2], self.weight.get),
                ]
            )
            pks = {pk for pk in pks if levels is None or len(self.above(pk)) < levels}
            return (
                rows.in_tree_order(levels, terms, ordering=ordering),
                pks,
                self.order(ordering, by),
            )
        other, others, _order = self.read(rng.randrange(depth))
        if kind == "exclude":
            return rows.exclude(pk__in=other), pks - others, order
        if kind == "in":
            return (
                rows.filter(parent__in=other),
                {pk for pk in pks if self.parent[pk] in others},
                order,
            )
        if kind == "^":  # Django's own XOR needs a condition on each side, and no NULL or join.
            (rows, pks, _), (other, others, _) = self.read(0), self.read(0)
            rows, other = rows.filter(pk__gt=0), other.filter(pk__gt=0)
        operator = {"|": "__or__", "&": "__and__", "^": "__xor__"}[kind]
        return getattr(rows, operator)(other), getattr(pks, operator)(others), None


def ids(rows):
    return [row.pk for row in rows]


def in_order(tree, rows, pks, order):
    if order is None:
        assert sorted(ids(rows)) == sorted(pks)
        rows, order = rows.in_tree_order(), tree.order()
    expected = [pk for pk in order if pk in pks]
    start, stop = tree.rng.randrange(3), tree.rng.randrange(3, 7)
    assert ids(rows.all()) == list(rows.values_list("pk", flat=True)) == expected
    assert ids(rows[start:stop]) == expected[start:stop]
    assert ids(rows.reverse()[:stop]) == expected[::-1][:stop]
    assert ids(rows.only("name").iterator()) == ids(rows.only("name").distinct()) == expected
    assert ids(async_to_sync(collect)(rows.select_related("parent"))) == expected
    counted = rows.annotate(n=Window(Count("pk")))[:2]
    assert [(row.pk, row.n) for row in counted] == [(pk, len(pks)) for pk in expected[:2]]


async def collect(rows):
    return [row async for row in rows]


def depths(tree, rows, pks, order):
    expected = {pk: len(tree.above(pk)) for pk in pks}
    rows = rows.with_depth()
    assert {row.pk: row.depth for row in rows} == dict(rows.values_list("pk", "depth")) == expected
    assert all(row.depth == expected[row.pk] for row in rows.all()[:2])
    assert set(ids(rows.filter(depth__lt=2))) == {pk for pk in pks if expected[pk] < 2}
    assert rows.aggregate(n=Max("depth"))["n"] == max(expected.values(), default=None)
    levels = rows.in_tree_order().values("depth").annotate(n=Count("pk")).values_list("depth", "n")
    assert sorted(levels) == sorted(Counter(expected.values()).items())
    assert rows.filter(depth=1).update(name="second") == list(expected.values()).count(1)
    inner = rows.filter(pk=OuterRef("aisle")).in_tree_order().values("depth")[:1]
    found = dict(Ware.objects.annotate(n=Subquery(inner)).values_list("pk", "n"))
    assert found == {n: expected.get(aisle) for n, (aisle, _price) in tree.wares.items()}


def aggregates(tree, rows, pks, order):
    assert (rows.count(), rows.exists()) == (len(pks), bool(pks))
    assert rows[1:3].count() == len(sorted(pks)[1:3])
    assert rows.aggregate(n=Sum("weight", default=0))["n"] == sum(map(tree.weight.get, pks))
    wares = Counter(aisle for aisle, _price in tree.wares.values())
    assert {row.pk: row.n for row in rows.annotate(n=Count("wares"))} == {
        pk: wares[pk] for pk in pks
    }
    groups = rows.values("weight").annotate(n=Count("pk")).values_list("weight", "n")
    assert sorted(groups) == sorted(Counter(map(tree.weight.get, pks)).items())
    children = Counter(tree.parent[pk] for pk in tree.shown)
    found = rows.with_child_count().values_list("pk", "child_count")
    assert dict(found) == {pk: children[pk] for pk in pks}
    extra = Aisle.everything.filter(weight=0).order_by().values_list("pk", flat=True)
    both = rows.order_by().values_list("pk", flat=True).union(extra).order_by()
    assert set(both) == pks | {pk for pk in tree.all if not tree.weight[pk]}


def totals(tree, rows, pks, order):
    def expected(pk):
        below = tree.down([pk], True) & tree.shown
        prices = [price for aisle, price in tree.wares.values() if aisle in below]
        dear = sum(price > 2 for price in prices)
        return (
            len(prices),
            sum(prices) or None,
            dear,
            len(set(prices)),
            sum(map(tree.weight.get, below)),
            min(prices, default=None),
            max(map(tree.weight.get, below), default=-1),
        )

    rows = rows.annotate_subtree(
        n=Count("wares"),
        total=Sum("wares__price"),
        dear=Count("wares", filter=Q(wares__price__gt=2)),
        prices=Count("wares__price", distinct=True),
        mass=Sum("weight", default=0),
        low=Min("wares__price"),
        high=Max("weight", default=-1),
    )
    values = attrgetter("n", "total", "dear", "prices", "mass", "low", "high")
    found = {row.pk: values(row) for row in rows}
    assert found == {pk: expected(pk) for pk in pks}
    ranked = sorted((pk for pk in pks if expected(pk)[0]), key=lambda pk: (-expected(pk)[0], pk))
    assert list(rows.filter(n__gt=0).order_by("-n", "pk").values_list("pk", flat=True)) == ranked
    inner = Subquery(rows.filter(pk=OuterRef("aisle")).order_by().values("n"))
    found = dict(Ware.objects.annotate(n=inner).values_list("pk", "n"))
    assert found == {
        n: expected(a)[0] if a in pks else None for n, (a, _price) in tree.wares.items()
    }


def outer_rows(tree, rows, pks, order):
    include_self, down = tree.rng.random() < 0.5, tree.rng.random() < 0.5
    start = Aisle.everything.filter(pk=OuterRef("aisle"))
    near = (start.descendants if down else start.ancestors)(include_self)
    walk = tree.down if down else tree.up
    expected = {
        n
        for n, (aisle, _price) in tree.wares.items()
        if aisle and walk([aisle], include_self) & tree.shown & pks
    }
    assert set(ids(Ware.objects.filter(Exists(near.filter(pk__in=rows))))) == expected
    # The outer query reads the same table.
    start = rows.filter(pk=OuterRef("pk"))
    near = (start.descendants if down else start.ancestors)(include_self).filter(
        weight=OuterRef("weight")
    )
    assert set(ids(Aisle.everything.filter(Exists(near)))) == {
        pk
        for pk in pks
        if any(
            tree.weight[each] == tree.weight[pk] for each in walk([pk], include_self) & tree.shown
        )
    }


def other_models(tree, rows, pks, order):
    place = [*tree.order(), None].index
    wares = Ware.objects.filter(Q(aisle__in=rows) | Q(aisle=None)).order_by(
        TreeOrder("aisle"), "pk"
    )
    chosen = [n for n, (aisle, _price) in tree.wares.items() if aisle in pks or aisle is None]
    assert ids(wares) == sorted(chosen, key=lambda n: place(tree.wares[n][0]))


def nested(tree, rows, pks, order):
    def flat(nodes, parent):
        for node in nodes:
            assert node.parent is parent if parent else node.parent_id not in pks
            yield node.pk
            yield from flat(node.children.all(), node)

    assert sorted(flat(rows.as_tree(), None)) == sorted(pks)


def prefetches(tree, rows, pks, order):
    for node in Aisle.everything.prefetch_related(Prefetch("ancestors", rows.order_by())):
        above = tree.above(node.pk)
        assert ids(node.ancestors()) == [pk for pk in above if pk in pks]
        assert ids(node.ancestors(True)) == [pk for pk in [*above, node.pk] if pk in pks]
        assert node.get_depth() == len(above)
    expected = [pk for pk in order or sorted(pks) if pk in pks]
    lookup = Prefetch("children", rows if order else rows.order_by("pk"), to_attr="found")
    for node in Aisle.everything.prefetch_related(lookup):
        assert ids(node.found) == [pk for pk in expected if tree.parent[pk] == node.pk]


def updates(tree, rows, pks, order):
    assert rows.update(name="in") == len(pks)
    assert Aisle.everything.exclude(pk__in=rows).update(name="out") == len(tree.all - pks)
    assert set(ids(Aisle.everything.filter(name="in"))) == pks
    rows.update(parent=None)  # It changes what the walk follows.
    roots = {pk for pk in tree.all if tree.parent[pk] is None}
    assert set(ids(Aisle.everything.roots())) == pks | roots


def deletes(tree, rows, pks, order):
    Ware.objects.filter(aisle__in=rows).delete()
    assert set(ids(Ware.objects.all())) == {
        n for n, each in tree.wares.items() if each[0] not in pks
    }
    rows.delete()
    assert set(ids(Aisle.everything.all())) == tree.all - tree.down(pks, True)


CHECKS = [
    in_order,
    depths,
    aggregates,
    totals,
    outer_rows,
    other_models,
    nested,
    prefetches,
    updates,
    deletes,
]


@pytest.mark.django_db
@pytest.mark.parametrize("check", CHECKS)
@settings(
    max_examples=int(os.environ.get("EXAMPLES", "15")),
    derandomize=True,
    database=None,
    phases=[Phase.generate],  # Shrinking against a database takes minutes.
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(rng=st.randoms(use_true_random=True))
def test_a_read_gives_what_a_python_tree_gives(check, rng):
    with transaction.atomic():
        tree = Tree(rng)
        check(tree, *tree.read(rng.randrange(4)))
        transaction.set_rollback(True)

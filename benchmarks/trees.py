"""Moves and reads in trees, beside the peers. Every result is checked against a dict."""

import random
import tracemalloc
import uuid
from collections import Counter
from functools import partial

from django.db import connection
from django.db.models import Count, Q, prefetch_related_objects

from benchmarks.app import models
from benchmarks.contenders import TREES, grow, store_tree
from benchmarks.timing import US, load, race

BEARD, QUERIES = "treebeard MP", "tree-queries"
STORED = (US, BEARD, "mptt")


def descendants(name, node):
    if name == BEARD:
        return type(node).objects.get_descendants(node)
    return node.get_descendants() if name == "mptt" else node.descendants()


def ancestors(name, node):
    if name == BEARD:
        return type(node).objects.get_ancestors(node)
    return node.get_ancestors() if name == "mptt" else node.ancestors()


def whole(name, model):
    if name == US:
        return model.objects.in_tree_order()
    return model.objects.with_tree_fields() if name == QUERIES else model.objects.all()


def pks(rows):
    return [row.pk for row in rows]


class Tree:
    """One shape, stored by some packages."""

    def __init__(self, children, packages):
        self.children = {name: {pk: list(own) for pk, own in children.items()} for name in packages}
        self.parents = {pk: parent for parent, own in children.items() for pk in own}
        self.packages = packages
        for package in packages.values():
            store_tree(package, children)

    def below(self, name, pk):
        found, stack = [], [pk]
        while stack:
            found.append(stack.pop())
            stack += reversed(self.children[name].get(found[-1], ()))
        return found[1:]

    def above(self, pk):
        found = []
        while (pk := self.parents[pk]) is not None:
            found.append(pk)
        return found[::-1]

    def level(self, depth):
        found = [None]
        for _ in range(depth + 1):
            found = [pk for parent in found for pk in self.children[US].get(parent, ())]
        return found

    def race(self, work, steps, samples, *arguments, names=None, ours=None):
        """``steps(name, model, ...)`` is a contender. Slow ones run less, and so apart."""
        counts = {QUERIES: 1, US: ours or samples}
        contenders = {
            name: (steps(name, package.model, *arguments), counts.get(name, samples))
            for name, package in self.packages.items()
            if name in (names or self.packages)
        }
        return race(work, contenders)

    def nodes(self, model, choices):
        rng = random.Random(1)
        while True:
            yield model.objects.get(pk=rng.choice(choices))

    def loads(self, name, model, choices):
        for node in self.nodes(model, choices):
            rows = yield lambda node=node: list(descendants(name, node))
            assert pks(rows) == self.below(name, node.pk), name

    def counts(self, name, model, choices):
        for node in self.nodes(model, choices):
            count = yield lambda node=node: descendants(name, node).count()
            assert count == len(self.below(name, node.pk)), name

    def sizes(self, name, model, pk):
        while True:
            node = yield lambda: model.objects.annotate_subtree(n=Count("pk")).get(pk=pk)
            assert node.n == len(self.below(name, pk)) + 1, name

    def climbs(self, name, model, choices):
        for node in self.nodes(model, choices):
            rows = yield lambda node=node: list(ancestors(name, node))
            assert pks(rows) == self.above(node.pk), name

    def pages(self, name, model, size):
        expected = self.below(name, None)[:size]
        while True:
            rows = yield lambda: list(whole(name, model)[:size])
            assert pks(rows) == expected, name

    def selections(self, name, model, condition, keeps, part):
        """Read the ids in a slice of the rows that meet a condition, as ``keeps(pk)`` does."""
        expected = list(filter(keeps, self.below(name, None)))[part]
        while True:
            rows = yield lambda: list(
                whole(name, model).filter(condition).values_list("pk", flat=True)[part]
            )
            assert rows == expected, name

    def breadcrumbs(self, name, model, choices):
        def read(rows):
            if name == US:
                prefetch_related_objects(rows, "ancestors")
            return [list(ancestors(name, row)) for row in rows]

        rng = random.Random(1)
        while True:
            rows = list(model.objects.filter(pk__in=rng.sample(choices, 100)))
            lines = yield partial(read, rows)
            assert list(map(pks, lines)) == [self.above(row.pk) for row in rows], name

    def rankings(self, name, model, totals):
        def read():
            if name == US:
                rows = model.objects.annotate_subtree(n=Count("products"))
            else:
                rows = model.objects.add_related_count(
                    model.objects.all(), models.Product, "nested", "n", cumulative=True
                )
            return list(rows.order_by("-n", "pk")[:100])

        expected = sorted(totals.items(), key=lambda pair: (-pair[1], pair[0]))[:100]
        while True:
            rows = yield read
            assert [(row.pk, row.n) for row in rows] == expected, name

    def moves(self, name, model):
        children, rng, get = self.children[name], random.Random(2), model.objects.get
        try:
            while True:
                source, target = rng.sample(children[None], 2)
                if children[source]:
                    pk = rng.choice(children[source])
                    yield partial(self.packages[name].move, get(pk=pk), get(pk=target))
                    children[source].remove(pk)
                    children[target].append(pk)
        finally:
            for root in children[None]:
                assert pks(descendants(name, get(pk=root))) == self.below(name, root), name


def only(*names):
    return {name: TREES[name] for name in names}


def first_page(tree, work):
    results = tree.race(work, tree.pages, 20, 50, names=STORED)
    tracemalloc.start()
    list(whole(US, models.Node)[:50])
    results[0]["megabytes"] = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return results


def trees():
    """111,110 nodes: ten roots, and ten children a node."""
    # On MariaDB, tree-queries fails the check of its order after a move.
    packages = only(*STORED) if connection.vendor == "mysql" else TREES
    tree = Tree(grow(10, 10, 10, 10, 10), packages)
    leaves = tree.level(4)
    yield from tree.race("Load 1,110 descendants in order", tree.loads, 20, tree.level(1))
    yield from tree.race("Count 11,110 descendants", tree.counts, 10, tree.level(0), names=STORED)
    yield from first_page(tree, "The first 50 of 111,110 nodes")
    tenth, few = Q(name__endswith="0"), set(random.Random(5).sample(list(tree.parents), 20))
    for work, samples, *selection in [
        ("The first 50 ids of nine nodes in ten", 10, ~tenth, lambda pk: pk % 10, slice(50)),
        ("The first 50 ids of one node in ten", 5, tenth, lambda pk: not pk % 10, slice(50)),
        ("20 scattered ids, in order", 20, Q(pk__in=few), few.__contains__, slice(None)),
        ("The last 50 ids of 111,110", 1, Q(), bool, slice(111_060, 111_110)),
    ]:
        yield from tree.race(work, tree.selections, samples, *selection, names=STORED)
    yield from tree.race("Load 4 ancestors", tree.climbs, 100, leaves)
    yield from tree.race(
        "Ancestors of 100 rows", tree.breadcrumbs, 4, leaves, names=STORED, ours=20
    )
    yield from tree.race("Move a 1,111-node subtree", tree.moves, 4, ours=20)


def tree_totals():
    # MariaDB refuses the query of mptt's add_related_count().
    packages = only(US) if connection.vendor == "mysql" else only(US, "mptt")
    tree, rng = Tree(grow(20, 10, 10, 9), packages), random.Random(3)
    homes = rng.choices(list(tree.parents), k=20_000)
    load(models.Product, [models.Product(node_id=pk, nested_id=pk) for pk in homes])
    totals = Counter(each for pk in homes for each in (*tree.above(pk), pk))
    yield from tree.race("Order 20,220 nodes by a cumulative count", tree.rankings, 2, totals)


def with_jit(setting, steps):
    def call_with(call):
        with connection.cursor() as cursor:
            cursor.execute(f"SET jit = {setting}")
            value = call()
            cursor.execute("RESET jit")
        return value

    call = next(steps)
    while True:
        call = steps.send((yield partial(call_with, call)))


def tree_shapes():
    """Trees that are small, lopsided or deep, and UUID keys."""
    tree = Tree(grow(20, 9, 10), TREES)
    yield from tree.race("A whole tree of 2,000 nodes", tree.pages, 5, None)
    yield from first_page(tree, "The first 50 of 2,000 nodes")
    if connection.vendor == "postgresql":
        pages = partial(tree.pages, US, models.Node, None)
        contenders = {
            US: (with_jit("DEFAULT", pages()), 5),
            "with jit=off": (with_jit("off", pages()), 5),
        }
        yield from race("A whole tree of 2,000 nodes, by setting", contenders)

    lopsided = {None: [1, 2], 1: list(range(13, 30_013)), 2: list(range(3, 13))}
    tree = Tree(lopsided, only(*STORED))
    yield from tree.race("Load 10 children beside 30,000", tree.loads, 20, [2])
    yield from tree.race("Count 30,000 children", tree.counts, 3, [1])
    yield from first_page(tree, "The first 50 of 30,000 children")

    tree = Tree(grow(*[1] * 2000), only(US, "mptt"))  # treebeard's paths end at 63 levels.
    yield from tree.race("Load a chain of 2,000, downwards", tree.loads, 3, [1])
    yield from tree.race("Load a chain of 2,000, upwards", tree.climbs, 3, [2000])
    yield from tree.race("The total of a chain of 2,000", tree.sizes, 3, 1, names=[US])

    rng, children = random.Random(4), grow(10, 10, 10, 10)
    key = {None: None} | {
        pk: uuid.UUID(int=rng.getrandbits(128), version=4) for pk in range(1, 11_111)
    }
    tree = Tree(
        {key[parent]: [key[pk] for pk in own] for parent, own in children.items()},
        {
            US: TREES[US]._replace(model=models.UuidNode),
            BEARD: TREES[BEARD]._replace(model=models.UuidPathNode),
        },
    )
    yield from tree.race("Load 1,110 descendants, by UUID", tree.loads, 10, tree.level(0))
    yield from tree.race("The first 50 of 11,110 nodes, by UUID", tree.pages, 20, 50)

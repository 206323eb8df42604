"""A tree with a ``TreeOrderField``, beside treebeard's. Every result is checked against a dict."""

import random
from functools import partial

from django.db.models import Q

from benchmarks.app import models
from benchmarks.contenders import TREES, grow
from benchmarks.timing import US
from benchmarks.trees import BEARD, Tree, descendants, pks, whole


class OrderedTree(Tree):
    def race(self, work, *arguments):
        return super().race(f"With a stored order: {work}", *arguments)

    def slices(self, name, model, condition, keeps, part):
        expected = list(filter(keeps, self.below(name, None)))[part]
        while True:
            rows = yield lambda: list(whole(name, model).filter(condition)[part])
            assert pks(rows) == expected, name

    def moves_to_front(self, name, model):
        """Move a leaf before the ten children of a root, and put it back off the clock."""
        children, rng, get = self.children[name], random.Random(3), model.objects.get
        for pk in rng.sample(self.level(4), 1000):
            root, home = rng.choice(children[None]), self.parents[pk]
            leaf, first = get(pk=pk), get(pk=children[root][0])
            if name == US:
                yield partial(leaf.move_before, first)
            else:
                yield partial(model.objects.move, leaf, first, "left")
            assert descendants(name, get(pk=root))[0].pk == pk, name
            self.packages[name].move(get(pk=pk), get(pk=home))
            children[home].remove(pk)
            children[home].append(pk)


def stored_order():
    """111,110 nodes: ten roots, and ten children a node."""
    packages = {US: TREES[US]._replace(model=models.OrderedNode), BEARD: TREES[BEARD]}
    tree = OrderedTree(grow(10, 10, 10, 10, 10), packages)
    yield from tree.race("load 1,110 descendants", tree.loads, 20, tree.level(1))
    yield from tree.race("count 11,110 descendants", tree.counts, 10, tree.level(0))
    tenth = Q(name__endswith="0")
    for work, samples, *selection in [
        ("the first 50", 40, Q(), bool, slice(50)),
        ("50 from the middle", 4, Q(), bool, slice(55_000, 55_050)),
        ("the first 50 of one node in ten", 20, tenth, lambda pk: not pk % 10, slice(50)),
    ]:
        yield from tree.race(work, tree.slices, samples, *selection)
    yield from tree.race("move a leaf before ten subtrees of 1,111", tree.moves_to_front, 2)
    yield from tree.race("move a 1,111-node subtree", tree.moves, 4)

"""Moves and reads in a tree of 111,110 nodes: ten roots, ten children a node."""

import random
from functools import partial

from benchmarks.app.models import PathNode
from benchmarks.contenders import TREES, fill_tree
from benchmarks.timing import US, race

DESCENDANTS = {
    US: lambda node: node.descendants(),
    "treebeard MP": lambda node: PathNode.objects.get_descendants(node),
    "mptt": lambda node: node.get_descendants(),
    "tree-queries": lambda node: node.descendants(),
}
ANCESTORS = {
    US: lambda node: node.ancestors(),
    "treebeard MP": lambda node: PathNode.objects.get_ancestors(node),
    "mptt": lambda node: node.get_ancestors(),
    "tree-queries": lambda node: node.ancestors(),
}


def below(children, pk):
    return [node for child in children.get(pk, ()) for node in (child, *below(children, child))]


def reads(name, children, *, down):
    rng = random.Random(1)
    read = (DESCENDANTS if down else ANCESTORS)[name]
    while True:
        path = [None]
        for _ in range(2 if down else 5):
            path.append(rng.choice(children[path[-1]]))
        node = TREES[name].model.objects.get(pk=path[-1])
        rows = yield lambda node=node: list(read(node))
        assert [row.pk for row in rows] == (below(children, node.pk) if down else path[1:-1]), name


def moves(name, children):
    package, rng = TREES[name], random.Random(2)
    get = package.model.objects.get
    try:
        while True:
            source, target = rng.sample(children[None], 2)
            if children[source]:
                pk = rng.choice(children[source])
                yield partial(package.move, get(pk=pk), get(pk=target))
                children[source].remove(pk)
                children[target].append(pk)
    finally:
        for root in children[None]:
            assert [row.pk for row in DESCENDANTS[name](get(pk=root))] == below(children, root), (
                name
            )


def trees():
    shapes = {name: fill_tree(package, 5) for name, package in TREES.items()}

    def contenders(steps, samples):
        slow = {"tree-queries": 1}
        return {name: (steps(name, shapes[name]), slow.get(name, samples)) for name in TREES}

    yield from race("Load 1,110 descendants in order", contenders(partial(reads, down=True), 20))
    yield from race("Load 4 ancestors", contenders(partial(reads, down=False), 100))
    yield from race("Move a 1,111-node subtree", contenders(moves, 4))

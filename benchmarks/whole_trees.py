"""Loading, copying and deleting whole trees, and lists that are kept sorted."""

import random
from functools import partial

from django.db import connection, transaction

from benchmarks.app import models
from benchmarks.contenders import TREES, grow, store_tree
from benchmarks.timing import US, load, once, race

BEARD = "treebeard MP"


def depth_first(children, parent=None, depth=0):
    for pk in children.get(parent, ()):
        yield f"node {pk}", depth
        yield from depth_first(children, pk, depth + 1)


def stored(model):
    """Return what ``depth_first()`` does, for a table."""
    if hasattr(model, "path"):
        return [(name, depth - 1) for name, depth in model.objects.values_list("name", "depth")]
    return list(model.objects.in_tree_order().values_list("name", "depth"))


def loads(model, children):
    """Time making the instances too, as treebeard's call does that."""

    def nested(parent):
        own = children.get(parent, ())
        return [{"data": {"name": f"node {pk}"}, "children": nested(pk)} for pk in own]

    def ours():
        nodes = {None: None}
        for parent, pks in children.items():
            nodes |= {pk: model(name=f"node {pk}", parent=nodes[parent]) for pk in pks}
        model.objects.bulk_create(list(nodes.values())[1:])

    def plain():
        model.objects.bulk_create(
            model(pk=pk, name=f"node {pk}", parent_id=parent, position=pk)
            for parent, pks in children.items()
            for pk in pks
        )

    def treebeard():
        model.objects.load_bulk(nested(None), bulk_create=True)

    expected = list(depth_first(children))
    while True:
        load(model, [])
        yield {models.Node: ours, models.PlainNode: plain, models.PathNode: treebeard}[model]
        if model is models.PlainNode:
            assert model.objects.count() == len(expected)
        else:
            assert stored(model) == expected


def copy_by_saving(nodes):
    copies = {}
    with transaction.atomic():
        for node in nodes.descendants(include_self=True).in_tree_order():
            copies[node.pk] = models.Node(name=node.name, parent=copies.get(node.parent_id))
            copies[node.pk].save()


def copies(copy, children):
    while True:
        store_tree(TREES[US], children)
        yield partial(copy, models.Node.objects.filter(pk=1))
        assert stored(models.Node) == [*depth_first(children)] * 2


def sorted_inserts(package, size):
    """Add children with random names to a node whose children's names are in order."""
    model, rng = package.model, random.Random(1)
    first = 10_000  # So that all the names are of one length.
    store_tree(package, {None: [1], 1: range(first, first + size)})
    try:
        while True:
            parent, name = model.objects.get(pk=1), f"node {first + rng.randrange(size)}x"
            if hasattr(model, "path"):
                yield partial(model.objects.add_child, parent, {"name": name})
            else:
                yield partial(model.objects.create, name=name, parent=parent)
    finally:
        rows = model.objects.exclude(pk=1)
        names = list(rows.values_list("name", flat=True))
        added = list(rows.order_by("pk").values_list("name", flat=True))
        assert len(names) > size
        assert names == (added if model is models.Node else sorted(added)), model


def whole_trees():
    children = grow(10, 10, 10, 10)
    loaded = {US: models.Node, "a plain bulk_create": models.PlainNode, BEARD: models.PathNode}
    yield from race(
        "Load 11,110 new nodes", {name: (loads(m, children), 1) for name, m in loaded.items()}
    )

    # The two contenders share a table, so they cannot take turns.
    for name, copy in ((US, lambda nodes: nodes.copy_subtrees()), ("save()", copy_by_saving)):
        yield from race("Copy 1,111 nodes", {name: (copies(copy, grow(1, 10, 10, 10)), 1)}, 2)

    sorters = {
        US: (TREES[US]._replace(model=models.SortedNode), 40),
        "an append": (TREES[US], 40),
        BEARD: (TREES[BEARD]._replace(model=models.SortedPathNode), 1),
        "mptt": (TREES["mptt"]._replace(model=models.SortedNestedNode), 1),
    }
    contenders = {name: (sorted_inserts(p, 10_000), n) for name, (p, n) in sorters.items()}
    yield from race("Insert into 10,000 sorted siblings", contenders, 1)


def time_delete(work, who, package, related=None, bare=False):
    """Delete a root with 100,000 nodes in its subtree. Another root must stay."""
    model, children = package.model, {None: [1, 2]}
    for pk in range(3, 100_002):
        children.setdefault(1 if pk < 13 else (pk - 3) // 10 + 2, []).append(pk)
    store_tree(package, children)
    expected = {model._meta.label: 100_000}
    if related:
        load(related, [related(folder_id=3 + 2 * n) for n in range(50_000)])
        expected[related._meta.label] = 50_000
    root = model.objects.get(pk=1)

    def delete():
        if bare:
            connection.cursor().execute(f"DELETE FROM {model._meta.db_table} WHERE id <> 2")
        else:
            assert root.delete()[1] == expected

    result = once(work, who, delete)
    assert [row.pk for row in model.objects.all()] == [2]
    return result


def large_deletes():
    ours, beard = TREES[US], TREES[BEARD]
    work = "Delete 100,000 nodes with 50,000 related rows"
    yield time_delete(work, US, ours._replace(model=models.Folder), models.File)
    yield time_delete(work, BEARD, beard._replace(model=models.PathFolder), models.PathFile)
    # The database checks the foreign key to the parent for each row. Treebeard has no such key.
    work = "Delete 100,000 nodes that no model refers to"
    yield time_delete(work, US, ours)
    yield time_delete(work, "one bare DELETE", ours, bare=True)
    yield time_delete(work, BEARD, beard)

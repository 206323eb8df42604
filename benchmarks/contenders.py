"""How each package fills, moves in and appends to a list or a tree."""

from collections.abc import Callable
from typing import NamedTuple

from adminsortable2.admin import SortableAdminMixin
from django.contrib import admin
from django_lexorank.lexorank import LexoRank

from benchmarks.app import models
from benchmarks.timing import US, load


class Package(NamedTuple):
    model: type
    #: Lists: ``fields(index, size)``. Trees: ``fields(indexes, parent pk, levels)``.
    fields: Callable
    #: Lists: a row goes before an anchor. Trees: a node goes last under a parent.
    move: Callable
    #: Lists: ``append()``. Trees: ``append(parent)``.
    append: Callable
    #: The fields that no two rows may share.
    place: tuple[str, ...]


class _Sortable2(SortableAdminMixin, admin.ModelAdmin):
    pass


_sortable2 = _Sortable2(models.PlainRow, admin.site)


def _sortable2_move(row, anchor):
    # What its admin runs to carry a row across pages; it has no model API.
    _sortable2._move_item(row.order, anchor.order - (row.order < anchor.order), {})


def _rank(index, size):
    length = LexoRank.get_rank_length(size)
    number = (index + 1) * (LexoRank.base**length // (size + 1))
    digits = [number // LexoRank.base**power % LexoRank.base for power in range(length)]
    return {"rank": LexoRank.format_rank(digits[::-1])}


def ours(model):
    return Package(
        model,
        lambda index, size: {},
        lambda row, anchor: row.move_before(anchor),
        lambda: model.objects.create(name="new"),
        ("sort_key",),
    )


LISTS = {
    US: ours(models.Row),
    "ordered-model": Package(
        models.OrderedRow,
        lambda index, size: {},
        lambda row, anchor: row.above(anchor),
        lambda: models.OrderedRow.objects.create(name="new"),
        ("order",),
    ),
    "lexorank": Package(
        models.RankedRow,
        _rank,
        lambda row, anchor: row.place_before(anchor),
        lambda: models.RankedRow.objects.add_to_bottom(name="new"),
        ("rank",),
    ),
    "admin-sortable2": Package(
        models.PlainRow,
        lambda index, size: {"order": index + 1},
        _sortable2_move,
        lambda: _sortable2.save_model(None, models.PlainRow(name="new"), None, change=False),
        ("order",),
    ),
}


def fill_list(package, size):
    rows = (
        package.model(pk=index + 1, name=f"{index * 7919 % size:07}", **package.fields(index, size))
        for index in range(size)
    )
    load(package.model, rows)


def _size(levels):
    return (10**levels - 1) // 9


def _path_fields(indexes, parent, levels):
    path = ""
    for depth, index in enumerate(indexes, 1):
        path = models.PathNode._get_path(path, depth, index + 1)
    return {"path": path, "depth": len(indexes), "numchild": 10 * (len(indexes) < levels)}


def _nested_fields(indexes, parent, levels):
    left = 1 + sum(1 + 2 * i * _size(levels - depth) for depth, i in enumerate(indexes[1:], 1))
    level = len(indexes) - 1
    right = left + 2 * _size(levels - level) - 1
    return {
        "parent_id": parent,
        "tree_id": indexes[0] + 1,
        "level": level,
        "lft": left,
        "rght": right,
    }


def _queried_move(node, parent):
    node.parent, node.position = parent, 0  # With no position, save() appends.
    node.clean()  # Its cycle check.
    node.save()


def _child_of(model):
    return lambda parent: model.objects.create(name="new", parent=parent)


TREES = {
    US: Package(
        models.Node,
        lambda indexes, parent, levels: {"parent_id": parent},
        lambda node, parent: node.move_under(parent),
        _child_of(models.Node),
        ("parent", "sort_key"),
    ),
    "treebeard MP": Package(
        models.PathNode,
        _path_fields,
        lambda node, parent: models.PathNode.objects.move(node, parent, "last-child"),
        lambda parent: models.PathNode.objects.add_child(parent, {"name": "new"}),
        ("path",),
    ),
    "mptt": Package(
        models.NestedNode,
        _nested_fields,
        lambda node, parent: node.move_to(parent, "last-child"),
        _child_of(models.NestedNode),
        ("tree_id", "lft"),
    ),
    "tree-queries": Package(
        models.QueriedNode,
        lambda indexes, parent, levels: {"parent_id": parent, "position": 10 * (indexes[-1] + 1)},
        _queried_move,
        _child_of(models.QueriedNode),
        ("parent", "position"),
    ),
}


def fill_tree(package, levels):
    """Store ten roots, with ten children a node. Return ``{parent pk: child pks}``."""
    rows, children, level = [], {}, [((), None)]
    for _ in range(levels):
        parents, level = level, []
        for above, parent in parents:
            for index in range(10):
                pk, indexes = len(rows) + 1, (*above, index)
                fields = package.fields(indexes, parent, levels)
                rows.append(package.model(pk=pk, name=f"node {pk}", **fields))
                children.setdefault(parent, []).append(pk)
                level.append((indexes, pk))
    load(package.model, rows)
    return children

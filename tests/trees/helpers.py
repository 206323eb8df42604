from django.db.models import Count

from ordering_app.expressions import TreeOrder
from tests.helpers import outline


def names(nodes):
    return "".join(node.name for node in nodes)


def bushy(model, width, levels, **values):
    """Store a regular tree, and return its primary keys depth first."""
    nodes, pending = [], [(None, 1)] * width
    while pending:
        parent, level = pending.pop()
        nodes.append(model(pk=len(nodes) + 1, parent_id=parent, **values))
        pending += [(len(nodes), level + 1)] * (width if level < levels else 0)
    return [node.pk for node in model.objects.bulk_create(nodes)]


def read_every_way(model, rows):
    """Check the tree ``a(b(cd)e)f``."""
    nodes = model.objects
    assert outline(model) == "a(b(cd)e)f"
    assert names(nodes.in_tree_order()[:5]) == "abcde"
    assert "".join(nodes.in_tree_order().values_list("name", flat=True)) == "abcdef"
    assert names(rows["a"].descendants().exclude(name="b")[:2]) == "cd"
    assert names(rows["a"].descendants()) == names(rows["a"].descendants().iterator()) == "bcde"
    assert names(rows["a"].descendants(levels=1)) == names(rows["b"].siblings(True)) == "be"
    assert names(rows["d"].ancestors()) == names(model(parent=rows["b"]).ancestors()) == "ab"
    assert names(nodes.filter(name="b").descendants().in_tree_order()) == "cd"
    assert names(nodes.filter(name="d").prefetch_related("ancestors").get().ancestors()) == "ab"
    assert names(nodes.as_tree()) == "af"
    assert names(nodes.order_by(TreeOrder("parent"), "name")) == "becdaf"
    found = nodes.with_depth().with_child_count().annotate_subtree(n=Count("pk"))
    assert found.values_list("depth", "child_count", "n").get(name="b") == (1, 2, 3)

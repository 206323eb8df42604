"""What orders siblings, and depth-first order for nodes that are in memory."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from django.db.models import CharField, F, OuterRef, Q, Subquery, TextField

from ordering_app.engine.options import OrderOptions
from ordering_app.engine.storage.key_expressions import key_expression
from ordering_app.engine.types import AnyQuerySet, Node, Ordering, Pk, SortTerm
from ordering_app.engine.values import stored_field
from ordering_app.exceptions import CycleError


@dataclass(frozen=True)
class SiblingOrder:
    """How the children of each node are ordered: by some terms, and then as stored."""

    ordering: Ordering = None
    by: tuple[SortTerm, ...] = ()

    def terms(self, options: OrderOptions) -> list[SortTerm]:
        """Return them for ``order_by()``. The group keeps the roots of each tree together."""
        key = key_expression(options, self.ordering)
        return [*self.by, *options.group_attnames, key, options.pk.attname]

    @property
    def names(self) -> set[str]:
        """The fields and annotations that the terms of ``by`` begin with."""
        terms = [F(each.lstrip("-")) if isinstance(each, str) else each for each in self.by]
        return Q(*terms).referenced_base_fields if terms else set()


def depth_first(nodes: Sequence[Node], describe_cycle: Callable[[Pk], str]) -> dict[Pk, int]:
    """Return nodes depth first, each with its depth among these, given siblings in order.

    A node whose parent is absent counts as a root.
    """
    links = {node[1] for node in nodes}
    children: dict[Pk | None, list[Node]] = defaultdict(list)
    for node in nodes:
        children[node[2] if node[2] in links else None].append(node)
    levels = [iter(children.pop(None, ()))]
    result = {}
    while levels:
        depth = len(levels) - 1
        for pk, link, _parent in levels[-1]:
            result[pk] = depth
            if link in children:
                levels.append(iter(children.pop(link)))
                break
        else:
            levels.pop()
    if children:
        raise CycleError(describe_cycle(next(iter(children.values()))[0][0]))
    return result


def stored_order(options: OrderOptions, nodes: Sequence[Node]) -> dict[Pk, int]:
    """Do the same for stored nodes, whose cycle takes a repair."""
    return depth_first(
        nodes,
        lambda pk: (
            f"The stored parents of {options.model._meta.object_name} {str(pk)!r} "
            "run in a cycle. Run 'manage.py checkorder --fix'."
        ),
    )


def node_columns(options: OrderOptions) -> tuple[F, F, F | Subquery]:
    """Return a node's primary key, its link, and its parent's link.

    Under some collations a child may say "B" for the parent "b". Python would not find that
    parent, so a text link is read from the parent's own row.
    """
    link = options.link.attname
    parent: F | Subquery = F(options.parent.attname)
    if isinstance(stored_field(options.link), CharField | TextField):
        row = options.all_rows().filter(**{link: OuterRef(options.parent.attname)})
        parent = Subquery(row.order_by().values(link))
    return F(options.pk.attname), F(link), parent


def read_nodes(options: OrderOptions, rows: AnyQuerySet) -> list[Node]:
    """Return some rows as nodes, or raise ``CycleError``."""
    nodes = list(rows.order_by().values_list(*node_columns(options)))
    stored_order(options, nodes)
    return nodes

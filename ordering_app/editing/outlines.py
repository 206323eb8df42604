"""Some nodes of a tree, as a person is offered them to choose from."""

from __future__ import annotations

from collections.abc import Iterator

from django.db.models import Model

from ordering_app.engine.options import options_of
from ordering_app.engine.reading.trees import loading
from ordering_app.engine.reading.trees.order import SiblingOrder, stored_order
from ordering_app.engine.reading.trees.ranks import ordered_by, own_rank
from ordering_app.engine.types import AnyQuerySet
from ordering_app.managers import TreeSortableQuerySet

INDENT = "\N{EM DASH} "


def outline(nodes: AnyQuerySet) -> Iterator[tuple[Model, int]]:
    """Yield nodes depth first, each with its level among these, which tells of no others."""
    options, rows = options_of(nodes.model), nodes.all()
    if not isinstance(rows, TreeSortableQuerySet):
        rows = TreeSortableQuerySet(rows.model, rows.query, rows.db)
    rows = rows if own_rank(rows.query) else ordered_by(rows, SiblingOrder())
    found, listed = loading.load(rows)
    by_pk = {node[0]: row for node, row in zip(listed, found, strict=True)}
    for pk, level in stored_order(options, listed).items():
        yield by_pk[pk], level

"""A tree as a page shows it, which may lack some nodes: its top level, and its paths."""

from __future__ import annotations

from collections.abc import Sequence

from django.db.models import Exists, Model, OuterRef

from ordering_app.admin.client import isolate
from ordering_app.editing import reads, relatives
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet, Pk

SEPARATOR = " \N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK} "
#: The nearest ancestors that a path names.
_PATH_LENGTH = 8


def parent_link(node: Model) -> Pk | None:
    link: Pk | None = getattr(node, options_of(type(node)).parent.attname)
    return link


def top_level(nodes: AnyQuerySet) -> AnyQuerySet:
    """Return the roots, and the nodes whose parent the queryset leaves out."""
    if reads.has_whole_groups(nodes, options_of(nodes.model)):
        return nodes.filter(parent=None)
    options = options_of(nodes.model)
    parent = nodes.order_by().filter(**{options.link.attname: OuterRef(options.parent.attname)})
    return nodes.filter(~Exists(parent))


def path_to(nodes: AnyQuerySet, node: Model) -> list[Model]:
    """Return a node as it is stored, after those of its ancestors that lead to it in ``nodes``."""
    link = options_of(nodes.model).link_of(node)
    return relatives.load_paths(nodes, [link]).rows_to(link)


def name_path(known: relatives.Paths, row: Model) -> str:
    """Return the names of a row's nearest ancestors."""
    names = [isolate(node) for node in known.rows_to(parent_link(row), _PATH_LENGTH + 1)]
    return SEPARATOR.join(["…", *names[1:]] if len(names) > _PATH_LENGTH else names)


def paths(nodes: AnyQuerySet, rows: Sequence[Model]) -> dict[Pk, str]:
    """Return the names of each row's ancestors, by primary key. Only ``nodes`` are named."""
    known = relatives.load_paths(nodes, map(parent_link, rows))
    return {row.pk: name_path(known, row) for row in rows}

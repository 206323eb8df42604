"""An instance's ancestors: read when asked for, or loaded ahead by a prefetch or ``as_tree()``."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from django.db.models import Model

from ordering_app._django import filters, queries, results
from ordering_app.engine.instances import loaded as loaded_values
from ordering_app.engine.options import options_of
from ordering_app.engine.reading.trees import loading
from ordering_app.engine.reading.trees.order import SiblingOrder, read_nodes, stored_order
from ordering_app.engine.reading.trees.paths import Paths, Step, with_ancestors
from ordering_app.engine.reading.trees.ranks import ordered_by
from ordering_app.engine.reading.trees.relatives import One, Relatives, one, related, tree_of
from ordering_app.engine.storage.querysets import is_whole_table
from ordering_app.engine.types import AnyQuerySet, Node, Pk

_Method = TypeVar("_Method", bound=Callable[..., object])
#: Where an instance keeps its ``_Loaded``: that of a prefetch, and that of ``as_tree()``.
_PREFETCHED, _NESTED = "_ordering_app_prefetched", "_ordering_app_nested"


class _Loaded(NamedTuple):
    """An instance's path, as it was when it was loaded."""

    #: The instance's primary key and parent at the time. If either has changed, this is stale.
    start: One
    link: Pk
    paths: Paths
    #: The queryset that the nodes were chosen from, in order.
    source: AnyQuerySet
    #: Each node's index by primary key, if that order is not root first.
    places: dict[Pk, int] | None = None

    def steps(self, include_self: bool) -> list[Step]:
        return list(self.paths.up_from(self.link))[not include_self :]

    def rows(self, include_self: bool) -> list[Model]:
        shown = [(step.pk, step.row) for step in self.steps(include_self) if step.row is not None]
        if (places := self.places) is not None:
            return [row for _pk, row in sorted(shown, key=lambda each: places[each[0]])]
        return [row for _pk, row in reversed(shown)]


def _loaded(node: Model) -> _Loaded | None:
    options, own, prefetches = options_of(type(node)), vars(node), results.prefetched(node)
    found: _Loaded | None = (
        own.get(_PREFETCHED) if "ancestors" in prefetches else prefetches.get(_NESTED)
    )
    if found is None or node.pk is None:
        return None
    pk, parent = found.start
    now = own.get(options.pk.attname, pk), own.get(options.parent.attname, parent)
    return found if now == found.start else None


def pks_of(node: Model) -> list[Pk]:
    """Return the primary keys of all of an instance's ancestors, hidden ones too."""
    if found := _loaded(node):
        return [step.pk for step in found.steps(False)]
    options = options_of(type(node))
    rows = related(options.all_rows(tree_of(node).db), one(node), down=False, include_self=False)
    return [pk for pk, _link, _parent in read_nodes(options, rows)]


def rows_of(node: Model, include_self: bool) -> AnyQuerySet:
    """Return those that the default manager shows, root first."""
    if found := _loaded(node):
        condition = _IsAncestor(type(node), found.start.pk, include_self)
        return results.filtered_later(found.source, condition, found.rows(include_self))
    rows = related(tree_of(node), one(node), down=False, include_self=include_self)
    return ordered_by(rows, SiblingOrder())


@dataclass(slots=True)
class _IsAncestor:
    """The arguments of a filter for a node's ancestors, built only if they are iterated."""

    model: type[Model]
    pk: Pk | None
    include_self: bool

    def __iter__(self) -> Iterator[object]:
        found = Relatives(self.model, One(self.pk), down=False, include_self=self.include_self)
        yield found.as_condition()


def _as_source(rows: AnyQuerySet) -> AnyQuerySet:
    source = rows if queries.order_terms(rows.query) else ordered_by(rows, SiblingOrder())
    results.set_rows(source, [])  # Otherwise pickling an instance would load the whole tree.
    return source


def note_nested(queryset: AnyQuerySet, rows: Sequence[tuple[Model, Node]]) -> None:
    """Let each row of ``as_tree()`` that hangs from a loaded root answer without a query."""
    if not rows:
        return
    options, shown = options_of(queryset.model), tree_of(rows[0][0]).order_by()
    # Its rows stand in for the default manager's, so they must be among those.
    if queryset.model is not shown.model or not filters.is_within(queryset.query, shown.query):
        return
    paths, source = Paths().add(rows), _as_source(shown)
    by_pk, is_rooted = {node[0]: (row, node) for row, node in rows}, False
    for pk, depth in stored_order(options, [node for _row, node in rows]).items():
        row, (_pk, link, parent) = by_pk[pk]
        is_rooted = is_rooted if depth else parent is None
        if is_rooted:
            results.set_prefetched(row, _NESTED, _Loaded(one(row), link, paths, source))


def prefetchable(method: _Method) -> _Method:
    """Let ``prefetch_related()`` load what the method ``ancestors()`` returns."""
    return results.prefetchable(method, _prefetch)


def _prefetch(instances: list[Model], given: AnyQuerySet | None) -> list[list[Model]]:
    rows = tree_of(instances[0]).order_by() if given is None else given
    starts, is_ordered = list(map(one, instances)), bool(queries.order_terms(rows.query))
    known = instances if given is None and _can_stand_in(instances, rows) else []
    paths = _paths_of(
        {start.pk for start in starts}, rows if is_ordered else rows.order_by(), known
    )
    links = {step.pk: link for link, step in paths.items()}
    places = {pk: index for index, pk in enumerate(links)} if is_ordered else None
    source, found = _as_source(rows), []
    for instance, start in zip(instances, starts, strict=True):
        loaded = None
        if start.pk is not None and (link := links.get(start.pk)) is not None:
            # Each keeps only its own path, so that pickling it does not take all the others along.
            loaded = _Loaded(start, link, paths.only(link), source, places)
        if "ancestors" not in results.prefetched(instance):  # A later to_attr must leave it alone.
            vars(instance)[_PREFETCHED] = loaded
        found.append(loaded.rows(False) if loaded else [])
    return found


def _can_stand_in(instances: Sequence[Model], rows: AnyQuerySet) -> bool:
    """Tell whether some instances are as ``rows`` would load them, and need not be read again."""
    options = options_of(rows.model)
    name = options.parent.attname
    return (
        options.link is options.pk
        and is_whole_table(rows, options)
        and not queries.annotations_of(rows.query)
        and all(
            type(each) is rows.model
            and each.pk is not None
            and name in vars(each)
            and loaded_values(each).get(name, each) == vars(each)[name]
            for each in instances
        )
    )


def _paths_of(pks: set[Pk | None], rows: AnyQuerySet, known: Sequence[Model]) -> Paths:
    """Return the whole paths of some nodes. The nodes that are among ``rows`` are loaded."""
    options = options_of(rows.model)
    parents = [vars(row)[options.parent.attname] for row in known]
    own = [(row, (row.pk, row.pk, parent)) for row, parent in zip(known, parents, strict=True)]
    found = loading.load(with_ancestors(rows, options.pk, parents if known else pks))
    paths = Paths().add(own).add(zip(*found, strict=True))
    has_gaps = any(step.parent not in paths for step in paths.values() if step.parent is not None)
    if has_gaps or not pks - {None} <= {step.pk for step in paths.values()}:
        # Some are hidden, and only their rows can tell the way past them.
        every = read_nodes(options, with_ancestors(options.all_rows(rows.db), options.pk, pks))
        paths.add((paths[n[1]].row if n[1] in paths else None, n) for n in every)
    stored_order(options, [(step.pk, link, step.parent) for link, step in paths.items()])
    return paths

"""Renews a tree's stored depth, path and order, for the subtrees that a write has touched.

The values are worked out from the roots down, from parents, keys and sources alone. So no value
that ``update()`` or raw SQL has left stale is passed on.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from operator import attrgetter, call
from typing import Any, NamedTuple, TypeAlias

from django.db import IntegrityError, models
from django.utils.translation import gettext as _

from ordering_app.engine import keys
from ordering_app.engine.backends.walks import walks_of
from ordering_app.engine.column_base import ColumnLimit, StoredColumn
from ordering_app.engine.reading.lists import whole_lists
from ordering_app.engine.reading.trees.relatives import One, Relatives, Several
from ordering_app.engine.storage import spellings
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyField, Fragment, Group, ListId, Pk
from ordering_app.engine.values import as_stored, fold

#: A value for each of ``OrderOptions.columns``.
Values: TypeAlias = tuple[Any, ...]


class PathClash(ColumnLimit, IntegrityError):
    def __init__(self, column: StoredColumn) -> None:
        # The other node may be one that the user cannot see, so its path is not quoted.
        message = _("Two nodes would have the same %(field)s. Rename one of them first.")
        super().__init__(message % {"field": column.verbose_name}, column)


class Node(NamedTuple):
    pk: Any
    link: Any
    key: int
    list: ListId
    #: For each column: the value of its source, and what it holds now.
    sources: Values
    stored: Values


def read(store: Store, where: Fragment) -> list[Node]:
    """Read some nodes. The ORM would take longer to build this query than a move takes."""
    options, quote = store.options, store.backend.quote
    fields = [*options.column_sources, *options.columns]
    extra = (("NULL" if f is None else f"t.{quote(f.column)}", list[object]()) for f in fields)
    rows = store.backend.fetch(*store.select(where, *extra))
    sources = 3 + len(options.list_fields)
    stored = sources + len(options.columns)
    rows = store.converted(
        rows, [options.pk, options.key, options.link, *options.list_fields, *fields]
    )
    return [Node(r[0], r[2], r[1], r[3:sources], r[sources:stored], r[stored:]) for r in rows]


def subtrees(store: Store, pks: Collection[Pk]) -> Any:
    """Return the filter for some nodes with all their descendants."""
    return _descendants(store, pks).as_condition()


def _descendants(store: Store, pks: Collection[Pk]) -> Relatives:
    start = One(*pks) if len(pks) == 1 else Several(store.options.pk, list(pks))
    return Relatives(store.options.model, start, down=True)


def _read_subtrees(store: Store, pks: Collection[Pk]) -> list[Node]:
    sql, params = _descendants(store, pks).as_sql(None, store.connection)  # type: ignore[arg-type]
    among = walks_of(store.connection, store.options).leading(sql[1:-1])
    return read(store, (f"t.{store.names.pk} {among}", list(params)))


def derive(store: Store, nodes: Sequence[Node]) -> dict[Pk, Values]:
    """Return the values that some whole subtrees, and the nodes above them, should have.

    Under a cycle they are all None.
    """
    options, derivers = store.options, [column.derive for column in store.options.columns]
    children: dict[Any, list[Node]] = defaultdict(list)
    links = {node.link for node in nodes}
    for node in nodes:
        children[node.list[0]].append(node)
    if outside := children.keys() - links - {None}:
        above = store.walking(options.link, store.backend.among(options.link, outside), down=False)
        for node in read(store, above):
            if node.link not in links:
                links.add(node.link)
                children[node.list[0]].append(node)
    for parent, link in spellings.as_known(store.backend, options.link, links, children).items():
        if parent != link:
            children[link] += children.pop(parent, ())
    nothing = (None,) * len(derivers)
    found: dict[Pk, Values] = {}
    waiting: list[tuple[object, Values]] = [(None, nothing)]
    while waiting:
        link, values = waiting.pop()
        for node in children.pop(link, ()):
            try:
                own = found[node.pk] = tuple(map(call, derivers, values, node.sources))
            except ColumnLimit as error:
                error.add_note(f"The node's primary key is {str(node.pk)!r}.")
                raise
            if node.link in children:
                waiting.append((node.link, own))
    return found | {node.pk: nothing for unreached in children.values() for node in unreached}


def renew(store: Store, pks: Collection[Pk], *, untie: bool = True) -> dict[Pk, Values]:
    """Store the right values in the subtrees of some nodes, and return them."""
    nodes = _read_subtrees(store, pks)
    if untie and (respaced := _untie(store, nodes)):
        nodes = _read_subtrees(store, {*pks, *respaced})
    return _store(store, nodes)


def renew_tree(store: Store, group: Group) -> None:
    where = store.matching(dict(zip(store.options.group_fields, group, strict=True)))
    nodes = read(store, where)
    _store(store, read(store, where) if _untie(store, nodes) else nodes)


def _untie(store: Store, nodes: Sequence[Node]) -> Collection[Pk]:
    """Respace siblings that share a key, as their subtrees would mingle in a stored order."""
    new: dict[Pk, int] = {}
    counts = Counter(map(attrgetter("list", "key"), nodes))
    if len(counts) < len(nodes) and store.options.column("order"):
        for rows in whole_lists(store, {at for (at, _key), n in counts.items() if n > 1}).values():
            new |= keys.untie(rows)
        store.write(new)
    return new


def _store(store: Store, nodes: Sequence[Node]) -> dict[Pk, Values]:
    values = derive(store, nodes)
    if stale := [node for node in nodes if values[node.pk] != node.stored]:
        if order := store.options.column("order"):
            # Written in order, rows fill the index's pages, and lie together on PostgreSQL.
            at = store.options.columns.index(order)
            stale.sort(key=lambda node: values[node.pk][at] or "")
        _write(store, stale, values)
    return values


def _write(store: Store, nodes: Sequence[Node], values: Mapping[Pk, Values]) -> None:
    options = store.options
    changed = [
        (at, column)
        for at, column in enumerate(options.columns)
        if any(node.stored[at] != values[node.pk][at] for node in nodes)
    ]
    unique = [(at, column) for at, column in changed if options.unique_sets(column)]
    for at, column in unique:
        # A constraint is checked row by row, so a path must be given up before another takes it.
        wanted = {fold(values[node.pk][at]) for node in nodes} - {None}
        if taken := [node.pk for node in nodes if fold(node.stored[at]) in wanted]:
            store.rows().filter(store.having(taken)).update(**{column.attname: None})
    pks = [node.pk for node in nodes]
    new: dict[AnyField, list[Any]] = {c: [values[pk][at] for pk in pks] for at, c in changed}
    try:
        store.backend.assign_columns(pks, new)
    except IntegrityError as error:
        if not unique:
            raise
        at, column = unique[0]
        clash, paths = PathClash(column), Counter(each[at] for each in values.values())
        if repeated := [path for path, count in paths.items() if path is not None and count > 1]:
            clash.add_note(f"The repeated path is {repeated[0]!r}.")  # Only a traceback shows it.
        raise clash from error


def give_up_paths(store: Store, pks: Collection[Pk]) -> None:
    """Clear the unique paths of some subtrees, which could clash before they are renewed."""
    if names := [each.attname for each in store.options.columns if store.options.unique_sets(each)]:
        found = [node.pk for node in store.walk(store.options.pk, pks, down=True)]
        store.rows().filter(store.having(found)).update(**dict.fromkeys(names))


def update_instances(
    store: Store, instances: Iterable[models.Model], known: Mapping[Pk, Values]
) -> None:
    """Give instances their stored values. Those that are not ``known`` are read."""
    options = store.options
    rows = [(options.pk_of(row), row) for row in instances if row.pk is not None]
    names = [column.attname for column in options.columns]
    if missing := {pk for pk, _row in rows} - known.keys():
        known = {**known, **{node.pk: node.stored for node in read(store, store.one_of(missing))}}
    for pk, row in rows:
        vars(row).update(zip(names, known.get(pk, ()), strict=False))


def validate(
    store: Store, instance: models.Model, target: ListId, changed: Collection[str]
) -> None:
    """Raise what saving an instance in a list would, with the values ``changed``. Write nothing."""
    options = store.options
    pks = [] if instance.pk is None else [options.pk_of(instance)]
    nodes = _read_subtrees(store, pks) if pks else []
    own = next((node for node in nodes if node.pk == options.pk_of(instance)), None)
    nothing = (None,) * len(options.columns)
    sources = list(nothing if own is None else own.sources)
    for at, field in enumerate(options.column_sources):
        if field is options.key:
            sources[at] = 0
        elif field is not None and (own is None or field.attname in changed):
            value = getattr(instance, field.attname)
            if value in field.empty_values or hasattr(value, "resolve_expression"):
                sources[at] = None  # It is filled in later.
            else:
                sources[at] = as_stored(field, value)
    pk, link = (object(), object()) if own is None else (own.pk, own.link)
    nodes = [node for node in nodes if node is not own]
    nodes.append(Node(pk, link, 0, target, tuple(sources), nothing))
    derived = derive(store, nodes)
    values = {node.pk: derived[node.pk] for node in nodes}
    group = dict(zip(options.group_fields, options.group_of(target), strict=True))
    others = store.rows().exclude(store.having([] if own is None else list(values)))
    for at, column in enumerate(options.columns):
        for fields in options.unique_sets(column, unconditional=True):
            beside: list[AnyField] = [field for field in fields if field is not column]
            if sources[at] is not None and all(group.get(field) is not None for field in beside):
                paths = having(
                    column, [each[at] for each in values.values() if each[at] is not None]
                )
                if others.filter(
                    paths, **{field.attname: group[field] for field in beside}
                ).exists():
                    raise PathClash(column)

"""What follows rows into a new list: their subtrees, and their keys in the named orderings."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, cast

from django.db.models import OuterRef, Subquery

from ordering_app.engine.backends.walks import walks_of
from ordering_app.engine.options import KEY
from ordering_app.engine.storage.named_store import scope_attnames, scope_of, write_keys
from ordering_app.engine.storage.querysets import having
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyField, AnyQuerySet, Group, ListId, Pk, parent_of
from ordering_app.engine.writing import gaps
from ordering_app.engine.writing.changes import Plan, Replaced

if TYPE_CHECKING:
    from ordering_app.models import NamedOrdering


def follow(store: Store, plan: Plan, replaced: Replaced) -> None:
    """Call this once a plan's rows have been written into their new lists."""
    options = store.options
    arrived = [(row, target) for target, rows in plan.arrivals.items() for row in rows]
    regrouped = {
        row.pk: options.group_of(target)
        for row, target in arrived
        if options.group_of(row.list) != options.group_of(target)
    }
    if regrouped and options.is_tree:
        regrouped |= _carry_subtrees(store, regrouped)
    if (model := options.ordering_model) is None:
        return
    stored = keys_of(store, model, {*plan.targets, *regrouped})
    for ordering, pk, key in stored.values_list("ordering_id", "row_id", KEY):
        replaced.keys.setdefault(ordering, {}).setdefault(pk, key)
    if regrouped and scope_attnames(model):
        _change_orderings(store, model, regrouped)
    # A child that only joins its parent's group keeps its place among that parent's children.
    add_keys(
        store,
        {
            row.pk: target
            for row, target in arrived
            if not options.is_tree or row.parent is None or row.parent != parent_of(target)
        },
    )


def _carry_subtrees(store: Store, roots: Mapping[Pk, Group]) -> dict[Pk, Group]:
    """Give the descendants of some nodes those nodes' groups, and return them."""
    options, walks = store.options, walks_of(store.connection, store.options)
    among, params = store.backend.among(options.pk, roots)
    walk = walks.walk(f"{walks.pk} IN ({among})", down=True, origin=options.pk)
    pairs = store.backend.fetch(f"SELECT i, o FROM ({walk}) _q", params)
    found = {store.pk_from_db(pk): roots[store.pk_from_db(root)] for pk, root in pairs}
    below = {pk: group for pk, group in found.items() if pk not in roots}
    values = {
        group: dict(zip(options.group_fields, group, strict=True)) for group in roots.values()
    }
    store.update({pk: values[group] for pk, group in below.items()})
    return below


def keys_of(store: Store, model: type[NamedOrdering], pks: Collection[Pk]) -> AnyQuerySet:
    """Return the keys of some rows, in every ordering."""
    row = cast("AnyField", model._keys._meta.get_field("row"))
    return model._keys._base_manager.using(store.using).filter(having(row, pks))


def _orderings_by_group(
    store: Store, model: type[NamedOrdering], groups: Iterable[Group]
) -> dict[Group, list[NamedOrdering]]:
    """Return the orderings that cover each group. Each has its outermost key as ``end_key``."""
    options, names = store.options, scope_attnames(model)
    # As lists, they can be compared by the columns' collations.
    blank = (None,) * len(options.list_fields)
    scopes = {
        group: options.replace(
            blank, {n: v for n, v in zip(options.group_attnames, group, strict=True) if n in names}
        )
        for group in groups
    }
    own = model._keys._base_manager.filter(ordering=OuterRef("pk"))
    end = own.order_by(KEY if options.new_rows_first else f"-{KEY}")
    found = model._base_manager.using(store.using).filter(options.covering(scopes.values(), names))
    found = found.annotate(end_key=Subquery(end.values(KEY)[:1]))
    covered = {ordering: options.replace(blank, scope_of(ordering)) for ordering in found}
    same = store.same_lists([*scopes.values(), *covered.values()])
    by_scope: dict[ListId, list[NamedOrdering]] = {}
    for ordering, scope in covered.items():
        by_scope.setdefault(same[scope], []).append(ordering)
    return {group: by_scope.get(same[scope], []) for group, scope in scopes.items()}


def _change_orderings(store: Store, model: type[NamedOrdering], rows: Mapping[Pk, Group]) -> None:
    """Move rows' keys from the orderings of their old groups to those of their new ones."""
    orderings = _orderings_by_group(store, model, set(rows.values()))
    wanted = {(ordering.pk, pk) for pk, group in rows.items() for ordering in orderings[group]}
    stored = keys_of(store, model, rows)
    had = {(ordering, pk): id for id, ordering, pk in stored.values_list("pk", "ordering", "row")}
    stored.filter(
        having(stored.model._meta.pk, [had[each] for each in had.keys() - wanted])
    ).delete()
    if missing := wanted - had.keys():
        default = {place.pk: place.key for place in store.in_ordering(None).places(rows)}
        write_keys(store, model, {(ordering, pk): default[pk] for ordering, pk in missing})


def add_keys(store: Store, rows: Mapping[Pk, ListId]) -> None:
    """Put rows last, or first, in their lists in every named ordering but the store's own."""
    options, model = store.options, store.options.ordering_model
    if model is None or not rows:
        return
    orderings = _orderings_by_group(store, model, options.groups_of(rows.values()))
    blocks: dict[NamedOrdering, list[Pk]] = {}
    for pk, list_id in rows.items():
        for ordering in orderings[options.group_of(list_id)]:
            if ordering != store.ordering:
                blocks.setdefault(ordering, []).append(pk)
    new: dict[tuple[Pk, Pk], int] = {}
    spot = gaps.START if options.new_rows_first else gaps.END
    for ordering, pks in blocks.items():
        # The outermost key of the whole ordering is past any one list's, and is indexed.
        placed = gaps.past_end(pks, vars(ordering)["end_key"], spot)
        for list_id in () if placed else {rows[pk] for pk in pks}:
            block = [pk for pk in pks if rows[pk] == list_id]
            placed |= gaps.make_room(store.in_ordering(ordering), list_id, block, spot)
        new |= {(ordering.pk, pk): key for pk, key in placed.items()}
    write_keys(store, model, new)

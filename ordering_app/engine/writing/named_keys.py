"""The keys of named orderings: a new ordering's, and keeping the others in step."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar, cast

from django.db import connections
from django.db.models import Exists, OuterRef, Subquery

from ordering_app.engine import keys
from ordering_app.engine.backends import backend_of
from ordering_app.engine.reading.orderings import scope_attnames, scope_in, scope_of
from ordering_app.engine.shape import KEY, shape_of
from ordering_app.engine.storage.locks import Locks
from ordering_app.engine.storage.querysets import having, subquery
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyField, AnyQuerySet, Group, ListId, Pk
from ordering_app.engine.writing import gaps
from ordering_app.exceptions import InvalidMove

if TYPE_CHECKING:
    from ordering_app.models import NamedOrdering

T = TypeVar("T")


def require_covers(store: Store, list_id: ListId) -> None:
    if store.ordering is not None and not store.same_list(
        list_id, store.shape.replace(list_id, scope_of(store.ordering))
    ):
        raise InvalidMove(
            f"The ordering {store.ordering.name!r} does not cover that list. Pick one that does."
        )


def locks_of(ordering: NamedOrdering, using: str) -> Locks:
    """Return the locks of every group that an ordering covers."""
    shape = shape_of(ordering.sortable)
    store = Store(shape, using)
    store.backend.begin_writing()
    scope, names = scope_of(ordering), shape.group_attnames
    rows = shape.all_rows(using).filter(**scope).order_by()
    whole_group = len(scope) == len(names)
    groups = [tuple(scope.values())] if whole_group else rows.values_list(*names).distinct()
    return Locks(store, groups)


def save(ordering: NamedOrdering, using: str, write: Callable[[], None]) -> None:
    """Save an ordering, and a new one as a copy of the default order."""
    backend_of(connections[using]).begin_writing()
    stored = type(ordering)._base_manager.using(using)
    if ordering.pk is not None and stored.filter(pk=ordering.pk).exists():
        write()
        return
    ordering._prepare_related_fields_for_save("save")  # type: ignore[attr-defined]
    locks = locks_of(ordering, using)
    rows = locks.store.rows().filter(**scope_of(ordering)).order_by()

    def work() -> bool:
        write()
        locks.store.in_ordering(ordering).copy_keys(subquery(rows.values("pk").query, using))
        return True

    locks.run(work)


def delete(ordering: NamedOrdering, using: str, remove: Callable[[], T]) -> T:
    """Delete an ordering while no writer is adding keys to it."""
    return locks_of(ordering, using).run(lambda: (remove(),))[0]  # A false result would roll back.


def keys_of(store: Store, model: type[NamedOrdering], pks: Collection[Pk]) -> AnyQuerySet:
    """Return the keys of some rows, in every ordering."""
    row = cast("AnyField", model._keys._meta.get_field("row"))
    return model._keys._base_manager.using(store.using).filter(having(row, pks))


def _covering(store: Store, model: type[NamedOrdering], group: Group) -> AnyQuerySet:
    values = dict(zip(store.shape.group_attnames, group, strict=True))
    scope = scope_in(model, values)
    orderings: AnyQuerySet = model._base_manager.using(store.using).filter(**scope)
    return orderings


def rows_appended(store: Store, rows: Mapping[Pk, ListId]) -> None:
    """Put rows last in their lists, in every ordering but the store's own."""
    model = store.shape.ordering_model
    if model is None:
        return
    groups: dict[Group, list[Pk]] = {}
    for pk, list_id in rows.items():
        groups.setdefault(store.shape.group_of(list_id), []).append(pk)
    # The highest key of the whole ordering is past any one list's, and indexed.
    last = model._keys._base_manager.filter(ordering=OuterRef("pk")).order_by(f"-{KEY}")
    for group, pks in groups.items():
        for ordering in _covering(store, model, group).annotate(
            _last=Subquery(last.values(KEY)[:1])
        ):
            if ordering == store.ordering:
                continue
            other = store.in_ordering(ordering)
            if new := keys.between(ordering._last, None, len(pks)):
                other.write(dict(zip(pks, new, strict=True)))
                continue
            for list_id in {rows[pk] for pk in pks}:
                block = [pk for pk in pks if rows[pk] == list_id]
                other.write(gaps.plan(other, list_id, block, gaps.END))


def rows_arrived(
    store: Store, target: ListId, pks: Sequence[Pk], regrouped: Collection[Pk]
) -> None:
    """Update the other orderings after ``pks`` changed list, and ``regrouped`` group."""
    model = store.shape.ordering_model
    if model is None:
        return
    group = store.shape.group_of(target)
    if regrouped and scope_attnames(model):
        stored = model._keys._base_manager.using(store.using)
        orderings = list(_covering(store, model, group))
        keys_of(store, model, regrouped).exclude(ordering__in=orderings).delete()
        for ordering in orderings:
            placed = Exists(stored.filter(ordering=ordering, row=OuterRef("pk")))
            new = store.rows().filter(store.having(regrouped), ~placed).order_by().values("pk")
            store.in_ordering(ordering).copy_keys(subquery(new.query, store.using))
    rows_appended(store, dict.fromkeys(pks, target))

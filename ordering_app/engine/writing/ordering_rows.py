"""Saving and deleting a named ordering itself, which makes or drops its keys."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from ordering_app._django.queries import sql_of
from ordering_app._django.saving import prepare_related_fields
from ordering_app.engine.options import options_of
from ordering_app.engine.storage.locks import Locks
from ordering_app.engine.storage.named_store import NamedStore, scope_attnames, scope_of
from ordering_app.engine.storage.store import Store

if TYPE_CHECKING:
    from ordering_app.models import NamedOrdering

T = TypeVar("T")


def locks_of(using: str, *orderings: NamedOrdering) -> Locks:
    """Return the locks of every group that these orderings cover."""
    store = Store(options_of(orderings[0].sortable), using)
    store.backend.begin_writing()
    names, groups = store.options.group_attnames, set()
    for scope in map(scope_of, orderings):
        rows = store.rows().filter(**scope).order_by().values_list(*names).distinct()
        groups |= {tuple(scope.values())} if len(scope) == len(names) else set(rows)
    return Locks(store, groups)


def save(ordering: NamedOrdering, using: str, write: Callable[[], None]) -> None:
    """Save an ordering. A new one, or one that is given another group, copies the default order."""
    model, store = type(ordering), Store(options_of(ordering.sortable), using)
    store.backend.begin_writing()
    prepare_related_fields(ordering, "save")
    stored = model._base_manager.using(using).only(*scope_attnames(model), "name")
    old = None if ordering.pk is None else stored.filter(pk=ordering.pk).first()
    if old is not None and scope_of(old) == scope_of(ordering):
        write()
        return

    def work() -> None:
        write()
        # With update_fields, the group may not have been saved.
        scope = scope_of(ordering if old is None else stored.get(pk=ordering.pk))
        if old is not None:
            blank = (None,) * len(store.options.list_fields)
            if store.same_list(*(store.options.replace(blank, s) for s in (scope, scope_of(old)))):
                return
            model._keys._base_manager.using(using).filter(ordering=ordering).delete()
        rows = store.rows().filter(**scope).order_by().values("pk")
        NamedStore(store.options, using, ordering).copy_keys(sql_of(rows.query, store.connection))

    locks_of(using, ordering, *filter(None, [old])).run(work)


def delete(ordering: NamedOrdering, using: str, remove: Callable[[], T]) -> T:
    """Delete an ordering while no writer is adding keys to it."""
    return locks_of(using, ordering).run(remove)

"""Named orderings: finding one, and keeping the others in step with a change."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeVar

from django.db.models import Exists, OuterRef, Subquery

from ordering_app.engine import gaps, keys, sql
from ordering_app.engine.locks import Locks
from ordering_app.engine.shape import KEY, AnyQuerySet, Group, ListId, Shape, shape_of
from ordering_app.engine.store import Store, key_expression
from ordering_app.engine.text import UNSTORABLE
from ordering_app.exceptions import InvalidMove

T = TypeVar("T")


def scope_attnames(ordering_model: Any) -> list[str]:
    """Return the group fields that an ordering repeats, and is limited by."""
    own = {field.attname for field in ordering_model._meta.concrete_fields}
    return [name for name in shape_of(ordering_model.sortable).group_attnames if name in own]


def scope_of(ordering: Any) -> dict[str, Any]:
    """Return the ``filter()`` arguments for the rows that an ordering covers."""
    if ordering is None:
        return {}
    return {
        name: ordering._meta.get_field(name).to_python(getattr(ordering, name))
        for name in scope_attnames(type(ordering))
    }


def orderings_for(queryset: AnyQuerySet) -> AnyQuerySet:
    """Return the orderings that cover at least one of a queryset's rows."""
    model = _ordering_model(shape_of(queryset.model))
    orderings: AnyQuerySet = model._default_manager.using(queryset.db)
    names = scope_attnames(model)
    if not names:
        return orderings
    covered = Exists(queryset.order_by().filter(**{name: OuterRef(name) for name in names}))
    for name in names:
        if model._meta.get_field(name).null:
            unset = orderings.filter(Exists(queryset.filter(**{name: None})), **{name: None})
            return orderings.filter(covered) | unset
    return orderings.filter(covered)


def _ordering_model(shape: Shape) -> Any:
    if shape.model._ordering_model is None:
        name = shape.model._meta.object_name
        raise InvalidMove(
            f"{name} has no named orderings. Declare a NamedOrdering model with sortable = {name}."
        )
    return shape.model._ordering_model


def find_ordering(queryset: AnyQuerySet, ordering: Any) -> Any:
    """Return the ordering that an instance or a name stands for; None for None."""
    if ordering is None:
        return None
    model = _ordering_model(shape_of(queryset.model))
    if isinstance(ordering, model) and not ordering._state.adding and ordering.pk is not None:
        return ordering
    if not isinstance(ordering, str):
        raise InvalidMove(f"ordering= takes a saved {model._meta.object_name} or its name.")
    found = []
    if not UNSTORABLE.search(ordering):
        found = list(model._default_manager.using(queryset.db).filter(name=ordering)[:2])
    if found and scope_attnames(model):
        covering = list(orderings_for(queryset).filter(name=ordering)[:2])
        found = covering if covering or queryset.exists() else found[:1]
    if len(found) > 1:
        raise InvalidMove(
            f"These rows have several orderings named {ordering!r}. "
            "Filter them to one group, or pass the ordering itself."
        )
    if not found:
        raise model.DoesNotExist(f"There is no ordering named {ordering[:80]!r}. Create it first.")
    return found[0]


def in_order(queryset: AnyQuerySet, ordering: Any) -> AnyQuerySet:
    shape = shape_of(queryset.model)
    return queryset.filter(**scope_of(ordering)).order_by(
        *shape.list_attnames, key_expression(shape, ordering), shape.pk.attname
    )


def require_covers(store: Store, list_id: ListId) -> None:
    if store.ordering is not None and not store.same_list(
        list_id, store.shape.replace(list_id, scope_of(store.ordering))
    ):
        raise InvalidMove(
            f"The ordering {store.ordering.name!r} does not cover that list. Pick one that does."
        )


def locks_of(ordering: Any, using: str) -> Locks:
    """Return the locks of every group that an ordering covers."""
    shape = shape_of(ordering.sortable)
    scope, names = scope_of(ordering), shape.group_attnames
    rows = shape.all_rows(using).filter(**scope).order_by()
    whole_group = len(scope) == len(names)
    groups = [tuple(scope.values())] if whole_group else rows.values_list(*names).distinct()
    return Locks(Store(shape, using), groups)


def create(ordering: Any, using: str, save: Callable[[], None]) -> None:
    """Save a new ordering as a copy of the default order."""
    locks = locks_of(ordering, using)
    rows = locks.store.rows().filter(**scope_of(ordering)).order_by()

    def work() -> bool:
        save()
        locks.store.in_ordering(ordering).copy_keys(sql.subquery(rows.values("pk").query, using))
        return True

    locks.run(work)


def delete(ordering: Any, using: str, remove: Callable[[], T]) -> T:
    """Delete an ordering while no writer is adding keys to it."""
    return locks_of(ordering, using).run(remove)


def _covering(store: Store, group: Group) -> AnyQuerySet:
    model = store.shape.model._ordering_model
    values = dict(zip(store.shape.group_attnames, group, strict=True))
    scope = {name: values[name] for name in scope_attnames(model)}
    orderings: AnyQuerySet = model._base_manager.using(store.using).filter(**scope)
    return orderings


def rows_appended(store: Store, rows: Mapping[Any, ListId]) -> None:
    """Put rows last in their lists, in every ordering but the store's own."""
    model = store.shape.model._ordering_model
    if model is None:
        return
    groups: dict[Group, list[Any]] = {}
    for pk, list_id in rows.items():
        groups.setdefault(store.shape.group_of(list_id), []).append(pk)
    # The highest key of the whole ordering is past any one list's, and indexed.
    last = model._keys._base_manager.filter(ordering=OuterRef("pk")).order_by(f"-{KEY}")
    for group, pks in groups.items():
        for ordering in _covering(store, group).annotate(_last=Subquery(last.values(KEY)[:1])):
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
    store: Store, target: ListId, pks: Sequence[Any], regrouped: Collection[Any]
) -> None:
    """Update the other orderings after ``pks`` changed list, and ``regrouped`` group."""
    model = store.shape.model._ordering_model
    if model is None:
        return
    group = store.shape.group_of(target)
    if regrouped and scope_attnames(model):
        stored = model._keys._base_manager.using(store.using)
        orderings = list(_covering(store, group))
        row = model._keys._meta.get_field("row")
        stored.filter(store.having(regrouped, row)).exclude(ordering__in=orderings).delete()
        for ordering in orderings:
            placed = Exists(stored.filter(ordering=ordering, row=OuterRef("pk")))
            new = store.rows().filter(store.having(regrouped), ~placed).order_by().values("pk")
            store.in_ordering(ordering).copy_keys(sql.subquery(new.query, store.using))
    rows_appended(store, dict.fromkeys(pks, target))

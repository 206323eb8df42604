"""Named orderings: finding one, and reading rows in it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from django.db.models import Exists, OuterRef

from ordering_app.engine.options import OrderOptions, options_of
from ordering_app.engine.storage.key_expressions import key_expression
from ordering_app.engine.storage.named_store import scope_attnames, scope_of
from ordering_app.engine.storage.querysets import pinned_group
from ordering_app.engine.types import AnyQuerySet, Into, Ordering, OrderingOrName
from ordering_app.engine.values import UNSTORABLE
from ordering_app.exceptions import InvalidMove

if TYPE_CHECKING:
    from ordering_app.models import NamedOrdering


def scope_in(model: type[NamedOrdering], values: Mapping[str, object]) -> dict[str, object]:
    """Return the ``filter()`` arguments for the orderings of the group with these values."""
    return {name: values[name] for name in scope_attnames(model)}


def orderings_for(queryset: AnyQuerySet) -> AnyQuerySet:
    """Return the orderings that cover at least one of a queryset's rows."""
    model = _ordering_model(options_of(queryset.model))
    orderings: AnyQuerySet = model._default_manager.using(queryset.db)
    names = scope_attnames(model)
    if not names:
        return orderings
    if (group := pinned_group(queryset)) is not None:  # MariaDB would read all the group's rows.
        values = dict(zip(options_of(queryset.model).group_attnames, group, strict=True))
        return orderings.filter(Exists(queryset.order_by()), **scope_in(model, values))
    covered = Exists(queryset.order_by().filter(**{name: OuterRef(name) for name in names}))
    for name in names:
        if model._meta.get_field(name).null:
            unset = orderings.filter(Exists(queryset.filter(**{name: None})), **{name: None})
            return orderings.filter(covered) | unset
    return orderings.filter(covered)


def _ordering_model(options: OrderOptions) -> type[NamedOrdering]:
    if options.ordering_model is None:
        name = options.model._meta.object_name
        raise InvalidMove(
            f"{name} has no named orderings. Declare a NamedOrdering model with sortable = {name}."
        )
    return options.ordering_model


def find_ordering(
    queryset: AnyQuerySet, ordering: OrderingOrName, into: Into | None = None
) -> Ordering:
    """Return the ordering that an instance or a name stands for; None for None."""
    if ordering is None:
        return None
    model = _ordering_model(options_of(queryset.model))
    if isinstance(ordering, model) and not ordering._state.adding and ordering.pk is not None:
        return ordering
    if not isinstance(ordering, str):
        raise InvalidMove(f"ordering= takes a saved {model._meta.object_name} or its name.")
    found = [] if UNSTORABLE.search(ordering) else _named(queryset, model, ordering, into or {})
    if len(found) > 1:
        raise InvalidMove(
            f"These rows have several orderings named {ordering!r}. "
            "Filter them to one group, or pass the ordering itself."
        )
    if not found:
        raise model.DoesNotExist(f"There is no ordering named {ordering[:80]!r}. Create it first.")
    return found[0]


def _named(
    queryset: AnyQuerySet, model: type[NamedOrdering], name: str, into: Into
) -> list[NamedOrdering]:
    """Return up to two orderings with this name that cover some rows, or one if there are none."""
    names = scope_attnames(model)
    named = model._default_manager.using(queryset.db).filter(name=name)
    if names and into.keys() >= {*names}:
        return list(named.filter(**scope_in(model, into))[:2])
    found = list(orderings_for(queryset).filter(name=name)[:2])
    return list(named[:1]) if not found and names and not queryset.exists() else found


def in_order(queryset: AnyQuerySet, ordering: Ordering) -> AnyQuerySet:
    options = options_of(queryset.model)
    return queryset.filter(**scope_of(ordering)).order_by(
        *options.list_attnames, key_expression(options, ordering), options.pk.attname
    )

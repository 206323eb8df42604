"""Named orderings, as a request names them. Those of other groups stay unknown."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from django.core.exceptions import ObjectDoesNotExist

from ordering_app._django.queries import order_terms
from ordering_app.editing.errors import BadArgument
from ordering_app.engine.options import options_of
from ordering_app.engine.reading.orderings import in_order, orderings_for, scope_in
from ordering_app.engine.storage.named_store import scope_of
from ordering_app.engine.types import AnyQuerySet, Ordering, OrderingOrName
from ordering_app.engine.values import parse_id

if TYPE_CHECKING:
    from ordering_app.models import NamedOrdering

__all__ = ["in_order", "scope_of"]


def covering(rows: AnyQuerySet, *default_order: str) -> list[NamedOrdering]:
    """Return the orderings that cover some of these rows, in their model's own order."""
    if options_of(rows.model).ordering_model is None:
        return []
    found = orderings_for(rows)
    opts = found.model._meta
    related = [field.name for field in opts.fields if field.is_relation]
    found = found.select_related(*related) if related else found
    return list(found.order_by(*(order_terms(found.query) or opts.ordering or default_order), "pk"))


def by_pk(rows: AnyQuerySet, pk: str | None) -> Ordering:
    """Return the ordering with this key, if it covers some of ``rows``; None for no key."""
    if not pk:
        return None
    model = options_of(rows.model).ordering_model
    if model is None:
        raise ObjectDoesNotExist
    found: NamedOrdering = orderings_for(rows).get(pk=parse_id(model._meta.pk, pk))
    return found


def by_name(rows: AnyQuerySet, name: OrderingOrName) -> Ordering:
    """Return the ordering of this name that covers the rows; None if there are no rows."""
    if not isinstance(name, str):
        return name
    found: list[NamedOrdering] = list(orderings_for(rows).filter(name=name)[:2])
    if len(found) > 1:
        message = f"These rows have several orderings named {name!r}. Filter them to one list."
        raise BadArgument(message, "ordering", "ambiguous")
    if not found and rows.exists():
        raise _unknown(name)
    return found[0] if found else None


def of_list(rows: AnyQuerySet, values: Mapping[str, object], name: str) -> NamedOrdering:
    """Do the same for the list with these values, which may have no rows yet."""
    if model := options_of(rows.model).ordering_model:
        scope = scope_in(model, values)
        if found := model._default_manager.using(rows.db).filter(name=name, **scope).first():
            return found
    raise _unknown(name)


def _unknown(name: str) -> BadArgument:
    return BadArgument(f"These rows have no ordering named {name[:100]!r}.", "ordering")

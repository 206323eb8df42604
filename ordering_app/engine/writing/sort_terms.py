"""Spells the arguments of a sort, so that every database orders them alike."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from django.core.exceptions import FieldDoesNotExist
from django.db.models import F, Model, OrderBy, QuerySet
from django.db.models.expressions import BaseExpression

from ordering_app._django.queries import order_terms
from ordering_app.engine.types import AnyQuerySet, SortTerm


def as_meant(queryset: AnyQuerySet, order_by: Sequence[SortTerm]) -> list[SortTerm]:
    """Return the terms as a project's queryset reads them: a name may stand for another.

    This also refuses a bad name, in Django's words.
    """

    def renamed(term: Any) -> SortTerm:
        parts = term.flatten() if isinstance(term, BaseExpression) else [term]
        names = {vars(part)["name"] for part in parts if type(part) is F}
        meant = {name: order_terms(queryset.order_by(name).query)[0] for name in names}
        other = {F(name): F(new) for name, new in meant.items() if isinstance(new, str)}
        result: SortTerm = term.replace_expressions(other) if other else term
        return result

    terms = list(order_terms(queryset.order_by(*order_by).query))
    return terms if type(queryset).order_by is QuerySet.order_by else list(map(renamed, terms))


def nulls_last(
    model: type[Model], order_by: Iterable[SortTerm], prefix: str = "", flip: bool = False
) -> Iterator[SortTerm]:
    """Spell ``order_by`` arguments as expressions that put NULLs last."""
    for term in order_by:
        if isinstance(term, str):
            if term == "?":
                yield term
                continue
            name, descending = term.removeprefix("-"), term.startswith("-") != flip
            related = _ordered_relation(model, name)
            if related is None:
                yield OrderBy(F(prefix + name), descending=descending, nulls_last=True)
            else:
                yield from nulls_last(
                    related, related._meta.ordering or (), f"{prefix}{name}__", descending
                )
            continue
        order: Any = term.copy() if isinstance(term, OrderBy) else term.asc()  # type: ignore[attr-defined]
        order.descending = order.descending != flip
        order.nulls_last = None if order.nulls_first else True
        yield order.prefix_references(prefix) if prefix else order


def _ordered_relation(model: type[Model], path: str) -> type[Model] | None:
    """Return the model whose own ordering ``order_by(path)`` stands for, if any."""
    for name in path.split("__"):
        try:
            field = model._meta.get_field(name)
        except FieldDoesNotExist:
            return None
        if not isinstance(field.related_model, type) or name != field.name:
            return None
        model = field.related_model
    return model if model._meta.ordering else None

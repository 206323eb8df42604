"""The reads of querysets and instances, from their callers' arguments."""

from __future__ import annotations

from collections.abc import Sequence

from django.db import models
from django.db.models import F, Func, QuerySet, Subquery
from django.db.models.lookups import In

from ordering_app._django import queries, results
from ordering_app.engine.options import options_of
from ordering_app.engine.reading import orderings
from ordering_app.engine.reading.arguments import RowResolver
from ordering_app.engine.reading.trees.order import SiblingOrder
from ordering_app.engine.reading.trees.ranks import Depth, StoredDepth, ordered_by
from ordering_app.engine.reading.trees.relatives import (
    One,
    Siblings,
    one,
    region_of,
    related,
    tree_of,
    whole_tree,
)
from ordering_app.engine.storage.named_store import scope_of
from ordering_app.engine.types import (
    UNSET,
    AnyQuerySet,
    Ordering,
    OrderingOrName,
    Pk,
    Row,
    SortTerm,
    Unset,
)


def relatives_of(
    rows: AnyQuerySet,
    of: Row | AnyQuerySet | Unset,
    *,
    down: bool,
    include_self: bool,
    levels: int | None = None,
    ordering: OrderingOrName = None,
) -> AnyQuerySet:
    """Return those of ``rows`` that are relatives of ``of``, or else all relatives of ``rows``."""
    if isinstance(include_self, models.Model | QuerySet):
        raise TypeError("The first argument is include_self. Name a node to start from with of=.")
    start: One | AnyQuerySet
    if of is UNSET:
        rows, start = whole_tree(rows), rows
    elif isinstance(of, QuerySet):
        if not issubclass(of.model, options_of(rows.model).model):
            raise TypeError(f"of= takes nodes of this tree, and not of {of.model._meta.label}.")
        if set(results.value_names(of) or ()) - {"pk", of.model._meta.pk.attname}:
            raise TypeError("of= takes nodes, and not values() of them. Use filter(pk__in=...).")
        start = of
    elif isinstance(of, list | tuple | set) or hasattr(of, "resolve_expression"):
        raise TypeError("of= takes a node, an id or a queryset, such as filter(pk__in=...).")
    else:
        pk = pk_of(rows, of)
        start = one(of) if isinstance(of, models.Model) else One(pk)
    found = related(
        rows, start, down=down, include_self=bool(include_self), levels=_checked(levels)
    )
    if isinstance(start, QuerySet):
        if ordering is None:
            return found
        return ordered_by(found, SiblingOrder(orderings.find_ordering(start, ordering)))
    return ordered_by(found, SiblingOrder(_ordering_at(rows, start, ordering)))


def _checked(levels: int | None) -> int | None:
    if levels is not None and (type(levels) is not int or levels < 0):
        raise ValueError(f"levels= takes a whole number from 0, or None, not {levels!r}.")
    return levels


def pk_of(rows: AnyQuerySet, node: Row) -> Pk | None:
    """Return the primary key that an instance or an id stands for, or None if it is unsaved."""
    options = options_of(rows.model)
    if isinstance(node, options.model):
        return one(node).pk
    return RowResolver(rows.using(rows.db)).pk(node)


def _ordering_at(rows: AnyQuerySet, node: One, ordering: OrderingOrName) -> Ordering:
    if ordering is None:
        return None
    return orderings.find_ordering(
        options_of(rows.model).all_rows(rows.db).filter(pk=node.pk), ordering
    )


def siblings(node: models.Model, include_self: bool, ordering: OrderingOrName) -> AnyQuerySet:
    options, rows, start = options_of(type(node)), tree_of(node), one(node)
    found = _ordering_at(rows, start, ordering)
    if start.pk is None:
        rows = rows.filter(**options.lookups(options.list_of(node)))
    else:
        rows = rows.filter(In(F(options.pk.attname), Siblings(options.model, start.pk)))
        rows = rows if include_self else rows.exclude(pk=start.pk)
    return keep_order(rows) if found is None else orderings.in_order(rows, found)


def keep_order(rows: AnyQuerySet) -> AnyQuerySet:
    """Have a new queryset keep the order of ``Meta.ordering``, which an aggregate would drop."""
    terms = queries.default_order(rows.query)
    columns = {"pk", *(field.attname for field in rows.model._meta.concrete_fields)}
    if terms and all(isinstance(term, str) and term.removeprefix("-") in columns for term in terms):
        queries.set_order(rows.query, *map(queries.DefaultTerm, terms))
    return rows


def in_tree_order(
    rows: AnyQuerySet,
    levels: int | None,
    siblings_by: SortTerm | Sequence[SortTerm] | None,
    ordering: OrderingOrName,
) -> AnyQuerySet:
    found, levels = orderings.find_ordering(rows, ordering), _checked(levels)
    terms = siblings_by if isinstance(siblings_by, list | tuple) else [siblings_by]
    rows = rows if found is None else rows.filter(**scope_of(found))
    # It refuses a bad name in Django's words, and a project's queryset may rewrite a good one.
    rows = rows.order_by(*(() if siblings_by is None else terms))
    by = queries.order_terms(rows.query)
    if levels is not None:
        top = region_of(rows.query, options_of(rows.model)).top
        rows = related(rows, top, down=True, include_self=True, levels=levels - 1)
    return ordered_by(rows, SiblingOrder(found, by))


def with_depth(rows: AnyQuerySet, name: str) -> AnyQuerySet:
    options = options_of(rows.model)
    if any(column.kind == "depth" and column.name == name for column in options.columns):
        selected = results.value_names(rows)
        return rows.annotate(**{name: F(name)}) if selected and name not in selected else rows.all()
    if stored := options.column("depth") or options.column("order"):
        return named(rows, name, StoredDepth(stored.name, field=stored, name=name))
    return named(rows, name, Depth.of(options, name))


def named(rows: AnyQuerySet, name: str, value: Func | Subquery) -> AnyQuerySet:
    """Annotate a value under a name that the caller can choose."""
    opts = rows.model._meta
    if any(name in (field.name, getattr(field, "attname", None)) for field in opts.get_fields()):
        raise ValueError(
            f"{opts.object_name} has a field called {name!r}. "
            f'Give the annotation another name, as in name="tree_{name}".'
        )
    annotated: AnyQuerySet = rows.annotate(**{name: value})
    return annotated

"""Finds where rows belong in the lists of a model with ``keep_sorted_by``.

The rows are written first, so that the database compares their stored values, by the columns'
own collations. Equal rows keep the order of their keys.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from string import Formatter
from typing import Any, cast

from django.db.models import F, OrderBy
from django.utils.translation import gettext as _

from ordering_app._django.own_columns import over_own_columns, sql_for
from ordering_app.engine.options import OrderOptions
from ordering_app.engine.reading.lists import whole_lists
from ordering_app.engine.storage.store import Store, joined
from ordering_app.engine.types import Fragment, ListId, Pk, Place
from ordering_app.engine.writing import gaps
from ordering_app.engine.writing.changes import Plan
from ordering_app.engine.writing.lining_up import line_up
from ordering_app.engine.writing.sort_terms import nulls_last
from ordering_app.exceptions import InvalidMove


class KeptSorted(InvalidMove):
    """A place that was asked for is not the one that ``keep_sorted_by`` gives."""

    def __init__(self, options: OrderOptions) -> None:
        names = ", ".join(str(field.verbose_name) for field in options.sorted_fields)
        message = _(
            "This list is kept sorted by %(field)s (keep_sorted_by), so that order is not possible."
        )
        super().__init__(message % {"field": names})


def terms_of(options: OrderOptions) -> list[OrderBy]:
    return cast("list[OrderBy]", list(nulls_last(options.model, options.sorted_by)))


def settle(store: Store, pks: Sequence[Pk], lists: Collection[ListId]) -> Plan:
    """Plan to put some rows of these lists where they belong. It is empty if they are there."""
    if len(pks) != 1 or len(lists) != 1:
        return sort(store, lists, pks)
    [list_id] = lists  # One row is placed by an index, without reading its list.
    keys = gaps.make_room(store, list_id, pks, gaps.Spot(_successor(store, pks[0], list_id)))
    return Plan(list(pks), [list_id], keys) if keys else Plan()


def sort(store: Store, lists: Collection[ListId], changed: Collection[Pk] = ()) -> Plan:
    """Plan to sort whole lists by moving few rows, and those that have ``changed`` by choice."""
    plan, changed = Plan(), set(changed)
    for list_id, wanted in whole_lists(store, lists, *terms_of(store.options)).items():
        current = dict(sorted(wanted.items(), key=lambda pair: pair[1]))
        if len(set(current.values())) < len(current):  # Only the database can order tied rows.
            current = whole_lists(store, [list_id])[list_id]
        line_up(plan, list_id, current, list(wanted), changed)
    return plan


def _successor(store: Store, pk: Pk, list_id: ListId) -> Place | None:
    """Return the row that should follow another: the first that sorts after it."""
    options, (own_row, own_pk) = store.options, store.one_of([pk])
    terms = [*terms_of(options), F(options.key.attname).asc(), F(options.pk.attname).asc()]
    later: Fragment = "1 = 0", []
    order: list[Fragment] = []
    for term in reversed(terms):
        expression: Any = term.expression
        value = sql_for(options.model, expression, store.using, "t")
        own = f"(SELECT {value[0]} FROM {store.names.table} t WHERE {own_row})", value[1] + own_pk
        past, direction = ("<", "DESC") if term.descending else (">", "ASC")
        order.insert(0, (f"{value[0]} {direction}", value[1]))
        if type(expression) is F and not over_own_columns(options.model, expression)[1][0].null:
            # The first comparison can start a range of an index.
            text = f"{{v}} {past}= {{o}} AND ({{v}} {past} {{o}} OR {{rest}})"
        else:
            first = term.nulls_first
            order.insert(0, (f"({value[0]} IS NULL) {'DESC' if first else 'ASC'}", value[1]))
            nulls = (
                "{o} IS NULL AND {v} IS NOT NULL" if first else "{v} IS NULL AND {o} IS NOT NULL"
            )
            equal = "{v} = {o} OR ({v} IS NULL AND {o} IS NULL)"
            text = f"{{v}} {past} {{o}} OR ({nulls}) OR (({equal}) AND {{rest}})"
        later = _format(f"({text})", v=value, o=own, rest=later)
    where = joined([store.matching(store.list_values(list_id)), later], " AND ")
    rest = joined([where, ("ORDER BY", []), joined(order, ", "), ("LIMIT 1", [])], " ")
    return next(iter(store.find(rest)), None)


def _format(template: str, **parts: Fragment) -> Fragment:
    """Fill in a template as ``str.format()`` does, and gather the parameters in their order."""
    names = [name for _text, name, _spec, _conversion in Formatter().parse(template) if name]
    sql = template.format(**{name: part[0] for name, part in parts.items()})
    return sql, [value for name in names for value in parts[name][1]]

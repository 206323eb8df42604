"""The positions of a page or an answer, read for all of its rows at once."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from django.db import models

from ordering_app._django.queries import locks_rows
from ordering_app._django.querysets import is_combined
from ordering_app.editing.reads import only, store_of
from ordering_app.engine.instances import as_loaded
from ordering_app.engine.options import options_of
from ordering_app.engine.reading.positions import annotate, count_before, positions_of
from ordering_app.engine.types import AnyQuerySet, ListId, Ordering, Pk

__all__ = ["positions_of"]

#: The attribute that holds a row's position as it was when the row was read.
POSITION = "_ordering_app_position"


def of_rows(rows: Sequence[models.Model], ordering: Ordering = None) -> dict[Pk, int]:
    """Return the position of each instance that has one, by its primary key."""
    if not rows:
        return {}
    # A multi-table child may have a primary key of its own, beside that of the sortable table.
    own = {options_of(type(row)).pk_of(row): row.pk for row in rows}
    return {own[pk]: position for pk, position in positions_of(only(*rows), ordering).items()}


def of_row(row: models.Model, ordering: Ordering = None) -> int | None:
    """Do the same for one instance. That is a plain count, if it is where it was loaded."""
    if ordering is None and (place := as_loaded(row, options_of(type(row)))):
        position, is_there = count_before(store_of(row), place)
        if is_there:
            return position
    return of_rows([row], ordering).get(row.pk)


def annotated(rows: AnyQuerySet, ordering: Ordering) -> AnyQuerySet:
    """Have the statement that reads some rows bring their positions, if it can take a join."""
    return (
        rows if is_combined(rows) or locks_rows(rows.query) else annotate(rows, ordering, POSITION)
    )


def note(page: Sequence[models.Model], ordering: Ordering) -> bool:
    """Give a page's rows their positions, and tell whether those agree with the page's order.

    They do not if a move came between the two reads. Unlike ``annotated()``, this is quick for a
    page in any order, and leaves the paginator's count alone.
    """
    found, options = of_rows(page, ordering), options_of(type(page[0]))
    lists: dict[ListId, list[tuple[int, int]]] = {}
    for index, row in enumerate(page):
        vars(row)[POSITION] = found.get(row.pk)
        place = as_loaded(row, options)
        rank = place.key if place and ordering is None else index
        lists.setdefault(place.list if place else (), []).append((rank, found.get(row.pk, -1)))
    orders = ([-1, *(position for _rank, position in sorted(each))] for each in lists.values())
    return all(a < b for order in orders for a, b in pairwise(order))

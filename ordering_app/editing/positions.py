"""The positions of a page or an answer, read for all of its rows at once."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from django.db import models

from ordering_app.editing.reads import pks_by, store_of
from ordering_app.engine.instances import as_loaded
from ordering_app.engine.reading.positions import annotate, position_at, positions_of
from ordering_app.engine.shape import shape_of
from ordering_app.engine.storage.querysets import is_whole_table
from ordering_app.engine.storage.store import Store
from ordering_app.engine.types import AnyQuerySet, ListId, Ordering, Pk

#: The attribute in which a row carries a position that agrees with the rows read beside it.
POSITION = "_ordering_app_position"


def count_all(rows: AnyQuerySet) -> bool:
    """Tell whether these are all the rows that are stored, and positions count them all."""
    store = Store(shape_of(rows.model), rows.db)
    return is_whole_table(rows, store.shape) and is_whole_table(store.visible(), store.shape)


def of_rows(rows: Sequence[models.Model], ordering: Ordering = None) -> dict[Pk, int]:
    """Return the position of each row that has one, by its primary key."""
    if not rows:
        return {}
    store = store_of(rows[0], ordering)
    own = {store.shape.pk_of(row): row.pk for row in rows}
    return {own[pk]: index for pk, index in positions_of(store, own).items()}


def of_row(row: models.Model, ordering: Ordering = None) -> int | None:
    """Do the same for one row: in one query, if it is where it was loaded."""
    store = store_of(row, ordering)
    place = as_loaded(row, store.shape) if ordering is None else None
    found = place and position_at(store, place)[0]
    return found if isinstance(found, int) else of_rows([row], ordering).get(row.pk)


def annotated(rows: AnyQuerySet, ordering: Ordering) -> AnyQuerySet:
    """Have the statement that reads some rows number them too, so that no move comes between."""
    query = rows.query
    return (
        rows if query.combinator or query.select_for_update else annotate(rows, ordering, POSITION)
    )


def note(page: Sequence[models.Model], ordering: Ordering) -> bool:
    """Give rows that were just read their positions, and tell whether those suit their order.

    It is much cheaper than ``annotated()`` for a page of a long list.
    """
    found, shape = of_rows(page, ordering), shape_of(type(page[0]))
    lists: dict[ListId, list[tuple[int, int]]] = {}
    for index, row in enumerate(page):
        vars(row)[POSITION] = found.get(row.pk)
        place = as_loaded(row, shape)
        rank = place.key if place and ordering is None else index
        lists.setdefault(place.list if place else (), []).append((rank, found.get(row.pk, -1)))
    orders = ([-1, *(position for _rank, position in sorted(each))] for each in lists.values())
    return all(a < b for order in orders for a, b in pairwise(order))


def of_queryset(rows: AnyQuerySet, ordering: Ordering = None) -> dict[Pk, int]:
    """Do the same for a queryset, without loading its rows."""
    store = Store(shape_of(rows.model), rows.db).in_ordering(ordering)
    own = pks_by(rows, store.shape.pk.attname)
    return {own[pk]: index for pk, index in positions_of(store, own).items()}

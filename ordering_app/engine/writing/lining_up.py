"""Giving rows an order by moving as few of them as will do."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence

from ordering_app.engine import keys
from ordering_app.engine.types import ListId, Pk
from ordering_app.engine.writing.changes import Plan


def line_up(
    plan: Plan,
    list_id: ListId,
    current: Mapping[Pk, int],
    wanted: Sequence[Pk],
    appended: Collection[Pk],
) -> None:
    """Add to a plan what puts the rows ``wanted`` of a list in that order.

    ``current`` has every row of the list, in the order that it has now. Where there is a choice,
    a row that was just ``appended`` moves rather than an older one.
    """
    staying = _staying(current, wanted, appended)
    if moving := dict.fromkeys(pk for pk in wanted if pk not in staying):
        line = _line(current, wanted, staying)
        new = keys.fill({pk: None if pk in moving else current[pk] for pk in line})
        plan.lists.append(list_id)
        plan.pks += moving
        plan.keys |= new
        plan.old_keys |= {pk: current[pk] for pk in new}


def _staying(current: Mapping[Pk, int], rows: Sequence[Pk], appended: Collection[Pk]) -> set[Pk]:
    """Return the most rows that are already in order among themselves."""
    index = {pk: at for at, pk in enumerate(current)}
    older = longest_increasing([pk for pk in rows if pk not in appended], index)
    if older:
        last = older[-1]
        rows = [pk for pk in rows[rows.index(last) :] if index[pk] > index[last]]
    return {*older, *longest_increasing(rows, index)}


def longest_increasing(rows: Sequence[Pk], index: Mapping[Pk, int]) -> list[Pk]:
    # ends[n] is the earliest row that a subsequence of n + 1 rows can end in.
    ends: list[Pk] = []
    previous: dict[Pk, Pk | None] = {}
    for pk in rows:
        length = bisect_left(ends, index[pk], key=index.__getitem__)
        previous[pk] = ends[length - 1] if length else None
        ends[length : length + 1] = [pk]
    result = ends[-1:]
    while result and (earlier := previous[result[-1]]) is not None:
        result.append(earlier)
    return result[::-1]


def _line(current: Mapping[Pk, int], rows: Sequence[Pk], staying: Collection[Pk]) -> list[Pk]:
    """Return the whole list as it will be, with the rows that were not named."""
    index = {pk: at for at, pk in enumerate(current)}
    places = {pk: (at, 0) for pk, at in index.items()}
    # A row follows the last one before it that stays, or precedes the first.
    anchor = next(at for at, pk in enumerate(rows) if pk in staying)
    for at, pk in enumerate(rows):
        anchor = at if pk in staying else anchor
        places[pk] = (index[rows[anchor]], at - anchor)
    return sorted(places, key=places.__getitem__)

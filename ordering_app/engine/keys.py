"""Arithmetic on sparse keys. Nothing here touches a database."""

from collections.abc import Collection, Mapping
from typing import TypeVar

T = TypeVar("T")

#: The distance between appended rows: room for 32 halvings, and 2**30 appends.
STEP = 2**32
#: Keys stay strictly inside ±LIMIT, which leaves room for the two values below.
LIMIT = 2**62
#: Where rows wait during a write that a unique constraint would otherwise trip.
PARKING = -(2**63) + 1
#: The key of a row that a named ordering holds no key for. It sorts last.
UNPLACED = 2**63 - 1


def between(low: int | None, high: int | None, count: int, gap: int = 1) -> range | None:
    """Return ``count`` keys between two others, or None if they cannot be ``gap`` apart.

    A bound of None is an end of the list.
    """
    span = (count + 1) * STEP
    if high is not None and high >= LIMIT:
        high = None
    if low is None:
        low = 0 if high is None else high - span
    if high is None:
        high = low + span
    low, high = max(low, -LIMIT), min(high, LIMIT)
    step = (high - low) // (count + 1)
    if step < gap:
        return None
    return range(low + step, low + step * (count + 1), step)


def fresh(count: int) -> range:
    """Return the keys of a whole list."""
    return range(STEP, STEP * (count + 1), STEP)


def fill(
    rows: Mapping[T, int | None], low: int | None = None, high: int | None = None
) -> dict[T, int]:
    """Find keys for the rows that have None, and return every key that changes.

    ``rows`` follow each other in a list, between the keys ``low`` and ``high``. Where there is
    no gap, a window of neighbours is respaced too, and it doubles until it is sparse enough.
    The result is empty if even all the rows do not fit between the bounds.
    """
    line = [low, *rows.values(), high]
    end = len(line) - 1
    for start in range(1, end):
        stop, radius = start, 0
        while line[start] is None:
            first, last = max(start - radius, 1), min(stop + radius, end)
            while last < end and line[last] is None:
                last += 1
            stop, count = stop if radius else last, last - first
            # A wider window must be sparser. That leaves slack for the narrower ones inside
            # it, so wide rewrites stay rare.
            gap = min(count**2 * 2**8, STEP // 16) if radius else 1
            if (found := between(line[first - 1], line[last], count, gap)) is not None:
                line[first:last] = found
            elif count == len(rows):
                return {}
            radius = radius * 2 or 2
    pairs = zip(rows.items(), line[1:end], strict=True)
    return {row: new for (row, old), new in pairs if new is not None and new != old}


def without_ties(rows: Mapping[T, int], keep: Collection[T] = ()) -> dict[T, int | None]:
    """Return a list's keys, with None for each that is missing, or that another row keeps.

    Of the rows that share a key, one in ``keep`` keeps it.
    """
    keepers = {key: row for row, key in rows.items()}
    keepers |= {key: row for row, key in rows.items() if row in keep}
    keepers.pop(UNPLACED, None)
    return {row: key if keepers.get(key) == row else None for row, key in rows.items()}


def untie(rows: Mapping[T, int], keep: Collection[T] = ()) -> dict[T, int]:
    """Return the keys to write so that a whole list keeps its order, and has no tie."""
    return fill(without_ties(rows, keep))

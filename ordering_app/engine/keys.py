"""Arithmetic on sparse keys. Nothing here touches a database."""

#: The distance between appended rows: room for 32 halvings, and 2**30 appends.
STEP = 2**32
#: Keys stay strictly inside ±LIMIT, which leaves room for the two values below.
LIMIT = 2**62
#: Where rows wait during a write that a unique constraint would otherwise trip.
PARKING = -(2**63) + 1
#: The key of a row that a named ordering holds no key for. It sorts last.
UNPLACED = 2**63 - 1


def between(low: int | None, high: int | None, count: int, gap: int = 1) -> range | None:
    """Return ``count`` keys between two others, or None if not ``gap`` apart.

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


def respace(low: int | None, high: int | None, count: int) -> range | None:
    """Return new keys for a window of rows, or None if it is too crowded.

    A wider window has to be sparser. It then leaves slack for the narrower
    ones inside it, so wide rewrites stay rare.
    """
    return between(low, high, count, gap=min(count**2 * 2**8, STEP // 16))


def fresh(count: int) -> range:
    """Return the keys of a whole list."""
    return range(STEP, STEP * (count + 1), STEP)

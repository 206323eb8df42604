"""Which texts are one value. Only the column's collation knows, so the database is asked."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

from ordering_app.engine.backends.base import Backend
from ordering_app.engine.types import AnyField
from ordering_app.engine.values import is_text


def _texts(backend: Backend, field: AnyField, values: Collection[object]) -> list[str]:
    return [str(text) for text in backend.prepared(field, values)]


def keys(backend: Backend, field: AnyField, values: Collection[object]) -> dict[object, str]:
    """Return a key for each value. Equal values share one, as a few others may.

    The result is empty if the column holds only identical texts equal.
    """
    values = [value for value in values if value is not None]
    if not values or backend.collated(field) is None:
        return {}
    return dict(zip(values, backend.text_keys(field, _texts(backend, field, values)), strict=True))


def as_known(
    backend: Backend, field: AnyField, known: Collection[Any], values: Iterable[object]
) -> dict[Any, Any]:
    """Map those values that are other spellings of a ``known`` one to that one.

    Under a case-insensitive collation, a child may store "A" for the parent "a".
    """
    others = {value for value in values if value is not None and value not in known}
    if not others or not is_text(field, backend.connection):
        return {}
    return first_equal(
        backend, field, [*(each for each in known if isinstance(each, str)), *others]
    )


def first_equal(
    backend: Backend, field: AnyField, values: Collection[object]
) -> dict[object, object]:
    """Map values to the first one that is equal. A value that has no equal may be left out."""
    found = keys(backend, field, values) if len(values) > 1 else {}
    counts = Counter(found.values())
    alike = [value for value, key in found.items() if counts[key] > 1]
    if not alike:
        return {}
    numbered = ((text, n) for n, text in enumerate(_texts(backend, field, alike)))
    pairs, params = backend.pairs(field, numbered)
    table = f"(SELECT {backend.collated(field)} AS v, k FROM {pairs} p)"
    sql = f"SELECT a.k, MIN(b.k) FROM {table} a JOIN {table} b ON a.v = b.v GROUP BY a.k"
    return {alike[each]: alike[first] for each, first in backend.fetch(sql, params * 2)}

"""Which group a queryset keeps to, as far as its filter tells."""

from __future__ import annotations

from ordering_app._django import filters
from ordering_app.engine.shape import shape_of
from ordering_app.engine.types import AnyQuerySet, Group


def pinned_group(rows: AnyQuerySet) -> Group | None:
    """Return the group that a queryset's filter spells out, whether or not it has rows."""
    fields = shape_of(rows.model).group_fields
    pins = filters.pinned(rows.query, fields)
    if len(pins) < len(fields):
        return None
    return tuple(pins[field].value for field in fields)

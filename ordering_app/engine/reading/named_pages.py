"""Reads a page of a long list along the index of a named ordering's keys.

Rows without a key come last, so if those with a key fill the page, it is the right page.
Otherwise the page is read again from all the rows, which sorts the whole list.
"""

from __future__ import annotations

from typing import Any

from ordering_app._django import slices
from ordering_app._django.filters import pinned
from ordering_app.engine.options import options_of
from ordering_app.engine.storage.key_expressions import NamedKey, join_keys
from ordering_app.engine.types import AnyQuerySet

#: Up to this many rows, sorting a list costs about as much as one more statement.
SHORT = 300


def read(queryset: AnyQuerySet) -> list[Any] | None:
    """Return the results of a queryset that is a page of one long list, or else None."""
    if (page := slices.page_ordered_by(queryset, NamedKey)) is None:
        return None
    options = options_of(queryset.model)
    pins = {f.attname: pin.value for f, pin in pinned(queryset.query, options.list_fields).items()}
    if len(pins) < len(options.list_fields) or any(name not in [*pins] for name in page.leading):
        return None
    # The keys of a short list may lie far apart in the index, among those of the other lists.
    if pins and not options.all_rows(queryset.db).filter(**pins).order_by()[SHORT:].exists():
        return None
    keyed = join_keys(queryset, page.term.ordering, keyed=True)
    rows = slices.fetch(keyed, skipped_terms=len(page.leading))
    if len(rows) < page.size:
        rows = slices.fetch(join_keys(queryset, page.term.ordering))
    return rows

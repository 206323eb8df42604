"""How a person expects a value to sort."""

from __future__ import annotations

from typing import Any

from django.db import models
from django.db.models import F, OrderBy
from django.db.models.expressions import Combinable

from ordering_app.editing.reads import field_for
from ordering_app.engine.types import AnyQuerySet, SortTerm
from ordering_app.engine.writing.sort_terms import as_meant
from ordering_app.expressions import Alphabetical


def sort_term(
    rows: AnyQuerySet,
    value: str | Combinable,
    *,
    descending: bool,
    language: str | None = None,
    natural: bool = False,
) -> SortTerm:
    """Return how to sort by a value for a person: text in its alphabet, and NULLs last."""
    term: Any = as_meant(rows, [F(value) if isinstance(value, str) else value])[0]
    if isinstance(field_for(rows, term), models.CharField | models.TextField):
        term = Alphabetical(term, language=language, natural=natural)
    elif isinstance(value, str):  # A name may stand for a related model's own ordering.
        return f"-{value}" if descending else value
    return OrderBy(term, descending=descending, nulls_last=True)

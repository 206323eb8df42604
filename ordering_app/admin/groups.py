"""Names the groups of some rows, for headings and for choices."""

from __future__ import annotations

from collections.abc import Sequence

from django.db.models import Model, prefetch_related_objects

from ordering_app.admin.page import name_group
from ordering_app.editing import Pk, shape_of


def name_groups(rows: Sequence[Model], names: Sequence[str] | None = None) -> dict[Pk, str]:
    """Return a text such as "Board: Ideas" for each row, by primary key.

    ``names`` are the group fields to mention: all, by default. Each relation takes one query.
    """
    if not rows:
        return {}
    model = type(rows[0])
    names = shape_of(model).group_names if names is None else names
    prefetch_related_objects(
        list(rows), *(n for n in names if model._meta.get_field(n).is_relation)
    )
    return {row.pk: name_group(model, {name: getattr(row, name) for name in names}) for row in rows}

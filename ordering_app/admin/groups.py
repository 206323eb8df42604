"""Names the groups of some rows, for headings and for choices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from django.db.models import ForeignKey, Model, prefetch_related_objects
from django.utils.text import capfirst
from django.utils.translation import gettext as _
from django.utils.translation import pgettext

from ordering_app._django.changelist import display_for_field
from ordering_app.admin import trees
from ordering_app.admin.client import isolate
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyField, AnyQuerySet, Pk


def name_value(field: AnyField, value: object) -> str:
    if value is None or value == "":
        return pgettext("ordering", "None")
    if isinstance(value, bool) and not field.choices:
        return _("Yes") if value else _("No")
    return str(value if field.is_relation else display_for_field(value, field, "", avoid_link=True))


def name_group(model: type[Model], values: Mapping[str, object]) -> str:
    """Return a heading, such as "Board: Ideas", for these values of group fields."""
    fields: list[Any] = [model._meta.get_field(name) for name in values]
    return ", ".join(
        _("%(field)s: %(value)s")
        % {
            "field": capfirst(getattr(field, "verbose_name", field.name)),
            "value": isolate(name_value(field, values[field.name])),
        }
        for field in fields
    )


def name_groups(rows: Sequence[Model], names: Sequence[str] | None = None) -> dict[Pk, str]:
    """Return a text such as "Board: Ideas" for each row, by primary key.

    ``names`` are the group fields to mention: all, by default. Each relation takes one query.
    """
    if not rows:
        return {}
    model = type(rows[0])
    names = options_of(model).group_names if names is None else names
    prefetch_related_objects(
        list(rows), *(n for n in names if model._meta.get_field(n).is_relation)
    )
    return {row.pk: name_group(model, {name: getattr(row, name) for name in names}) for row in rows}


def name_places(visible: AnyQuerySet, rows: Sequence[Model]) -> dict[Pk, str]:
    """Return each row's group and then its ``visible`` ancestors, by primary key."""
    groups = name_groups(rows)
    paths = trees.paths(visible, rows) if rows and options_of(visible.model).is_tree else {}
    return {pk: trees.SEPARATOR.join(filter(None, [groups[pk], paths.get(pk)])) for pk in groups}


def name_groups_of_choices(field: Any, names: Sequence[str]) -> None:
    """Have a ``ModelChoiceField`` put these group fields' values before each label."""
    if not names:
        return
    model, plain = field.queryset.model, field.label_from_instance

    def label(row: Model) -> str:
        group = name_group(model, {name: getattr(row, name) for name in names})
        return f"{group}{trees.SEPARATOR}{isolate(plain(row))}"

    field.label_from_instance = label
    if keys := [name for name in names if isinstance(model._meta.get_field(name), ForeignKey)]:
        field.queryset = field.queryset.select_related(*keys)

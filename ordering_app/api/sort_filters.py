"""Refuses the query strings that would make a sort rewrite more than was meant."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Collection

from django.db import connections
from django_filters.rest_framework import DjangoFilterBackend  # type: ignore[import-untyped]

from ordering_app._django.queries import sql_of
from ordering_app._django.querysets import is_filtered
from ordering_app.api import lookups
from ordering_app.api.errors import invalid
from ordering_app.engine.options import options_of
from ordering_app.engine.types import AnyQuerySet


def refuse_unread_values(view: lookups.View) -> None:
    """Refuse a value that django-filter drops, such as a boolean's "maybe"."""
    for backend in lookups.backends(view, DjangoFilterBackend):
        filterset = backend.get_filterset(view.request, view.get_queryset(), view)
        if filterset is None or not filterset.is_valid():
            continue
        for name, value in filterset.form.cleaned_data.items():
            # "unknown" is the blank choice of a boolean's select box.
            if value in (None, "") and filterset.data.get(name, "") not in ("", "unknown"):
                raise invalid("The filter cannot read this value.", "invalid", name)


def refuse_idle_parameters(
    view: lookups.View, select: Callable[[], AnyQuerySet], *, spared: Collection[str] = ()
) -> None:
    """Refuse a parameter that seems to name a list, such as ``?board_id=1``, but selects nothing.

    The client means to sort one list, and all would be sorted. ``select`` returns the rows.
    """
    columns = _list_parameters(view)
    sent = {key: columns.get(key.partition("__")[0]) for key in view.request.query_params}
    idle = {key: column for key, column in sent.items() if column and key not in spared}
    if not idle:
        return
    rows = select()
    with lookups.without_parameters(view, lambda key: True):
        try:
            if _statement(select()) != _statement(rows):
                return
        except Exception:  # The view fails without the parameters, so it does use them.
            return
    for key, column in idle.items():
        # All is well if the view has narrowed the rows to one list in another way, as by its URL.
        if not is_filtered(rows) or len(rows.order_by().values(column).distinct()[:2]) > 1:
            message = "This selects no list, so every list would be sorted. Leave it out for that."
            raise invalid(message, "no_effect", key[:80])


def _list_parameters(view: lookups.View) -> dict[str, str]:
    """Return the parameters that name a list, each with the column that it is about."""
    options = options_of(view.get_queryset().model)
    found = {name: options.fields_named(name)[-1].attname for name in options.group_names}
    found |= {name: f.attname for f in options.list_fields for name in (f.name, f.attname)}
    if options.is_tree:
        found |= dict.fromkeys(["top_level", "descendants_of"], options.parent.attname)
    return found


def _statement(rows: AnyQuerySet) -> tuple[str, list[object]]:
    sql, params = sql_of(rows.order_by().query, connections[rows.db])
    # Leave out times, which differ between two calls if the view filters by the current one.
    return sql, [each for each in params if not _is_time(each)]


def _is_time(value: object) -> bool:
    try:
        return ":" in str(value) and bool(datetime.datetime.fromisoformat(str(value)))
    except ValueError:
        return False

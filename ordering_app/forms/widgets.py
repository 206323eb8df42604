"""A widget that chooses several rows, and puts them in order."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

from django import forms
from django.db.models import Case, Q, When
from django.forms.utils import flatatt
from django.utils.choices import flatten_choices
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString
from django.utils.translation import gettext as _

from ordering_app._django.queries import order_terms
from ordering_app.editing import reads
from ordering_app.engine.values import parse_id
from ordering_app.forms import dragging
from ordering_app.models.many_to_many_forms import OrderedChoicesField


class SortableSelectMultiple(forms.SelectMultiple):
    """For a ``SortableManyToManyField``: search to add rows, then drag or key them into order.

    The page must include ``form.media``. Without scripts, it is a plain select box.
    """

    class Media:
        css = {"all": ["ordering_app/ordering.css", "ordering_app/select.css"]}
        js = (*dragging.SCRIPTS, "ordering_app/select.js")

    def use_required_attribute(self, initial: object) -> bool:
        return False  # The select box is hidden, so a browser could not point at it.

    def value_from_datadict(self, data: Any, files: Any, name: str) -> Any:
        sent = super().value_from_datadict(data, files, name)
        field = getattr(self.choices, "field", None)
        if field and not isinstance(field, OrderedChoicesField):
            _order_as_sent(field, sent or ())
        return sent

    def optgroups(self, name: str, value: Any, attrs: Any = None) -> list[Any]:
        """Return the chosen rows first, in their order, as a browser sends them in that order."""
        labels = {str(each): label for each, label in self._offered(value)}
        chosen = dict.fromkeys(each for each in value if each in labels)
        options = [
            self.create_option(name, each, labels[each], each in chosen, index, attrs=attrs)
            for index, each in enumerate(chosen | labels)
        ]
        return [(None, options, 0)]

    def _offered(self, chosen: list[str]) -> Iterable[tuple[object, Any]]:
        """Return the value and the label of each row that the page holds."""
        return flatten_choices(self.choices)

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        # Django's template includes another for each option, which takes seconds for thousands.
        widget = self.get_context(name, value, attrs)["widget"]
        options = (
            (option["value"], flatatt(option["attrs"]), option["label"])
            for _name, group, _index in widget["optgroups"]
            for option in group
        )
        ours = {
            "name": name,
            # After Back or a reload, a browser would restore the choices without their order.
            "autocomplete": "off",
            "data-ordering-select": json.dumps({"text": dragging.strings() | _strings()}),
        }
        return format_html(
            "<select{}>{}</select>",
            flatatt(widget["attrs"] | ours),
            format_html_join("", '<option value="{}"{}>{}</option>', options),
        )


def _order_as_sent(field: Any, sent: Iterable[object]) -> None:
    """Give a ``ModelMultipleChoiceField`` our order, as it cleans to a part of its queryset."""
    rows, key = field.queryset, field.to_field_name or "pk"
    column = reads.field_for(rows, key)
    ids = [each for each in (parse_id(column, value) for value in sent) if each is not None]
    if not ids:
        return
    place = Case(*(When(Q((key, each)), then=i) for i, each in enumerate(ids)), default=len(ids))
    own = order_terms(rows.query) or rows.model._meta.ordering or ()
    # A form asks for the value several times, and the order of the last time must go.
    field.queryset = rows.order_by(place, *(term for term in own if not isinstance(term, Case)))


def _strings() -> dict[str, object]:
    return {
        "searchToAdd": _("Search to add"),
        "added": _("Added %(name)s at position %(position)s."),
        "remove": _("Remove %(name)s"),
        "removed": _("Removed %(name)s."),
        "noMatches": _("Nothing else matches."),
        "moreMatches": _("Type more to see the other matches."),
    }

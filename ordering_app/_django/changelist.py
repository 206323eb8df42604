"""The parts of the admin's change list that Django does not document.

``get_changelist()`` is a public hook, but the class that it must return is not described, and
neither are the parameters that the class reads or the helpers that word the admin's pages.
"""

from typing import Any

from django.contrib.admin.helpers import ACTION_CHECKBOX_NAME, AdminErrorList, AdminForm
from django.contrib.admin.options import IS_FACETS_VAR, BaseModelAdmin, IncorrectLookupParameters
from django.contrib.admin.utils import (
    NotRelationField,
    display_for_field,
    display_for_value,
    flatten,
    flatten_fieldsets,
    get_fields_from_path,
    label_for_field,
    model_ngettext,
    quote,
)
from django.contrib.admin.views.main import ORDER_VAR, PAGE_VAR, ChangeList
from django.db.models import QuerySet

__all__ = [
    "ACTION_CHECKBOX_NAME",
    "FILTERS_VAR",
    "IS_FACETS_VAR",
    "ORDER_VAR",
    "PAGE_VAR",
    "AdminErrorList",
    "AdminForm",
    "BaseModelAdmin",
    "ChangeList",
    "IncorrectLookupParameters",
    "NotRelationField",
    "display_for_field",
    "display_for_value",
    "flatten",
    "flatten_fieldsets",
    "get_fields_from_path",
    "has_same_filter",
    "label_for_field",
    "model_ngettext",
    "quote",
]

#: The parameter in which a form carries the query string of the change list that led to it.
FILTERS_VAR = "_changelist_filters"


def has_same_filter(one: QuerySet[Any], other: QuerySet[Any]) -> bool:
    """Tell whether two querysets have equal conditions, so that one count serves for both.

    A change list does not say whether it has filtered: a list filter may do so by default.
    """
    return bool(one.query.where == other.query.where)

import inspect

import pytest
from django.contrib import admin

from ordering_app._django.changelist import (
    ACTION_CHECKBOX_NAME,
    FILTERS_VAR,
    IS_FACETS_VAR,
    PAGE_VAR,
    ChangeList,
    IncorrectLookupParameters,
    has_same_filter,
)
from tests.factories import UserFactory
from tests.helpers import make
from tests.testapp.models import Item

pytestmark = pytest.mark.once


def test_the_parameters_have_the_names_that_the_scripts_use():
    names = (ACTION_CHECKBOX_NAME, IS_FACETS_VAR, PAGE_VAR)
    assert names == ("_selected_action", "_facets", "p"), "Rename them in the scripts too."


def test_a_change_list_takes_its_columns_third_and_has_the_methods_that_we_override():
    parameters = list(inspect.signature(ChangeList).parameters)
    assert parameters[:3] == ["request", "model", "list_display"], "Its arguments have changed."
    overridden = {"get_filters_params", "get_ordering", "get_ordering_field_columns"}
    overridden |= {"get_query_string", "get_queryset", "get_results"}
    assert overridden <= vars(ChangeList).keys(), "ChangeList has lost a method."


@pytest.mark.django_db
def test_a_page_past_the_last_is_an_incorrect_lookup(rf):
    make(Item, "ab")
    model_admin, request = admin.ModelAdmin(Item, admin.site), rf.get("/", {PAGE_VAR: 3})
    model_admin.list_per_page, request.user = 1, UserFactory(is_superuser=True)
    with pytest.raises(IncorrectLookupParameters):
        model_admin.get_changelist_instance(request)


def test_a_form_is_given_the_filters_of_its_change_list_in_one_parameter(admin_client):
    page = admin_client.get("/admin/auth/user/", {"q": "x"})
    assert page.context["preserved_filters"] == f"{FILTERS_VAR}=q%3Dx", "They are kept otherwise."


def test_the_conditions_of_querysets_can_be_compared():
    rows = Item.objects.filter(name="a")
    compared = [has_same_filter(rows, each) for each in (rows.order_by("pk"), rows.filter(rank=1))]
    assert compared == [True, False], "Query.where no longer compares by value."

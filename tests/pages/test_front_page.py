"""The example's front page, and the template tag."""

import re

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.template import Context, Template

from example_project import data
from example_project.catalog.models import Record
from example_project.kanban.models import Card, Column
from tests.factories import UserFactory

TAG = Template("{% load ordering_app %}{% ordering_script %}")


@pytest.fixture
def demo(db):
    user = UserFactory(is_superuser=True)
    data._kanban(user)
    data._catalog(user)
    return user


def test_the_tag_names_what_it_lacks_without_a_request():
    with pytest.raises(ImproperlyConfigured, match="with the request"):
        TAG.render(Context())


def test_every_file_that_the_tag_loads_has_the_nonce():
    html = TAG.render(Context({"csrf_token": "token", "csp_nonce": "once"}))
    assert html.count('nonce="once"') == len(re.findall("<script|<link", html)) > 0


def test_visitors_and_users_without_permission_see_no_rows(demo, client):
    assert "data-ordering-id=" not in client.get("/").text
    client.force_login(UserFactory())
    assert "data-ordering-id=" not in client.get("/").text


@pytest.mark.browser
@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 400)])
def test_a_visitor_logs_in_and_drags_a_card_a_column_and_a_node(demo, visit, scheme, width):
    screen = visit(color_scheme=scheme, viewport={"width": width, "height": 1600})
    page = screen.page
    assert screen.violations() == []
    page.get_by_label("Username").fill(demo.username)
    page.get_by_label("Password").fill("password")
    page.get_by_role("button", name="Log in").click()
    screen.drag("Order filter papers", "into", page.get_by_role("list", name="Done"))
    screen.keys("Done", "Space", "Home", "Space")
    screen.drag("Rake", "into", "Seeds")
    screen.heard(3)
    assert Card.objects.get(title="Order filter papers").column == Column.objects.first()
    assert Record.objects.get(name="Rake").parent.name == "Seeds"
    assert screen.violations() == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    screen.press("Control+z", "Control+z", "Control+z")
    screen.heard(6)
    assert not Column.objects.last().cards.exists()
    for name, title in [("Admin", "Site administration"), ("API docs", "swagger")]:
        link = page.get_by_role("link", name=name).get_attribute("href")
        assert title in page.request.get(link).text()

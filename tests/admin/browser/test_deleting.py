import pytest
from playwright.sync_api import expect

from tests.admin.test_deleting import chain
from tests.helpers import make, order
from tests.testapp.models import Node

pytestmark = pytest.mark.browser


def confirm(screen):
    with screen.page.expect_navigation():
        screen.page.locator("#content [type=submit]").click()
    expect(screen.page.locator(".messagelist .success")).to_be_visible()


def test_a_deep_chain_is_counted_and_deleted(visit, serve):
    chain(Node, 1100)
    screen = visit(f"{serve(Node)}2/delete/")
    expect(screen.page.locator("#content")).to_contain_text("Nodes: 1099")
    confirm(screen)
    assert order(Node) == "n1"


def test_more_nodes_than_a_request_can_have_fields_are_selected_and_deleted(visit, serve):
    chain(Node, 1100)
    make(Node, "x", pk=2000)
    screen = visit(f"{serve(Node)}?q=n")
    screen.page.check("#action-toggle")
    screen.page.locator(".actions .question a").click()
    screen.page.select_option("[name=action]", "delete_selected")
    screen.submit("index")
    expect(screen.page.locator("#content")).to_contain_text("Nodes: 1100")
    confirm(screen)
    assert order(Node) == "x"

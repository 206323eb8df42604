"""Firefox has its own ways with pointers and keys, and restores forms more eagerly."""

import pytest

from tests.helpers import make, make_tree, order, outline, require
from tests.testapp.models import Folder, Item, Node

require("selenium")

from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from tests.admin.browser.screen import DEPTHS

pytestmark = [pytest.mark.browser, pytest.mark.usefixtures("editor")]

CACHEABLE = f"{__name__}.cacheable"


def cacheable(get_response):
    """Drop the admin's "no-store", as some proxies do. Firefox then keeps and restores the most."""

    def middleware(request):
        response = get_response(request)
        response["Cache-Control"] = "private, no-cache"
        return response

    return middleware


@pytest.fixture(params=["no-store", "cacheable"])
def caching(request, settings):
    if request.param == "cacheable":
        settings.MIDDLEWARE = [CACHEABLE, *settings.MIDDLEWARE]


class Window:
    """An admin page in Firefox."""

    def __init__(self, driver):
        self.driver = driver
        self.settle()

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def within(self, name, selector):
        return self.find(f'tr:has([data-name="{name}"]) {selector}')

    def wait(self, condition):
        WebDriverWait(self.driver, 30, 0.05).until(
            lambda driver: driver.execute_script(f"return {condition}")
        )

    def settle(self):
        self.wait("document.readyState == 'complete' && !document.querySelector('.ordering-busy')")

    def click(self, element):
        element.click()
        self.settle()

    def leave_by(self, element):
        self.leave(element.click)

    def leave(self, action):
        self.driver.execute_script("document.body.dataset.left = ''")
        action()
        self.wait("document.body && !('left' in document.body.dataset)")
        self.settle()

    def go(self, way):
        if way == "back":
            self.driver.back()
            self.settle()
        else:  # The driver's own refresh() is a forced reload, which never restores a form.
            self.leave(lambda: self.driver.execute_script("location.reload()"))

    def drag(self, name, where, target):
        handle = self.within(target, ".ordering-handle")
        height = self.find(f'tr:has([data-name="{target}"])').size["height"]
        pointer = ActionChains(self.driver, duration=20)
        pointer.click_and_hold(self.within(name, ".ordering-handle")).move_by_offset(0, 6)
        pointer.move_to_element_with_offset(handle, 0, round(height * (DEPTHS[where] - 0.5)))
        pointer.release().perform()
        self.settle()

    def keys(self, name, *keys):
        self.within(name, ".ordering-handle").send_keys(*keys)
        self.settle()

    def names(self, having=".ordering-row"):
        rows = f"tr:not([hidden]):has({having}) .ordering-row"
        found = self.driver.find_elements("css selector", rows)
        return "".join(mark.get_attribute("data-name") for mark in found)


def test_a_mouse_drags_in_a_list_and_a_tree(firefox_tab, serve):
    make_tree(Node, "a(b)cd")
    window = Window(firefox_tab(serve(Node)))
    for name, where, target, expected in [
        ("a", "after", "c", "ca(b)d"),
        ("d", "into", "a", "ca(bd)"),
        ("d", "before", "c", "dca(b)"),
    ]:
        window.drag(name, where, target)
        assert outline(Node) == expected
    assert window.names() == "dcab"
    assert not window.find("dialog").is_displayed()


def test_keys_move_undo_and_open_the_dialog(firefox_tab, serve):
    make(Node, "abc")
    window = Window(firefox_tab(serve(Node)))
    window.keys("a", Keys.SPACE, Keys.DOWN, Keys.SPACE)
    assert window.names() == outline(Node) == "bac"
    window.keys("c", Keys.SPACE, Keys.RIGHT, Keys.SPACE)
    assert outline(Node) == "ba(c)"
    window.keys("c", Keys.CONTROL, "z")
    assert window.names() == outline(Node) == "bac"
    window.keys("b", Keys.ENTER)
    ActionChains(window.driver).send_keys("3", Keys.ENTER).perform()
    window.settle()
    assert window.names() == outline(Node) == "acb"


@pytest.mark.usefixtures("caching")
@pytest.mark.parametrize("way", ["back", "reload"])
def test_a_value_is_on_its_own_row_or_gone_after_a_drag(firefox_tab, serve, way):
    make(Item, "a", rank=1)
    make(Item, "b", rank=2)
    url = serve(Item, list_display=["name", "rank"], list_editable=["rank"])
    window = Window(firefox_tab(url))
    window.within("a", "[type=number]").send_keys(Keys.END, "5")
    window.drag("b", "before", "a")
    if way == "back":
        window.leave_by(window.within("b", "a"))
    window.go(way)
    assert window.names() == order(Item) == "ba"
    typed = 15 if way == "back" else 1
    shown = [window.within(name, "[type=number]").get_property("value") for name in "ab"]
    assert shown == [str(typed), "2"]
    window.leave_by(window.find("[name=_save]"))
    assert dict(Item.objects.values_list("name", "rank")) == {"a": typed, "b": 2}


@pytest.mark.usefixtures("caching")
@pytest.mark.parametrize("way", ["back", "reload"])
def test_a_tick_is_on_its_own_node_or_gone(firefox_tab, serve, way):
    make_tree(Folder, "a(bc)de")
    url = serve(Folder, list_display=["name", "is_file"], list_editable=["is_file"])
    window = Window(firefox_tab(url))
    window.click(window.within("a", ".ordering-toggle"))
    window.within("b", ".action-select").click()
    window.within("e", ".action-select").click()
    window.drag("e", "before", "a")
    if way == "back":
        Select(window.find("[name=action]")).select_by_value("delete_selected")
        window.leave_by(window.find("[name=index]"))
    window.go(way)
    assert window.names(".action-select:checked") == ("be" if way == "back" else "")
    Select(window.find("[name=action]")).select_by_value("")
    window.within("c", ".field-is_file input").click()
    window.leave_by(window.find("[name=_save]"))
    assert (outline(Folder), order(Folder.objects.filter(is_file=True))) == ("bea(c)d", "c")

"""An admin page as an editor uses it, with real pointer, touch and key events."""

from playwright.sync_api import expect

from tests.docs import ROOT
from tests.helpers import unavailable

#: How far down a row to let go.
DEPTHS = {"before": 0.12, "into": 0.5, "after": 0.88}
#: The classes of an inline's form, in the admin and in its themes.
FORMS = ("inline-related", "grp-dynamic-form", "form-group")
OUR_MARKUP = "[class*=ordering-]:not(body, table, tr, td, th, h3, .ordering-submit), #ordering-app"


class Screen:
    def __init__(self, page):
        self.page = page
        self.status = page.locator(".ordering-status")
        self.live = page.locator(".ordering-live")
        self.marker = page.locator(".ordering-marker")

    def handle(self, name):
        return self.page.locator(f'button[aria-label="Move {name}"]')

    def row(self, name):
        kinds = " or ".join(f"contains(@class, '{each}')" for each in FORMS)
        return self.handle(name).locator(f"xpath=ancestor::*[self::tr or {kinds}][1]")

    def link(self, name):
        return self.page.get_by_role("link", name=name, exact=True)

    def follow(self, name):
        with self.page.expect_navigation():
            self.link(name).click()
        self.settle()

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def points(self, name, where, target):
        self.handle(name).scroll_into_view_if_needed()
        start, end = self.handle(name).bounding_box(), self.row(target).bounding_box()
        x = start["x"] + start["width"] / 2
        return (x, start["y"] + start["height"] / 2), (x, end["y"] + end["height"] * DEPTHS[where])

    def hold(self, name, where, target):
        start, end = self.points(name, where, target)
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=2)

    def drag(self, name, where, target):
        self.hold(name, where, target)
        self.page.mouse.up()
        self.settle()

    def keys(self, name, keys):
        self.handle(name).focus()
        for key in keys.split():
            self.page.keyboard.press(key)
        self.settle()

    def tick(self, names):
        for name in names:
            self.row(name).locator(".action-select").check()

    def ticked(self):
        """Return the names of the ticked rows."""
        self.settle()
        marks = self.page.locator("tr:has(.action-select:checked) .ordering-row")
        return "".join(marks.evaluate_all("marks => marks.map(mark => mark.dataset.name)"))

    def top_of(self, name):
        self.settle()
        return self.row(name).bounding_box()["y"]

    def toggle(self, name):
        self.button(f"Children of {name}").click()
        self.settle()

    def choose(self, name, place):
        self.handle(name).click()
        if isinstance(place, int):
            self.page.get_by_label("Position:").fill(str(place))
        self.button("Move" if isinstance(place, int) else place).click()
        self.settle()

    def search(self, name, term):
        """Open a row's dialog, and return the places that it offers for a search."""
        self.handle(name).click()
        with self.page.expect_response(lambda r: f"term={term}&" in (r.request.post_data or "")):
            self.page.locator("dialog [type=search]").fill(term)
        expect(self.page.locator(".ordering-places[aria-busy]")).to_have_count(0)
        return self.page.locator(".ordering-places label")

    def press(self, name):
        self.button(name).click()
        self.settle()

    def undo(self):
        self.press("Undo")

    def come_back(self):
        """Do what the browser does when the tab is looked at again, and wait for the answer."""
        with self.page.expect_response("**/versions/") as answer:
            self.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
        answer.value.finished()

    def expect_order(self, names):
        """Wait until the rows in sight have these one-letter names."""
        marks = self.page.locator(".ordering-row:visible")
        expect(marks).to_have_count(len(names))
        for index, name in enumerate(names):
            expect(marks.nth(index)).to_have_attribute("data-name", name)

    def submit(self, name="_save"):
        with self.page.expect_navigation():
            self.page.locator(f"[name={name}]").click()

    def settle(self):
        """Wait until no request of ours is under way."""
        expect(self.page.locator(".ordering-busy")).to_have_count(0)

    def order(self):
        """Return the rows in sight, in the notation of ``make_tree``."""
        self.settle()
        rows = self.page.locator(".ordering-row:visible").evaluate_all(
            """marks => marks.map(mark => [mark.dataset.name, Number(mark.closest("tr")
                .querySelector(".ordering-node")?.style.getPropertyValue("--ordering-depth") ?? 0)])
            """
        )
        text, level = "", 0
        for name, depth in rows:
            text += "(" * (depth - level) + ")" * (level - depth) + name
            level = depth
        return text + ")" * level

    def positions(self):
        self.settle()
        return [int(n) for n in self.page.locator(".ordering-position:visible").all_inner_texts()]

    def violations(self):
        """Return what axe finds in our markup."""
        axe = ROOT / "tests/node_modules/axe-core/axe.min.js"
        if not axe.exists():
            unavailable("axe-core is not installed: run npm install in tests/")
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(f"{axe.read_text()};0")
        found = self.page.evaluate("selector => axe.run(selector, {preload: false})", OUR_MARKUP)
        assert found["passes"]
        return [(v["id"], node["html"]) for v in found["violations"] for node in v["nodes"]]

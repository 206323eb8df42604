"""Drives a page with sortable lists in Chromium, by the names of its rows."""

import re

from tests.docs import ROOT
from tests.helpers import unavailable

#: Gives each outermost list in the notation of ``make_tree``, with "|" between them.
SHOWN = """() => {
    const lists = (root) => [...root.querySelectorAll("[data-ordering-url]")].filter(
        (list) => (list.parentElement.closest("[data-ordering-id]") ?? document) === root);
    const spell = (list) => [...list.querySelectorAll(":scope > [data-ordering-id]")].map((row) => {
        const inner = lists(row).map(spell).join("");
        const name = row.querySelector(".ordering-handle").ariaLabel.match(/[a-z](?=\\W*$)/)[0];
        return inner ? `${name}(${inner})` : name;
    }).join("");
    return lists(document).map(spell).join("|");
}"""


def as_page(markup, head=""):
    return (
        "{% load i18n %}{% get_current_language as code %}{% get_current_language_bidi as rtl %}"
        '<!doctype html><html lang="{{ code }}" dir="{{ rtl|yesno:"rtl,ltr" }}"><head>'
        '<meta name="viewport" content="width=device-width"><title>Rows</title>'
        f"{head}</head><body><main><h1>Rows</h1>{markup}</main></body></html>"
    )


def node_file(path):
    file = ROOT / "tests/node_modules" / path
    if not file.exists():
        unavailable(f"{path} is not installed: run npm install in tests/")
    return file.read_text()


def examples(language):
    """Return the blocks in one language of the manual's page."""
    text = (ROOT / "docs/own-pages.md").read_text()
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


class Screen:
    def __init__(self, page):
        self.page = page
        # Notes the events in window.heard.
        page.add_init_script(
            """window.heard = [];
            for (const type of ["ordering:moved", "ordering:failed"]) {
                document.addEventListener(type, ({ detail }) => heard.push({ type, ...detail }));
            }"""
        )

    def handle(self, name):
        return self.page.get_by_label(re.compile(rf"\s\W?{re.escape(name)}\W?$")).and_(
            self.page.locator(".ordering-handle")
        )

    def row(self, name):
        return self.handle(name).locator("xpath=ancestor::*[@data-ordering-id][1]")

    def point(self, target, where):
        """Return a point by a row, given by its name, or in the middle of any other element."""
        element = self.row(target) if isinstance(target, str) else target
        box = element.bounding_box()
        line = self.handle(target).bounding_box() if isinstance(target, str) else box
        x = {"left": 0.1, "right": 0.9}.get(where, 0.5) * box["width"] + box["x"]
        edges = {"before": box["y"] + 2, "after": box["y"] + box["height"] - 2}
        return x, edges.get(where, line["y"] + line["height"] / 2)

    def hold(self, name, where, target):
        self.handle(name).hover()
        self.page.mouse.down()
        self.page.mouse.move(*self.point(target, where), steps=3)

    def drag(self, name, where, target):
        self.hold(name, where, target)
        self.page.mouse.up()

    def touch(self, name, where, target):
        session = self.page.context.new_cdp_session(self.page)
        start, end = self.point(self.handle(name), "into"), self.point(target, where)
        middle = [(a + b) / 2 for a, b in zip(start, end, strict=True)]
        for kind, at in [("Start", start), ("Move", middle), ("Move", end), ("End", None)]:
            points = [{"x": at[0], "y": at[1]}] if at else []
            session.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points}
            )

    def keys(self, name, *keys):
        self.handle(name).focus()
        self.press(*keys)

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def heard(self, count):
        """Wait until the page has sent so many events, and return them."""
        script = """(count) => new Promise((resolve, reject) => {
            setInterval(() => heard.length >= count && resolve(heard.map(
                (each) => ({ ...each, from: each.from?.id, to: each.to?.id }))), 10);
            setTimeout(() => reject(new Error(JSON.stringify(heard))), 20000);
        })"""
        return self.page.evaluate(script, count)

    def shown(self):
        return self.page.evaluate(SHOWN)

    def said(self):
        return self.page.locator(".ordering-live").last.text_content()

    def message(self):
        return self.page.get_by_role("alert").inner_text()

    def violations(self):
        """Return what axe finds on the whole page."""
        self.page.evaluate(f"{node_file('axe-core/axe.min.js')};0")
        found = self.page.evaluate("axe.run({preload: false})")
        assert found["passes"]
        return [(v["id"], node["html"]) for v in found["violations"] for node in v["nodes"]]

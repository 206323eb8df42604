"""An editor who acts at random, while a colleague moves, renames and deletes the same rows.

No value is used twice, so one that shows or is stored on another row cannot pass for its own.
``EDITOR_SEEDS=100-400`` runs those seeds in place of the first few.
"""

import itertools
import os
import random
import time
from contextlib import suppress

import pytest
from django.contrib import admin

from ordering_app.admin import SortableTabularInline
from ordering_app.exceptions import CycleError
from ordering_app.models.undo import UndoStep
from tests.admin.adminapp.models import Track
from tests.admin.browser.screen import DEPTHS
from tests.helpers import make, make_tree
from tests.testapp.models import Board, Item, Node

pytestmark = pytest.mark.browser

SEEDS = range(*map(int, os.environ.get("EDITOR_SEEDS", "0-6").split("-")))
STEPS = 12
#: Another page of the site, which costs nothing to show.
ELSEWHERE = "/static/ordering_app/sort.css"

READ_CHANGE_LIST = """async () => {
    while (document.querySelector(".ordering-busy")) await new Promise(r => setTimeout(r, 5));
    return [...document.querySelectorAll("tr:not([hidden]) .ordering-row")].map(mark => {
        const tr = mark.closest("tr");
        const fields = [...tr.querySelectorAll("[name^=form-]:not([type=hidden])")];
        return {
            id: Number(mark.dataset.id),
            depth: Number(tr.querySelector(".ordering-node")?.style
                .getPropertyValue("--ordering-depth") ?? 0),
            values: Object.fromEntries(fields.map(f => [f.name.split("-")[2], f.value])),
            ticked: tr.querySelector(".action-select").checked,
            stray: Boolean(tr.querySelector(".ordering-path").textContent),
            gone: tr.matches(".ordering-gone"),
            opens: Boolean(tr.querySelector(".ordering-toggle:enabled")),
        };
    });
}"""
READ_INLINE = """() => [...document.querySelectorAll("tr.has_original")].map(tr => ({
    id: Number(tr.querySelector("[name$=-id]").value),
    values: Object.fromEntries(["name", "seconds"].map(
        name => [name, tr.querySelector(`[name$=-${name}]`).value])),
    ticked: tr.querySelector("[name$=-DELETE]").checked,
}))"""


class Session:
    """One seed. It knows what has been typed and ticked, and what each row has ever held."""

    def __init__(self, page, model, fields, seed):
        self.page, self.model, self.fields = page, model, fields
        self.random, self.numbers = random.Random(seed), itertools.count(100)
        #: Unsaved values by row and field, and the ticked rows.
        self.typed, self.ticked = {}, set()
        #: What the database must hold, and all that it has held.
        self.expected = self.stored()
        self.held = set(self.expected.items())
        self.log = []

    def stored(self):
        rows = self.model.objects.values("pk", *self.fields)
        return {(row["pk"], name): str(row[name]) for row in rows for name in self.fields}

    def stored_order(self):
        return list(self.model.objects.values_list("pk", flat=True))

    def run(self, url):
        self.page.goto(url)
        for step in [*self.random.choices(self.steps.split(), k=STEPS), "save"]:
            self.rows = self.page.evaluate(self.script)
            self.check_page()
            self.log.append(step)
            if not self.rows:
                return
            getattr(self, step)()
            assert self.stored() == self.expected
            self.held |= self.expected.items()
        self.rows = self.page.evaluate(self.script)
        self.check_page()

    def check_page(self):
        for row in self.rows:
            for name, value in row["values"].items():
                key = (row["id"], name)
                assert value == self.typed[key] if key in self.typed else (key, value) in self.held
            assert row["ticked"] == (row["id"] in self.ticked and not row.get("gone")), row

    def pick(self, *, having=None):
        """Return the id of a row on the page, or None."""
        rows = [r for r in self.rows if not r.get("gone") and (having is None or r[having])]
        self.log.append(self.random.choice(rows)["id"] if rows else None)
        return self.log[-1]

    def forget(self):
        self.typed, self.ticked = {}, set()

    # The editor

    def type(self):
        if pk := self.pick():
            name, value = self.random.choice(self.fields), str(next(self.numbers))
            self.row(pk).locator(f"[name$=-{name}]").fill(value, force=True)
            self.typed[pk, name] = value

    def tick(self):
        if pk := self.pick():
            self.row(pk).locator("[type=checkbox]").click(force=True)
            self.ticked ^= {pk}

    def drag(self):
        if (pk := self.pick()) and (target := self.pick()):
            start = self.row(pk).locator(".ordering-handle").bounding_box()
            end = self.row(target).bounding_box()
            x, depth = start["x"] + 10, self.random.choice([*DEPTHS.values()])
            self.page.mouse.move(x, start["y"] + 2)
            self.page.mouse.down()
            self.page.mouse.move(x + 6, end["y"] + end["height"] * depth)
            self.page.mouse.up()

    def reload(self):
        self.page.reload()
        self.forget()

    def press_save(self):
        with self.page.expect_navigation():
            self.page.locator("[name=_continue], #changelist-form [name=_save]").click(force=True)
        assert not self.page.locator(".errornote").count()
        self.forget()

    def save_and_go_back(self):
        self.save()
        self.page.go_back()

    # The colleague

    def other_row(self):
        row = self.random.choice(self.model.objects.order_by("pk"))
        self.log.append(row.pk)
        return row

    def colleague_moves(self):
        self.other_row().move_to(self.random.randrange(6))

    def colleague_renames(self):
        row = self.other_row()
        row.name = self.expected[row.pk, "name"] = str(next(self.numbers))
        row.save()

    def colleague_deletes(self):
        if self.model.objects.filter(**self.top_level).count() > 2:
            self.other_row().delete()
            left = set(self.stored_order())
            self.expected = {key: v for key, v in self.expected.items() if key[0] in left}


class ListSession(Session):
    script = READ_CHANGE_LIST
    top_level = {}
    steps = """type type type tick tick drag drag drag send_far undo go_back reload save
        save_and_go_back colleague_moves colleague_renames colleague_deletes look look"""

    def row(self, pk):
        return self.page.locator(f'tr:has([data-id="{pk}"])')

    def parents(self):
        return dict.fromkeys(self.stored_order())

    def read_again(self):
        """Read the page after rows may have left it. The tick of one that has is taken off."""
        self.rows = self.page.evaluate(self.script)
        self.ticked &= {row["id"] for row in self.rows if not row["gone"]}

    def drag(self):
        super().drag()
        self.read_again()

    def send_far(self):
        if pk := self.pick():
            self.row(pk).locator(".ordering-handle").click(force=True)
            self.page.locator(f"dialog [value={self.random.choice(['top', 'bottom'])}]").click(
                force=True
            )
            self.read_again()

    def undo(self):
        self.page.evaluate("document.activeElement.blur()")
        self.page.keyboard.press("Control+z")
        self.read_again()

    def go_back(self):
        self.page.goto(ELSEWHERE)
        self.page.go_back()
        self.read_again()
        # An edit may be gone, but only if its row has left or its stored value has changed.
        shown = {(row["id"], n): v for row in self.rows for n, v in row["values"].items()}
        for key, value in [*self.typed.items()]:
            if shown.get(key) != value:
                assert key not in shown or sum(held == key for held, _ in self.held) > 1
                del self.typed[key]

    def save(self):
        order = self.stored_order()
        self.expected |= {key: value for key, value in self.typed.items() if key in self.expected}
        ticked = self.ticked
        self.press_save()
        assert self.stored_order() == order
        return ticked

    def save_and_go_back(self):
        self.ticked = self.save()
        self.page.go_back()
        self.read_again()

    def look(self):
        """Come back to the tab. It must catch up, and keep every ticked or edited row in sight."""
        in_use = {row["id"] for row in self.rows} & {*self.ticked, *(pk for pk, _ in self.typed)}
        deadline = time.monotonic() + 20
        while True:
            self.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
            self.read_again()
            if self.shows_stored_order():
                break
            assert time.monotonic() < deadline, (self.rows, self.parents())
            self.page.wait_for_timeout(50)
        assert in_use <= {row["id"] for row in self.rows}

    def shows_stored_order(self):
        """Tell whether each parent shows an unbroken run of its stored children."""
        path, runs, parents = [], {}, self.parents()
        for row in self.rows:
            if not row["stray"]:
                path[row["depth"] :] = [row["id"]]
                runs.setdefault(path[-2] if row["depth"] else None, []).append(row["id"])
            elif row["gone"] == (row["id"] in parents):
                return False
        for parent, run in runs.items():
            children = [pk for pk in parents if parents[pk] == parent]
            if not any(children[i : i + len(run)] == run for i in range(len(children))):
                return False
        return True


class TreeSession(ListSession):
    top_level = {"parent": None}
    steps = f"{ListSession.steps} toggle toggle toggle toggle colleague_reparents"

    def parents(self):
        return dict(Node.objects.values_list("pk", "parent"))

    def toggle(self):
        if pk := self.pick(having="opens"):
            self.row(pk).locator(".ordering-toggle").click(force=True)
            self.read_again()

    def colleague_reparents(self):
        with suppress(CycleError):
            Node.objects.move(self.other_row(), parent=self.other_row())


class InlineSession(Session):
    script = READ_INLINE
    top_level = {}
    steps = """type type type tick drag drag drag go_back reload save save_and_go_back
        colleague_moves colleague_renames colleague_deletes"""

    def row(self, pk):
        return self.page.locator(f'tr:has([name$="-id"][value="{pk}"])')

    def go_back(self):
        self.page.goto(ELSEWHERE)
        self.page.go_back()
        self.forget()

    def save(self):
        """An inline is one form, which stores all that it shows, as Django's own does."""
        order = self.stored_order()
        kept = [row for row in self.rows if row["id"] in order and not row["ticked"]]
        self.expected = {(r["id"], n): v for r in kept for n, v in r["values"].items()}
        shown = [row["id"] for row in kept]
        dragged = self.page.locator("[name$=-SEQUENCE]").input_value()
        self.press_save()
        assert self.stored_order() == (shown if dragged else [pk for pk in order if pk in shown])


def start_list(serve, board):
    fields = ["name", "rank"]
    url = serve(
        Item, list_display=["id", *fields], list_editable=fields, list_per_page=5, poll_interval=999
    )

    def fill():
        for rank, name in enumerate("abcdefg"):
            make(Item, name, rank=rank)

    return ListSession, Item, fields, url, fill


def start_tree(serve, board):
    url = serve(
        Node,
        list_display=["id", "name"],
        list_editable=["name"],
        list_per_page=4,
        poll_interval=999,
    )
    return TreeSession, Node, ["name"], url, lambda: make_tree(Node, "a(bc(de))f(ghijk)l(m)no")


def start_inline(serve, board):
    inline = type("Inline", (SortableTabularInline,), {"model": Track, "extra": 1})
    url = f"{serve(Board, admin.ModelAdmin, inlines=[inline])}{board.pk}/change/"

    def fill():
        for seconds, name in enumerate("abcdef"):
            make(Track, name, board=board, seconds=seconds)

    return InlineSession, Track, ["name", "seconds"], url, fill


STARTS = [start_list, start_tree, start_inline]


@pytest.mark.parametrize("start", STARTS)
def test_the_database_holds_what_was_typed_and_nothing_else(visit, serve, board, start):
    kind, model, fields, url, fill = start(serve, board)
    page = visit(ELSEWHERE, viewport={"width": 800, "height": 1300}).page
    # The seeds share a browser and a server, and take the three kinds of page in turn.
    for seed in (seed for seed in SEEDS if STARTS[seed % len(STARTS)] is start):
        fill()
        session = kind(page, model, fields, seed)
        try:
            session.run(url)
        except Exception as error:
            error.add_note(f"EDITOR_SEEDS={seed}-{seed + 1} did: {session.log}")
            raise
        page.goto(ELSEWHERE)
        page.evaluate("localStorage.clear()")
        model.objects.all().delete()
        UndoStep.objects.all().delete()

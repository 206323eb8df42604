// Opens a tree's nodes a page of children at a time, and remembers which are open.
"use strict";
{
    const { text } = window.orderingApp;

    const STORAGE_KEY = `ordering_app.open:${location.pathname}`;
    const MOST_REMEMBERED = 200;

    function recall() {
        try {
            return new Set(JSON.parse(localStorage.getItem(STORAGE_KEY)));
        } catch {
            return new Set();
        }
    }

    function remember(id, open) {
        const ids = recall();
        ids.delete(id);
        const kept = [...ids, ...(open ? [id] : [])].slice(-MOST_REMEMBERED);
        try {
            localStorage.setItem(STORAGE_KEY, JSON.stringify(kept));
        } catch {
            // Storage is full or forbidden. The tree works without it.
        }
    }

    /** Make the `list_editable` fields of a fetched row part of this page's formset. */
    function joinFormset(row, index, page) {
        const counters = document.querySelectorAll(
            "[name=form-TOTAL_FORMS], [name=form-INITIAL_FORMS]",
        );
        if (!counters.length) {
            return;
        }
        const prefix = `form-${counters[0].value}-`;
        row.cell.append(...page.querySelectorAll(`.hiddenfields [name^="form-${index}-"]`));
        for (const element of row.elements.flatMap((each) => [...each.querySelectorAll("*")])) {
            for (const name of ["name", "id", "for"].filter((n) => element.hasAttribute(n))) {
                element.setAttribute(name, element.getAttribute(name).replace(/form-\d+-/, prefix));
            }
        }
        for (const counter of counters) {
            counter.autocomplete = "off";
            counter.value = Number(counter.value) + 1;
        }
    }

    class Branches {
        constructor(table, saver) {
            this.table = table;
            this.saver = saver;
            table.element.addEventListener("click", ({ target }) => {
                if (target.matches(".ordering-toggle")) {
                    const row = table.rowOf(target);
                    this.setOpen(row, !row.open);
                } else if (target.matches("[data-more]")) {
                    this.load(table.rows.get(target.dataset.more));
                }
            });
            this.reopen(table.outline.top.children);
        }

        reopen(rows) {
            const ids = recall();
            for (const row of rows.filter(({ id, loaded }) => !loaded && ids.has(id))) {
                row.open = true;
                this.load(row);
            }
            this.table.draw();
        }

        setOpen(row, open) {
            row.open = open;
            remember(row.id, open);
            if (open && !row.loaded) {
                this.load(row);
            }
            this.table.draw();
        }

        /** Fetch the next page of children, once the moves made so far are saved. */
        load(row) {
            if (row.toggle.hasAttribute("aria-busy")) {
                return;
            }
            const url = new URL(location.href);
            url.searchParams.delete("_facets"); // They would be counted for nothing.
            url.searchParams.set("_parent", row.id);
            url.searchParams.set("_offset", row.loaded ? row.children.length : 0);
            row.toggle.setAttribute("aria-busy", "true");
            this.saver.inTurn(async () => {
                const page = await this.fetchPage(url);
                row.toggle.removeAttribute("aria-busy");
                if (page) {
                    this.receive(row, page);
                } else {
                    row.open = row.loaded;
                    this.table.draw();
                    this.saver.status.fail(text("notLoaded", { name: row.name }));
                }
            });
        }

        async fetchPage(url) {
            try {
                const response = await fetch(url, { redirect: "error" });
                const page = new DOMParser().parseFromString(await response.text(), "text/html");
                return page.getElementById("ordering-app") && page;
            } catch {
                return null;
            }
        }

        receive(parent, page) {
            const { table } = this;
            const fresh = [];
            // Rows that were dropped into a closed node wait here for their true place.
            const waiting = parent.loaded ? [] : parent.children.splice(0);
            waiting.forEach((row) => (row.parent = null));
            const { continues } = JSON.parse(page.getElementById("ordering-app").dataset.options);
            page.querySelectorAll(".ordering-row").forEach((mark, index) => {
                let row = table.rows.get(mark.dataset.id);
                if (!row) {
                    row = table.read(mark);
                    joinFormset(row, index, page);
                    fresh.push(row);
                }
                if (!row.parent) {
                    Object.assign(row, { list: null, group: parent.group });
                    table.outline.add(row, parent);
                }
            });
            Object.assign(parent, { loaded: true, more: continues[1] });
            if (!parent.more) {
                waiting.filter((row) => !row.parent).forEach((r) => table.outline.add(r, parent));
            }
            const askedForMore = document.activeElement.dataset.more === parent.id;
            this.reopen(fresh);
            if (askedForMore) {
                fresh[0]?.elements.at(-1).querySelector("input, a, button:enabled")?.focus();
            }
            // The admin's widgets, such as autocomplete, set themselves up on this event.
            const added = { bubbles: true, detail: { formsetName: "form" } };
            for (const row of fresh.filter(({ cell }) => cell.querySelector("[name^=form-]"))) {
                row.elements.at(-1).dispatchEvent(new CustomEvent("formset:added", added));
            }
        }
    }

    window.orderingApp.Branches = Branches;
}

// Opens a tree's nodes a page of children at a time, and remembers which are open.
"use strict";
{
    const { create, descend, fetchChildren, fill, open } = window.orderingApp;
    const { recall, remember, text } = window.orderingApp;

    const STORAGE_KEY = `ordering_app.open:${location.pathname}`;
    const MOST_REMEMBERED = 200;

    function recallOpen() {
        const ids = recall("localStorage", STORAGE_KEY);
        return new Set(Array.isArray(ids) ? ids : []);
    }

    function rememberOpen(ids) {
        remember("localStorage", STORAGE_KEY, [...ids].slice(-MOST_REMEMBERED));
    }

    class Branches {
        constructor({ table, queue, status }) {
            Object.assign(this, { table, queue, status });
            table.element.addEventListener("click", ({ target }) => {
                if (target.matches(".ordering-toggle")) {
                    const row = table.rowOf(target);
                    this.setOpen(row, !row.open);
                } else if (target.matches("[data-way]")) {
                    this.extend(table.rows.get(target.dataset.parent), target);
                }
            });
            if (table.options.nested) {
                this.addCollapse();
            }
        }

        addCollapse() {
            const [{ tr, cell }] = this.table.outline.top.children;
            const head = tr.closest("table").tHead?.rows[0].cells[cell.cellIndex];
            const button = create("button", { type: "button", class: "ordering-collapse" });
            button.title = button.ariaLabel = text("collapse");
            button.addEventListener("click", () => this.closeAll());
            head?.classList.add("ordering-tree-head");
            head?.prepend(button);
        }

        /** Return a function that says which of a node's children to fetch, if any. */
        wanted(path = [], ranges = new Map()) {
            const remembered = recallOpen();
            return (id) => {
                const row = this.table.rows.get(id);
                const toward = path.includes(id) ? path[path.indexOf(id) + 1] : undefined;
                const isOpen = toward || row?.open || remembered.has(id);
                const which = row?.parent && row.loaded ? row.range : ranges.get(id);
                return isOpen && this.table.options.nested && { ...which, toward };
            };
        }

        /** Open the nodes that were open last time, and those on the way to a row. */
        reopen(path, ranges) {
            const wanted = this.wanted(path, ranges);
            this.keepOpen(path.slice(0, -1));
            const rows = this.table.outline.top.children.filter((r) => r.count && wanted(r.id));
            this.queue.run(() => Promise.all(rows.map((row) => this.load(row, wanted))));
        }

        keepOpen(ids) {
            rememberOpen(new Set([...recallOpen(), ...ids]));
        }

        setOpen(row, isOpen) {
            row.open = isOpen;
            const others = [...recallOpen()].filter((id) => id !== row.id);
            rememberOpen(isOpen ? [...others, row.id] : others);
            if (isOpen && !row.loaded) {
                row.toggle.ariaBusy = "true";
                this.queue.run(() => this.load(row, this.wanted()));
            }
            this.table.draw();
        }

        closeAll() {
            rememberOpen([]);
            this.table.rows.forEach((row) => (row.open = false));
            this.table.draw();
        }

        async load(row, wanted) {
            const which = !row.loaded && wanted(row.id);
            const level = which && (await this.fetch(row, which, wanted));
            if (!row.loaded) {
                // It may have been closed meanwhile.
                open(this.table, row, this.wanted()(row.id) && level);
            }
            row.toggle.ariaBusy = null;
            this.table.draw();
        }

        /** Fetch the page of children before, or after, those that are here. */
        extend(row, button) {
            if (button.ariaBusy) {
                return;
            }
            button.ariaBusy = "true";
            this.queue.run(async () => {
                const earlier = button.dataset.way === "earlier";
                const step = earlier ? -this.table.options.perPage : row.range.size;
                const offset = Math.max(row.offset + step, 0);
                const level = await this.fetch(row, { offset }, this.wanted());
                button.ariaBusy = null;
                if (level) {
                    const added = fill(this.table, row, level, earlier ? 0 : row.children.length);
                    Object.assign(row, earlier ? { offset } : { more: level.more });
                    const focused = document.activeElement === button;
                    this.table.draw();
                    if (focused) {
                        added.at(earlier ? -1 : 0)?.tr.querySelector("input, a, :enabled")?.focus();
                    }
                }
            });
        }

        async fetch({ id, name }, which, wanted) {
            try {
                return await descend(await fetchChildren(id, which), wanted);
            } catch {
                this.status.fail(text("notLoaded", { name }));
                return null;
            }
        }
    }

    window.orderingApp.Branches = Branches;
}

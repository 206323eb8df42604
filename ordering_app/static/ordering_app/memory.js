// What the editor is doing on a page, noted by the rows' ids: the place in view, the focus, the
// ticks and the edits. It is put back after the rows have been rearranged, reloaded or revisited.
"use strict";
{
    const { recall, remember, scrollerOf, setTick } = window.orderingApp;

    const STORAGE_KEY = "ordering_app.visits";
    const MOST_VISITS = 20;
    const FOCUSABLE = "a, button, input, select, textarea";

    function topOf(row) {
        return row.tr.getBoundingClientRect().top;
    }

    /** Return the id and the height of each row in view, or none if the page is at its top. */
    function viewOf(table) {
        const rows = scrollerOf(table.element).scrollTop ? table.outline.top.shown() : [];
        const tops = rows.map((row) => [row.id, topOf(row)]);
        return tops.filter(([, top]) => top >= 0 && top < innerHeight);
    }

    /** Scroll by as much as most of the rows have shifted. One that was moved is not followed. */
    function restoreView(table, view) {
        const shifts = view
            .filter(([id]) => table.shows(id))
            .map(([id, top]) => topOf(table.rows.get(id)) - top)
            .sort((a, b) => a - b);
        const top = shifts[Math.floor(shifts.length / 2)];
        if (top) {
            scrollerOf(table.element).scrollBy({ top, behavior: "instant" });
        }
    }

    /** Return the row, the column and the control in that cell that has the focus, if any. */
    function focusOf(table) {
        const focused = document.activeElement;
        const cell = focused.closest("td, th");
        const row = cell && table.rowOf(cell);
        const index = row && [...cell.querySelectorAll(FOCUSABLE)].indexOf(focused);
        return row ? { id: row.id, column: cell.cellIndex, index } : null;
    }

    function restoreFocus(table, focus) {
        if (focus && table.shows(focus.id) && document.activeElement === document.body) {
            const cell = table.rows.get(focus.id).tr.cells[focus.column];
            cell?.querySelectorAll(FOCUSABLE)[focus.index]?.focus({ preventScroll: true });
        }
    }

    /** Make a change to the rows, and leave the editor looking at the same ones. */
    function holdingStill(table, change) {
        const [view, focus] = [viewOf(table), focusOf(table)];
        change();
        restoreFocus(table, focus);
        restoreView(table, view);
    }

    /** One entry of the browser's history. It restores what the browser would, but by id. */
    class Visit {
        constructor(table) {
            this.table = table;
            this.action = table.form?.querySelector("select[name=action]");
            this.id = history.state?.orderingVisit ?? String(Math.random());
            this.last = new Map(recall("sessionStorage", STORAGE_KEY)).get(this.id);
            history.replaceState({ ...history.state, orderingVisit: this.id }, "");
            history.scrollRestoration = "manual";
            window.addEventListener("pagehide", () => this.save());
        }

        save() {
            const { table } = this;
            const rows = [...table.rows.values()];
            const byId = (some, read) => some.map((row) => [row.id, read(row)]);
            const open = table.outline.top.shown().filter((row) => row.open);
            const edited = rows.filter((row) => row.edited);
            const state = {
                view: viewOf(table),
                focus: focusOf(table),
                ranges: byId(open, (row) => row.range),
                action: this.action?.value,
                ticks: rows.filter((row) => row.tick?.checked).map((row) => row.id),
                edits: byId(edited, (row) => row.cells.map((cell) => cell.edit)),
            };
            const others = (recall("sessionStorage", STORAGE_KEY) ?? []).filter(
                ([id]) => id !== this.id,
            );
            const visits = [...others, [this.id, state]].slice(-MOST_VISITS);
            remember("sessionStorage", STORAGE_KEY, visits);
        }

        /** Which of each open node's children were on the page. */
        get ranges() {
            return new Map(this.last?.ranges);
        }

        /** Call this once the rows are all here. A reload starts with a clean form. */
        restore() {
            const { last, table } = this;
            if (!last) {
                return;
            }
            if (performance.getEntriesByType("navigation")[0]?.type === "back_forward") {
                this.restoreForm(last);
            }
            restoreFocus(table, last.focus);
            restoreView(table, last.view);
        }

        restoreForm({ action, ticks, edits }) {
            const { table } = this;
            for (const [id, cells] of edits.filter(([each]) => table.shows(each))) {
                table.rows.get(id).cells.forEach((cell, index) => cell.restore(cells[index]));
            }
            for (const id of ticks.filter((each) => table.shows(each))) {
                setTick(table.rows.get(id).tick);
            }
            if (action && this.action) {
                this.action.value = action;
                this.action.dispatchEvent(new Event("change", { bubbles: true }));
            }
        }
    }

    Object.assign(window.orderingApp, { Visit, holdingStill });
}

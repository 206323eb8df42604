// Inlines: rows move on the page, and one hidden field tells the server their order.
"use strict";
{
    const { Outline, Row, announce, arrange, configure, create, ready, text } = window.orderingApp;
    const { enableKeyboard, enablePointer } = window.orderingApp;

    const REMOVE = ".inline-deletelink, .delete-template";
    const inlines = new WeakMap();
    /** What is known about each form, by its element, as its index changes on a removal. */
    const facts = new WeakMap();

    /** Return where a form's handle goes: its heading or its first cell, however they are made. */
    function homeOf(element) {
        const isHome = (each) => {
            const { display } = getComputedStyle(each);
            return display === "table-cell" || (each.matches("h3") && display !== "none");
        };
        return [...element.querySelectorAll("h3, td, div")].find(isHome) ?? element;
    }

    /** Return a heading that can stand beside a form, which may be a table's row or body. */
    function headingLike(element, title) {
        const attributes = { class: "ordering-list-heading" };
        if (!element.matches("tr, tbody")) {
            return create("h4", attributes, title);
        }
        const cell = create("th", { colspan: element.querySelectorAll("td").length }, title);
        const row = create("tr", attributes, cell);
        return element.matches("tr") ? row : create("tbody", {}, row);
    }

    function valueOf(input) {
        return input.type === "checkbox" ? String(input.checked) : input.value;
    }

    /** A row stays in the list that its fields name. A new row may not name one yet. */
    class Lists extends Outline {
        constructor(refusals) {
            super();
            this.refusals = refusals;
        }

        refusal([row], target) {
            if (row.undecided ? target.row.parent === this.top : row.list === target.row.list) {
                return "";
            }
            return row.group === target.row.group ? this.refusals.parent : this.refusals.list;
        }
    }

    class Inline {
        /** The heading of each group, and the elements of those that are shown. */
        titles = new Map();
        headings = new Map();
        removing = false;

        constructor(field) {
            this.field = field;
            this.options = configure(field.dataset.orderingInline);
            this.element = document.getElementById(`${this.prefix}-group`);
            if (!document.getElementById("ordering-help")) {
                const help = create("p", { id: "ordering-help", hidden: "" }, text("help"));
                document.body.append(help);
            }
            for (const { index, elements } of this.read()) {
                facts.set(elements.at(-1), { ...this.options.rows[index] });
            }
            if (field.value) {
                // The form has come back with errors.
                const order = field.value.split(",").map(Number);
                const rank = ({ index }) => (order.includes(index) ? order.indexOf(index) : 1e9);
                this.show(this.read().sort((a, b) => rank(a) - rank(b)));
            }
            enablePointer(this);
            enableKeyboard(this);
            this.element.addEventListener("click", (event) => this.guardRemoval(event), true);
            // An autocomplete or a popup reports a change through jQuery alone.
            window.django.jQuery(this.element).on("change", ({ target }) => {
                const name = target.name?.split("-").at(-1);
                if (name === "parent" || this.options.groupFields.includes(name)) {
                    this.refresh();
                }
            });
        }

        /** It changes when the form that this inline is nested in is renumbered. */
        get prefix() {
            return this.field.name.slice(0, this.field.name.lastIndexOf("-"));
        }

        /**
         * Return the forms on the page, in order. In any theme, a form is the largest
         * element that holds its fields and no other of the formset's.
         */
        read() {
            const start = `${this.prefix}-`;
            const owners = new Map();
            const firsts = new Map();
            for (const input of this.element.querySelectorAll(`[name^="${CSS.escape(start)}"]`)) {
                const [form] = input.getAttribute("name").slice(start.length).split("-");
                for (let each = input; each !== this.element; each = each.parentElement) {
                    owners.set(each, owners.has(each) && owners.get(each) !== form ? null : form);
                }
                if (/^\d+$/.test(form) && !firsts.has(form)) {
                    firsts.set(form, input);
                }
            }
            return [...firsts].map(([form, element]) => {
                while (owners.get(element.parentElement) === form) {
                    element = element.parentElement;
                }
                const previous = element.previousElementSibling;
                const errors = previous?.matches(".row-form-errors") ? [previous] : [];
                return new Row({ index: Number(form), elements: [...errors, element] });
            });
        }

        show(rows) {
            const elements = rows.flatMap((row) => row.elements);
            const parent = elements.at(-1)?.parentElement;
            if (parent) {
                arrange(parent, elements, [...parent.children].find((e) => elements.includes(e)));
            }
        }

        /** Give a row its name, and the group and parent that its fields name now. */
        describe(row) {
            const element = row.elements.at(-1);
            const known = facts.get(element) ?? facts.set(element, {}).get(element);
            const inputOf = (name) => {
                const named = `[name="${CSS.escape(`${this.prefix}-${row.index}-${name}`)}"]`;
                return element.querySelector(`${named}:is(:checked, :not([type=radio]))`);
            };
            const inputs = this.options.groupFields.map(inputOf);
            const values = this.options.groupFields.map((name, i) =>
                inputs[i] ? valueOf(inputs[i]) : (known.values?.[name] ?? ""),
            );
            const parent = this.options.isTree && inputOf("parent");
            Object.assign(row, {
                known,
                open: true,
                name: known.name ?? text("newRow", { number: row.index + 1 }),
                group: JSON.stringify(values),
                parentLink: parent ? parent.value : (known.parent ?? ""),
                undecided: !known.values && values.includes(""),
            });
            row.list = row.group + row.parentLink;
            known.firstList ??= row.list;
            if (known.heading && row.list === known.firstList) {
                this.titles.set(row.group, known.heading);
            } else if (!this.titles.has(row.group)) {
                const labels = inputs.map((input) => input?.selectedOptions?.[0]?.text);
                this.titles.set(row.group, labels.map((label, i) => label ?? values[i]).join(", "));
            }
            return row;
        }

        /** Return the rows in the order that saving gives them: one that changes list goes last. */
        inSavedOrder(found, dragged) {
            const rows = found.map((row) => this.describe(row));
            const arrives = ({ known, list }) =>
                dragged
                    ? list !== (known.lastList ?? list)
                    : list !== known.firstList || !known.values;
            rows.sort((a, b) => arrives(a) - arrives(b) || (dragged ? 0 : a.index - b.index));
            rows.forEach((row) => (row.known.lastList = row.list));
            return rows;
        }

        /** Put each row under its parent, and keep the top-level rows of each list together. */
        outlineOf(rows) {
            const outline = new Lists(this.options.refusals);
            const byLink = new Map(rows.map((row) => [row.known.link, row]));
            const decided = rows.filter((row) => !row.undecided);
            const lists = new Map(decided.map((row) => [row.list, []]));
            for (const row of rows) {
                const parent = byLink.get(row.parentLink);
                // Parents that form a cycle are the server's to report.
                if (parent && ![parent, ...parent.ancestors()].includes(row)) {
                    Object.assign(row, { undecided: false, list: row.parentLink });
                    outline.add(row, parent);
                    continue;
                }
                if (row.undecided) {
                    const tops = decided.filter((each) => !byLink.has(each.parentLink));
                    const host = tops.find((each) => each.list === row.known.droppedIn);
                    const { list, group } = host ?? tops.at(-1) ?? row;
                    Object.assign(row, { list, group });
                }
                lists.set(row.list, [...(lists.get(row.list) ?? []), row]);
            }
            [...lists.values()].flat().forEach((row) => outline.add(row));
            return outline;
        }

        /** Lay out the forms as they would be saved. Once one was dragged, write down the order. */
        refresh(dragged = Boolean(this.field.value)) {
            if (this.removing) {
                return;
            }
            const found = this.read();
            this.outline = this.outlineOf(this.inSavedOrder(found, dragged));
            const rows = this.outline.top.shown();
            for (const row of rows) {
                const element = row.elements.at(-1);
                element.classList.toggle("ordering-nested", row.depth > 0);
                element.style.setProperty("--ordering-depth", row.depth);
                if (this.options.mayReorder) {
                    row.handle = this.handleOf(element);
                    row.handle.setAttribute("aria-label", text("move", { name: row.name }));
                }
            }
            const layout = this.withHeadings(rows);
            if (layout.some((row, index) => row !== found[index])) {
                this.show(layout);
            }
            this.field.value = dragged ? rows.map((row) => row.index).join(",") : "";
        }

        /** Return rows with a heading before each list of the top level, if there are several. */
        withHeadings(rows) {
            const tops = this.outline.top.children;
            const several = new Set(tops.map((row) => row.group)).size > 1;
            const firsts = tops.filter((row, i) => several && row.list !== tops[i - 1]?.list);
            for (const [list, heading] of this.headings) {
                if (!firsts.some((row) => row.list === list)) {
                    heading.remove();
                    this.headings.delete(list);
                }
            }
            for (const { list, group, elements } of firsts) {
                if (!this.headings.has(list)) {
                    this.headings.set(list, headingLike(elements.at(-1), this.titles.get(group)));
                }
            }
            return rows.flatMap((row) =>
                firsts.includes(row) ? [{ elements: [this.headings.get(row.list)] }, row] : [row],
            );
        }

        handleOf(element) {
            const home = homeOf(element);
            let handle = home.querySelector(":scope > .ordering-handle");
            if (!handle) {
                handle = create("button", {
                    type: "button",
                    class: "ordering-handle",
                    "aria-describedby": "ordering-help",
                });
                home.classList.add("ordering-home");
                // A tabular inline's first cell has a title, which must stay at its top.
                home.matches(".original") ? home.append(handle) : home.prepend(handle);
            }
            return handle;
        }

        /**
         * On a removal the admin numbers the forms from top to bottom, and the first
         * numbers must stay with the saved rows. So it gets to see the order it made.
         */
        guardRemoval(event) {
            if (!event.target.closest(REMOVE)) {
                return;
            }
            const rows = this.read();
            this.removing = true;
            const restore = () => {
                if (this.removing) {
                    this.removing = false;
                    this.show(rows.filter((row) => row.elements.at(-1).isConnected));
                    this.refresh();
                }
            };
            this.show(rows.toSorted((a, b) => a.index - b.index));
            // The admin sends this event before it renumbers, or not at all.
            const soon = () => queueMicrotask(restore);
            document.addEventListener("formset:removed", soon);
            setTimeout(() => {
                document.removeEventListener("formset:removed", soon);
                restore();
            });
        }

        rowOf(handle) {
            return this.outline.top.shown().find((row) => row.handle === handle);
        }

        blockOf(row) {
            return [row];
        }

        drop([row], target) {
            this.outline.place(this.outline.placements([row], target));
            const position = row.siblings().indexOf(row) + 1;
            row.known.droppedIn = row.list;
            this.show(this.outline.top.shown());
            this.refresh(true);
            this.field.dispatchEvent(new Event("change", { bubbles: true }));
            announce(text("dropped", { name: row.name, position }));
        }
    }

    function refreshAll() {
        for (const field of document.querySelectorAll("[data-ordering-inline]")) {
            if (!inlines.has(field)) {
                inlines.set(field, new Inline(field));
            }
            inlines.get(field).refresh();
        }
    }

    // Any script may add, remove or renumber forms, and whole inlines, without an event.
    ready(() => {
        const hasFields = (node) => node.querySelector?.("[name]");
        const matters = ({ attributeName, addedNodes, removedNodes }) =>
            attributeName || [...addedNodes, ...removedNodes].some(hasFields);
        const observer = new MutationObserver((changes) => changes.some(matters) && refreshAll());
        const watched = { subtree: true, childList: true, attributeFilter: ["name"] };
        observer.observe(document.body, watched);
        // A second Save would add the new rows again.
        window.orderingApp.ignoreSecondClicks("form [type=submit]");
        refreshAll();
    });
}

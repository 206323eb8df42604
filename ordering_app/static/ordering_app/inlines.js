// Inlines: rows move on the page, and one hidden field tells the server their order.
"use strict";
{
    const { Outline, Row, announce, arrange, configure, create, ready, text } = window.orderingApp;
    const { enableKeyboard, enablePointer } = window.orderingApp;

    // The element of one form: in django-unfold, in a tabular inline, in a stacked one.
    const FORM = ".formset > .form-group, tr.form-row, .inline-related";
    const REMOVE = ".inline-deletelink, .delete-template";

    class Inline {
        constructor(field) {
            const { names, prefix } = configure(field.dataset.orderingInline);
            this.field = field;
            this.names = names;
            this.prefix = prefix;
            this.element = document.getElementById(`${prefix}-group`);
            this.element.append(create("p", { id: `${prefix}-help`, hidden: "" }, text("help")));
            if (field.value) {
                // The form has come back with errors.
                const order = field.value.split(",").map(Number);
                const rank = ({ index }) => (order.includes(index) ? order.indexOf(index) : 1e9);
                this.show(this.read().sort((a, b) => rank(a) - rank(b)));
            }
            this.refresh();
            enablePointer(this);
            enableKeyboard(this);
            this.element.addEventListener("formset:added", () => this.refresh());
            this.element.addEventListener("click", (event) => this.guardRemoval(event), true);
        }

        /** Return the forms on the page, top to bottom. */
        read() {
            const rows = new Map();
            for (const input of this.element.querySelectorAll("[name]")) {
                const name = input.getAttribute("name");
                const number = /^-(\d+)-/.exec(name.slice(this.prefix.length));
                if (number && name.startsWith(this.prefix) && !rows.has(number[1])) {
                    const near = input.closest(FORM);
                    const element = near.closest(".formset > .form-group") ?? near;
                    const previous = element.previousElementSibling;
                    const errors = previous?.matches(".row-form-errors") ? [previous] : [];
                    const elements = [...errors, element];
                    rows.set(number[1], new Row({ index: Number(number[1]), elements }));
                }
            }
            return [...rows.values()];
        }

        show(rows) {
            const elements = rows.flatMap((row) => row.elements);
            const parent = elements[0]?.parentElement;
            if (parent) {
                arrange(parent, elements, [...parent.children].find((e) => elements.includes(e)));
            }
        }

        /** Give every form a handle, and write down their order once it has been changed. */
        refresh(changed = Boolean(this.field.value)) {
            const rows = this.read();
            this.outline = new Outline();
            for (const row of rows) {
                row.name = this.names[row.index] ?? text("newRow", { number: row.index + 1 });
                row.handle = this.handleOf(row.elements.at(-1));
                row.handle.setAttribute("aria-label", text("move", { name: row.name }));
                this.outline.add(row);
            }
            this.field.value = changed ? rows.map((row) => row.index).join(",") : "";
        }

        handleOf(element) {
            let handle = element.querySelector(".ordering-handle");
            if (!handle) {
                const home = element.querySelector("h3, tr.form-row > td") ?? element;
                handle = create("button", {
                    type: "button",
                    class: "ordering-handle",
                    "aria-describedby": `${this.prefix}-help`,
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
            let restored = false;
            const restore = () => {
                if (!restored) {
                    restored = true;
                    this.show(rows.filter((row) => row.elements.at(-1).isConnected));
                    this.refresh();
                }
            };
            this.show(rows.toSorted((a, b) => a.index - b.index));
            // The admin sends this event before it renumbers, or not at all.
            const soon = () => queueMicrotask(restore);
            document.addEventListener("formset:removed", soon, { once: true });
            setTimeout(restore);
        }

        rowOf(handle) {
            return this.outline.top.children.find((row) => row.handle === handle);
        }

        blockOf(row) {
            return [row];
        }

        drop(block, target) {
            const { outline } = this;
            const placements = outline.placements(block, target);
            outline.place(placements);
            this.show(outline.top.children);
            this.refresh(true);
            this.field.dispatchEvent(new Event("change", { bubbles: true }));
            announce(text("dropped", { name: block[0].name, position: placements[0].index + 1 }));
        }
    }

    ready(() => {
        document.querySelectorAll("[data-ordering-inline]").forEach((field) => new Inline(field));
    });
}

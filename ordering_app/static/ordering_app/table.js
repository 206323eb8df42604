// Draws the outline into a change list's table.
"use strict";
{
    const { Formset, Outline, TableRow, arrange, create, text } = window.orderingApp;
    const { ignoreRestoredFields, setTicks, startWidgets } = window.orderingApp;

    class Table {
        /** Every row that has been on the page, by id. */
        rows = new Map();
        /** The rows of our own: a heading for each group, and "Show more" for each node. */
        extras = new Map();

        constructor(options) {
            const marks = [...document.querySelectorAll(".ordering-row")];
            const table = marks[0].closest("table");
            const body = marks[0].closest("tbody");
            this.options = options;
            this.element = table.parentElement;
            this.columns = marks[0].closest("tr").cells.length;
            // Some themes give each row a tbody of its own.
            this.bodyPerRow =
                table.tBodies.length > 1 || (marks.length === 1 && body.hasAttributes());
            this.container = this.bodyPerRow ? table : body;
            this.form = table.closest("form");
            if (this.form) {
                ignoreRestoredFields(this.form);
            }
            this.formset = new Formset(this.form, this);
            this.outline = new Outline(options.nestable, options);
            if (options.offersPlaces) {
                this.outline.otherList = "otherListHint";
            }
            marks.forEach((mark) => this.outline.add(this.read(mark)));
            table.classList.add("ordering-table");
            this.draw();
        }

        /** Return the row of a mark, which is of this page or of a fetched one. */
        read(mark) {
            const row = this.readCells(mark) ?? this.addRow(mark);
            row.update(mark);
            return row;
        }

        addRow(mark) {
            const tr = mark.closest("tr");
            if (mark.ownerDocument !== document) {
                this.formset.adopt(tr);
                startWidgets(tr);
            }
            const row = new TableRow(mark, this.elementsOf(mark), this.options);
            row.prefix = this.formset.prefixOf(tr);
            this.rows.set(row.id, row);
            return row;
        }

        /** Update a row's cells from a fetched mark. Return the row, if it is known. */
        readCells(mark) {
            const row = this.rows.get(mark.dataset.id);
            if (row) {
                this.formset.adopt(mark.closest("tr"), row.prefix);
                row.updateCells(mark);
            }
            return row;
        }

        /** Tell whether the row with this id is in sight, if one scrolls to it. */
        shows(id) {
            return this.rows.get(id)?.elements.at(-1).hidden === false;
        }

        elementsOf(mark) {
            const tr = mark.closest("tr");
            const previous = tr.previousElementSibling;
            const errors = previous?.querySelector(":scope > [colspan]") ? [previous] : [];
            if (!this.bodyPerRow) {
                return [...errors, tr];
            }
            const alone = tr.parentElement.querySelectorAll(".ordering-row").length === 1;
            return [alone ? tr.parentElement : create("tbody", {}, ...errors, tr)];
        }

        rowOf(element) {
            return this.rows.get(element.closest("tr")?.querySelector(".ordering-row")?.dataset.id);
        }

        draw() {
            const elements = new Set();
            for (const row of this.outline.top.children) {
                if (row.heading && !row.stray) {
                    elements.add(this.heading(row));
                }
                this.drawRow(row, 0).forEach((element) => elements.add(element));
            }
            // Rows out of sight stay in the form. They go last, to keep the stripes even.
            for (const element of [...this.rows.values()].flatMap((row) => row.elements)) {
                element.hidden = !elements.has(element);
                elements.add(element);
            }
            for (const extra of this.extras.values()) {
                if (!elements.has(extra)) {
                    extra.remove();
                }
            }
            arrange(this.container, elements, this.container.tBodies?.[0]);
            setTicks(this.outline.top.shown().flatMap((row) => (!row.gone && row.tick) || []));
        }

        drawRow(row, depth) {
            row.draw(depth);
            if (!row.open) {
                return row.elements;
            }
            return [
                ...row.elements,
                ...(row.offset ? [this.pager(row, "earlier", depth + 1)] : []),
                ...row.children.flatMap((child) => this.drawRow(child, depth + 1)),
                ...(row.more ? [this.pager(row, "more", depth + 1)] : []),
            ];
        }

        /** Return a row of our own, made from `cells()` the first time. */
        extra(key, className, cells) {
            if (!this.extras.has(key)) {
                const tr = create("tr", { class: className }, ...cells());
                this.extras.set(key, this.bodyPerRow ? create("tbody", {}, tr) : tr);
            }
            return this.extras.get(key);
        }

        heading({ group, heading }) {
            return this.extra(`${group} ${heading}`, "ordering-heading", () => [
                create("th", { colspan: this.columns, scope: "colgroup" }, heading),
            ]);
        }

        /** Return the row with the button that fetches "earlier" or "more" children. */
        pager({ id, name, cell }, way, depth) {
            const element = this.extra(`${way} ${id}`, "ordering-more", () => {
                const attributes = {
                    type: "button",
                    "aria-label": text(`${way}Of`, { name }),
                    "data-way": way,
                    "data-parent": id,
                };
                const button = create("button", attributes, text(way));
                const rest = this.columns - cell.cellIndex;
                return [
                    create("td", { colspan: cell.cellIndex }),
                    create("td", { colspan: rest, class: "ordering-node" }, button),
                ];
            });
            element.style.setProperty("--ordering-depth", depth);
            return element;
        }
    }

    window.orderingApp.Table = Table;
}

// Reads the rows of a change list's table, and draws the outline back into it.
"use strict";
{
    const { Outline, Row, arrange, create, setTicks, text } = window.orderingApp;

    class Table {
        /** Every row that has been on the page, by id. */
        rows = new Map();
        /** The heading of each group, and the "Show more" of each node. */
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
            this.outline = new Outline(options.nestable);
            for (const mark of marks) {
                const { group, heading } = mark.dataset;
                this.outline.add(this.read(mark));
                if (heading && !this.extras.has(group)) {
                    const attributes = { colspan: this.columns, scope: "colgroup" };
                    this.addExtra(group, "ordering-heading", create("th", attributes, heading));
                }
            }
            table.classList.add("ordering-table");
            this.draw();
        }

        read(mark) {
            const { id, name, list, group, path, branch } = mark.dataset;
            const tr = mark.closest("tr");
            const label = mark.querySelector(".ordering-position");
            const row = new Row({
                id,
                name,
                list,
                group,
                label,
                elements: this.elementsOf(tr),
                handle: mark.querySelector(".ordering-handle"),
                tick: tr.querySelector("input.action-select"),
                cell: mark.closest("td, th").nextElementSibling ?? mark.parentElement,
                position: label.textContent ? label.textContent - 1 : null,
                loaded: branch === undefined,
            });
            if (this.options.movable) {
                row.handle.setAttribute("aria-describedby", "ordering-help");
                row.handle.title = text("handleHint");
            }
            if (path) {
                row.cell.prepend(create("span", { class: "ordering-path" }, path));
            }
            if (this.options.nested) {
                row.toggle = create("button", {
                    type: "button",
                    class: "ordering-toggle",
                    "aria-label": text("children", { name }),
                });
                row.cell.classList.add("ordering-node");
                row.cell.prepend(row.toggle);
            }
            this.rows.set(id, row);
            return row;
        }

        elementsOf(tr) {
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
            const shown = new Set(this.outline.top.shown());
            const elements = [];
            let group = null;
            for (const row of this.outline.top.children) {
                const heading = row.group !== group && this.extras.get(row.group);
                if (heading && !elements.includes(heading)) {
                    elements.push(heading);
                }
                group = row.group;
                elements.push(...this.drawRow(row, 0));
            }
            // Rows out of sight stay in the form. They go last, to keep the stripes even.
            const hidden = [...this.rows.values()].filter((row) => !shown.has(row));
            for (const element of hidden.flatMap((row) => row.elements)) {
                element.hidden = true;
                elements.push(element);
            }
            for (const extra of this.extras.values()) {
                if (!elements.includes(extra)) {
                    extra.remove();
                }
            }
            arrange(this.container, elements, this.container.tBodies?.[0]);
            setTicks([...shown].map((row) => row.tick).filter(Boolean));
        }

        drawRow(row, depth) {
            const isBranch = row.children.length > 0 || row.more || !row.loaded;
            row.elements.forEach((element) => (element.hidden = false));
            if (row.label.textContent) {
                row.label.textContent = row.position === null ? "" : row.position + 1;
            }
            if (row.toggle) {
                row.cell.style.setProperty("--ordering-depth", depth);
                row.toggle.disabled = !isBranch;
                row.toggle.setAttribute("aria-expanded", row.open);
            }
            if (this.options.sortUrl && (isBranch || row.sortLink)) {
                row.sortLink ??= row.cell.appendChild(this.sortLink(row));
                row.sortLink.hidden = !isBranch;
            }
            const below = row.open ? row.children.flatMap((r) => this.drawRow(r, depth + 1)) : [];
            const more = row.open && row.more ? [this.more(row, depth + 1)] : [];
            return [...row.elements, ...below, ...more];
        }

        sortLink({ id, name }) {
            const url = new URL(this.options.sortUrl, location.href);
            url.searchParams.set("_selected_action", id);
            const attributes = {
                href: url,
                class: "ordering-sort-link",
                "aria-label": text("sortChildrenOf", { name }),
            };
            return create("a", attributes, text("sortChildren"));
        }

        addExtra(key, className, ...cells) {
            const tr = create("tr", { class: className }, ...cells);
            this.extras.set(key, this.bodyPerRow ? create("tbody", {}, tr) : tr);
        }

        more(row, depth) {
            if (!this.extras.has(row)) {
                const attributes = {
                    type: "button",
                    "aria-label": text("showMoreOf", { name: row.name }),
                    "data-more": row.id,
                };
                const start = row.cell.cellIndex;
                const cell = create(
                    "td",
                    { colspan: this.columns - start, class: "ordering-node" },
                    create("button", attributes, text("showMore")),
                );
                this.addExtra(row, "ordering-more", create("td", { colspan: start }), cell);
            }
            this.extras.get(row).style.setProperty("--ordering-depth", depth);
            return this.extras.get(row);
        }
    }

    window.orderingApp.Table = Table;
}

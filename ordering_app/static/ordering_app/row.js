// One row of a change list: what the server says about it, and what we add to its cells.
"use strict";
{
    const { Cell, Row, address, create, text } = window.orderingApp;

    /** How many ancestors' numbers stand before a row's own. */
    const LEVELS = 2;

    /** Write only what differs, as a page is drawn whole after every change. */
    function write(element, content) {
        if (element.textContent !== String(content)) {
            element.textContent = content;
        }
    }

    class TableRow extends Row {
        /** Of a stray: where it is now, or whether it has been deleted. */
        whereabouts = null;
        gone = false;
        /** The links that we add to the row, by the name of their text. */
        links = {};

        constructor(mark, elements, options) {
            const { id, count } = mark.dataset;
            const tr = mark.closest("tr");
            super({
                id,
                elements,
                tr,
                mark,
                handle: mark.querySelector(".ordering-handle"),
                label: mark.querySelector(".ordering-position"),
                tick: tr.querySelector("input.action-select"),
                cell: mark.closest("td, th").nextElementSibling ?? mark.parentElement,
                note: create("span", { class: "ordering-path" }),
                loaded: !count,
                movable: options.movable,
                maxLevels: options.maxLevels ?? Infinity,
            });
            this.cells = [...tr.cells]
                .filter((cell) => !cell.contains(mark) && !cell.contains(this.tick))
                .map((cell) => new Cell(cell, options.unsaved));
            /** What we put before and after the contents of the first cell. */
            this.parts = { before: [this.note], after: [] };
            const number = create("span", { class: "ordering-number" });
            mark.appendChild(number).append(this.label);
            if (options.movable) {
                this.handle.setAttribute("aria-describedby", "ordering-help");
                this.handle.title = text("handleHint");
            }
            if (options.nested) {
                this.addTreeParts(mark, options);
            } else if (options.isTree) {
                const show = this.link("showInTree", address(options.unfilteredUrl, { _show: id }));
                this.parts.after.push(create("span", { class: "ordering-links" }, " ", show));
            }
            this.decorate(mark.dataset.name);
        }

        link(string, href) {
            this.links[string] = create("a", { href }, text(string));
            return this.links[string];
        }

        addTreeParts(mark, { addUrl, sortUrl }) {
            const { id } = this;
            const links = create("span", { class: "ordering-links ordering-on-demand" });
            if (addUrl) {
                const parent = mark.dataset.link ?? id;
                links.append(" ", this.link("addChild", address(addUrl, { parent })));
            }
            if (sortUrl) {
                links.append(" ", this.link("sort", address(sortUrl, { _selected_action: id })));
            }
            this.toggle = create("button", { type: "button", class: "ordering-toggle" });
            this.badge = create("span", { class: "ordering-count", role: "img" });
            this.level = create("span", { class: "ordering-level" });
            this.label.before(this.level);
            this.cell.classList.add("ordering-node");
            this.parts.before.push(this.toggle);
            this.parts.after.push(" ", this.badge, links);
        }

        /** Put our parts into the first cell, if they are not there, and name them for the row. */
        decorate(name) {
            if (this.note.parentElement !== this.cell) {
                this.cell.prepend(...this.parts.before);
                this.cell.append(...this.parts.after);
            }
            this.name = this.mark.dataset.name = name;
            this.toggle?.setAttribute("aria-label", text("children", { name }));
            for (const [string, link] of Object.entries(this.links)) {
                link.ariaLabel = text(`${string}Of`, { name });
            }
        }

        /** Take over what a mark says of the row's place. */
        update(mark) {
            const { list, group, heading, path, parent, count, height } = mark.dataset;
            const number = mark.querySelector(".ordering-position").textContent;
            Object.assign(this, { list, group, heading, path, under: parent });
            Object.assign(this, { stray: false, gone: false, whereabouts: null });
            this.count = Number(count ?? 0);
            this.storedHeight = Number(height ?? 1);
            this.position = number ? number - 1 : null;
        }

        /** Take over the cells and the name of a fetched row. */
        updateCells(mark) {
            const fresh = mark.closest("tr");
            for (const cell of this.cells.filter(({ element }) => fresh.cells[element.cellIndex])) {
                cell.update(fresh.cells[cell.element.cellIndex]);
            }
            if (this.handle) {
                this.handle.ariaLabel = mark.querySelector(".ordering-handle")?.ariaLabel;
            }
            if (this.tick) {
                this.tick.ariaLabel = fresh.querySelector("input.action-select")?.ariaLabel;
            }
            if (mark.dataset.name !== this.name || !this.note.parentElement) {
                this.decorate(mark.dataset.name);
            }
        }

        get edited() {
            return this.cells.some((cell) => cell.edited);
        }

        /** Which of its children are here. */
        get range() {
            return { offset: this.offset, size: this.children.filter((row) => !row.stray).length };
        }

        draw(depth) {
            const numbered = this.position !== null && !this.stray;
            const fate = this.gone ? text("gone") : (this.whereabouts ?? text("stray"));
            write(this.label, numbered ? this.position + 1 : "");
            write(this.note, this.stray ? fate : (this.path ?? ""));
            if (this.tr.classList.contains("ordering-gone") !== this.gone) {
                this.tr.classList.toggle("ordering-gone");
                this.tick?.toggleAttribute("disabled", this.gone);
                this.handle?.toggleAttribute("disabled", this.gone || !this.movable);
            }
            if (!this.toggle) {
                return;
            }
            const above = this.ancestors().slice(0, Math.min(depth, LEVELS)).reverse();
            const level = above.map((row) => `${row.position + 1}.`).join("");
            write(this.level, numbered ? (depth > LEVELS ? "…" : "") + level : "");
            this.cell.style.setProperty("--ordering-depth", depth);
            this.toggle.disabled = !this.count || this.stray;
            this.toggle.setAttribute("aria-expanded", this.open);
            this.links.addChild?.toggleAttribute("hidden", depth + 1 >= this.maxLevels);
            this.links.sort?.toggleAttribute("hidden", !this.count);
            this.badge.hidden = !this.count;
            if (this.count && this.badge.textContent !== String(this.count)) {
                this.badge.textContent = this.count;
                this.badge.title = this.badge.ariaLabel = text("count", { count: this.count });
            }
        }
    }

    window.orderingApp.TableRow = TableRow;
}

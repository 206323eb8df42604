// SortableSelectMultiple: a list of the chosen rows, and a search that adds to it.
//
// The select box is hidden, and remains what the form sends: its chosen options, in order.
"use strict";
{
    const { Outline, Row, address, announce, arrange, configure, create } = window.orderingApp;
    const { enableKeyboard, enablePointer, ready, text } = window.orderingApp;

    const MATCHES = 20;
    /** How long typing must pause before the server is asked, in milliseconds. */
    const PAUSE = 200;
    const enhanced = new WeakSet();
    let lastId = 0;

    /** Return text as a search compares it, without case and accents. */
    function folded(string) {
        return string.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
    }

    /** A name reads in its own direction. A path, whose names are isolated, in the page's. */
    function labelFor(name) {
        return create("span", name.includes("\u2068") ? {} : { dir: "auto" }, name);
    }

    /** Return the rows that match and are not chosen, as {id, text}. One too many means more. */
    async function findMatches(select, term) {
        if (!select.dataset.searchUrl) {
            const words = folded(term).split(/\s+/);
            const matches = (option) =>
                !(option.selected || option.disabled) &&
                words.every((word) => folded(option.text).includes(word));
            const options = [...select.options].filter(matches).slice(0, MATCHES + 1);
            return options.map((option) => ({ id: option.value, text: option.text }));
        }
        const chosen = new Set([...select.selectedOptions].map((option) => option.value));
        const found = [];
        for (let page = 1, more = true; more && found.length <= MATCHES; page += 1) {
            const url = address(select.dataset.searchUrl, { term, page });
            const response = await fetch(url, { redirect: "manual" });
            if (response.type === "opaqueredirect") {
                throw new Error("The login has expired.", { cause: "loggedOut" });
            }
            const { results, pagination } = await response.json();
            found.push(...results.filter(({ id }) => !chosen.has(id)));
            more = pagination.more;
        }
        return found;
    }

    /** A combobox, which calls `choose` with the match that is picked. */
    class Search {
        matches = [];
        active = 0;
        /** The search under way. Any other's answer is too late. */
        pending = null;

        constructor(select, id, choose) {
            Object.assign(this, { select, choose });
            this.list = create("ul", { id: `${id}-matches`, role: "listbox" });
            this.list.ariaLabel = text("searchToAdd");
            this.list.tabIndex = -1;
            this.note = create("p", { role: "status" });
            this.input = create("input", {
                id,
                type: "text",
                role: "combobox",
                autocomplete: "off",
                placeholder: text("searchToAdd"),
                "aria-autocomplete": "list",
                "aria-controls": this.list.id,
            });
            const popup = create("div", { class: "ordering-matches" }, this.list, this.note);
            this.element = create("div", { class: "ordering-search" }, this.input, popup);
            this.close();
            this.input.addEventListener("input", () => this.search());
            this.input.addEventListener("click", () => this.search());
            // Closing moves what follows, so it waits until a click has reached its target.
            this.input.addEventListener("keydown", ({ key }) => key === "Tab" && this.close());
            document.addEventListener("click", (e) => e.target === this.input || this.close());
            this.input.addEventListener("keydown", (event) => this.press(event));
            // The focus stays in the search field.
            popup.addEventListener("mousedown", (event) => event.preventDefault());
        }

        async search() {
            const pending = (this.pending = { picks: false });
            if (this.select.dataset.searchUrl) {
                await new Promise((resolve) => setTimeout(resolve, PAUSE));
            }
            if (pending !== this.pending) {
                return;
            }
            let matches = [];
            let note;
            try {
                matches = await findMatches(this.select, this.term);
                note = matches.length ? matches.length > MATCHES && "moreMatches" : "noMatches";
            } catch (error) {
                note = error.cause === "loggedOut" ? "loggedOut" : "notFound";
            }
            if (pending === this.pending) {
                this.show(matches.slice(0, MATCHES), note ? text(note) : "");
                pending.picks && this.pick(matches[0]);
            }
        }

        get term() {
            return this.input.value.trim();
        }

        show(matches, note) {
            Object.assign(this, { matches, pending: null });
            const options = matches.map((match, index) => {
                const attributes = { id: `${this.list.id}-${index}`, role: "option" };
                const option = create("li", attributes, labelFor(match.text));
                option.addEventListener("click", () => this.pick(match));
                return option;
            });
            this.list.replaceChildren(...options);
            this.list.hidden = !matches.length;
            this.note.textContent = note;
            this.input.ariaExpanded = String(matches.length > 0);
            this.activate(0);
        }

        close() {
            this.show([], "");
        }

        activate(index) {
            const options = [...this.list.children];
            this.active = (index + options.length) % options.length;
            options.forEach((option, i) => (option.ariaSelected = String(i === this.active)));
            options[this.active]?.scrollIntoView({ block: "nearest" });
            this.input.setAttribute("aria-activedescendant", options[this.active]?.id ?? "");
        }

        pick(match) {
            if (match) {
                this.input.value = "";
                this.close();
                this.choose(match);
            }
        }

        press(event) {
            const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
            if (event.isComposing) {
                return;
            } else if (step) {
                this.matches.length ? this.activate(this.active + step) : this.search();
            } else if (event.key === "Enter" && this.pending) {
                this.pending.picks = true; // The matches in sight are those of an older term.
            } else if (event.key === "Enter") {
                this.pick(this.matches[this.active]);
            } else if (event.key === "Escape") {
                this.close();
            } else {
                return;
            }
            event.preventDefault();
        }
    }

    /** The surface that the chosen rows are dragged on. */
    class Chosen {
        rows = new Map();

        constructor(select) {
            configure(select.dataset.orderingSelect);
            this.select = select;
            const id = `ordering-select-${(lastId += 1)}`;
            this.help = create("p", { id: `${id}-help`, hidden: "" }, text("help"));
            this.element = create("ol");
            this.search = new Search(select, id, (match) => this.add(match));
            const parts = [this.element, this.search.element, this.help];
            this.root = create("fieldset", { class: "ordering-select" }, ...parts);
            select.before(this.root);
            select.hidden = true;
            this.takeOverLabels();
            enablePointer(this);
            enableKeyboard(this);
            this.refresh();

            // The admin's "Add another" popup adds an option, and a project's script may too.
            const watched = { childList: true, attributeFilter: ["disabled"] };
            new MutationObserver(() => this.refresh()).observe(select, watched);
            select.addEventListener("change", () => this.refresh());
            const initial = [...select.options];
            select.form?.addEventListener("reset", () =>
                setTimeout(() => select.prepend(...initial)),
            );
        }

        takeOverLabels() {
            const { root, select } = this;
            const { input } = this.search;
            const labels = [...select.labels];
            root.ariaLabel = labels.map((label) => label.textContent.trim()).join(" ");
            labels.forEach((label) => (label.htmlFor = input.id));
            input.ariaLabel = `${root.ariaLabel} ${text("searchToAdd")}`.trim();
            for (const name of ["aria-describedby", "aria-invalid"]) {
                select.hasAttribute(name) && input.setAttribute(name, select.getAttribute(name));
            }
        }

        /** Show the options that are chosen. */
        refresh() {
            const options = [...this.select.selectedOptions];
            for (const [option, row] of this.rows) {
                if (!options.includes(option)) {
                    row.elements[0].remove();
                }
            }
            this.rows = new Map(options.map((o) => [o, this.rows.get(o) ?? this.rowFor(o)]));
            const rows = [...this.rows.values()];
            this.outline = new Outline();
            rows.forEach((row) => this.outline.add(row));
            arrange(
                this.element,
                rows.map((row) => row.elements[0]),
            );
            this.root.disabled = this.select.disabled;
        }

        rowFor(option) {
            const name = option.text;
            const button = (kind, label) =>
                create("button", { type: "button", class: kind, "aria-label": label });
            const handle = button("ordering-handle", text("move", { name }));
            handle.setAttribute("aria-describedby", this.help.id);
            const remove = button("ordering-remove", text("remove", { name }));
            const element = create("li", {}, handle, labelFor(name), remove);
            const row = new Row({ name, option, handle, remove, elements: [element] });
            // The next row slides under the pointer, and a double click must not remove that too.
            remove.addEventListener("click", (event) => event.detail > 1 || this.remove(row));
            return row;
        }

        /** Tell the page, and so this list too, that the select box has changed. */
        changed(message) {
            this.select.dispatchEvent(new Event("change", { bubbles: true }));
            announce(message);
        }

        add({ id, text: name }) {
            const known = [...this.select.options].find((option) => option.value === id);
            const option = known ?? new Option(name, id);
            this.select.append(option);
            option.selected = true;
            this.changed(text("added", { name, position: this.select.selectedOptions.length }));
        }

        remove(row) {
            const rows = this.outline.top.children;
            const neighbour = rows[rows.indexOf(row) + 1] ?? rows[rows.indexOf(row) - 1];
            (neighbour?.remove ?? this.search.input).focus();
            row.option.selected = false;
            this.changed(text("removed", { name: row.name }));
        }

        rowOf(handle) {
            return this.outline.top.children.find((row) => row.handle === handle);
        }

        blockOf(row) {
            return [row];
        }

        drop([row], target) {
            const [placement] = this.outline.placements([row], target);
            this.outline.place([placement]);
            const options = this.outline.top.children.map((each) => each.option);
            this.select.prepend(...options);
            this.changed(text("dropped", { name: row.name, position: placement.index + 1 }));
        }
    }

    function enhanceAll() {
        // A formset's template stays as it is, so that each copy of it starts afresh.
        const selects = "select[data-ordering-select]:not([name*=__prefix__])";
        for (const select of document.querySelectorAll(selects)) {
            if (!enhanced.has(select)) {
                enhanced.add(select);
                new Chosen(select);
            }
        }
    }

    ready(() => {
        const watched = { subtree: true, childList: true, attributeFilter: ["name"] };
        new MutationObserver(enhanceAll).observe(document.body, watched);
        enhanceAll();
    });
}

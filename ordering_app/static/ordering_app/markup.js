// Reads the lists of a site's own page from their data- attributes, and moves their rows.
//
// The markup is the truth, as any script may replace it. A row or a list stays the same object for
// as long as its attributes do, so a drag or an undo outlives the elements that it began with.
"use strict";
{
    const { Outline, Row, create, text } = window.orderingApp;

    const LIST = "[data-ordering-url]";
    const ROW = `${LIST} > [data-ordering-id]`;
    const NAME_LENGTH = 80;

    function isShown(element) {
        return element.checkVisibility?.() ?? element.getClientRects().length > 0;
    }

    /** Return an element's own text, without that of its controls and its nested lists. */
    function textOf(node) {
        if (node.nodeType === Node.TEXT_NODE) {
            return node.data;
        }
        const skipped = `${LIST}, button, select, textarea, script, style, [hidden]`;
        if (node.nodeType !== Node.ELEMENT_NODE || node.matches(skipped)) {
            return "";
        }
        return ` ${node.getAttribute("alt") ?? [...node.childNodes].map(textOf).join("")} `;
    }

    function shorten(name) {
        const letters = [...name.replace(/\s+/g, " ").trim()];
        return letters.slice(0, NAME_LENGTH).join("") + (letters.length > NAME_LENGTH ? "…" : "");
    }

    /** Return a row's handle: the page's own, or else one that is added at its start. */
    function handleOf(element) {
        const isOwn = (each) => each.closest(ROW) === element;
        let handle = [...element.querySelectorAll(".ordering-handle")].find(isOwn);
        if (!handle) {
            handle = create("button", { class: "ordering-handle" });
            const home = element.cells?.[0] ?? element;
            home.prepend(handle);
        }
        return handle;
    }

    class PageRow extends Row {
        get element() {
            return this.elements[0];
        }

        /** Return where the row is drawn, without the list of its children. */
        box() {
            const { top, bottom, left, right } = this.element.getBoundingClientRect();
            const nested = this.children.length ? this.inner.element.getBoundingClientRect() : null;
            return { top, left, right, bottom: nested?.top ?? bottom };
        }
    }

    /**
     * An element whose children are rows. As an outline, it holds those rows and their subtrees.
     * A row's `home` is the list that it is in, and its `inner` is the list of its children.
     */
    class List extends Outline {
        /** What a drop aims at while the list is empty. */
        vacancy = new PageRow({ parent: this.top, home: this, inner: this });

        read(element, number) {
            const { orderingUrl, orderingInto, orderingParent, orderingName } = element.dataset;
            const labels = element.getAttribute("aria-labelledby")?.split(/\s+/) ?? [];
            const label = labels.map((id) => document.getElementById(id)?.textContent).join(" ");
            const name = shorten(orderingName ?? element.getAttribute("aria-label") ?? label);
            Object.assign(this, { element, url: orderingUrl, into: orderingInto });
            Object.assign(this, { parentId: orderingParent, nestable: false, root: this });
            this.name = name || text("list", { number });
            // Rows can only go to a list that says which one it is.
            this.group = (orderingInto ?? orderingParent) === undefined ? this : orderingUrl;
            /** The row whose children these are. For a list that is in no node, that is `top`. */
            this.holder = this.top;
            this.top.children = [];
            Object.assign(this.vacancy, { name: this.name, group: this.group });
            this.vacancy.elements = [element];
        }

        /** Make this the list of a node's children. */
        nestIn(node) {
            const { root } = node.home;
            Object.assign(this, { holder: node, root, name: node.name, group: node.group });
            Object.assign(node, { inner: this, open: isShown(this.element) });
            this.into = root.into; // Its own would be out of date once the node has changed group.
            root.nestable = true;
        }

        /** Return the elements of the rows, hidden ones too. */
        rowElements() {
            return [...this.element.children].filter((each) => each.matches(ROW));
        }

        /** Return the fields that name this list, so that an anchor which has left is refused. */
        fields() {
            const fields = {};
            if (this.into) {
                const parse = ([name, value]) => [name, value === "null" ? null : value];
                fields.into = Object.fromEntries([...new URLSearchParams(this.into)].map(parse));
            }
            if (this.parentId !== undefined) {
                fields.parent = this.parentId || null;
            }
            return fields;
        }

        changesNothing(block, target) {
            return block.includes(target.row) || super.changesNothing(block, target);
        }

        refusal([row], target) {
            const { parent } = this.listOf(target);
            if ([parent, ...parent.ancestors()].includes(row)) {
                return text("ownSubtree");
            }
            if (target.row.group !== row.group) {
                return text("otherList");
            }
            return target.where === "into" && !target.row.inner ? text("noParent") : "";
        }
    }

    class Markup {
        /** Every row and list that has been on the page, by a key made of its attributes. */
        known = new Map();
        /** Those that are there now, by their elements. */
        rows = new Map();
        lists = new Map();
        /** The row whose handle had the focus last, unless the reader has turned elsewhere. */
        focused = null;

        constructor() {
            const note = ({ target }) => (this.focused = this.rowOf(target));
            document.addEventListener("focusin", note);
            document.addEventListener("pointerdown", note);
            const hasList = (node) => node.matches?.(LIST) || node.querySelector?.(LIST);
            const matters = ({ target, attributeName, addedNodes, removedNodes }) =>
                attributeName ||
                target.closest(LIST) ||
                [...addedNodes, ...removedNodes].some(hasList);
            this.observer = new MutationObserver((changes) => changes.some(matters) && this.read());
            const names = ["url", "into", "parent", "id", "name"];
            this.observer.observe(document.documentElement, {
                subtree: true,
                childList: true,
                attributeFilter: names.map((name) => `data-ordering-${name}`),
            });
        }

        read() {
            const seen = new Set();
            const find = (Kind, ...parts) => {
                let key = JSON.stringify(parts);
                while (seen.has(key)) {
                    key += "+"; // The page shows it twice.
                }
                seen.add(key);
                return this.known.get(key) ?? this.known.set(key, new Kind()).get(key);
            };
            this.rows.forEach((row) => (row.parent = null));
            this.rows.clear();
            this.lists.clear();
            // All writing comes first, as the browser would lay out the page for each row.
            for (const element of document.querySelectorAll(ROW)) {
                const { orderingId: id, orderingName } = element.dataset;
                const row = find(PageRow, element.parentElement.dataset.orderingUrl, id);
                const name = shorten(orderingName ?? textOf(element)) || id;
                Object.assign(row, { id, name, elements: [element], handle: handleOf(element) });
                Object.assign(row, { children: [], inner: null, open: false });
                row.handle.setAttribute("type", "button");
                row.handle.setAttribute("aria-label", text("move", { name }));
                row.handle.setAttribute("aria-describedby", "ordering-help");
                this.rows.set(element, row);
            }
            for (const element of document.querySelectorAll(LIST)) {
                const { orderingUrl, orderingInto, orderingParent } = element.dataset;
                const list = find(List, orderingUrl, orderingInto, orderingParent);
                this.lists.set(element, list);
                this.fill(list, element);
            }
            this.observer.takeRecords();
            // An element loses the focus if it is moved or replaced.
            if (document.activeElement === document.body) {
                this.focused?.handle.focus({ preventScroll: true });
            }
        }

        rowOf(handle) {
            const row = this.rows.get(handle.closest(ROW));
            return row?.handle === handle ? row : null;
        }

        fill(list, element) {
            list.read(element, this.lists.size);
            const around = this.rows.get(element.parentElement.closest(ROW));
            if (around?.home.url === list.url && around.id === list.parentId) {
                list.nestIn(around);
            }
            for (const each of list.rowElements()) {
                const row = this.rows.get(each);
                Object.assign(row, { home: list, group: list.group });
                if (isShown(each)) {
                    list.add(row, list.holder);
                }
            }
        }

        /** Return the lists in sight that are in no node, and are of the same viewset as a row. */
        rootsFor(row) {
            const fits = (list) => list.root === list && list.url === row.home.url;
            return [...this.lists.values()].filter((list) => fits(list) && isShown(list.element));
        }

        /** Return where a row is: its list, and the rows that it lies between. */
        placeOf({ home: list, element }) {
            const elements = list.rowElements();
            const beside = (step) => this.rows.get(elements[elements.indexOf(element) + step]);
            return { list, after: beside(-1), before: beside(1) };
        }

        /** Return the place that a drop of a row aims at. It has one anchor, unless it is empty. */
        placeAt(row, target) {
            if (target.where !== "into") {
                return { list: target.row.home, [target.where]: target.row };
            }
            const list = target.row.inner;
            const last = list.rowElements().findLast((each) => each !== row.element);
            return { list, after: this.rows.get(last) };
        }

        /** Show a row at a place, unless one of them has left the page. */
        put(row, { list, before, after }) {
            const { element } = row;
            const onPage = element.isConnected && list.element.isConnected;
            if (!onPage || element.contains(list.element)) {
                return;
            }
            const isThere = (anchor) => anchor?.element.parentElement === list.element;
            const last = isThere(after) ? after.element : list.rowElements().at(-1);
            const next = isThere(before) ? before.element : (last?.nextSibling ?? null);
            if (next !== element) {
                // Unlike insertBefore(), this keeps a playing video or an iframe alive.
                list.element[element.moveBefore ? "moveBefore" : "insertBefore"](element, next);
            }
            list.element.closest("details")?.setAttribute("open", "");
            this.read();
        }
    }

    Object.assign(window.orderingApp, { LIST, Markup });
}

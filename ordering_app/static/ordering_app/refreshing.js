// Brings the page in line with the stored order, and puts a row in view.
"use strict";
{
    const { Watch, address, allAreSelected, descend, fetchChildren } = window.orderingApp;
    const { fetchPage, fill, holdingStill, poll, post, text } = window.orderingApp;

    /** How many milliseconds to wait before asking again whether the editor has let go. */
    const RETRY = 200;
    /** The places around the table where the admin counts rows. */
    const COUNTS = [".paginator", "#changelist-search .quiet", ".actions .all", ".question a"];

    /** Take over the counts and the links to other pages from a fetched page. */
    function updateCounts(page) {
        for (const selector of COUNTS) {
            const fresh = page.querySelector(selector);
            for (const element of fresh ? document.querySelectorAll(selector) : []) {
                if (element.textContent !== fresh.textContent) {
                    // Before Django 6.0 the Save button is in here. It keeps its listeners.
                    const save = element.querySelector("[name=_save]");
                    element.replaceChildren(...fresh.cloneNode(true).childNodes);
                    element.querySelector("[name=_save]")?.remove();
                    element.append(save ?? "");
                }
            }
        }
    }

    /** Return a row and its ancestors, each with its parent and its index there. */
    function trailOf(row) {
        return [row, ...row.ancestors().slice(0, -1)].map((each) => ({
            row: each,
            parent: each.parent,
            index: each.parent.children.indexOf(each),
        }));
    }

    class Refresher {
        /** The refresh that waits for its turn: `{show, follow, moved}`. */
        next = null;
        pressed = false;

        constructor(list) {
            this.list = list;
            this.table = list.table;
            this.watch = new Watch(list.options, list.status);
            // A press on a row may become a drag or a click. A menu can swallow its end.
            list.element.addEventListener("pointerdown", () => (this.pressed = true));
            for (const type of ["pointerup", "pointermove", "pointercancel", "keydown"]) {
                const note = ({ buttons }) => (this.pressed &&= buttons > 0);
                document.addEventListener(type, note, { capture: true });
            }
            // The browser may have kept the page alive while the editor changed rows elsewhere.
            window.addEventListener("pageshow", ({ persisted }) => persisted && this.refresh());
            if (list.options.pollInterval) {
                poll(list.options.pollInterval, () => this.check());
            }
        }

        async check() {
            const { queue } = this.list;
            const isBusy = () => this.next || queue.busy;
            const ids = this.table.outline.top.shown().flatMap((row) => (row.gone ? [] : row.id));
            if (!isBusy() && (await this.watch.isBehind(ids, isBusy))) {
                this.refresh();
                await queue.turn;
            }
        }

        /** Learn the versions before and after a drop that the page shows already. */
        advance({ before, after }) {
            this.watch.differs(before) ? this.refresh() : this.watch.advance(after);
        }

        /**
         * Fetch the page again. With `show`, put that row in view; with `follow`, on whichever
         * page it is. The `moved` rows were sent away by the editor, so they need not stay.
         */
        refresh(wish = {}) {
            if (!this.list.options.live) {
                return;
            }
            if (!this.next) {
                this.list.queue.run(() => this.attempt());
            }
            this.next = { ...this.next, ...wish };
        }

        /** Fetch the cells of rows that were dropped under another parent, which they may name. */
        refreshCells([{ id, parent }]) {
            this.list.queue.run(async () => {
                const fetching = parent.id
                    ? fetchChildren(parent.id, { toward: id })
                    : fetchPage({ _show: id });
                const { entries = [] } = await fetching.catch(() => ({}));
                const read = () => entries.forEach(({ mark }) => this.table.readCells(mark));
                holdingStill(this.table, read);
            });
        }

        get free() {
            const holding = document.querySelector(".ordering-marker, dialog[open]");
            return !(holding || this.pressed || this.list.saver.pending.length);
        }

        async attempt() {
            const wish = this.next;
            let found;
            try {
                found = this.free && (await this.gather(wish.show));
            } catch {
                this.next = null;
                if (wish.show !== undefined) {
                    this.list.status.fail(text("notRefreshed"));
                }
                return;
            }
            if (found && this.free && wish === this.next) {
                this.next = null;
                if (found.level) {
                    holdingStill(this.table, () => this.apply(found.level, wish));
                }
                found.away ? this.offer(found.away, wish) : this.reveal(found.level.options.path);
                await this.explainStrays();
            } else {
                const again = () => this.list.queue.run(() => this.attempt());
                this.free ? again() : setTimeout(again, RETRY);
            }
        }

        /** Fetch all that is in sight. `away` is where to find a row that is not on this page. */
        async gather(show) {
            const { options, branches } = this.list;
            const level = await fetchPage({ _show: show ?? "" });
            const { page, path } = level.options;
            if (show && (page !== options.page || !path.length)) {
                // Without a path, the page's filters leave the row out.
                const base = path.length ? location.href : options.unfilteredUrl;
                return { ...(await this.gather()), away: address(base, { _show: show }) };
            }
            return { level: await descend(level, branches.wanted(path)) };
        }

        apply(level, { show, moved = [] }) {
            const { outline, rows } = this.table;
            const ticked = (row) => row.tick?.checked && !allAreSelected() && !moved.includes(row);
            const focused = (row) => !show && row.tr.contains(document.activeElement);
            const inUse = outline.top.shown().filter((r) => r.edited || ticked(r) || focused(r));
            const trails = inUse.map(trailOf);
            for (const row of [outline.top, ...rows.values()]) {
                Object.assign(row, { parent: null, children: [] });
            }
            fill(this.table, outline.top, level);
            trails.filter(([{ row }]) => !row.parent).forEach((trail) => this.keepStray(trail));
            this.watch.known = level.options.watch;
            this.list.steps.update(level.options.steps);
            this.list.setPage(level.options.page);
            updateCounts(level.page);
            this.list.keepOrdering();
            this.table.draw();
        }

        /** Keep a row in sight that has left the page: where it was, or where its ancestor was. */
        keepStray(trail) {
            const { outline } = this.table;
            const [{ row }] = trail;
            const isOpen = ({ parent }) => parent === outline.top || (parent.parent && parent.open);
            const { row: former, parent, index: formerIndex } = trail.find(isOpen);
            const siblings = parent.children;
            let index = former.parent === parent ? siblings.indexOf(former) + 1 : formerIndex;
            index = Math.min(index, siblings.length);
            while (siblings[index]?.stray) {
                index += 1;
            }
            // It is dragged as a member of the list that it is shown in.
            const { list, group } = siblings[index - 1] ?? siblings[index] ?? row;
            Object.assign(row, { stray: true, open: false, list, group });
            outline.add(row, parent, index);
        }

        /** Have each stray say where it is now. */
        async explainStrays() {
            const { whereaboutsUrl, ordering } = this.list.options;
            const strays = this.table.outline.top.shown().filter((row) => row.stray);
            const rows = JSON.stringify(strays.map((row) => row.id));
            const fields = { rows, ordering: ordering ?? "" };
            const { whereabouts } = strays.length ? await post(whereaboutsUrl, fields) : {};
            if (whereabouts) {
                const known = new Map(whereabouts);
                for (const row of strays) {
                    row.whereabouts = known.get(row.id);
                    row.gone = !known.has(row.id);
                }
                holdingStill(this.table, () => this.table.draw());
            }
        }

        offer(url, { follow }) {
            const { status } = this.list;
            // Leaving would lose what has been typed.
            if (follow && ![...this.table.rows.values()].some((row) => row.edited)) {
                status.carryTo(url);
            } else {
                status.linkTo(url);
            }
        }

        reveal(path) {
            const row = this.table.rows.get(path.at(-1));
            if (row?.parent) {
                this.list.branches.keepOpen(path.slice(0, -1));
                // The Undo button keeps the focus, so that it can be pressed again.
                if (!document.activeElement.closest(".ordering-tool")) {
                    (row.handle ?? row.cell.querySelector("a"))?.focus({ preventScroll: true });
                }
                const { top, bottom } = row.tr.getBoundingClientRect();
                const inView = top > 0.1 * innerHeight && bottom < 0.85 * innerHeight;
                row.tr.scrollIntoView({ block: inView ? "nearest" : "center" });
                row.tr.classList.add("ordering-found");
                row.tr.onanimationend = () => row.tr.classList.remove("ordering-found");
            }
        }
    }

    window.orderingApp.Refresher = Refresher;
}

// The change list: puts the parts together, and turns drops and choices into moves.
"use strict";
{
    const { Branches, Dialog, Queue, Refresher, Saver, Status, Steps, Table } = window.orderingApp;
    const { Visit, Watch, address, configure, enableKeyboard, enablePointer } = window.orderingApp;
    const { fetchPage, ignoreSecondClicks, poll, ready, text } = window.orderingApp;

    /** The controls that would do their work twice, or open something under the second click. */
    const PRESSED_ONCE = [
        "[data-ordering-tool]",
        "#ordering-app button",
        ".ordering-row",
        "[name=_save]",
        "[name=index]",
    ];

    /** After a search, the admin's "(N total)" link drops every parameter, the ordering too. */
    function keepOrdering({ ordering }) {
        const link = document.querySelector("#changelist-search .quiet a");
        if (link && ordering) {
            link.href = address(link.href, { _ordering: ordering });
        }
    }

    /** A page without rows has no table to draw new ones into, so it offers to load itself. */
    function awaitRows(root, options) {
        const status = new Status(root);
        const watch = new Watch(options, status);
        let found = false;
        poll(options.pollInterval, async () => {
            if (!found && (await watch.isBehind([]))) {
                found = (await fetchPage({}).catch(() => null))?.entries.length;
                if (found) {
                    status.show(text("arrived"));
                    status.linkTo(address(location.href, {}), { focus: false });
                }
            }
        });
    }

    function rewriteAddress(parameters) {
        const url = address(location.href, parameters);
        if (String(url.searchParams) !== String(new URLSearchParams(location.search))) {
            history.replaceState(history.state, "", url);
        }
    }

    class ChangeList {
        constructor(root, options) {
            const dialog = root.querySelector("dialog");
            this.options = options;
            this.table = new Table(options);
            this.element = this.table.element;
            this.outline = this.table.outline;
            this.queue = new Queue(this.element);
            this.steps = new Steps(options.steps, (way) => this.step(way));
            this.status = new Status(root, () => this.step("undo"));
            this.saver = new Saver(this);
            this.branches = new Branches(this);
            this.refresher = new Refresher(this);
            this.refuse = (message) => this.status.fail(message);
            if (options.movable) {
                enablePointer(this);
                enableKeyboard(this);
            }
            if (dialog) {
                this.enableDialog(new Dialog(dialog, this));
            }
            this.keepPlace();
        }

        /** Show what the editor last saw here, and the row that the address asks for. */
        keepPlace() {
            const { nested, page, path } = this.options;
            const visit = new Visit(this.table);
            rewriteAddress({ _show: null });
            this.setPage(page);
            this.branches.reopen(path, visit.ranges);
            this.queue.run(() => {
                visit.restore();
                this.refresher.reveal(path);
            });
            // Back then finds the node that was followed, even if it has been moved meanwhile.
            this.element.addEventListener("click", ({ target }) => {
                const row = nested && target.closest("a") && this.rowOf(target);
                if (row) {
                    rewriteAddress({ _show: row.id });
                }
            });
        }

        /** The server gives another page than the address names if that one has been emptied. */
        setPage(page) {
            this.options.page = page;
            rewriteAddress({ p: page > 1 ? page : null });
        }

        keepOrdering() {
            keepOrdering(this.options);
        }

        enableDialog(dialog) {
            this.choose = (row) => dialog.open(row);
            this.element.addEventListener("click", ({ target }) => {
                if (target.matches(".ordering-position, .ordering-level")) {
                    this.choose(this.rowOf(target));
                }
            });
        }

        rowOf(handle) {
            return this.table.rowOf(handle);
        }

        /** A ticked row takes along those of `among` that are ticked. */
        blockOf(row, among = this.reachOf(row)) {
            const ticked = row.tick?.checked ? among.filter((each) => each.tick?.checked) : [row];
            return ticked.filter((each) => !each.ancestors().some((a) => ticked.includes(a)));
        }

        /** Return the rows that can be dragged to where this one can. */
        reachOf(row) {
            const rows = this.outline.nestable ? this.outline.top.shown() : row.siblings();
            return rows.filter((each) => each.group === row.group);
        }

        /** The server takes a block in the stored order. */
        idsOf(block) {
            const ids = block.map((row) => row.id);
            return JSON.stringify(this.options.descending ? ids.reverse() : ids);
        }

        /** Say under which node the page shows a row, so that a stale page is refused. */
        shownUnder(row) {
            const { nested, isTree } = this.options;
            const under = (nested ? row.parent.id : row.under) ?? "";
            return isTree && !row.stray ? { under } : {};
        }

        drop(block, target) {
            const { row, where } = target;
            const { descending } = this.options;
            const { activeElement } = document;
            const rows = this.idsOf(block);
            const placements = this.outline.placements(block, target);
            if (this.options.keptSorted) {
                // Only the server knows where the rows land among their new siblings.
                const { id } = placements[0].parent;
                this.moveTo(block, null, id === undefined ? { into: "{}" } : { parent: id });
            } else if (where === "into") {
                // The end of a list that is not all here has to be fetched.
                const whole = row.loaded && !(descending ? row.offset : row.more);
                if (descending) {
                    placements.forEach((placement, index) => (placement.index = index));
                }
                row.open = true;
                this.branches.keepOpen([row.id]);
                // Without a position, the model may put them first, unlike the page.
                const fields = { rows, parent: row.id, position: -1 };
                this.saver.drop(placements, fields, whole ? null : {});
            } else {
                const side = (where === "before") === descending ? "after" : "before";
                this.saver.drop(placements, { rows, [side]: row.id, ...this.shownUnder(row) });
            }
            activeElement.focus({ preventScroll: true });
        }

        linger(row) {
            if (!row.open && !row.toggle.disabled) {
                this.branches.setOpen(row, true);
            }
        }

        /** Move to a position: in the rows' own list, or in the `place` that the server offered. */
        moveTo(block, position, place) {
            const where = place ?? this.shownUnder(block[0]);
            const exact = this.options.keptSorted ? {} : { position };
            const fields = { rows: this.idsOf(block), ...exact, ...where };
            this.saver.request(block, () => fields, { follow: Boolean(place) });
        }

        /** Take a step back or forth. `way` is "undo" or "redo". */
        step(way) {
            if (this.steps.next[way] || (way === "undo" && this.saver.pending.length)) {
                const fields = () => this.steps.next[way] && { [way]: this.steps.next[way].id };
                this.saver.request([], fields, {});
            }
        }
    }

    ready(() => {
        const root = document.getElementById("ordering-app");
        if (!root) {
            return;
        }
        const options = configure(root.dataset.options);
        keepOrdering(options);
        if (document.querySelector(".ordering-row")) {
            ignoreSecondClicks(PRESSED_ONCE.join());
            new ChangeList(root, options);
        } else if (options.pollInterval) {
            awaitRows(root, options);
        }
    });
}

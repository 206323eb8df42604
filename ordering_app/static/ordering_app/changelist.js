// The change list: turns drops and the "Move" dialog into saved moves.
"use strict";
{
    const { Branches, Saver, Table, configure, nameOf, ready, text } = window.orderingApp;
    const { enableKeyboard, enablePointer } = window.orderingApp;

    class ChangeList {
        constructor(root, options) {
            this.options = options;
            this.table = new Table(options);
            this.element = this.table.element;
            this.outline = this.table.outline;
            this.saver = new Saver(this.table, root);
            this.branches = options.nested ? new Branches(this.table, this.saver) : null;
            this.refuse = (message) => this.saver.status.fail(message);
            if (options.movable) {
                enablePointer(this);
                enableKeyboard(this);
                this.enableDialog(root.querySelector("dialog"));
                this.enableUndoKey();
            }
        }

        rowOf(handle) {
            return this.table.rowOf(handle);
        }

        /** A ticked row takes along the other ticked rows that can go where it goes. */
        blockOf(row, among = this.outline.nestable ? this.outline.top.shown() : row.siblings()) {
            if (!row.tick?.checked) {
                return [row];
            }
            const ticked = among.filter((each) => each.tick?.checked && each.group === row.group);
            return ticked.filter((each) => !each.ancestors().some((a) => ticked.includes(a)));
        }

        /** The server takes a block in the stored order. */
        idsOf(block) {
            const ids = block.map((row) => row.id);
            return JSON.stringify(this.options.descending ? ids.reverse() : ids);
        }

        drop(block, target) {
            const { row, where } = target;
            const { descending } = this.options;
            const fields = { rows: this.idsOf(block) };
            let placements = this.outline.placements(block, target);
            if (where !== "into") {
                fields[(where === "before") === descending ? "after" : "before"] = row.id;
            } else {
                fields.parent = row.id;
                if (descending) {
                    placements = block.map((each, index) => ({
                        row: each,
                        parent: row,
                        index,
                        list: null,
                    }));
                }
            }
            const { activeElement } = document;
            const wasOpen = row.open;
            row.open ||= where === "into";
            this.saver.save(placements, fields);
            if (row.open && !wasOpen) {
                this.branches.setOpen(row, true);
            }
            activeElement.focus({ preventScroll: true });
        }

        linger(row) {
            if (!row.open && !row.toggle.disabled) {
                this.branches.setOpen(row, true);
            }
        }

        choose(row) {
            this.chosen = this.blockOf(row, row.siblings());
            const input = this.dialog.querySelector("input");
            const title = text("move", { name: nameOf(this.chosen) });
            this.dialog.querySelector("h2").textContent = title;
            input.value = row.label.textContent;
            this.dialog.showModal();
            input.select();
        }

        enableDialog(dialog) {
            const [top, bottom] = this.options.descending ? [-1, 0] : [0, -1];
            const finish = (position) => {
                dialog.close();
                if (position !== null) {
                    this.moveTo(this.chosen, position);
                }
            };
            this.dialog = dialog;
            for (const [name, position] of Object.entries({ top, bottom, cancel: null })) {
                const button = dialog.querySelector(`[value=${name}]`);
                button.addEventListener("click", () => finish(position));
            }
            dialog.querySelector("form").addEventListener("submit", (event) => {
                event.preventDefault();
                finish(dialog.querySelector("input").valueAsNumber - 1);
            });
            this.element.addEventListener("click", ({ target }) => {
                if (target.matches(".ordering-position")) {
                    this.choose(this.rowOf(target));
                }
            });
        }

        /** Move to a position. Only the answer tells whether that is on this page. */
        moveTo(block, position) {
            const { top } = this.outline;
            const [{ parent, list }] = block;
            const rank = (row) => (this.options.descending ? -row.position : row.position);
            const ranks = block[0].siblings().filter((row) => row.position !== null).map(rank);
            let [earlier, later] = [false, parent.more];
            if (parent === top) {
                earlier = this.options.continues[0] && top.children[0].list === list;
                later = this.options.continues[1] && top.children.at(-1).list === list;
            }
            const isAway = (row) =>
                (earlier && rank(row) < ranks[0]) || (later && rank(row) > ranks.at(-1));
            const fields = { rows: this.idsOf(block), position };
            this.saver.save(this.outline.whereNow(block), fields, () =>
                this.outline.place(block.filter(isAway).map((row) => ({ row, parent: null }))),
            );
        }

        enableUndoKey() {
            document.addEventListener("keydown", (event) => {
                const { undo } = this.saver.status;
                const pressed = (event.ctrlKey || event.metaKey) && event.key === "z";
                const typing = event.target.closest(
                    "input:not([type=checkbox]), textarea, select, [contenteditable], dialog",
                );
                const holding = document.querySelector(".ordering-marker");
                if (undo && pressed && !event.shiftKey && !typing && !holding) {
                    event.preventDefault();
                    undo();
                }
            });
        }
    }

    ready(() => {
        const root = document.getElementById("ordering-app");
        if (root && document.querySelector(".ordering-row")) {
            new ChangeList(root, configure(root.dataset.options));
        }
    });
}

// Sends a change list's moves one at a time, and shows what came of them.
"use strict";
{
    const { announce, text } = window.orderingApp;

    class Status {
        /** What the Undo button does, if it shows. */
        undo = null;

        constructor(element) {
            this.element = element;
            this.button = element.querySelector("[value=undo]");
            this.button.addEventListener("click", () => this.undo());
            element.querySelector("[value=close]").addEventListener("click", () => this.hide());
        }

        show(message, undo = null, failed = false) {
            this.undo = undo;
            this.button.hidden = !undo;
            this.element.firstElementChild.textContent = message;
            this.element.classList.toggle("ordering-failed", failed);
            this.element.hidden = false;
            announce(message);
        }

        fail(message) {
            this.show(message, null, true);
        }

        hide() {
            this.undo = null;
            this.element.hidden = true;
        }
    }

    /** Return the server's answer, or `{error}`. */
    async function post(url, fields) {
        const body = new URLSearchParams(fields);
        body.set("csrfmiddlewaretoken", document.querySelector("[name=csrfmiddlewaretoken]").value);
        try {
            const response = await fetch(url, { method: "POST", body, redirect: "manual" });
            if (response.headers.get("Content-Type")?.startsWith("application/json")) {
                const answer = await response.json();
                if (answer.error) {
                    return { error: text("notMoved", { reason: answer.error }) };
                } else if (response.ok) {
                    return answer;
                }
            } else if (response.type === "opaqueredirect" || response.status === 403) {
                return { error: text("notMoved", { reason: text("loggedOut") }) };
            }
        } catch {
            // The network failed, and the move may or may not have been saved.
        }
        return { error: text("failed") };
    }

    class Saver {
        /** The moves that are on the page and not yet confirmed, oldest first. */
        pending = [];
        /** The parents whose children may have to be put in the order of their positions. */
        touched = new Set();
        turn = Promise.resolve();
        busy = 0;

        constructor(table, root) {
            this.table = table;
            this.status = new Status(root.querySelector(".ordering-status"));
            window.addEventListener("beforeunload", (event) => {
                if (this.pending.some((move) => !move.sent)) {
                    event.preventDefault();
                }
            });
        }

        /** Run a request after those before it, so that each sees what they did. */
        inTurn(task) {
            const count = (change) => {
                this.busy += change;
                this.table.element.classList.toggle("ordering-busy", this.busy > 0);
            };
            count(1);
            this.turn = this.turn
                .then(task)
                .catch(reportError)
                .finally(() => count(-1));
        }

        /** Show placements at once, and save them. `then` runs when they are saved. */
        save(placements, fields, then = null) {
            const back = this.table.outline.place(placements);
            const move = { fields, back, then, lists: [...placements, ...back] };
            move.shown = this.rowsOf(move);
            this.pending.push(move);
            this.status.hide();
            this.table.draw();
            this.inTurn(() => this.pending.includes(move) && this.send(move));
        }

        /** Return the rows whose positions a move can change. */
        rowsOf({ lists }) {
            const rows = lists.flatMap(({ row, parent, list }) => [
                row,
                ...(parent?.children.filter((each) => each.list === list) ?? []),
            ]);
            return [...new Set(rows)];
        }

        async send(move) {
            const { table } = this;
            const shown = new Set([...move.shown, ...this.rowsOf(move)]);
            move.sent = true;
            const answer = await post(table.options.moveUrl, {
                ...move.fields,
                ordering: table.options.ordering ?? "",
                shown: JSON.stringify([...shown].map((row) => row.id)),
            });
            if (answer.error) {
                // Later drops were made on top of this one, so they go back too.
                for (const each of this.pending.splice(0).reverse()) {
                    table.outline.place(each.back);
                }
                this.settle();
                this.status.fail(answer.error);
                return;
            }
            this.pending.shift();
            const positions = new Map(Object.entries(answer.positions));
            for (const row of shown) {
                row.position = positions.get(row.id) ?? null;
                this.touched.add(row.parent);
            }
            move.then?.();
            if (!this.pending.length) {
                this.settle();
                this.status.show(answer.message, answer.undo && (() => this.undo(move, answer)));
                // A row that left the page took the focus with it.
                if (move.back.some(({ row }) => !row.parent) && answer.undo) {
                    this.status.button.focus();
                }
            }
        }

        undo({ back }, answer) {
            this.save(back, { undo: answer.undo });
            back[0].row.handle.focus();
        }

        /** Show the stored order, which includes what other people have moved. */
        settle() {
            const sign = this.table.options.descending ? -1 : 1;
            for (const { children } of [...this.touched].filter(Boolean)) {
                const numbered = children.filter((row) => row.position !== null);
                for (const list of new Set(numbered.map((row) => row.list))) {
                    const rows = numbered.filter((row) => row.list === list);
                    const slots = rows.map((row) => children.indexOf(row));
                    rows.sort((a, b) => sign * (a.position - b.position));
                    slots.forEach((slot, index) => (children[slot] = rows[index]));
                }
            }
            this.touched.clear();
            this.table.draw();
        }
    }

    window.orderingApp.Saver = Saver;
}

// Sends a change list's moves one at a time, and shows what came of them.
"use strict";
{
    const { holdingStill, post, text } = window.orderingApp;

    /** Runs each request after those before it, so that it sees what they did. */
    class Queue {
        turn = Promise.resolve();
        busy = 0;

        constructor(element) {
            this.element = element;
        }

        run(task) {
            const count = (change) => {
                this.busy += change;
                this.element.classList.toggle("ordering-busy", this.busy > 0);
            };
            count(1);
            this.turn = this.turn
                .then(task)
                .catch(reportError)
                .finally(() => count(-1));
        }
    }

    function isUnbroken(numbers) {
        return numbers.every((number, index) => number !== null && number === numbers[0] + index);
    }

    class Saver {
        /** The server's answer to the last move. */
        answer = {};
        /** The moves that are not yet confirmed, oldest first. */
        pending = [];

        constructor(list) {
            this.list = list;
            this.table = list.table;
            window.addEventListener("beforeunload", (event) => {
                if (this.pending.length) {
                    event.preventDefault();
                }
            });
        }

        /** Show placements at once, and save them. With `wish`, refresh the page afterwards. */
        drop(placements, fields, wish = null) {
            const { outline, options } = this.table;
            const block = placements.map(({ row }) => row);
            const places = [...placements, ...outline.whereNow(block)];
            const members = ({ parent, list }) => {
                const rows = parent.children.filter((row) => row.list === list && !row.stray);
                return options.descending ? rows.reverse() : rows;
            };
            const numbers = places.map((place) => members(place).map((row) => row.position));
            const shown = new Map(places.flatMap(members).map((row) => [row, row.position]));
            const reparented = places.some(({ parent }) => parent !== places[0].parent);
            const sure = !reparented && numbers.every(isUnbroken);
            // Only the server knows the list that a stray leaves.
            wish ??= block.some((row) => row.stray) ? {} : null;
            const back = outline.place(placements);
            block.forEach((row) => (row.stray = false));
            // Until the server gives the numbers, each list keeps those that it had.
            places.forEach((place, each) => {
                let last = place.parent.count - members(place).length - 1;
                for (const [index, row] of members(place).entries()) {
                    last = numbers[each][index] ?? last + 1;
                    row.position = row.position === null ? null : last;
                }
            });
            // Where no hidden row lies between those in sight, these numbers are the true ones.
            const asked = sure ? [] : [...shown.keys()];
            this.save({ block, back, shown, asked, reparented, wish, fields: () => fields });
        }

        /**
         * Save a move whose outcome only the server knows. `fields()` is asked in its turn,
         * and returns nothing if there is nothing left to do by then.
         */
        request(block, fields, wish) {
            this.save({ block, back: [], shown: new Map(), asked: [], wish, fields });
        }

        save(move) {
            this.pending.push(move);
            this.list.status.saving();
            this.draw();
            this.list.queue.run(() => this.pending.includes(move) && this.send(move));
        }

        draw() {
            const saving = new Set(this.pending.flatMap(({ block }) => block));
            for (const row of this.table.rows.values()) {
                row.tr.classList.toggle("ordering-saving", saving.has(row));
            }
            this.table.draw();
        }

        async send(move) {
            const { options, status } = this.list;
            const fields = move.fields();
            if (fields) {
                this.answer = await post(options.moveUrl, {
                    ...fields,
                    ordering: options.ordering ?? "",
                    shown: JSON.stringify(move.asked.map((row) => row.id)),
                });
                if (this.answer.error) {
                    this.fail(this.answer);
                    return;
                }
            }
            this.pending.shift();
            if (fields) {
                this.confirm(move, this.answer);
            }
            if (!this.pending.length) {
                const { message = text("stayed"), undo } = this.answer;
                status.show(message, undo && options.live);
            }
        }

        confirm({ block, asked, reparented, wish }, answer) {
            const { refresher, steps } = this.list;
            // The first step brings two buttons, which may need a line of their own.
            holdingStill(this.table, () => steps.update(answer.steps));
            if (wish) {
                refresher.refresh({ show: answer.row, moved: block, ...wish });
            } else {
                refresher.advance(answer.versions);
            }
            if (reparented && block.some((row) => row.children.length)) {
                refresher.refresh(); // The cells of descendants may show a depth or a path.
            } else if (reparented && !refresher.next) {
                refresher.refreshCells(block);
            }
            const positions = new Map(Object.entries(answer.positions));
            for (const row of asked) {
                // A later drop has numbered the row anew. This is its number should that fail.
                const later = this.pending.find(({ shown }) => shown.has(row));
                const position = positions.get(row.id) ?? null;
                later ? later.shown.set(row, position) : (row.position = position);
            }
            this.draw();
        }

        fail({ error, unsure }) {
            // Later drops were made on top of this one, so they go back too.
            for (const { back, shown } of this.pending.splice(0).reverse()) {
                this.table.outline.place(back);
                shown.forEach((position, row) => (row.position = position));
            }
            this.draw();
            this.list.status.fail(unsure ? error : text("notMoved", { reason: error }));
            this.list.refresher.refresh();
        }
    }

    Object.assign(window.orderingApp, { Queue, Saver });
}

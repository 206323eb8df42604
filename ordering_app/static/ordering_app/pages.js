// A site's own page: shows each drop at once, saves it, and takes it back if that fails.
"use strict";
{
    const { Layout, Markup, announce, callViewset, configure, create } = window.orderingApp;
    const { enableKeyboard, enablePointer, enableUndoKeys, ready, routeOf } = window.orderingApp;
    const { ignoreSecondClicks, recall, remember, text } = window.orderingApp;

    /** Where the page is kept, as a swap may bring our files again, and they must not start two. */
    const RUNNING = Symbol.for("ordering_app.page");
    const FLOATING = ".ordering-live, .ordering-ghost, .ordering-marker";

    const changedKey = () => `ordering_app.changed:${location.pathname}${location.search}`;

    /** After Back, a browser may show the copy that it fetched before the rows were moved. */
    function reloadIfBehind() {
        if (recall("sessionStorage", changedKey())) {
            remember("sessionStorage", changedKey(), false);
            if (performance.getEntriesByType("navigation")[0]?.type === "back_forward") {
                location.reload();
            }
        }
    }

    function describe(row, from, to) {
        const position = row.home.rowElements().indexOf(row.element) + 1;
        const values = { rows: row.name, position, place: to.name };
        if (from === to) {
            return text("moved", values);
        }
        return text(to.parentId === "" && from.root === to ? "movedToTop" : "movedTo", values);
    }

    /** A move is {row, from, to, step}. `from` and `to` are places, as markup.js gives them. */
    class Page {
        element = document.documentElement;
        markup = new Markup();
        layout = new Layout(this.markup);
        /** The moves that are shown but not yet confirmed, oldest first. */
        pending = [];
        /** The moves that Ctrl+Z would undo, and those that it has undone. */
        steps = { undo: [], redo: [] };
        turn = Promise.resolve();
        /** How many requests are under way, or wait for their turn. */
        queued = 0;

        constructor(json) {
            this.configure(json);
            enablePointer(this);
            enableKeyboard(this);
            enableUndoKeys((way) => this.takeStep(way));
            ignoreSecondClicks(".ordering-message button");
            document.addEventListener("focusin", ({ target }) => {
                if (this.rowOf(target)) {
                    this.attach(target);
                }
            });
            document.addEventListener("click", ({ target }) => {
                if (target.matches(".ordering-message button")) {
                    this.dismiss();
                }
            });
            window.addEventListener("beforeunload", (event) => {
                // A request that is under way outlives the page. Those that wait for it do not.
                if (this.pending.length > 1) {
                    event.preventDefault();
                }
            });
        }

        configure(json) {
            this.options = configure(json);
            this.markup.read();
            this.attach(document.body);
        }

        /**
         * Put our own elements where they are seen and heard. A swap may have removed them, and a
         * modal dialog around `element` covers the rest of the page.
         */
        attach(element) {
            const host = element.closest("dialog") ?? document.body;
            if (!document.getElementById("ordering-help")) {
                host.append(create("p", { id: "ordering-help", hidden: "" }, text("help")));
            }
            const ours = [...document.querySelectorAll(FLOATING)];
            host.append(...ours.filter((each) => each.parentElement !== host));
            return host;
        }

        // What the pointer and the keyboard ask of a surface

        get outline() {
            return this.layout.current;
        }

        rowOf(handle) {
            return this.markup.rowOf(handle);
        }

        blockOf(row) {
            this.markup.read(); // Styles may have hidden or shown some rows.
            this.layout.current = row.home.root;
            queueMicrotask(() => this.attach(row.element)); // By then the move has its marker.
            return [row];
        }

        refuse(message) {
            const close = create("button", { type: "button", class: "ordering-close" });
            close.setAttribute("aria-label", text("close"));
            const box = create("div", { class: "ordering-message", role: "alert" });
            box.append(create("span", {}, message), close);
            this.dismiss();
            this.attach(document.activeElement).append(box);
        }

        dismiss() {
            document.querySelector(".ordering-message")?.remove();
        }

        drop([row], target) {
            const { markup } = this;
            const move = { row, from: markup.placeOf(row), to: markup.placeAt(row, target) };
            const { list, before, after } = move.to;
            const fields = { ...list.fields(), before: before?.id, after: after?.id };
            this.dismiss();
            this.pending.push(move);
            markup.put(row, move.to);
            this.markPending();
            this.inTurn(() => this.pending.includes(move) && this.save(move, fields));
        }

        // Saving

        /** Run a request after those before it, so that it sees what they did. */
        inTurn(task) {
            this.queued += 1;
            this.turn = this.turn.then(task).catch(reportError).then(() => (this.queued -= 1));
        }

        markPending() {
            const waiting = new Set(this.pending.map(({ row }) => row));
            for (const [element, row] of this.markup.rows) {
                element.classList.toggle("ordering-pending", waiting.has(row));
            }
        }

        call(list, path, fields) {
            remember("sessionStorage", changedKey(), true);
            return callViewset(this.options, routeOf(list.url, ...path), fields);
        }

        async save(move, fields) {
            const { row, from, to } = move;
            const answer = await this.call(to.list, [row.id, "move"], fields);
            if (answer.message) {
                // Later drops were made on top of this one, so they go back too.
                this.pending.splice(0).reverse().forEach((m) => this.markup.put(m.row, m.from));
                this.markPending();
                this.fail(row, "move", answer);
                return;
            }
            this.pending.shift();
            if (!this.pending.length) {
                this.markup.put(row, to); // A swap may have brought the old order meanwhile.
            }
            this.markPending();
            if (answer.step) {
                move.step = answer.step;
                this.steps.undo.push(move);
                this.steps.redo = [];
            }
            this.succeed(row, "move", from, to);
        }

        /** Undo or redo one of this page's moves. Return false if there is none. */
        takeStep(way) {
            const waiting = this.pending.at(-1);
            if (!this.steps[way].length && !this.queued) {
                return false;
            }
            this.inTurn(async () => {
                const move = this.steps[way].at(-1);
                // The key may have been meant for a drop that has failed since. Nor is a row
                // moved that has left the page.
                if ((waiting && !waiting.step) || !move?.row.element.isConnected) {
                    return;
                }
                const { row, step } = move;
                const [from, to] = way === "undo" ? [move.to, move.from] : [move.from, move.to];
                this.dismiss();
                const answer = await this.call(to.list, [way], { step });
                if (answer.message) {
                    if (answer.status === 409) {
                        this.steps[way].pop(); // It can never apply again.
                    }
                    this.fail(row, way, answer);
                    return;
                }
                this.steps[way === "undo" ? "redo" : "undo"].push(this.steps[way].pop());
                this.showStep(row, to);
                this.succeed(row, way, from, to);
            });
            return true;
        }

        /** Show a step as the server has taken it: before the drops that are still waiting. */
        showStep(row, place) {
            const { markup, pending } = this;
            pending.toReversed().forEach((move) => markup.put(move.row, move.from));
            markup.put(row, place);
            for (const move of pending) {
                move.from = markup.placeOf(move.row);
                markup.put(move.row, move.to);
            }
            row.handle.scrollIntoView({ block: "nearest", inline: "nearest" });
        }

        succeed(row, action, from, to) {
            announce(action === "move" ? describe(row, from.list, to.list) : text(action));
            this.send(row, "moved", { action, from: from.list.element, to: to.list.element });
        }

        fail(row, action, { status, message }) {
            if (this.send(row, "failed", { action, status, message })) {
                this.refuse(message);
            }
        }

        /** Send an event about a row. Return false if a listener has called preventDefault(). */
        send({ id, element }, name, detail) {
            const cancelable = name === "failed";
            const options = { bubbles: true, cancelable, detail: { id, ...detail } };
            const source = element.isConnected ? element : document.body;
            return source.dispatchEvent(new CustomEvent(`ordering:${name}`, options));
        }
    }

    const json = document.currentScript.dataset.options;
    ready(() => {
        if (window[RUNNING]) {
            window[RUNNING].configure(json);
        } else {
            reloadIfBehind();
            window[RUNNING] = new Page(json);
        }
    });
}

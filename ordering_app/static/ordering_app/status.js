// What the page says about the last change, and the buttons that undo and redo.
"use strict";
{
    const { announce, enableUndoKeys, recall, remember, text } = window.orderingApp;

    const CARRIED = `ordering_app.status:${location.pathname}`;

    class Status {
        constructor(root, undo) {
            const element = root.querySelector(".ordering-status");
            this.element = element;
            this.message = element.firstElementChild;
            this.link = element.querySelector("a");
            this.button = element.querySelector("[value=undo]");
            this.button.addEventListener("click", undo);
            element.querySelector("[value=close]").addEventListener("click", () => this.hide());
            const carried = recall("sessionStorage", CARRIED);
            if (carried) {
                remember("sessionStorage", CARRIED, null);
                this.show(...carried);
            }
        }

        set(kind, message, undoable = false) {
            this.element.dataset.kind = kind;
            this.message.textContent = message;
            this.button.hidden = !undoable;
            this.link.hidden = true;
            this.element.hidden = false;
        }

        saving() {
            this.set("saving", text("saving"));
        }

        show(message, undoable) {
            this.set("saved", message, undoable);
            announce(message);
        }

        fail(message) {
            this.set("failed", message);
            announce(message);
        }

        hide() {
            this.element.hidden = true;
        }

        /** Offer a link. It takes the focus from a row that has left the page. */
        linkTo(url, { focus = true } = {}) {
            Object.assign(this.link, { href: url, hidden: false });
            if (focus && !document.activeElement.closest(".ordering-tool")) {
                this.link.focus();
            }
        }

        /** Go to another page of the list, and say the same there. */
        carryTo(url) {
            remember("sessionStorage", CARRIED, [this.message.textContent, !this.button.hidden]);
            location.assign(url);
        }
    }

    /** Call `action` when the link of this name, among the page's tools, is pressed. */
    function tool(name, action) {
        const link = document.querySelector(`[data-ordering-tool=${name}]`);
        const press = (event) => {
            if (event.type === "click" || event.key === " ") {
                event.preventDefault();
                action();
            }
        };
        link?.addEventListener("click", press);
        link?.addEventListener("keydown", press);
        return link;
    }

    /** The editor's steps, which the server keeps. `next.undo` and `next.redo` are {id, text}. */
    class Steps {
        constructor(next, take) {
            this.tools = ["undo", "redo"].map((way) => [way, tool(way, () => take(way))]);
            this.update(next);
            enableUndoKeys(take);
        }

        update(next) {
            this.next = next;
            for (const [way, link] of this.tools.filter(([, each]) => each)) {
                // They come and go together, so that neither slides under the pointer.
                link.parentElement.hidden = !(next.undo || next.redo);
                link.ariaDisabled = String(!next[way]);
                link.title = next[way]?.text ?? "";
            }
        }
    }

    Object.assign(window.orderingApp, { Status, Steps });
}

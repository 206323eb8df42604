// Moving with keys: Space picks up and drops, the arrows move the marker, Escape cancels.
"use strict";
{
    const { Move, announce, handled, isRightToLeft, text } = window.orderingApp;

    /** Return the rows of the marker's list that stay, and the gap among them that it is in. */
    function gapOf({ block, row, target }) {
        const stays = (each) => !block.includes(each);
        const at = target?.row ?? row;
        if (target?.where === "into") {
            const rows = at.open ? at.children.filter(stays) : [];
            return { parent: at, rows, gap: rows.length };
        }
        const siblings = at.siblings();
        const passed = siblings.slice(0, siblings.indexOf(at) + Number(target?.where === "after"));
        const gap = passed.filter(stays).length;
        return { parent: at.parent, rows: siblings.filter(stays), gap };
    }

    /** Return the target that a key leads to. It has no row if there is none. */
    function step(move, key) {
        const { parent, rows, gap } = gapOf(move);
        const [inward, outward] = isRightToLeft() ? ["Left", "Right"] : ["Right", "Left"];
        const { nestable } = move.surface.outline;
        switch (key.replace("Arrow", "")) {
            case "Up":
                return { row: rows[gap - 1], where: "before" };
            case "Down":
                return { row: rows[gap], where: "after" };
            case "Home":
                return { row: rows[0], where: "before" };
            case "End":
                return { row: rows.at(-1), where: "after" };
            case outward:
                return { row: nestable && parent.parent ? parent : null, where: "after" };
            case inward: {
                const row = nestable ? rows[gap - 1] : null;
                const last = row?.open && row.children.findLast((r) => !move.block.includes(r));
                return last ? { row: last, where: "after" } : { row, where: "into" };
            }
            default:
                return null;
        }
    }

    function enableKeyboard(surface) {
        let move = null;
        const redraw = () => move.draw();

        function pickUp(row) {
            move = new Move(surface, row);
            row.handle.setAttribute("aria-pressed", "true");
            document.addEventListener("scroll", redraw, { capture: true, passive: true });
        }

        function finish(how) {
            const finished = move;
            move = null;
            document.removeEventListener("scroll", redraw, { capture: true });
            finished?.row.handle.removeAttribute("aria-pressed");
            finished?.[how]();
        }

        function aim(target) {
            if (!target.row) {
                announce(text("noFurther"));
                return;
            }
            target.row.elements[0].scrollIntoView({ block: "nearest" });
            move.aim(target);
            const place = target.said ?? text(target.where, { name: target.row.name });
            announce(move.refusal || place);
        }

        surface.element.addEventListener("keydown", (event) => {
            const plain = !(event.altKey || event.ctrlKey || event.metaKey);
            const row = plain && handled(surface, event);
            if (!row) {
                return;
            }
            let target = move && step(move, event.key);
            if (move && surface.layout) {
                target = surface.layout.step(move, event.key, gapOf(move), target);
            }
            if (event.key === " " || (event.key === "Enter" && (move || !surface.choose))) {
                if (!event.repeat) {
                    move ? finish("drop") : pickUp(row);
                }
            } else if (move && event.key === "Escape") {
                finish("cancel");
            } else if (target) {
                aim(target);
            } else {
                return;
            }
            event.preventDefault();
        });

        // Firefox clicks a button when Space comes up.
        surface.element.addEventListener("keyup", (event) => {
            if (event.key === " " && event.target.matches(".ordering-handle")) {
                event.preventDefault();
            }
        });

        // A screen reader that is browsing keeps the keys to itself, and sends a click.
        const click = (event) => {
            const row = handled(surface, event);
            if (!row) {
                return;
            }
            event.stopPropagation(); // The heading around a handle may fold on a click.
            if (move) {
                finish("drop");
            } else if (surface.choose) {
                surface.choose(row);
            } else if (event.detail === 0) {
                pickUp(row);
            }
        };
        surface.element.addEventListener("click", click, { capture: true });

        // A handle that is replaced may lose the focus without a "focusout".
        for (const type of ["focusout", "focusin", "pointerdown"]) {
            surface.element.addEventListener(type, () => finish("cancel"));
        }
    }

    /** Return "undo" or "redo", if a key press asks for one. */
    function wayOf({ key = "", code = "", shiftKey, altKey, ctrlKey, metaKey }) {
        // On a keyboard of another script, shortcuts go by where the key is, not by its letter.
        // Dvorak and its like have Latin letters or punctuation there, and go by those.
        const letter = /^[a-z;',.]$/i.test(key) ? key : code.replace("Key", "");
        const way = { z: shiftKey ? "redo" : "undo", y: "redo" }[letter.toLowerCase()];
        return (ctrlKey || metaKey) && !altKey ? way : undefined;
    }

    /** Call `take("undo")` or `take("redo")` on their keys. It returns false to let a key pass. */
    function enableUndoKeys(take) {
        document.addEventListener("keydown", (event) => {
            const way = wayOf(event);
            const typing = event.target.closest(
                "input:not([type=checkbox]), textarea, select, [contenteditable], " +
                    "dialog:not(:has([data-ordering-url]))",
            );
            const holding = document.querySelector(".ordering-marker");
            if (way && !typing && !holding && take(way) !== false) {
                event.preventDefault();
            }
        });
    }

    Object.assign(window.orderingApp, { enableKeyboard, enableUndoKeys });
}

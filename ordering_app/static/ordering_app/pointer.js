// Dragging with a mouse, a finger or a pen.
"use strict";
{
    const { Move, boxOf, create, handled, isRightToLeft, scrollerOf } = window.orderingApp;

    // Distances in pixels, times in milliseconds.
    const SLACK = 4;
    const OUTDENT = 24;
    const SCROLL_EDGE = 56;
    const SCROLL_SPEED = 1.2;
    const LINGER = 800;

    /** Return the target for a pointer at height `y`, `back` pixels towards the margin. */
    function targetAt(move, y, back) {
        const { outline } = move.surface;
        const rows = outline.top.shown();
        const row = rows.find((each) => boxOf(each).bottom > y);
        if (!row) {
            const last = outline.top.children.at(-1);
            return move.block.includes(last) ? gathered(move, last) : { row: last, where: "after" };
        }
        const box = boxOf(row);
        const depth = (y - box.top) / (box.bottom - box.top);
        if (move.block.includes(row)) {
            return back > OUTDENT ? outdented(move, row, back) : gathered(move, row);
        }
        if (outline.nestable && depth > 0.28 && depth < 0.72) {
            return { row, where: "into" };
        }
        // The middle of a row counts as its far side.
        if (depth < (rows.indexOf(row) < rows.indexOf(move.row) ? 0.6 : 0.4)) {
            return { row, where: "before" };
        }
        const child = row.open && row.children.find((each) => !move.block.includes(each));
        const inHand = row.ancestors().some((each) => move.block.includes(each));
        if (child && (outline.nestable || inHand || move.row.parent === row)) {
            return { row: child, where: "before" };
        }
        return outdented(move, row, back);
    }

    /** Return the target that gathers scattered rows where one of them is, or null. */
    function gathered({ block, surface }, row) {
        const siblings = row.siblings();
        const stays = (each) => !block.includes(each);
        const next = siblings.slice(siblings.indexOf(row)).find(stays);
        const target = { row: next ?? siblings.findLast(stays), where: next ? "before" : "after" };
        const scattered = block.length > 1 && target.row;
        return scattered && !surface.outline.changesNothing(block, target) ? target : null;
    }

    /** The gap after a last child is also the gap after its parent. */
    function outdented(move, row, back) {
        const isLast = () => row.depth > 0 && row.parent.children.at(-1) === row;
        for (; back > OUTDENT && isLast() && move.surface.outline.nestable; back -= OUTDENT) {
            row = row.parent;
        }
        return move.block.includes(row) ? null : { row, where: "after" };
    }

    /** Return how hard a pointer at `at` pulls towards `start` (to -1) or `end` (to 1). */
    function pullAt(at, start, end) {
        const past = Math.min(at - start - SCROLL_EDGE, 0) || Math.max(at - end + SCROLL_EDGE, 0);
        return Math.max(-1, Math.min(past / SCROLL_EDGE, 1));
    }

    class Drag {
        constructor(surface, row, start) {
            this.move = new Move(surface, row);
            this.start = this.pointer = start;
            this.scroller = surface.layout ? null : scrollerOf(surface.element);
            this.reason = create("small");
            this.ghost = create("div", { class: "ordering-ghost" }, this.move.name, this.reason);
            document.body.append(this.ghost);
            document.documentElement.classList.add("ordering-dragging");
            this.frame = requestAnimationFrame((time) => this.tick(time, time));
        }

        follow(pointer) {
            this.pointer = pointer;
            const { clientX: x, clientY: y } = pointer;
            const { ghost, move } = this;
            const rtl = isRightToLeft();
            const before = move.target;
            const { layout } = move.surface;
            const inColumn = () => targetAt(move, y, (this.start.clientX - x) * (rtl ? -1 : 1));
            move.aim(layout ? layout.targetAt(move, x, y, inColumn) : inColumn());
            this.reason.textContent = move.refusal;
            document.documentElement.classList.toggle("ordering-refused", Boolean(move.refusal));
            const room = document.documentElement.clientWidth - ghost.offsetWidth;
            const left = rtl ? x - 16 - ghost.offsetWidth : x + 16;
            ghost.style.left = `${Math.max(0, Math.min(left, room))}px`;
            // A finger would hide it.
            ghost.style.top = `${y + (pointer.pointerType === "touch" ? -64 : 14)}px`;
            const { row, where } = move.target ?? {};
            if (row !== before?.row || where !== before?.where) {
                clearTimeout(this.timer);
                if (where === "into" && !move.refusal) {
                    this.timer = setTimeout(() => move.surface.linger?.(row), LINGER);
                }
            }
        }

        tick(previous, now) {
            const reach = SCROLL_SPEED * Math.min(now - previous, 50);
            const distance = (at, start, end) => pullAt(at, start, end) * reach;
            (this.move.surface.layout ?? this).scroll(this.pointer, distance);
            this.follow(this.pointer);
            this.frame = requestAnimationFrame((time) => this.tick(now, time));
        }

        /** Scroll while the pointer is near an edge that has rows beyond it. */
        scroll({ clientY }, distance) {
            const { scroller } = this;
            const whole = scroller === document.scrollingElement;
            const view = whole ? { top: 0, bottom: innerHeight } : scroller.getBoundingClientRect();
            const [top, bottom] = [Math.max(view.top, 0), Math.min(view.bottom, innerHeight)];
            const rows = this.move.surface.element.getBoundingClientRect();
            const by = distance(clientY, top, bottom);
            if (by < 0 ? rows.top < top + SCROLL_EDGE : rows.bottom > bottom - SCROLL_EDGE) {
                scroller.scrollBy({ top: by, behavior: "instant" });
            }
        }

        end() {
            cancelAnimationFrame(this.frame);
            clearTimeout(this.timer);
            this.ghost.remove();
            document.documentElement.classList.remove("ordering-dragging", "ordering-refused");
        }
    }

    function enablePointer(surface) {
        let dragged = false;

        surface.element.addEventListener("pointerdown", (down) => {
            dragged = false;
            const row = down.isPrimary && down.button === 0 && handled(surface, down);
            if (!row) {
                return;
            }
            const listeners = new AbortController();
            let drag = null;
            const on = (type, listener) => {
                const own = (event) =>
                    (event.pointerId ?? down.pointerId) === down.pointerId && listener(event);
                document.addEventListener(type, own, { signal: listeners.signal });
            };
            const finish = (how) => {
                listeners.abort();
                drag?.end();
                drag?.move[how]();
            };
            down.target.setPointerCapture(down.pointerId);
            on("pointermove", (event) => {
                const way = Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY);
                if (!drag && way > SLACK) {
                    dragged = true;
                    drag = new Drag(surface, row, down);
                }
                drag?.follow(event);
            });
            on("pointerup", (event) => {
                drag?.follow(event);
                finish("drop");
            });
            on("pointercancel", () => finish("cancel"));
            on("keydown", (event) => event.key === "Escape" && finish("cancel"));
        });

        // The click that ends a drag is not a click on the handle.
        surface.element.addEventListener(
            "click",
            (event) => {
                if (dragged && event.detail > 0) {
                    event.stopImmediatePropagation();
                }
                dragged = false;
            },
            { capture: true },
        );
    }

    window.orderingApp.enablePointer = enablePointer;
}

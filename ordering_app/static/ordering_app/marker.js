// One move in the making, by pointer or by keyboard: the rows in hand, and their marker.
//
// A surface is what rows are dragged on. It has `element`, `outline`, `rowOf(handle)`,
// `blockOf(row)` and `drop(block, target)`, and may have `choose(row)`, `linger(row)`
// and `refuse(reason)`. If its rows are not all in one column, it also has a `layout`, such as
// the one in layout.js.
"use strict";
{
    const { announce, create, isRightToLeft, text } = window.orderingApp;

    function boxOf(row) {
        if (row.box) {
            return row.box();
        }
        const boxes = row.elements.map((element) => element.getBoundingClientRect());
        return { top: boxes[0].top, bottom: boxes.at(-1).bottom };
    }

    function nameOf(block) {
        const [{ name }, ...others] = block;
        return others.length ? text("block", { name, count: others.length }) : name;
    }

    class Move {
        target = null;
        refusal = "";

        constructor(surface, row) {
            this.surface = surface;
            this.row = row;
            this.block = surface.blockOf(row);
            this.name = nameOf(this.block);
            this.marker = create("div", { class: "ordering-marker", hidden: "" });
            document.body.append(this.marker);
            this.lifted = this.block
                .flatMap((each) => [each, ...each.shown()])
                .flatMap((each) => each.elements);
            this.lifted.forEach((element) => element.classList.add("ordering-lifted"));
            announce(text("pickedUp", { name: this.name }));
        }

        aim(target) {
            this.target = target;
            this.refusal = target ? this.surface.outline.refusal(this.block, target) : "";
            this.draw();
        }

        draw() {
            const { marker, target } = this;
            marker.hidden = !target;
            if (!target) {
                return;
            }
            const { row, where } = target;
            const box = boxOf(where === "after" ? (row.shown().at(-1) ?? row) : row);
            let { left, right } = this.surface.element.getBoundingClientRect();
            if (row.toggle && where !== "into") {
                // In a tree, the line starts at the depth of the drop.
                const edge = row.toggle.getBoundingClientRect();
                [left, right] = isRightToLeft() ? [left, edge.right] : [edge.left, right];
            }
            marker.dataset.where = where;
            marker.classList.toggle("ordering-refused", Boolean(this.refusal));
            Object.assign(marker.style, {
                top: `${where === "after" ? box.bottom : box.top}px`,
                height: `${where === "into" ? box.bottom - box.top : 0}px`,
                left: `${left}px`,
                width: `${right - left}px`,
            });
            this.surface.layout?.fitMarker(marker, target);
        }

        drop() {
            const { block, surface, target } = this;
            this.end();
            // A save that failed meanwhile may have taken rows off the page.
            const stands = target && [target.row, ...block].every((row) => row.parent);
            const refusal = stands && surface.outline.refusal(block, target);
            if (refusal) {
                (surface.refuse ?? announce).call(surface, text("notMoved", { reason: refusal }));
            } else if (!stands || surface.outline.changesNothing(block, target)) {
                announce(text("stayed"));
            } else {
                surface.drop(block, target);
            }
        }

        cancel() {
            this.end();
            announce(text("cancelled"));
        }

        end() {
            this.marker.remove();
            this.lifted.forEach((element) => element.classList.remove("ordering-lifted"));
        }
    }

    /** Return the row of the handle that an event happened on, if it is one of the surface's. */
    function handled(surface, event) {
        const handle = event.target.closest(".ordering-handle:enabled");
        return handle && surface.rowOf(handle);
    }

    Object.assign(window.orderingApp, { Move, boxOf, handled, nameOf });
}

// Finds the way among a page's lists, which may be side by side, nested, empty or grids.
//
// Within one column of rows, the pointer and the keys do as they do in the admin.
"use strict";
{
    const { LIST, text } = window.orderingApp;

    const boxOf = (element) => element.getBoundingClientRect();
    const isRightToLeft = (list) => getComputedStyle(list.element).direction === "rtl";

    /** Return how far a point is from a box, along each axis. */
    function offsets({ left, right, top, bottom }, x, y) {
        return [Math.max(left - x, x - right, 0), Math.max(top - y, y - bottom, 0)];
    }

    function least(items, measure) {
        const measures = items.map(measure);
        return items[measures.indexOf(measures.reduce((a, b) => Math.min(a, b), Infinity))];
    }

    /** Return how many rows a list has on its first line, or 0 if it is a column. */
    function across(list) {
        const [first, ...others] = list.holder.children;
        if (!first) {
            return 0;
        }
        const { bottom, left } = boxOf(first.element);
        const isBeside = (box) => box.top < bottom - 1 && box.left !== left;
        const wraps = others.findIndex((row) => !isBeside(boxOf(row.element)));
        const beside = wraps < 0 ? others.length : wraps;
        return beside && beside + 1;
    }

    /** Return the target for a gap among the rows that stay in a list. */
    function atGap(list, rows, gap) {
        if (!rows.length) {
            const row = list.top.children[0]; // If there is one, it is the row in hand.
            return row ? { row, where: "before" } : { row: list.vacancy, where: "into" };
        }
        return { row: rows[gap] ?? rows.at(-1), where: rows[gap] ? "before" : "after" };
    }

    class Layout {
        /** The list that the move aims at, or the one around that if it is nested. */
        current = null;

        constructor(markup) {
            this.markup = markup;
        }

        /** Return the list under a point, or else the nearest, as an empty one may be thin. */
        listAt(row, x, y) {
            const roots = this.markup.rootsFor(row);
            const under = document.elementFromPoint(x, y)?.closest(LIST);
            const hit = this.markup.lists.get(under)?.root;
            const distance = (list) => {
                const [dx, dy] = offsets(boxOf(list.element), x, y);
                return dx * 10 + dy; // The space after a short column belongs to that column.
            };
            return roots.includes(hit) ? hit : least(roots, distance);
        }

        targetAt(move, x, y, inColumn) {
            const list = move.row.parent && this.listAt(move.row, x, y);
            if (!list) {
                return null;
            }
            this.current = list;
            const rows = list.top.children;
            if (!rows.length) {
                return atGap(list, rows, 0);
            }
            if (!across(list)) {
                return inColumn();
            }
            const row = least(rows, (each) => {
                const [dx, dy] = offsets(each.box(), x, y);
                return dx + dy * 1000; // First the line, and then the row on it.
            });
            const { left, right } = row.box();
            const where = x < (left + right) / 2 === isRightToLeft(list) ? "after" : "before";
            return row === move.row ? null : { row, where };
        }

        /** Return the target that a key leads to. `usual` is the one in a single column. */
        step(move, key, { rows, gap }, usual) {
            const { current } = this;
            const rtl = isRightToLeft(current);
            const sideways = { ArrowLeft: rtl ? 1 : -1, ArrowRight: rtl ? -1 : 1 }[key];
            const downwards = { ArrowUp: -1, ArrowDown: 1 }[key];
            const width = across(current);
            if (width && (sideways || downwards)) {
                const wanted = gap + (sideways ?? downwards * width);
                const next = Math.max(0, Math.min(wanted, rows.length));
                return next === gap ? {} : atGap(current, rows, next);
            }
            const paging = { PageUp: -1, PageDown: 1 }[key];
            const nests = current.nestable && current.top.children.length;
            if (paging || (sideways && !nests)) {
                return this.otherList(move, paging ?? sideways, gap);
            }
            // A node that holds no list cannot be entered.
            return usual?.where === "into" && !usual.row?.inner ? {} : usual;
        }

        /** Return the target in the next or the previous list that takes the row. */
        otherList({ row }, way, gap) {
            const lists = this.markup.rootsFor(row).filter((each) => each.group === row.group);
            const list = lists[lists.indexOf(this.current) + way];
            if (!list) {
                return {};
            }
            this.current = list;
            const rows = list.top.children.filter((each) => each !== row);
            const target = atGap(list, rows, gap);
            const place = rows.length ? text(target.where, { name: target.row.name }) : "";
            return { ...target, said: `${text("into", { name: list.name })} ${place}`.trim() };
        }

        /** Make the marker as wide as the row that it is at, or stand it upright in a grid. */
        fitMarker(marker, { row, where }) {
            const { left, right, top, bottom } = row.box();
            const upright = where !== "into" && across(row.home) > 0;
            const edge = (where === "after") === isRightToLeft(row.home) ? left : right;
            const box = upright
                ? { left: edge, width: 0, top, height: bottom - top }
                : { left, width: right - left };
            marker.classList.toggle("ordering-upright", upright);
            for (const [name, value] of Object.entries(box)) {
                marker.style[name] = `${value}px`;
            }
        }

        /** Scroll the page, and all that scrolls around the list, if the pointer is at an edge. */
        scroll({ clientX: x, clientY: y }, distance) {
            const scrolls = (overflow) => /auto|scroll/.test(overflow);
            for (let each = this.current.element; each; each = each.parentElement) {
                const whole = each === document.scrollingElement;
                const { overflowX, overflowY } = getComputedStyle(each);
                const box = whole ? new DOMRect(0, 0, innerWidth, innerHeight) : boxOf(each);
                const left = distance(x, Math.max(box.left, 0), Math.min(box.right, innerWidth));
                const top = distance(y, Math.max(box.top, 0), Math.min(box.bottom, innerHeight));
                each.scrollBy({
                    left: whole || scrolls(overflowX) ? left : 0,
                    top: whole || scrolls(overflowY) ? top : 0,
                    behavior: "instant",
                });
            }
        }
    }

    window.orderingApp.Layout = Layout;
}

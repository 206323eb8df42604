// The rows on a page as a tree, and where they may go. A flat list is a tree of one level.
//
// A block is the rows that move together. A target is {row, where}, with `where` one of
// "before", "after" and "into". A placement is {row, parent, index, list}.
"use strict";
{
    const { text } = window.orderingApp;

    class Row {
        /** Null while the row is off the page. */
        parent = null;
        children = [];
        open = false;
        /** How many children it has, here or not. */
        count = 0;
        /** Whether children are here, how many come before them, and whether more follow. */
        loaded = true;
        offset = 0;
        more = false;
        storedHeight = 1;
        /** A stray has left the page, but stays in sight because the editor is using it. */
        stray = false;
        /** Top-level rows can be of several lists and groups. Rows below go by their parent. */
        list = null;
        group = null;

        constructor(properties) {
            Object.assign(this, properties);
        }

        get depth() {
            return this.ancestors().length - 1;
        }

        /** How many levels its subtree has. The server's count stands for children not here. */
        get height() {
            const whole = this.loaded && !this.offset && !this.more;
            const own = this.children.reduce((most, row) => Math.max(most, row.height + 1), 1);
            return whole ? own : Math.max(own, this.storedHeight);
        }

        ancestors() {
            const found = [];
            for (let row = this.parent; row; row = row.parent) {
                found.push(row);
            }
            return found;
        }

        siblings() {
            return this.parent.children.filter((row) => row.list === this.list);
        }

        detach() {
            this.parent?.children.splice(this.parent.children.indexOf(this), 1);
            this.parent = null;
        }

        /** Return the rows shown below this one, top to bottom. */
        shown() {
            return this.open ? this.children.flatMap((row) => [row, ...row.shown()]) : [];
        }
    }

    class Outline {
        top = new Row({ open: true });

        /** The name of the text that refuses a drop in another group's list. */
        otherList = "otherList";

        /**
         * With `nestable`, rows may change parent. The model's `rules` may have `maxLevels`,
         * and the texts `tooDeep` and `keptSorted` for a drop that would break one.
         */
        constructor(nestable = false, rules = {}) {
            this.nestable = nestable;
            this.rules = rules;
        }

        add(row, parent = this.top, index = parent.children.length) {
            row.parent = parent;
            parent.children.splice(index, 0, row);
        }

        /** Return the list that a target is in. */
        listOf({ row, where }) {
            const into = where === "into";
            return { parent: into ? row : row.parent, list: into ? null : row.list };
        }

        /** Return why a block cannot go to a target, or "" if it can. */
        refusal(block, target) {
            const { parent, list } = this.listOf(target);
            if ([parent, ...parent.ancestors()].some((row) => block.includes(row))) {
                return text("ownSubtree");
            }
            if (target.row.stray) {
                return text("strayed");
            }
            if (target.row.group !== block[0].group) {
                return text(this.otherList);
            }
            const stays = block.every((row) => row.parent === parent && row.list === list);
            const { keptSorted, maxLevels, tooDeep } = this.rules;
            if (stays) {
                return keptSorted || "";
            }
            if (!this.nestable) {
                return text("sameParent");
            }
            const overflows = (row) => parent.depth + 1 + row.height > maxLevels;
            return maxLevels && block.some(overflows) ? tooDeep : "";
        }

        placements(block, target) {
            const { parent, list } = this.listOf(target);
            const others = parent.children.filter((row) => !block.includes(row));
            let start = others.indexOf(target.row) + Number(target.where === "after");
            if (target.where === "into") {
                start = others.length;
            }
            return block.map((row, offset) => ({ row, parent, index: start + offset, list }));
        }

        /** Return the placements that leave rows where they are. */
        whereNow(rows) {
            return rows.map((row) => ({
                row,
                parent: row.parent,
                index: row.parent.children.indexOf(row),
                list: row.list,
            }));
        }

        changesNothing(block, target) {
            const now = this.whereNow(block);
            const same = (next, i) =>
                ["parent", "index", "list"].every((name) => next[name] === now[i][name]);
            return !block.some((row) => row.stray) && this.placements(block, target).every(same);
        }

        /** Carry out placements, and return those that take them back. */
        place(placements) {
            const back = this.whereNow(placements.map(({ row }) => row));
            for (const { row } of placements) {
                row.parent.count -= Number(!row.stray);
                row.detach();
            }
            const inOrder = placements.toSorted((a, b) => a.index - b.index);
            for (const { row, parent, index, list } of inOrder) {
                this.add(row, parent, index);
                parent.count += 1;
                row.list = list;
            }
            return back;
        }
    }

    Object.assign(window.orderingApp, { Outline, Row });
}

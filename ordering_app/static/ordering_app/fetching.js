// Fetches rows as pages of the change list itself, so that they look as the theme draws them.
//
// A level is some rows of one parent: {entries, offset, more}. An entry is {mark, below}: the
// element in the row's "Order" cell, and the level of its children if it is open.
"use strict";
{
    const { address } = window.orderingApp;

    /** Return a level, with its page and options. It throws unless a change list came. */
    async function fetchPage(parameters) {
        // Facets would be counted for nothing.
        const url = address(location.href, { _facets: null, _show: "", ...parameters });
        const response = await fetch(url, { redirect: "error" });
        const page = new DOMParser().parseFromString(await response.text(), "text/html");
        const options = JSON.parse(page.getElementById("ordering-app").dataset.options);
        const entries = [...page.querySelectorAll(".ordering-row")].map((mark, index) => {
            // The field with the row's primary key goes wherever the row does.
            mark.append(...page.querySelectorAll(`.hiddenfields [name^="form-${index}-"]`));
            return { mark };
        });
        return { entries, offset: options.offset, more: options.continues[1], options, page };
    }

    /** Fetch `size` or more children from `offset` on, or else a page with the child `toward`. */
    async function fetchChildren(id, { offset = 0, size = 0, toward = "" }) {
        const level = await fetchPage({ _parent: id, _offset: offset, _show: size ? "" : toward });
        while (level.more && level.entries.length < size) {
            const next = await fetchPage({ _parent: id, _offset: offset + level.entries.length });
            level.entries.push(...next.entries);
            level.more = next.more;
        }
        const found = level.entries.some(({ mark }) => mark.dataset.id === toward);
        const missed = toward ? !found : !level.entries.length;
        return size && missed ? fetchChildren(id, { toward }) : level;
    }

    /** Fetch all that is open below a level. `wanted(id)` says which children, if any. */
    async function descend(level, wanted) {
        const fetchBelow = async (entry) => {
            const { id, count } = entry.mark.dataset;
            const which = count && wanted(id);
            entry.below = which && (await descend(await fetchChildren(id, which), wanted));
        };
        await Promise.all(level.entries.map(fetchBelow));
        return level;
    }

    /** Put a level under `parent`, from `index` on. Return the rows that were not there yet. */
    function fill(table, parent, level, index = 0) {
        const added = [];
        for (const { mark, below } of level.entries) {
            const known = table.rows.get(mark.dataset.id);
            if (known?.parent && !known.stray) {
                continue; // It has been dropped somewhere since.
            }
            const row = table.read(mark);
            row.detach();
            if (parent !== table.outline.top) {
                Object.assign(row, { list: null, group: parent.group });
            }
            table.outline.add(row, parent, index + added.length);
            added.push(row);
            open(table, row, below);
        }
        return added;
    }

    /** Give a row its first level of children, or none. */
    function open(table, row, level) {
        const { offset = 0, more = false } = level || {};
        Object.assign(row, { offset, more, open: Boolean(level) });
        row.loaded = row.open || !row.count;
        if (level) {
            fill(table, row, level);
        }
    }

    Object.assign(window.orderingApp, { descend, fetchChildren, fetchPage, fill, open });
}

// Keeps the admin's action checkboxes in step with rows that move, come and go.
"use strict";
{
    // The admin reads its checkboxes once. It gets this array, which we keep up to date.
    const checkboxes = [];
    const start = window.Actions;
    let started = false;
    window.Actions = (found, ...options) => {
        if (!checkboxes.length) {
            checkboxes.push(...found);
        }
        started = true;
        return start(checkboxes, ...options);
    };

    /** Tell whether the editor has selected the rows of all pages. */
    function allAreSelected() {
        return document.querySelector("input.select-across")?.value === "1";
    }

    /** Whenever the admin counts its ticks, it words the selection as if of this page alone. */
    function sayAllAreSelected() {
        if (allAreSelected()) {
            document.querySelector("span.question a")?.click();
        }
    }

    /** Set a checkbox, and have the admin count again. */
    function setTick(checkbox, checked = true) {
        if (checkbox) {
            checkbox.checked = checked;
            checkbox.dispatchEvent(new Event("change", { bubbles: true }));
        }
    }

    /** Say which checkboxes are in sight now, from first to last. */
    function setTicks(shown) {
        const kept = new Set(shown);
        const gone = checkboxes.filter((checkbox) => !kept.has(checkbox));
        const changed = started && (gone.length || shown.length !== checkboxes.length);
        // An action must not reach a row that cannot be seen, unless all are selected.
        for (const checkbox of [...gone, ...(allAreSelected() ? shown : [])]) {
            checkbox.checked = kept.has(checkbox);
            checkbox.closest("tr").classList.toggle("selected", checkbox.checked);
        }
        const before = checkboxes.splice(0, Infinity, ...shown);
        if (changed) {
            for (const counter of document.querySelectorAll(".action-counter")) {
                counter.dataset.actionsIcnt = shown.length;
            }
            const any = shown[0] ?? before[0];
            setTick(any, any.checked);
            sayAllAreSelected();
        }
    }

    window.orderingApp.ready(() => {
        // Firefox restores hidden fields too, and resetting their form does not undo that.
        document.querySelectorAll("input.select-across").forEach((input) => (input.value = 0));
    });
    window.addEventListener("pageshow", () => setTimeout(sayAllAreSelected));

    Object.assign(window.orderingApp, { allAreSelected, setTick, setTicks });
}

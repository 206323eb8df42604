// The namespace of our scripts, and their dealings with text, the DOM and the server.
"use strict";
{
    const RIGHT_TO_LEFT = /[\u0590-\u08ff\ufb1d-\ufefc]/;
    const strings = {};
    let liveRegion = null;

    /** Return a translated string, with its %(name)s placeholders filled in. */
    function text(name, values = {}) {
        const string = "count" in values ? plural(strings[name], values.count) : strings[name];
        return string.replace(/%\((\w+)\)[sd]/g, (match, key) => {
            const value = String(values[key]);
            // Unless isolated, text of the other direction pulls its neighbours around.
            return RIGHT_TO_LEFT.test(string + value) ? `\u2068${value}\u2069` : value;
        });
    }

    /** The server translates a string for some numbers. Take one that is like `count`. */
    function plural(forms, count) {
        const rules = new Intl.PluralRules(strings.language);
        const like = Object.keys(forms).findLast((n) => rules.select(n) === rules.select(count));
        return forms[count] ?? forms[like] ?? forms[100];
    }

    /** Return the options that the server wrote, and learn their strings. */
    function configure(json) {
        const options = JSON.parse(json);
        Object.assign(strings, options.text);
        // A live region must be on the page before its first message.
        liveRegion ??= document.body.appendChild(
            create("div", { class: "ordering-live", "aria-live": "assertive" }),
        );
        return options;
    }

    function create(tag, attributes = {}, ...children) {
        const element = document.createElement(tag);
        for (const [name, value] of Object.entries(attributes)) {
            element.setAttribute(name, value);
        }
        element.append(...children);
        return element;
    }

    /** Say something to a screen reader. A new node is read even if its text is not new. */
    function announce(message) {
        if (!liveRegion.isConnected) {
            document.body.append(liveRegion); // A script has replaced all that the body held.
        }
        liveRegion.replaceChildren(create("p", {}, message));
    }

    /** Put elements in this order, from `cursor` on, touching only those out of place. */
    function arrange(parent, elements, cursor = parent.firstElementChild) {
        const focused = document.activeElement;
        for (const element of elements) {
            const here = element.parentElement === parent;
            // Moving the focused element would scroll the page to it, so the others go round it.
            if (element === cursor || (here && element.contains(focused))) {
                cursor = element.nextElementSibling;
            } else if (here && parent.moveBefore) {
                parent.moveBefore(element, cursor); // This keeps a rich text field's iframe alive.
            } else {
                parent.insertBefore(element, cursor);
            }
        }
        if (focused !== document.activeElement) {
            focused.focus({ preventScroll: true });
        }
    }

    /**
     * Keep the browser from filling in a form after Back or a reload. It goes by a field's name
     * or index, and once rows have moved, those belong to another row. Call this when the page
     * is ready, before any script has written to the form.
     */
    function ignoreRestoredFields(form) {
        form.setAttribute("autocomplete", "off");
        // Firefox fills in fields while it parses them, which is before any script can object.
        HTMLFormElement.prototype.reset.call(form);
    }

    /**
     * Make a double click on these controls count as one click. The second click is dropped
     * wherever it lands, as the first may have closed a dialog or hidden the button.
     */
    function ignoreSecondClicks(selector) {
        let began = false;
        const listener = (event) => {
            if (event.detail === 1) {
                began = Boolean(event.target.closest(selector));
            } else if (event.detail > 1 && began) {
                event.preventDefault();
                event.stopImmediatePropagation();
            }
        };
        for (const type of ["mousedown", "click"]) {
            document.addEventListener(type, listener, { capture: true });
        }
    }

    /** Return the server's answer, or `{error}`. `unsure` says that none came. */
    async function post(url, fields) {
        const body = new URLSearchParams(fields);
        body.set("csrfmiddlewaretoken", document.querySelector("[name=csrfmiddlewaretoken]").value);
        try {
            const response = await fetch(url, { method: "POST", body, redirect: "manual" });
            if (response.headers.get("Content-Type")?.startsWith("application/json")) {
                const answer = await response.json();
                if (response.ok || answer.error) {
                    return answer;
                }
            } else if (response.type === "opaqueredirect" || response.status === 403) {
                return { error: text("loggedOut") };
            }
        } catch {
            // The network failed.
        }
        return { error: text("failed"), unsure: true };
    }

    /** Return an address with these parameters set, or removed where they are null. */
    function address(base, parameters) {
        const url = new URL(base, location.href);
        for (const [name, value] of Object.entries(parameters)) {
            value === null ? url.searchParams.delete(name) : url.searchParams.set(name, value);
        }
        return url;
    }

    /** Return a value from "localStorage" or "sessionStorage", or null. */
    function recall(storage, key) {
        try {
            return JSON.parse(window[storage].getItem(key));
        } catch {
            return null;
        }
    }

    function remember(storage, key, value) {
        try {
            window[storage].setItem(key, JSON.stringify(value));
        } catch {
            // Storage is full or forbidden. The page works without it.
        }
    }

    /** Return what scrolls an element up and down: one of its ancestors, or the whole page. */
    function scrollerOf(element) {
        for (let each = element; each !== document.body; each = each.parentElement) {
            const scrolls = /auto|scroll/.test(getComputedStyle(each).overflowY);
            // A few pixels of overflow come from rounding and borders.
            if (scrolls && each.scrollHeight > each.clientHeight + 4) {
                return each;
            }
        }
        return document.scrollingElement;
    }

    function isRightToLeft() {
        return getComputedStyle(document.body).direction === "rtl";
    }

    function ready(callback) {
        if (document.readyState === "loading") {
            document.addEventListener("DOMContentLoaded", callback);
        } else {
            callback();
        }
    }

    window.orderingApp = {
        address,
        announce,
        arrange,
        configure,
        create,
        ignoreRestoredFields,
        ignoreSecondClicks,
        isRightToLeft,
        post,
        ready,
        recall,
        remember,
        scrollerOf,
        text,
    };
}

// The namespace of our scripts, and their dealings with text and the DOM.
"use strict";
{
    const strings = {};
    let liveRegion = null;

    /** Return a translated string, with its %(name)s placeholders filled in. */
    function text(name, values = {}) {
        return strings[name].replace(/%\((\w+)\)s/g, (match, key) => values[key]);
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
        liveRegion.replaceChildren(create("p", {}, message));
    }

    /** Put elements in this order, from `cursor` on, touching only those out of place. */
    function arrange(parent, elements, cursor = parent.firstElementChild) {
        const focused = document.activeElement;
        for (const element of elements) {
            if (element === cursor) {
                cursor = cursor.nextElementSibling;
            } else if (parent.moveBefore && element.parentElement === parent) {
                parent.moveBefore(element, cursor); // This keeps an editor's iframe alive.
            } else {
                parent.insertBefore(element, cursor);
            }
        }
        if (focused !== document.activeElement) {
            focused.focus({ preventScroll: true });
        }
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

    window.orderingApp = { announce, arrange, configure, create, isRightToLeft, ready, text };
}

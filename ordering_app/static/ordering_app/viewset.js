// Calls the actions of a sortable viewset, and words its refusals for the page's reader.
"use strict";
{
    const { text } = window.orderingApp;

    /** After so many milliseconds, a request counts as lost. */
    const PATIENCE = 30000;

    /** Return an action's address. It has the list's query, and its trailing slash or none. */
    function routeOf(listUrl, ...parts) {
        const url = new URL(listUrl, document.baseURI);
        const path = parts.map(encodeURIComponent).join("/");
        url.pathname += url.pathname.endsWith("/") ? `${path}/` : `/${path}`;
        return url;
    }

    function messagesIn(body) {
        return typeof body === "string" ? [body] : Object.values(body ?? {}).flatMap(messagesIn);
    }

    /** Return why a request was refused, or "" if the answer does not show that it was. */
    function reasonFor({ status, type, headers }, body) {
        const cause = headers.get("Ordering-Refusal");
        if (type === "opaqueredirect" || cause === "login" || status === 401) {
            return text("loggedOut");
        }
        if (status === 403) {
            return text(body ? "forbidden" : "loggedOut");
        }
        if (!body || status < 400 || (status >= 500 && cause !== "busy")) {
            return "";
        }
        if (body.parent) {
            return text("noParent");
        }
        if (cause === "stale" || status === 404) {
            return `${text("changed")} ${text("reload")}`;
        }
        const said = messagesIn(body).join(" ");
        if (status === 409) {
            return `${said} ${text("reload")}`; // A step is overtaken, taken or no longer kept.
        }
        return cause === "busy" ? text("busy") : said;
    }

    /** Return {status, step}, where `step` undoes the change, or {status, message} on a failure. */
    async function callViewset(options, url, fields) {
        let status = 0;
        try {
            const response = await fetch(url, {
                method: "POST",
                headers: {
                    Accept: "application/json",
                    "Accept-Language": options.language,
                    "Content-Type": "application/json",
                    [options.csrfHeader]: options.csrfToken,
                },
                body: JSON.stringify(fields),
                mode: "same-origin", // The token must not go to another site.
                redirect: "manual",
                keepalive: true,
                signal: AbortSignal.timeout(PATIENCE),
            });
            status = response.status;
            const body = await response.json().catch(() => null);
            if (response.ok && body) {
                return { status, step: response.headers.get("Undo-Step") };
            }
            const reason = reasonFor(response, body);
            if (reason) {
                return { status, message: text("notMoved", { reason }) };
            }
        } catch {
            // The network failed.
        }
        return { status, message: text("failed") };
    }

    Object.assign(window.orderingApp, { callViewset, routeOf });
}

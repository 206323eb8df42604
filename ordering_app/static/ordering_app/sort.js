// The sort page: keeps its description and its preview in step with the form.
"use strict";
{
    window.orderingApp.ready(() => {
        const subject = document.getElementById("ordering-subject");
        const preview = document.getElementById("ordering-preview");
        const form = preview.closest("form");
        const button = form.querySelector("[name=_preview]");
        let latest = null;
        let submitted = false;
        button.hidden = true;

        async function fetchPage(body) {
            try {
                const response = await fetch(button.formAction, { method: "POST", body });
                return new DOMParser().parseFromString(await response.text(), "text/html");
            } catch {
                return null;
            }
        }

        form.addEventListener("change", async () => {
            const body = (latest = new URLSearchParams(new FormData(form)));
            submitted = false;
            preview.setAttribute("aria-busy", "true");
            const page = await fetchPage(body);
            if (body !== latest) {
                return;
            }
            // What was said of other choices would mislead, so it goes even if no answer came.
            for (const part of [subject, preview]) {
                const fresh = page?.getElementById(part.id);
                // A screen reader reads the description out whenever it is replaced.
                if (fresh?.textContent !== part.textContent || part === preview) {
                    part.replaceChildren(...(fresh?.childNodes ?? []));
                }
            }
            preview.removeAttribute("aria-busy");
            // The button leads to whatever went wrong, such as the login page.
            button.hidden = Boolean(page?.getElementById(preview.id));
        });

        // A second request would find the rows sorted, and the page would report only that.
        form.addEventListener("submit", (event) => {
            if (submitted) {
                event.preventDefault();
            }
            submitted = true;
        });
        window.addEventListener("pageshow", () => (submitted = false));
    });
}

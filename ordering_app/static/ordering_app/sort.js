// The sort page: keeps the preview in step with the form.
"use strict";
{
    window.orderingApp.ready(() => {
        const preview = document.getElementById("ordering-preview");
        const form = preview.closest("form");
        const button = form.querySelector("[name=_preview]");
        let latest = null;
        button.hidden = true;

        async function fetchPreview(body) {
            try {
                const response = await fetch(button.formAction, { method: "POST", body });
                const page = new DOMParser().parseFromString(await response.text(), "text/html");
                return page.getElementById(preview.id);
            } catch {
                return null;
            }
        }

        form.addEventListener("change", async () => {
            const body = (latest = new URLSearchParams(new FormData(form)));
            preview.setAttribute("aria-busy", "true");
            const fresh = await fetchPreview(body);
            if (body === latest) {
                // An old preview would mislead. The button shows what went wrong.
                preview.replaceChildren(...(fresh?.childNodes ?? []));
                preview.removeAttribute("aria-busy");
                button.hidden = Boolean(fresh);
            }
        });
    });
}

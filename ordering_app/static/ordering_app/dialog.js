// The "Move" dialog: a position, and a parent or a list that is found by search.
"use strict";
{
    const { create, nameOf, post, text } = window.orderingApp;

    const TYPING = 200;

    class Dialog {
        /** The chosen place, as the server offered it. Null leaves the rows in their list. */
        place = null;
        /** Whether the editor has typed a position, which then stays whatever place is chosen. */
        typed = false;

        constructor(element, list) {
            const [top, bottom] = list.options.descending ? [-1, 0] : [0, -1];
            this.element = element;
            this.list = list;
            this.position = element.querySelector("[type=number]");
            this.search = element.querySelector("[type=search]");
            this.results = element.querySelector(".ordering-places");
            const buttons = {
                top: () => this.finish(() => top),
                bottom: () => this.finish(() => bottom),
                cancel: () => element.close(),
            };
            for (const [name, press] of Object.entries(buttons)) {
                element.querySelector(`[value=${name}]`).addEventListener("click", press);
            }
            element.querySelector("form").addEventListener("submit", (event) => {
                event.preventDefault();
                this.finish(() => this.readPosition());
            });
            this.position.addEventListener("input", () => {
                this.typed = this.position.value !== "";
            });
            this.position.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
                if (/^\p{L}$/u.test(key) && !(ctrlKey || metaKey)) {
                    this.search?.focus(); // A letter starts a search.
                }
            });
            this.search?.addEventListener("input", () => {
                clearTimeout(this.timer);
                this.found = null;
                this.search.setCustomValidity("");
                this.timer = setTimeout(() => this.find(), TYPING);
            });
            this.search?.addEventListener("keydown", async (event) => {
                if (event.key === "Enter" || event.key === "ArrowDown") {
                    event.preventDefault();
                    await (this.found ?? this.find());
                    const first = this.results.querySelector("input");
                    first?.focus();
                    first?.click();
                }
            });
        }

        open(row) {
            this.row = row;
            this.typed = false;
            this.choose(null);
            this.element.showModal();
            (this.position.hidden ? this.search : this.position).focus();
            this.position.select();
            if (this.search) {
                this.search.value = "";
                this.search.setCustomValidity("");
                this.results.replaceChildren();
                this.find();
            }
        }

        /** Ticked rows of any list can go to a place, but only siblings to a position. */
        blockFor(far) {
            const { list, row } = this;
            const siblings = row.siblings().filter((each) => each.stray === row.stray);
            return list.blockOf(row, far ? list.outline.top.shown() : siblings);
        }

        choose(place) {
            const title = text("move", { name: nameOf(this.blockFor(place)) });
            this.place = place;
            this.element.querySelector("h2").textContent = title;
            this.search?.setCustomValidity("");
            if (!this.typed) {
                this.position.value = place && !place.current ? "" : this.row.label.textContent;
            }
            this.position.placeholder = place ? text("last") : "";
            this.position.required = !place && !this.position.hidden;
        }

        /** Search anew, or from an offset on. */
        find(offset = 0) {
            const { placesUrl, ordering } = this.list.options;
            const rows = this.list.idsOf(this.blockFor(true));
            const fields = { rows, term: this.search.value, offset, ordering: ordering ?? "" };
            const found = post(placesUrl, fields).then((answer) => {
                if (found === this.found) {
                    this.offer(answer, offset);
                }
            });
            clearTimeout(this.timer);
            this.results.ariaBusy = "true";
            this.found = found;
            return found;
        }

        offer({ places = [], more, error, unsure }, offset) {
            const { results } = this;
            const added = places.map((place) => this.option(place));
            const kept = offset ? results.querySelectorAll("label") : [];
            if (more) {
                added.push(create("button", { type: "button" }, text("more")));
                added.at(-1).addEventListener("click", () => this.find(more));
            } else if (error || !(added.length || offset)) {
                const reason = unsure ? text("notFound") : (error ?? text("noPlaces"));
                added.push(create("p", { role: "status" }, reason));
            }
            results.ariaBusy = null;
            results.replaceChildren(...kept, ...added);
            if (offset) {
                (added[0] ?? results).querySelector("input")?.focus();
            } else if (this.search.value.trim() && places.length === 1 && !more) {
                results.querySelector("input").click(); // The only match needs no choosing.
            } else if (this.place) {
                this.choose(null);
            }
        }

        option(place) {
            const radio = create("input", { type: "radio", name: "place" });
            const path = create("span", { class: "ordering-path" }, place.path);
            radio.addEventListener("change", () => this.choose(place));
            const name = place.current ? text("current", place) : place.name;
            return create("label", {}, radio, create("span", {}, path, " ", name));
        }

        /** Return the position to move to, or null after asking for one. Blank is the last. */
        readPosition() {
            const { position } = this;
            if (!position.reportValidity()) {
                return null;
            }
            return position.value ? position.valueAsNumber - 1 : -1;
        }

        /** Move to the position that `read()` gives, once a search that was typed is answered. */
        async finish(read) {
            const { element, row, search } = this;
            const term = search?.value.trim();
            if (term) {
                await (this.found ?? this.find());
            }
            if (!element.open || row !== this.row || term !== search?.value.trim()) {
                return; // The editor went on to something else meanwhile.
            }
            // In a list that is kept sorted there is no position, so a place is all there is.
            if ((term || this.position.hidden) && !this.place) {
                search.setCustomValidity(text("choosePlace"));
                search.reportValidity();
                return;
            }
            const position = read();
            if (position !== null) {
                element.close();
                this.list.moveTo(this.blockFor(this.place), position, this.place?.fields);
            }
        }
    }

    window.orderingApp.Dialog = Dialog;
}

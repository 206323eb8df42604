// What the editor types into a change list: each value stays with its row, and only it is saved.
"use strict";
{
    /** What the names of one row's `list_editable` fields have in common. */
    const PREFIX = /form-\d+-/;

    function fieldsOf(element) {
        return [...element.querySelectorAll(":is(input, select, textarea)[name^=form-]")];
    }

    function isTickable(field) {
        return field.type === "checkbox" || field.type === "radio";
    }

    function valueOf(field) {
        if (field.options) {
            return [...field.selectedOptions].map((option) => option.value);
        }
        return isTickable(field) ? field.checked : field.value;
    }

    /** Return the values of an element's fields, as text that can be compared and stored. */
    function valuesOf(element) {
        return JSON.stringify(fieldsOf(element).map(valueOf));
    }

    /** Return what a cell without fields shows. Widgets add text of their own to other cells. */
    function contentOf(element) {
        const images = [...element.querySelectorAll("img")].map((img) => img.getAttribute("src"));
        return fieldsOf(element).length ? "" : [element.textContent, ...images].join();
    }

    /** Have the admin's widgets, such as autocomplete, set themselves up inside an element. */
    function startWidgets(element) {
        const added = { bubbles: true, detail: { formsetName: "form" } };
        if (fieldsOf(element).length) {
            queueMicrotask(() => element.dispatchEvent(new CustomEvent("formset:added", added)));
        }
    }

    /** One cell of a row, which knows what the server last said of it. */
    class Cell {
        /** `unsaved` names the fields that came back from a failed save with an edit in them. */
        constructor(element, unsaved = []) {
            this.element = element;
            this.content = contentOf(element);
            this.stored = this.names.some((name) => unsaved.includes(name)) ? null : this.values;
        }

        get names() {
            return fieldsOf(this.element).map((field) => field.name);
        }

        get values() {
            return valuesOf(this.element);
        }

        get edited() {
            return this.values !== this.stored;
        }

        /** Show what a fetched cell does, unless that would drop an edit. */
        update(fresh) {
            const [stored, content] = [valuesOf(fresh), contentOf(fresh)];
            const outdated = !this.edited && (stored !== this.stored || content !== this.content);
            Object.assign(this, { stored, content });
            if (outdated) {
                this.element.replaceChildren(...fresh.childNodes);
                startWidgets(this.element);
            } else {
                // The server compares some edits with the value that it sent along.
                const sent = [...fresh.querySelectorAll("[name^=initial-]")];
                for (const field of this.element.querySelectorAll("[name^=initial-]")) {
                    field.value = sent.find(({ name }) => name === field.name)?.value ?? "";
                }
            }
        }

        /** Return the edit in this cell, for `restore()`. Files and passwords are not kept. */
        get edit() {
            const secret = this.element.querySelector("[type=file], [type=password]");
            return this.edited && !secret ? { stored: this.stored, values: this.values } : null;
        }

        /** Type an edit in again, unless the stored value has changed since it was made. */
        restore(edit) {
            if (!edit || this.edited || edit.stored !== this.stored) {
                return;
            }
            const values = JSON.parse(edit.values);
            fieldsOf(this.element).forEach((field, index) => {
                const value = values[index];
                if (field.options) {
                    const chosen = [...field.options].filter((each) => value.includes(each.value));
                    // An autocomplete has no option for a choice that was made on another visit.
                    for (const option of chosen.length === value.length ? field.options : []) {
                        option.selected = chosen.includes(option);
                    }
                } else {
                    field[isTickable(field) ? "checked" : "value"] = value;
                }
                field.dispatchEvent(new Event("change", { bubbles: true }));
            });
        }
    }

    /**
     * The formset of `list_editable`. A row keeps one prefix for as long as the page is open,
     * and the rows are only numbered for the server at the moment of sending.
     */
    class Formset {
        constructor(form, table) {
            this.table = table;
            this.size = Number(form?.querySelector("[name=form-TOTAL_FORMS]")?.value ?? 0);
            if (this.size) {
                form.addEventListener("formdata", ({ formData }) => this.send(formData));
            }
        }

        /** Return the prefix that a row's fields have now, if it has any. */
        prefixOf(tr) {
            return fieldsOf(tr)[0]?.name.match(PREFIX)?.[0];
        }

        /** Give the fields of a fetched row a prefix of this page's: its old one, or a new one. */
        adopt(tr, prefix = `form-${this.size++}-`) {
            for (const element of tr.querySelectorAll("[name], [id], [for]")) {
                for (const name of ["name", "id", "for"].filter((n) => element.hasAttribute(n))) {
                    element.setAttribute(name, element.getAttribute(name).replace(PREFIX, prefix));
                }
            }
        }

        /** Return the edited rows, with the others in sight for a page of errors to show. */
        rowsToSend() {
            const { outline, rows, options } = this.table;
            const shown = outline.top.shown().filter((row) => !row.stray);
            const edited = [...rows.values()].filter((row) => row.edited && !row.gone);
            // With many nodes open, all rows would exceed Django's limit on a request's fields.
            const sent = new Set(shown.length > options.perPage ? edited : [...shown, ...edited]);
            return [...sent].filter((row) => row.prefix);
        }

        send(data) {
            const rows = this.rowsToSend();
            const prefixes = new Map(rows.map((row, index) => [row.prefix, `form-${index}-`]));
            const rename = (name) => name.replace(PREFIX, (prefix) => prefixes.get(prefix));
            const entries = [...data].filter(([name]) => PREFIX.test(name));
            entries.forEach(([name]) => data.delete(name));
            for (const [name, value] of entries) {
                if (prefixes.has(name.match(PREFIX)[0])) {
                    data.append(rename(name), value);
                }
            }
            const edited = rows.flatMap((row) => row.cells.filter((cell) => cell.edited));
            data.set("form-EDITED", edited.flatMap((cell) => cell.names.map(rename)).join(" "));
            data.set("form-TOTAL_FORMS", rows.length);
            data.set("form-INITIAL_FORMS", rows.length);
        }
    }

    Object.assign(window.orderingApp, { Cell, Formset, startWidgets });
}

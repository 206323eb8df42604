// Asks the server now and then whether somebody else has changed what the page shows.
"use strict";
{
    const { post } = window.orderingApp;

    /** After this many milliseconds without use, a tab stops asking. */
    const IDLE = 10 * 60 * 1000;
    /** A check that took a second is followed by a rest of this many. */
    const REST = 10;

    /** Call `check` every few seconds, while the tab is visible and has been used lately. */
    function poll(seconds, check) {
        let [used, due, asking] = [Date.now(), 0, false];
        const idle = () => Date.now() - used > IDLE;
        const ask = async () => {
            if (!(document.hidden || idle() || asking)) {
                const began = Date.now();
                asking = true;
                await check().catch(reportError);
                asking = false;
                due = Date.now() + REST * (Date.now() - began);
            }
        };
        const wake = ({ type }) => {
            const atOnce = idle() || type === "visibilitychange";
            used = Date.now();
            if (atOnce) {
                ask();
            }
        };
        for (const type of ["visibilitychange", "pointermove", "keydown", "scroll"]) {
            document.addEventListener(type, wake, { capture: true, passive: true });
        }
        setInterval(() => Date.now() >= due && ask(), seconds * 1000);
    }

    /** Knows the versions of the page's lists, and tells when the page is behind. */
    class Watch {
        /** The ids that the server last reported as deleted, and its last refusal. */
        gone = [];
        error = null;

        constructor({ versionsUrl, watch }, status) {
            Object.assign(this, { versionsUrl, known: watch, status });
        }

        /** Tell whether any of these versions is not the one that the page shows. */
        differs(versions) {
            const known = Object.entries(this.known.versions);
            return known.some(([name, version]) => name in versions && versions[name] !== version);
        }

        advance(versions) {
            this.known = { ...this.known, versions: { ...this.known.versions, ...versions } };
        }

        /**
         * Tell whether a list has changed, or one of these rows is gone. A page with no lists
         * cannot tell, so it may always be behind. An answer is dropped if `isBusy()` by then.
         */
        async isBehind(ids, isBusy = () => false) {
            const { known } = this;
            const fields = { lists: known.lists, rows: JSON.stringify(ids) };
            const { versions, gone, error, unsure } = await post(this.versionsUrl, fields);
            // A lost connection mends itself. An expired login does not, and is reported once.
            if (!unsure) {
                if (error && error !== this.error) {
                    this.status.fail(error);
                }
                this.error = error;
            }
            if (error || known !== this.known || isBusy()) {
                return false;
            }
            const deleted = gone.some((id) => !this.gone.includes(id));
            this.gone = gone;
            return deleted || this.differs(versions) || !Object.keys(known.versions).length;
        }
    }

    Object.assign(window.orderingApp, { Watch, poll });
}

// What the pages say of a job on the calendar wherever they name it, and cancelling it.

import { link } from "./address.js";
import { send, url } from "./api.js";
import { confirmRemoval } from "./dialog.js";
import { badge, el } from "./dom.js";

/** @typedef {import("./api.js").CalendarJob} CalendarJob */

/** @param {{id: string, batch?: string | null}} job @returns {string} */
export function jobAddress({ id, batch }) {
  return link(["jobs", id], { batch });
}

/** @param {{id: string, batch?: string | null}} job @returns {HTMLElement} */
export function jobLink(job) {
  return el("a", { href: jobAddress(job) }, job.id);
}

/**
 * The outcome if it is known, and otherwise the state.
 * @param {CalendarJob} job @returns {HTMLElement}
 */
export function statusBadge({ state, outcome, cancelling }) {
  if (cancelling) return badge("cancelling");
  return badge(outcome && outcome !== "unknown" ? outcome : state);
}

/** @param {CalendarJob} job @returns {boolean} */
export function canCancel({ state, cancelling }) {
  return state !== "ended" && !cancelling;
}

/** @param {CalendarJob} job @param {() => Promise<unknown>} refresh */
export function confirmCancel({ id, batch }, refresh) {
  const consequence = "It will not run. If its cluster has it already, the cluster is told to stop it.";
  confirmRemoval("Cancel job", id, consequence, () => send("DELETE", url(["jobs", id], { batch })).then(refresh));
}

// A table of jobs on the calendar, and the fields that narrow one.

import { link } from "./address.js";
import { anyOf, button, el, table } from "./dom.js";
import { elementCounts, size, words } from "./format.js";
import { canCancel, confirmCancel, jobLink, namedJobLink, startTimes, statusBadge } from "./job-summary.js";

/**
 * @typedef {import("./api.js").CalendarJob} CalendarJob
 * @typedef {Record<string, string>} Filter An empty value does not narrow the list.
 */

const STATES = ["waiting", "queued", "running", "ended"];
const OUTCOMES = ["succeeded", "failed", "timed_out", "cancelled", "refused", "lost", "unknown"];

/** @param {CalendarJob[]} jobs @param {Filter} filter @param {() => Promise<unknown>} refresh @returns {HTMLElement} */
export function jobTable(jobs, filter, refresh) {
  const narrowTo = (/** @type {string} */ name, /** @type {string | null} */ value) =>
    value ? el("a", { class: "plain", href: link(["jobs"], { ...filter, [name]: value }) }, value) : "";
  const rows = jobs.map((job) => [
    el("span", {}, namedJobLink(job), progress(job)),
    statusBadge(job),
    narrowTo(job.owner ? "owner" : "share", job.owner || job.share),
    narrowTo("batch", job.batch),
    narrowTo("cluster", job.cluster),
    size(job),
    startTimes(job),
    cancelButton(job, refresh),
  ]);
  return table(["Job", "State", "~Owner or share", "~Batch", "Cluster", "~#Size", "~#Start", "#"], rows);
}

/**
 * A table of an array's elements, without the columns that they all have in common.
 * @param {CalendarJob[]} elements @param {() => Promise<unknown>} refresh @returns {HTMLElement}
 */
export function elementTable(elements, refresh) {
  const rows = elements.map((job) => [
    el("span", {}, jobLink(job), progress(job)),
    statusBadge(job),
    job.cluster || "",
    startTimes(job),
    job.exit_code === null ? "" : String(job.exit_code),
    cancelButton(job, refresh),
  ]);
  return table(["Job", "State", "Cluster", "~#Start", "~#Exit code", "#"], rows);
}

/** @param {CalendarJob} job @returns {HTMLElement} */
function progress({ elements, reason }) {
  const counts = elements ? el("span", { class: "counts" }, `Array: ${elementCounts(elements)}`) : "";
  return el("span", {}, counts, reason ? el("span", { class: "metadata" }, reason) : "");
}

/** @param {CalendarJob} job @param {() => Promise<unknown>} refresh @returns {import("./dom.js").Child} */
function cancelButton(job, refresh) {
  return canCancel(job) ? button("Cancel", () => confirmCancel(job, refresh), `Cancel ${job.id}`) : "";
}

/** @param {Filter} filter @returns {HTMLElement[]} */
export function statusFields({ state, outcome }) {
  return [anyOf("State", "state", STATES, state), anyOf("Outcome", "outcome", OUTCOMES, outcome, words)];
}

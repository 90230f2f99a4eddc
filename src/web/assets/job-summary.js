// What the pages say of a job on the calendar wherever they name it, and cancelling it.

import { link } from "./address.js";
import { send, url } from "./api.js";
import { confirmRemoval } from "./dialog.js";
import { badge, el } from "./dom.js";
import { moment } from "./format.js";
import { may } from "./permissions.js";

/** @typedef {import("./api.js").CalendarJob} CalendarJob */

/** @param {{id: string, batch?: string | null}} job @returns {string} */
export function jobAddress({ id, batch }) {
  return link(["jobs", id], { batch });
}

/** @param {{id: string, batch?: string | null}} job @returns {HTMLElement} */
export function jobLink(job) {
  return el("a", { href: jobAddress(job) }, job.id);
}

/** @param {{id: string, batch?: string | null, name?: string | null}} job @returns {HTMLElement} */
export function namedJobLink(job) {
  return el("span", {}, jobLink(job), job.name ? el("span", { class: "job-name" }, ` ${job.name}`) : "");
}

/**
 * The outcome if it is known, and otherwise the state.
 * @param {CalendarJob} job @returns {HTMLElement}
 */
export function statusBadge({ state, outcome, cancelling, held }) {
  if (cancelling) return badge("cancelling");
  if (held && state === "waiting") return badge("held");
  return badge(outcome && outcome !== "unknown" ? outcome : state);
}

/**
 * The expected start, and below it the latest. Once a job is in its cluster's queue, that decides its start.
 * @param {{state: string, starts_at: string | null, expected_start?: string | null}} job @returns {HTMLElement}
 */
export function startTimes({ state, starts_at: planned, expected_start: expected }) {
  const time = state === "queued" ? expected : expected || planned;
  const hasLatest = state === "waiting" && planned && planned !== time;
  const latest = hasLatest ? el("span", { class: "metadata" }, `at the latest ${moment(planned)}`) : "";
  return el("span", {}, time ? moment(time) : "", latest);
}

/** @param {CalendarJob} job @returns {string} */
export function kindOf({ elements }) {
  return elements ? "array" : "job";
}

/** @param {CalendarJob} job @returns {boolean} */
export function canCancel(job) {
  return job.state !== "ended" && !job.cancelling && may("changeJob", job);
}

/** @param {CalendarJob} job @param {() => Promise<unknown>} refresh */
export function confirmCancel(job, refresh) {
  const { id, batch, elements } = job;
  const consequence = elements
    ? "This cancels all its elements that have not ended. Clusters are told to stop those that they have already."
    : "It will not run. If its cluster has it already, the cluster is told to stop it.";
  const cancel = () => send("DELETE", url(["jobs", id], { batch })).then(refresh);
  confirmRemoval(`Cancel ${kindOf(job)}`, id, consequence, cancel);
}

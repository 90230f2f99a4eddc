// What has happened to a job, and what is planned for it.

import { call, url } from "./api.js";
import { el } from "./dom.js";
import { exactMoment, words } from "./format.js";

/**
 * @typedef {import("./api.js").CalendarJob} CalendarJob
 * @typedef {{batch: string | null, state: string, at: string}} JobEvent
 * @typedef {[string | null, string]} Step Its time, if that is known, and what happens then.
 */

const EVENTS_PER_PAGE = 10000;

/**
 * Reads all of a job's events, and leaves out those of jobs with the same id in other batches.
 * @param {CalendarJob} job @param {string} [cursor] @returns {Promise<JobEvent[]>}
 */
export async function readEvents(job, cursor) {
  /** @type {{events: JobEvent[], cursor: string}} */
  const page = await call("GET", url(["events"], { id: job.id, cursor, limit: EVENTS_PER_PAGE }));
  const later = page.events.length === EVENTS_PER_PAGE ? await readEvents(job, page.cursor) : [];
  return [...page.events.filter((event) => event.batch === job.batch), ...later];
}

/** @param {{job: CalendarJob, events: JobEvent[]}} history @returns {HTMLElement} */
export function timeline({ job, events }) {
  const item = (/** @type {Step} */ [time, text], /** @type {string} */ kind) =>
    el("li", { class: kind }, el("time", {}, time ? exactMoment(time) : ""), el("span", {}, text));
  const past = pastSteps(job, events).map((step) => item(step, "past"));
  const planned = plannedSteps(job).map((step) => item(step, "planned"));
  const isWhole = events.length > 0 && events[0].state === "waiting";
  const note = isWhole ? "" : el("p", { class: "note" }, "Its older events are no longer kept.");
  return el("div", {}, el("ol", { class: "timeline" }, ...past, ...planned), note);
}

/**
 * The start and the end come from the job, since an event only says when they were reported, and may have been removed.
 * @param {CalendarJob} job @param {JobEvent[]} events @returns {Step[]}
 */
function pastSteps(job, events) {
  /** @type {Step[]} */
  const steps = [[job.submitted_at, job.batch ? "Its batch was opened" : "Submitted"]];
  events.forEach(({ state, at }, index) => {
    if (state === "queued") steps.push([at, "Claimed by a cluster"]);
    else if (state === "waiting" && index > 0) steps.push([at, wayBack(events[index - 1])]);
    else if (state === "waiting" && job.batch) steps.push([at, "Booked"]);
  });
  const ofLastAttempt = events.slice(events.map((event) => event.state).lastIndexOf("waiting") + 1);
  const [started, ended] = ["running", "ended"].map((state) => ofLastAttempt.find((event) => event.state === state));
  const hasRun = job.state === "running" || (job.state === "ended" && (started || job.starts_at !== job.ends_at));
  // An array runs on no one cluster.
  if (hasRun && job.cluster) steps.push([job.starts_at, `Started on ${job.cluster}`]);
  if (job.outcome) {
    const text = job.outcome === "unknown" ? "Ended" : `Ended: ${words(job.outcome)}`;
    steps.push([job.ends_at || (ended ? ended.at : null), text]);
  }
  return steps;
}

/** @param {JobEvent} before @returns {string} */
function wayBack(before) {
  return before.state === "running" ? "Interrupted, to be run again" : "Returned by the cluster, to wait again";
}

/** @param {CalendarJob} job @returns {Step[]} */
function plannedSteps({ state, cancelling, cluster, starts_at: start, ends_at: end, expected_start: estimate }) {
  if (state === "ended" || cancelling || !cluster) return [];
  if (state === "running") return [[end, "Planned to end"]];
  if (state === "queued") return estimate ? [[estimate, `Expected to start on ${cluster}`]] : [];
  /** @type {Step[]} */
  const steps = [[start, `Planned to start on ${cluster}, at the latest`], [end, "Planned to end"]];
  return estimate && estimate !== start ? [[estimate, "Expected to start"], ...steps] : steps;
}

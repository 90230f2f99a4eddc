// One job on the calendar: where it stands, how it got there, and what was submitted.

import { currentQuery, link } from "./address.js";
import { call, url } from "./api.js";
import { viewAround } from "./calendar.js";
import { button, card, columns, el, live, tools } from "./dom.js";
import { elementsCard } from "./elements.js";
import { count, duration, elementCounts, exactMoment, lasting, memory, words } from "./format.js";
import { canCancel, confirmCancel, kindOf, statusBadge } from "./job-summary.js";
import { readEvents, timeline } from "./timeline.js";

/**
 * @typedef {import("./api.js").CalendarJob} CalendarJob
 * @typedef {[string, import("./dom.js").Child | null | false]} Fact One without a value is left out.
 */

/** @param {string} id @returns {Promise<import("./dom.js").Page>} */
export async function jobPage(id) {
  const path = url(["jobs", id], { batch: currentQuery().get("batch") });
  /** @type {CalendarJob} */
  const first = await call("GET", path);
  const elements = first.elements && elementsCard(id, refresh);
  const head = live((/** @type {CalendarJob} */ job) => heading(job, refresh));
  const [status, history, request] = [live(statusFacts), live(timeline), live(requestFacts)];
  let [requests, shown] = [0, ""];

  /** @param {CalendarJob} job @param {number} asked */
  async function show(job, asked) {
    if (JSON.stringify(job) === shown) return;
    const events = await readEvents(job);
    if (asked !== requests) return;
    shown = JSON.stringify(job);
    head.show(job);
    status.show(job);
    history.show({ job, events });
    request.show(job);
  }

  /** @param {CalendarJob} job @param {number} asked */
  function showAll(job, asked) {
    return Promise.all([show(job, asked), elements && elements.refresh()]);
  }

  async function refresh() {
    const asked = ++requests;
    await showAll(await call("GET", path), asked);
  }

  await showAll(first, requests);
  const left = [card("Status", status.element), card("Timeline", history.element)];
  const element = el("div", {}, head.element, columns(left, [card("Submitted with", request.element)]));
  if (elements) element.append(elements.element);
  return { title: id, section: "Jobs", element, refresh };
}

/** @param {CalendarJob} job @param {() => Promise<unknown>} refresh @returns {HTMLElement} */
function heading(job, refresh) {
  const view = viewAround(job);
  const actions = tools(
    job.batch ? el("a", { href: link(["batches", job.batch]) }, `Batch ${job.batch}`) : "",
    job.array_id ? el("a", { href: link(["jobs", job.array_id]) }, `Array ${job.array_id}`) : "",
    view ? el("a", { href: link(["calendar"], view) }, "On the calendar") : "",
    canCancel(job) ? button(`Cancel ${kindOf(job)}`, () => confirmCancel(job, refresh), `Cancel ${job.id}`) : "",
  );
  return el("div", { class: "heading" }, el("h1", {}, job.id, " ", statusBadge(job)), actions);
}

/** @param {CalendarJob} job @returns {HTMLElement} */
function statusFacts(job) {
  const { state, outcome, starts_at: start, ends_at: end, exit_code: exitCode } = job;
  return factList([
    ["Outcome", outcome && words(outcome)],
    ["Elements", job.elements && elementCounts(job.elements)],
    ["Cancelled", job.cancelling && "its cluster has yet to report that it has stopped"],
    [state === "waiting" || state === "queued" ? "Why it waits" : "Reason", job.reason],
    ["Exit code", exitCode !== null && String(exitCode)],
    ["Run time", state === "ended" && start && end && start !== end && lasting(start, end)],
    ["Cluster", !job.elements && (job.cluster || "none")],
    ["Expected start", job.expected_start && exactMoment(job.expected_start)],
    ["Promised start", job.promised_start && `${exactMoment(job.promised_start)} at the latest`],
    ["Id on the cluster", job.external_id],
    ["Output", job.output && el("code", {}, job.output)],
  ]);
}

/** @param {CalendarJob} job @returns {HTMLElement} */
function requestFacts(job) {
  return factList([
    ["Owner", job.owner],
    ["Share", job.share],
    ["Processors", count(job.processors)],
    ["Duration", duration(job.duration)],
    ["Memory", job.memory !== null && memory(job.memory)],
    ["GPUs", job.gpus > 0 && count(job.gpus)],
    ["Only on", job.clusters && job.clusters.join(", ")],
    ["Not before", job.not_before && exactMoment(job.not_before)],
    ["Command", job.command && el("code", {}, job.command.map(shellWord).join(" "))],
    ["Directory", job.directory && el("code", {}, job.directory)],
    ["Metadata", job.metadata && el("code", {}, JSON.stringify(job.metadata))],
  ]);
}

/**
 * Quoted if need be, so that the command can be pasted into a shell.
 * @param {string} argument @returns {string}
 */
function shellWord(argument) {
  return /^[\w%+,./:@-]+$/.test(argument) ? argument : `'${argument.replace(/'/g, "'\\''")}'`;
}

/** @param {Fact[]} facts @returns {HTMLElement} */
function factList(facts) {
  const parts = facts.flatMap(([name, value]) => (value ? [el("dt", {}, name), el("dd", {}, value)] : []));
  return el("dl", { class: "facts" }, ...parts);
}

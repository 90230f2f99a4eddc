// One job or array on the calendar: where it stands, how it got there, and what was submitted.

import { currentQuery, link } from "./address.js";
import { call, url } from "./api.js";
import { attemptsCard } from "./attempts.js";
import { viewAround } from "./calendar.js";
import { dependenciesCard } from "./dependencies.js";
import { button, card, columns, el, live, report, tools } from "./dom.js";
import { elementsCard } from "./elements.js";
import { requestFacts, statusFacts } from "./job-facts.js";
import { logCard } from "./job-log.js";
import { canCancel, confirmCancel, kindOf, statusBadge } from "./job-summary.js";
import { may } from "./permissions.js";
import { readEvents, timeline } from "./timeline.js";

/** @typedef {import("./api.js").CalendarJob} CalendarJob */

/** @param {string} id @returns {Promise<import("./dom.js").Page>} */
export async function jobPage(id) {
  const path = url(["jobs", id], { batch: currentQuery().get("batch") });
  /** @type {CalendarJob} */
  const first = await call("GET", path);
  const head = live((/** @type {CalendarJob} */ job) => heading(job, setHeld, refresh));
  const [status, history, request] = [live(statusFacts), live(timeline), live(requestFacts)];
  const attempts = live(attemptsCard);
  const elements = first.elements && elementsCard(id, refresh);
  const log = logCard();
  const notice = el("output");
  let [requests, shown] = [0, ""];

  /** @param {CalendarJob} job @param {number} asked */
  async function showDocument(job, asked) {
    if (JSON.stringify(job) === shown) return;
    const events = await readEvents(job);
    if (asked !== requests) return;
    shown = JSON.stringify(job);
    head.show(job);
    status.show(job);
    history.show({ job, events });
    request.show(job);
    attempts.show(job.attempts);
  }

  /** @param {CalendarJob} job @param {number} asked */
  function show(job, asked) {
    return Promise.all([showDocument(job, asked), log.refresh(job), elements && elements.refresh()]);
  }

  async function refresh() {
    const asked = ++requests;
    await show(await call("GET", path), asked);
  }

  /** @param {boolean} held */
  function setHeld(held) {
    report(notice, () => call("PATCH", path, { held }).then(refresh));
  }

  await show(first, requests);
  const left = [card("Status", status.element), card("Timeline", history.element), attempts.element];
  const right = [card("Submitted with", request.element), dependenciesCard(first)];
  const below = elements ? elements.element : log.element;
  const element = el("div", {}, head.element, notice, columns(left, right), below);
  return { title: id, section: "Jobs", element, refresh };
}

/**
 * @param {CalendarJob} job @param {(held: boolean) => void} setHeld @param {() => Promise<unknown>} refresh
 * @returns {HTMLElement}
 */
function heading(job, setHeld, refresh) {
  const view = viewAround(job);
  const holding = job.held ? "Release" : "Hold";
  const actions = tools(
    job.batch ? el("a", { href: link(["batches", job.batch]) }, `Batch ${job.batch}`) : "",
    job.array_id ? el("a", { href: link(["jobs", job.array_id]) }, `Array ${job.array_id}`) : "",
    view ? el("a", { href: link(["calendar"], view) }, "On the calendar") : "",
    canHoldOrRelease(job) ? button(holding, () => setHeld(!job.held), `${holding} ${job.id}`) : "",
    canCancel(job) ? button(`Cancel ${kindOf(job)}`, () => confirmCancel(job, refresh), `Cancel ${job.id}`) : "",
  );
  const name = job.name ? el("span", { class: "faint" }, `${job.name} `) : "";
  return el("div", { class: "heading" }, el("h1", {}, job.id, " ", name, statusBadge(job)), actions);
}

/**
 * An array can be held as long as any of its elements has not started.
 * @param {CalendarJob} job @returns {boolean}
 */
function canHoldOrRelease(job) {
  const { state, elements } = job;
  const hasYetToStart = elements ? elements.waiting + elements.queued > 0 : state === "waiting" || state === "queued";
  return hasYetToStart && !job.batch && !job.cancelling && may("changeJob", job);
}

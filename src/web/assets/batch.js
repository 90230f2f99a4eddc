// One batch: its loads and forms while it is open, its progress while it is finalized, and then its schedule.

import { link } from "./address.js";
import { call, send, url } from "./api.js";
import { jobsCard } from "./batch-jobs.js";
import { comparisonCard } from "./comparison.js";
import { confirmRemoval } from "./dialog.js";
import { badge, bar, button, card, columns, el, live, table, tools } from "./dom.js";
import { finalizeCard, progressCard } from "./finalize.js";
import { count, duration, method, moment } from "./format.js";
import { jobForm, uploadForm } from "./intake.js";
import { may } from "./permissions.js";
import { downloadsCard, scheduleCard } from "./schedule.js";

/**
 * @typedef {import("./api.js").Batch} Batch
 * @typedef {{clusters: import("./api.js").ClusterLoad[], ends?: [string, number][]}} Loads
 */

/**
 * @param {string} id @param {import("./api.js").Defaults} defaults @param {() => Promise<void>} reload
 * @returns {Promise<import("./dom.js").Page>}
 */
export async function batchPage(id, defaults, reload) {
  /** @type {Batch} */
  const first = await call("GET", url(["batches", id]));
  const [head, loads, progress, jobs] = [live(heading), live(loadTable), live(progressCard), jobsCard(first, refresh)];
  /** @type {Loads["ends"]} */
  let ends;
  let isLeaving = false;

  /** @param {Batch} batch */
  async function show(batch) {
    head.show(batch);
    progress.show(batch);
    loads.show({ clusters: batch.clusters, ends });
    await jobs.refresh();
    if (batch.state !== "finalized" || ends) return;
    ends = await clusterEnds(batch);
    loads.show({ clusters: batch.clusters, ends });
  }

  async function refresh() {
    if (isLeaving || (ends && !first.live)) return;
    /** @type {Batch} */
    const batch = await call("GET", url(["batches", first.id]));
    if (batch.state === first.state && batch.failure === first.failure) return show(batch);
    if (isLeaving || !element.isConnected) return;
    isLeaving = true;
    await reload();
  }

  const element = el("div", {}, head.element);
  const loadsCard = card("Loads", loads.element);
  if (first.state === "finalized") {
    const aftermath = [loadsCard, comparisonCard(first), downloadsCard(first.id)];
    element.append(scheduleCard(first), columns(aftermath, [jobs.element]));
  } else if (first.state === "finalizing") {
    const again = first.failure && may("editBatch") ? [finalizeCard(first, defaults, refresh).element] : [];
    element.append(columns([progress.element, ...again, loadsCard], [jobs.element]));
  } else if (may("editBatch")) {
    const finalize = finalizeCard(first, defaults, refresh);
    const intake = [jobForm(first.id, refresh), uploadForm(first.id, refresh), jobs.element];
    element.append(columns(intake, [loadsCard, comparisonCard(first, finalize.propose), finalize.element]));
  } else {
    element.append(columns([jobs.element], [loadsCard, comparisonCard(first)]));
  }
  // A large schedule takes a while to load. If that fails, the next refresh says so.
  show(first).catch(() => undefined);
  return { title: first.id, element, refresh };
}

/**
 * Reads when each cluster ends. Asking from the makespan on gives the schedule's clusters without any jobs.
 * @param {Batch} batch @returns {Promise<Loads["ends"]>}
 */
async function clusterEnds({ id, makespan }) {
  /** @type {{clusters: {name: string, makespan: number}[]}} */
  const { clusters } = await call("GET", url(["batches", id, "schedule"], { from: makespan }));
  return clusters.map((cluster) => [cluster.name, cluster.makespan]);
}

/** @param {Batch} batch @returns {HTMLElement} */
function heading(batch) {
  const isFinalized = batch.state === "finalized";
  const facts = [
    ["Jobs", count(batch.jobs), "Without the cancelled ones"],
    ["Method", method(batch), "Policy and packer"],
  ];
  if (batch.starts_at) facts.push(["Starts", moment(batch.starts_at), "No job starts before this"]);
  if (isFinalized) {
    facts.push(
      ["Makespan", duration(batch.makespan), "When the last job ends"],
      ["Lower bound", duration(batch.lower_bound), "No schedule of these jobs is shorter"],
      ["Ratio", batch.ratio.toFixed(3), "The makespan over the lower bound"],
    );
  }
  const list = facts.map(([name, value, title]) => el("div", { title }, el("dt", {}, name), el("dd", {}, value)));
  const badges = [badge(batch.failure ? "failed" : batch.state), " ", batch.live ? badge("live") : ""];
  const calendar = el("a", { href: link(["calendar"], { batch: batch.id }) }, "On the calendar");
  const deletion = may("deleteBatch") ? button("Delete batch", () => remove(batch)) : "";
  const actions = tools(isFinalized && batch.live ? calendar : "", deletion);
  return el("div", { class: "heading" }, el("h1", {}, batch.id, " ", ...badges), el("dl", {}, ...list), actions);
}

/** @param {Batch} batch */
function remove({ id, live: isLive }) {
  const consequence = `Its jobs and its schedule are lost for good${isLive ? ", and its bookings are freed" : ""}.`;
  confirmRemoval("Delete batch", id, consequence, async () => {
    await send("DELETE", url(["batches", id]));
    location.hash = link(["overview"]);
  });
}

/** @param {Loads} loads @returns {HTMLElement} */
function loadTable({ clusters, ends }) {
  const endOf = new Map(ends);
  const hasBooked = clusters.some((cluster) => cluster.booked !== undefined);
  const lengths = clusters.map(({ name, load, booked = 0 }) => endOf.get(name) || load + booked);
  const longest = Math.max(...lengths);
  const rows = clusters.map((cluster, at) => [
    el("span", {}, cluster.name, " ", cluster.drained ? badge("drained") : ""),
    count(cluster.processors),
    count(cluster.jobs),
    duration(cluster.load),
    ...(hasBooked ? [duration(cluster.booked || 0)] : []),
    ...(ends ? [duration(lengths[at])] : []),
    bar(cluster.load / longest, lengths[at] / longest),
  ]);
  const more = [...(hasBooked ? ["#Booked"] : []), ...(ends ? ["#Ends after"] : [])];
  const note = el("p", { class: "note" }, "Load is the time a cluster would need if no processor were ever idle.");
  return el("div", {}, table(["Cluster", "~#Processors", "#Jobs", "#Load", ...more, "~"], rows), note);
}

// The clusters, their load and the batches at a glance.

import { link } from "./address.js";
import { call, url } from "./api.js";
import { clustersCard } from "./clusters.js";
import { badge, card, choice, columns, el, field, form, table } from "./dom.js";
import { count, duration, method } from "./format.js";
import { listing, readPage } from "./listing.js";
import { may } from "./permissions.js";
import { usageCard } from "./usage.js";

const PAGE_SIZE = 20;
const POLICIES = ["algorithm2", "balanced", "earliest", "algorithm1"];

/** @param {import("./api.js").Defaults} defaults @returns {Promise<import("./dom.js").Page>} */
export async function overviewPage(defaults) {
  const clusters = clustersCard();
  const batches = listing(
    (cursor) => readPage(["batches"], "batches", { cursor, limit: PAGE_SIZE }),
    batchTable,
    "No batches yet.",
  );
  const guide = firstSteps();
  const usage = usageCard();

  async function refresh() {
    const anyJob = readPage(["jobs"], "jobs", { limit: 1, forecast: "none" });
    const [batchCount, jobs] = await Promise.all([batches.refresh(), anyJob, clusters.refresh(), usage.refresh()]);
    const hasJobs = jobs.items.length > 0;
    usage.element.hidden = !hasJobs;
    guide.hidden = hasJobs || batchCount > 0 || !may("editClusters");
  }

  await refresh();
  const opening = may("editBatch") ? batchForm(defaults) : "";
  const cards = columns([clusters.element], [card("Batches", batches.element, opening)]);
  cards.classList.add("uneven");
  const element = el("div", {}, el("h1", {}, "Overview"), guide, usage.element, cards);
  return { title: "Overview", section: "Overview", element, refresh };
}

/** @returns {HTMLElement} */
function firstSteps() {
  const steps = [
    "Add your clusters, one by one or from a CSV file with the columns name and processors.",
    "To have one job booked at once, submit it under Jobs.",
    "To plan many together, open a batch, and submit jobs to it or upload a file of them.",
    "Finalize the batch to see its schedule. A live batch is also booked on the calendar.",
  ];
  const example = `curl ${new URL("v1/clusters", location.href)} -d '{"name": "alpha", "processors": 64}'`;
  const list = el("ol", {}, ...steps.map((step) => el("li", {}, step)));
  return card("How to begin", list, el("p", { class: "faint" }, "Or from a shell: ", el("code", {}, example)));
}

/** @param {import("./api.js").Batch[]} batches @returns {HTMLElement} */
function batchTable(batches) {
  const rows = batches.map((batch) => [
    el("span", {}, el("a", { href: link(["batches", batch.id]) }, batch.id), " ", batch.live ? badge("live") : ""),
    badge(batch.failure ? "failed" : batch.state),
    method(batch),
    count(batch.jobs),
    ...(batch.state === "finalized" ? [duration(batch.makespan), batch.ratio.toFixed(3)] : ["", ""]),
  ]);
  return table(["Batch", "State", "~Method", "#Jobs", "#Makespan", "~#Ratio"], rows);
}

/** @param {import("./api.js").Defaults} defaults @returns {HTMLElement} */
function batchForm(defaults) {
  const fields = [
    field("Id", "id", { placeholder: "optional" }),
    choice("Policy", "policy", POLICIES, defaults.policy),
    field("Live, on the calendar", "live", { type: "checkbox", ...(defaults.live ? { checked: "" } : {}) }),
  ];
  return form("Open batch", fields, async (values) => {
    const batch = await call("POST", url(["batches"]), { ...values, live: Boolean(values.live) });
    location.hash = link(["batches", batch.id]);
  });
}

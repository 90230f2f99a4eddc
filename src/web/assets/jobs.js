// The jobs on the calendar, newest first, and submitting one.

import { currentQuery, link } from "./address.js";
import { call, url } from "./api.js";
import { clusterNames } from "./clusters.js";
import { anyOf, card, el, field, form } from "./dom.js";
import { jobAddress } from "./job-summary.js";
import { jobTable, statusFields } from "./job-table.js";
import { listing, readPage } from "./listing.js";
import { may } from "./permissions.js";

/** @typedef {import("./job-table.js").Filter} Filter */

const PAGE_SIZE = 20;
const FILTERS = ["state", "outcome", "cluster", "name", "owner", "share", "batch"];

/** @returns {Promise<import("./dom.js").Page>} */
export async function jobsPage() {
  const filter = Object.fromEntries(FILTERS.map((name) => [name, currentQuery().get(name) || ""]));
  const { element: list, refresh } = listing(
    (cursor) => readPage(["jobs"], "jobs", { ...filter, fold_arrays: true, cursor, limit: PAGE_SIZE }),
    (jobs) => jobTable(jobs, filter, refresh),
    Object.values(filter).some(Boolean) ? "No job matches." : "No jobs yet.",
  );
  const [clusters] = await Promise.all([clusterNames(), refresh()]);
  const toolbar = el("div", { class: "toolbar above" }, filterForm(filter, clusters), openForm(filter.batch));
  const submission = may("submitJob") ? card("Submit a job", submitForm(clusters)) : "";
  const cards = [el("section", { class: "card" }, toolbar, list), submission];
  return { title: "Jobs", section: "Jobs", element: el("div", {}, el("h1", {}, "Jobs"), ...cards), refresh };
}

/** @param {Filter} filter @param {string[]} clusters @returns {HTMLElement} */
function filterForm(filter, clusters) {
  const fields = [
    ...statusFields(filter),
    anyOf("Cluster", "cluster", clusters, filter.cluster),
    field("Name", "name", { type: "search", class: "short", placeholder: "any", value: filter.name }),
    field("Owner", "owner", { type: "search", class: "short", placeholder: "any", value: filter.owner }),
    field("Share", "share", { type: "search", class: "short", placeholder: "any", value: filter.share }),
    field("Batch", "batch", { type: "search", class: "short", placeholder: "any", value: filter.batch }),
  ];
  return form("Filter", fields, async (values) => {
    // Trying the filter first makes a mistyped batch an error beside the form, not a page that cannot be shown.
    await call("GET", url(["jobs"], { ...values, limit: 1 }));
    location.hash = link(["jobs"], values);
  });
}

/** @param {string} batch The batch to look in, or empty for single jobs. @returns {HTMLElement} */
function openForm(batch) {
  const open = form("Open job", [field("Job id", "id", { type: "search", required: "" })], async ({ id }) => {
    location.hash = jobAddress(await call("GET", url(["jobs", id], { batch })));
  });
  open.classList.add("minor");
  return open;
}

/** @param {string[]} clusters @returns {HTMLElement} */
function submitForm(clusters) {
  const fields = [
    field("Shell command", "command", { class: "long", placeholder: "optional" }),
    field("Directory", "directory", { placeholder: "optional" }),
    field("Processors", "processors", { type: "number", min: "1", required: "", value: "1" }),
    field("Duration", "duration", { class: "short", placeholder: "2h30m", required: "" }),
    field("Memory", "memory", { class: "short", placeholder: "8G" }),
    field("GPUs", "gpus", { type: "number", min: "0", placeholder: "0" }),
    anyOf("Cluster", "cluster", clusters),
    field("Name", "name", { placeholder: "optional" }),
    field("Id", "id", { placeholder: "optional" }),
  ];
  return form("Submit job", fields, async ({ command, cluster, processors, gpus = "0", ...others }) => {
    const counts = { processors: Number(processors), gpus: Number(gpus) };
    const body = { ...others, ...counts, command: command && ["sh", "-c", command], clusters: cluster && [cluster] };
    location.hash = jobAddress(await call("POST", url(["jobs"]), body));
  });
}

// A batch's jobs, and cancelling one.

import { call, send, url } from "./api.js";
import { confirmRemoval } from "./dialog.js";
import { badge, button, card, el, field, form, table } from "./dom.js";
import { count, duration, moment } from "./format.js";
import { jobLink } from "./job-summary.js";
import { listing, readPage } from "./listing.js";
import { may } from "./permissions.js";

/**
 * @typedef {import("./api.js").Batch} Batch
 * @typedef {import("./api.js").Job} Job
 */

const PAGE_SIZE = 10;

/** @param {Batch} batch @param {() => Promise<void>} refreshPage @returns {import("./dom.js").Part} */
export function jobsCard(batch, refreshPage) {
  const path = ["batches", batch.id, "jobs"];
  /**
   * The id of the only job to list.
   * @type {string | undefined}
   */
  let wanted;
  const readJob = (/** @type {string} */ id) => call("GET", url([...path, id]));
  const { element, refresh } = listing(
    async (cursor) =>
      wanted ? { items: [await readJob(wanted)], next: null } : readPage(path, "jobs", { cursor, limit: PAGE_SIZE }),
    (jobs) => jobTable(batch, jobs, cancel),
    "No jobs yet.",
  );

  /** @param {Job} job */
  function cancel({ id }) {
    confirmRemoval("Cancel job", id, "It will not run, and its id stays taken in this batch.", () =>
      send("DELETE", url([...path, id])).then(refreshPage),
    );
  }

  const lookUp = form("Look up", [field("Job id", "id", { type: "search", placeholder: "all" })], async ({ id }) => {
    if (id) await readJob(id);
    wanted = id;
    await refresh();
  });
  lookUp.classList.add("minor");
  return { element: card("Jobs", element, lookUp), refresh };
}

/** @param {Batch} batch @param {Job[]} jobs @param {(job: Job) => void} cancel @returns {HTMLElement} */
function jobTable(batch, jobs, cancel) {
  const rows = jobs.map((job) => {
    const state = job.cancelled ? "cancelled" : job.booking && job.booking.state;
    const canCancel = state ? state === "waiting" : batch.state === "open";
    const metadata = job.metadata ? el("code", { class: "metadata" }, JSON.stringify(job.metadata)) : "";
    const name = job.booking ? jobLink({ id: job.id, batch: batch.id }) : job.id;
    return [
      el("span", {}, name, " ", state ? badge(state) : "", metadata),
      (job.booking || job).cluster,
      `${count(job.processors)} × ${duration(job.duration)}`,
      startOf(job),
      canCancel && may("editBatch") ? button("Cancel", () => cancel(job), `Cancel ${job.id}`) : "",
    ];
  });
  return table(["Job", "Cluster", "#Size", jobs.some(startOf) ? "~#Starts" : "~", "#"], rows);
}

/** @param {Job} job @returns {string} */
function startOf({ cancelled, booking, start, estimated_start: estimate }) {
  if (cancelled) return "";
  if (booking) return moment(booking.starts_at);
  if (start !== undefined) return duration(start);
  return estimate ? `about ${moment(estimate)}` : "";
}

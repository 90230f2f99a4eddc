// Finalizing a batch: the options, a preview, and its progress.

import { fetchChart } from "./api.js";
import { chartWidth } from "./chart.js";
import { ask } from "./dialog.js";
import { bar, card, choice, el, field, form, report } from "./dom.js";
import { parseChart, tooltip } from "./picture.js";

/**
 * @typedef {import("./api.js").Batch} Batch
 * @typedef {{packer?: string, reassign: boolean, effort?: number}} Options
 */

const PACKERS = ["bld", "best", "arrival"];
/** @type {Record<string, string>} */
const STAGES = {
  waiting: "Waiting for its turn",
  reading: "Reading the jobs",
  assigning: "Giving jobs their clusters",
  packing: "Placing the jobs",
  searching: "Looking for a shorter schedule",
  verifying: "Checking the schedule",
  storing: "Saving the schedule",
};

/**
 * `propose` fills in the form and submits it.
 * @param {Batch} batch @param {import("./api.js").Defaults} defaults @param {() => Promise<void>} refresh
 * @returns {{element: HTMLElement, propose: (options: Options) => void}}
 */
export function finalizeCard(batch, defaults, refresh) {
  const usualPacker = batch.packer || (batch.policy === "earliest" ? "arrival" : defaults.packer);
  const fields = [
    choice("Packer", "packer", PACKERS, usualPacker),
    field("Effort of best", "effort", { type: "number", min: "0", max: "100", step: "any", value: "1", required: "" }),
    field("Let jobs change cluster", "reassign", { type: "checkbox" }),
  ];
  const status = el("output");

  /** @param {Options} options */
  function finalize(options) {
    report(status, async () => {
      // The answer is asked for as a chart, which is small however many jobs there are.
      await fetchChart("POST", ["batches", batch.id, "finalize"], {}, options);
      await refresh();
    });
  }

  const settings = form(batch.failure ? "Finalize again" : "Preview", fields, async ({ packer, effort, reassign }) => {
    const options = { packer, effort: Number(effort), reassign: Boolean(reassign) };
    if (batch.failure) finalize(options);
    else preview(batch, options, () => finalize(options));
  });

  /** @param {Options} options */
  function propose({ packer, reassign }) {
    settings.reset();
    settings.packer.value = packer === usualPacker ? "" : packer;
    settings.reassign.checked = reassign;
    settings.requestSubmit();
  }

  const purpose = "Finalizing closes the batch and fixes its schedule, so you get a preview first.";
  const note = batch.failure ? "" : el("p", { class: "faint" }, purpose);
  return { element: card("Finalize", note, settings, status), propose };
}

/**
 * Opens the preview. The viewer can finalize without waiting for its picture.
 * @param {Batch} batch @param {Options} options @param {() => void} finalize
 */
function preview(batch, options, finalize) {
  const [picture, status] = [el("div", { class: "picture preview" }), el("output")];
  const booking = batch.live ? " and books its jobs on the calendar" : "";
  const warning = el("p", {}, `Finalizing closes the batch${booking}. It cannot be undone.`);
  const content = [el("div", { class: "whole" }, status, picture, tooltip(picture)), warning];
  const dialog = ask(`Preview of ${batch.id}`, content, "Finalize", async () => finalize());
  dialog.classList.add("wide");
  const interest = new AbortController();
  dialog.addEventListener("close", () => interest.abort());
  report(status, async () => {
    const query = { dry_run: true, width: chartWidth(picture) };
    const text = await fetchChart("POST", ["batches", batch.id, "finalize"], query, options, interest.signal);
    picture.replaceChildren(parseChart(text));
  });
}

/** @param {Batch} batch @returns {HTMLElement} */
export function progressCard({ failure, attempts = 1, progress = { stage: "waiting", done: 0 } }) {
  if (failure) {
    const hope = el("p", {}, "No job is lost. It can be finalized again, with other options too.");
    return card("Finalizing was given up", el("p", { class: "error" }, failure), hope);
  }
  const [stage, percent] = [STAGES[progress.stage] || progress.stage, Math.floor(100 * progress.done)];
  const meter = el("div", { role: "progressbar", "aria-label": stage, "aria-valuenow": `${percent}` });
  meter.append(bar(progress.done));
  const attempt = attempts > 1 ? `This is attempt ${attempts}. ` : "";
  const note = el("p", { class: "note" }, `${attempt}It goes on if you leave this page.`);
  return card("Finalizing", el("p", {}, `${stage}: ${percent}%`), meter, note);
}

// One batch: its loads while it is open, and its schedule afterwards.

import { call, send, url } from "./api.js";
import { chart } from "./chart.js";
import { badge, bar, button, card, el, form, live, report, table } from "./dom.js";
import { count, duration, method } from "./format.js";
import { finalizeForm, jobForm, uploadForm } from "./intake.js";

/** @typedef {import("./api.js").Batch} Batch */

/** @param {string} id @param {() => Promise<void>} reload @returns {Promise<import("./dom.js").Page>} */
export async function batchPage(id, reload) {
  /** @type {Batch} */
  const first = await call("GET", url(["batches", id]));
  const [head, loads] = [live(heading), live(loadTable)];
  [head, loads].forEach((part) => part.show(first));
  const element = el("div", {}, head.element);
  const left = el("div", {}, card("Loads", loads.element));

  if (first.state === "finalized") {
    const right = el("div", {}, comparison(first.id), downloads(first.id));
    element.append(card("Schedule", chart(first)), el("div", { class: "columns" }, left, right));
    return { element };
  }

  async function refresh() {
    /** @type {Batch} */
    const batch = await call("GET", url(["batches", first.id]));
    if (batch.state === "finalized" && element.isConnected) await reload();
    else [head, loads].forEach((part) => part.show(batch));
  }
  const forms = [jobForm, uploadForm, finalizeForm].map((make) => make(first.id, refresh));
  left.append(comparison(first.id));
  element.append(el("div", { class: "columns" }, left, el("div", {}, ...forms)));
  return { element, refresh };
}

/** @param {Batch} batch @returns {HTMLElement} */
function heading(batch) {
  const facts = [["Jobs", count(batch.jobs)], ["Method", method(batch)]];
  if (batch.state === "finalized") {
    facts.push(["Makespan", duration(batch.makespan)], ["Lower bound", duration(batch.lower_bound)]);
    facts.push(["Ratio", batch.ratio.toFixed(3)]);
  }
  const list = facts.map(([name, value]) => el("div", {}, el("dt", {}, name), el("dd", {}, value)));
  return el("div", { class: "heading" }, el("h1", {}, batch.id, " ", badge(batch.state)), el("dl", {}, ...list));
}

/** @param {Batch} batch @returns {HTMLElement} */
function loadTable({ clusters }) {
  const highest = Math.max(...clusters.map((cluster) => cluster.load));
  const rows = clusters.map((cluster) => [
    el("span", {}, cluster.name, " ", cluster.drained ? badge("drained") : ""),
    count(cluster.processors),
    count(cluster.jobs),
    duration(cluster.load),
    bar(cluster.load / highest),
  ]);
  return table(["Cluster", "#Processors", "#Jobs", "#Load", ""], rows);
}

/** @param {string} batch @returns {HTMLElement} */
function comparison(batch) {
  const outcome = el("div");
  const compare = form("Compare", [], async () => {
    /** @type {{results: import("./api.js").Alternative[]}} */
    const { results } = await call("GET", url(["batches", batch, "comparison"]));
    const longest = Math.max(...results.map((result) => result.makespan));
    const rows = results.map((result) => [
      method(result),
      duration(result.makespan),
      result.ratio.toFixed(3),
      String(result.guarantee || "none"),
      bar(result.makespan / longest),
    ]);
    outcome.replaceChildren(table(["Method", "#Makespan", "#Ratio", "#Guarantee", ""], rows));
  });
  const note = el("p", { class: "faint" }, "The same jobs under each policy and packer. Nothing is changed.");
  return card("Policies and packers", note, outcome, compare);
}

/** @param {string} batch @returns {HTMLElement} */
function downloads(batch) {
  const output = el("output");
  /**
   * A plain link could not carry the token.
   * @param {string} format
   */
  async function save(format) {
    const response = await send("GET", url(["batches", batch, "schedule"], { format }));
    const href = URL.createObjectURL(await response.blob());
    el("a", { href, download: `${batch}.${format.replace("batsim", "batsim.csv")}` }).click();
    URL.revokeObjectURL(href);
  }
  const formats = ["JSON", "CSV", "Batsim", "SVG"];
  const buttons = formats.map((name) => button(name, () => report(output, () => save(name.toLowerCase()))));
  return card("Download", el("div", { class: "tools" }, ...buttons), output);
}

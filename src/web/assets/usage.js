// How busy each cluster is now.

import { link } from "./address.js";
import { bar, card, el, live, table } from "./dom.js";
import { count } from "./format.js";
import { readPage } from "./listing.js";

/** @typedef {import("./api.js").ClusterUsage} ClusterUsage */

/** Of a larger grid, only so many clusters with the most jobs are shown. */
const MOST_ROWS = 50;
const NOTE = "The pale part of a bar is reserved, as for the jobs of a cluster's other users.";

/** @returns {{element: HTMLElement, refresh: () => Promise<void>}} */
export function usageCard() {
  const list = live(usageTable);
  const element = card("Load", list.element, el("p", { class: "faint" }, NOTE));

  async function refresh() {
    const { items } = await readPage(["usage"], "clusters", {});
    list.show(items.sort((one, other) => jobsOn(other) - jobsOn(one)).slice(0, MOST_ROWS));
  }

  return { element, refresh };
}

/** @param {ClusterUsage} cluster @returns {number} */
function jobsOn({ waiting, running }) {
  return waiting + running;
}

/** @param {ClusterUsage[]} clusters @returns {HTMLElement} */
function usageTable(clusters) {
  const rows = clusters.map(({ name, processors, processors_in_use: used, processors_reserved: reserved, ...jobs }) => [
    el("a", { href: link(["jobs"], { cluster: name }) }, name),
    count(jobs.waiting),
    count(jobs.running),
    `${count(used)} of ${count(processors)}`,
    bar(Math.min(used / processors, 1), Math.min((used + reserved) / processors, 1)),
  ]);
  return table(["Cluster", "#Waiting", "#Running", "#Processors in use", "~"], rows);
}

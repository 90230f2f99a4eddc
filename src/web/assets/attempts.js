// A job's earlier attempts, which its cluster has failed.

import { card, el, table } from "./dom.js";
import { exactMoment, lasting } from "./format.js";

/** @param {import("./api.js").Attempt[]} attempts @returns {import("./dom.js").Child} */
export function attemptsCard(attempts) {
  if (attempts.length === 0) return "";
  const rows = attempts.map(({ cluster, started_at: start, ended_at: end, reason, external_id: id, output }) => [
    el("span", {}, reason || "interrupted", output ? el("code", { class: "metadata" }, output) : ""),
    el("span", {}, cluster, id ? el("span", { class: "metadata" }, `as ${id}`) : ""),
    exactMoment(start),
    lasting(start, end),
  ]);
  return card("Earlier attempts", table(["Why it ended", "Cluster", "~#Started", "#Ran for"], rows));
}

// A batch under each policy and packer, and the way to the shortest of them.

import { call, url } from "./api.js";
import { badge, card, el, form, table } from "./dom.js";
import { count, duration, method } from "./format.js";

/** @typedef {import("./api.js").Alternative} Alternative */

/**
 * @param {import("./api.js").Batch} batch @param {(choice: Alternative) => void} [propose] Given while it is open.
 * @returns {HTMLElement}
 */
export function comparisonCard(batch, propose) {
  const outcome = el("div");
  const compare = form("Compare", [], async () => {
    /** @type {{jobs: number, results: Alternative[]}} */
    const { jobs, results } = await call("GET", url(["batches", batch.id, "comparison"]));
    const shortest = Math.min(...results.map((result) => result.makespan));
    const winners = results.filter((result) => result.makespan === shortest);
    // The batch's policy is fixed. But with reassign, which is the last result, that policy is never behind another.
    const reachable = winners.find((result) => result.policy === batch.policy);
    const hindsight = batch.state === "finalized" ? lesson(batch, winners[0]) : "";
    const advice = propose && reachable ? offer(reachable, propose) : hindsight;
    const scope = el("p", { class: "note" }, `For ${count(jobs)} jobs. The ratio is to the lower bound.`);
    outcome.replaceChildren(resultTable(results, winners), scope, advice);
  });
  compare.classList.add("minor");
  const note = el("p", { class: "faint" }, "The same jobs under each policy and packer. Nothing is changed.");
  return card("Policies and packers", note, outcome, compare);
}

/** @param {Alternative[]} results @param {Alternative[]} winners @returns {HTMLElement} */
function resultTable(results, winners) {
  const rows = results.map((result) => [
    el("span", {}, method(result), " ", winners.includes(result) ? badge("shortest") : ""),
    duration(result.makespan),
    result.ratio.toFixed(3),
    duration(result.mean_end),
    String(result.guarantee || "none"),
  ]);
  return table(["Method", "#Makespan", "#Ratio", "~#Mean end", "~#Guarantee"], rows);
}

/** @param {Alternative} choice @param {(choice: Alternative) => void} propose @returns {HTMLElement} */
function offer(choice, propose) {
  const caution = choice.reassign ? " Jobs may then change cluster." : "";
  const text = el("p", {}, `This batch gets ${duration(choice.makespan)} with ${method(choice)}.${caution}`);
  return el("div", { class: "advice" }, form("Preview the shortest", [text], async () => propose(choice)));
}

/** @param {import("./api.js").Batch} batch @param {Alternative} winner @returns {HTMLElement} */
function lesson({ makespan }, winner) {
  const saving = makespan - winner.makespan;
  const text = saving > 0 ? `${method(winner)} would end ${duration(saving)} sooner.` : "None of these is shorter.";
  return el("p", { class: "advice" }, text);
}

// The jobs that a job waits for.

import { button, card, el } from "./dom.js";
import { count } from "./format.js";
import { factList } from "./job-facts.js";
import { jobLink } from "./job-summary.js";

const SHOWN_AT_FIRST = 20;

/** @param {import("./api.js").CalendarJob} job @returns {import("./dom.js").Child} */
export function dependenciesCard({ after_ok: ok, after_not_ok: notOk, after_any: any }) {
  if (!ok && !notOk && !any) return "";
  const facts = factList([
    ["To succeed", ok && jobLinks(inOrder(ok))],
    ["Not to succeed", notOk && jobLinks(inOrder(notOk))],
    ["To end", any && jobLinks(inOrder(any))],
  ]);
  return card("Depends on", facts);
}

/**
 * Sorts ids with their numbers by value, so that `sweep_2` comes before `sweep_10`.
 * @param {string[]} ids @returns {string[]}
 */
function inOrder(ids) {
  return [...ids].sort(new Intl.Collator("en", { numeric: true }).compare);
}

/** @param {string[]} ids @returns {HTMLElement} */
function jobLinks(ids) {
  const list = el("div", { class: "links" }, ...ids.slice(0, SHOWN_AT_FIRST).map((id) => jobLink({ id })));
  if (ids.length <= SHOWN_AT_FIRST) return list;
  const showAll = button(`Show all ${count(ids.length)}`, () => {
    const others = ids.slice(SHOWN_AT_FIRST).map((id) => jobLink({ id }));
    others.forEach((other) => list.append(other));
    others[0].focus();
    showAll.remove();
  });
  return el("div", {}, list, showAll);
}

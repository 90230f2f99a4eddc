// An array's elements, a page at a time.

import { currentQuery, link } from "./address.js";
import { card, el, form } from "./dom.js";
import { elementTable, statusFields } from "./job-table.js";
import { listing, readPage } from "./listing.js";

const PAGE_SIZE = 20;

/** @param {string} array @param {() => Promise<unknown>} refreshPage @returns {import("./dom.js").Part} */
export function elementsCard(array, refreshPage) {
  const filter = Object.fromEntries(["state", "outcome"].map((name) => [name, currentQuery().get(name) || ""]));
  const { element: list, refresh } = listing(
    (cursor) => readPage(["jobs"], "jobs", { ...filter, array_id: array, cursor, limit: PAGE_SIZE }),
    (elements) => elementTable(elements, refreshPage),
    "No element matches.",
  );
  const filterForm = form("Filter", statusFields(filter), async (values) => {
    location.hash = link(["jobs", array], values);
  });
  return { element: card("Elements", el("div", { class: "toolbar above" }, filterForm), list), refresh };
}

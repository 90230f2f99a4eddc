// What each share has waiting and has used, and changing its weight.

import { link } from "./address.js";
import { call, url } from "./api.js";
import { ask } from "./dialog.js";
import { bar, button, el, field, table } from "./dom.js";
import { count } from "./format.js";
import { listing, readPage } from "./listing.js";
import { may } from "./permissions.js";

/** @typedef {import("./api.js").Share} Share */

const PAGE_SIZE = 50;
const NOTE = "Room goes first to the shares that use least for their weight. Use is a part of the whole grid.";

/** @returns {Promise<import("./dom.js").Page>} */
export async function sharesPage() {
  const { element: list, refresh } = listing(
    (cursor) => readPage(["shares"], "shares", { cursor, limit: PAGE_SIZE }),
    (shares) => shareTable(shares, refresh),
    "No job has had a share yet. It gets one from a user's token, or from the middleware that submits it.",
  );
  await refresh();
  const heading = el("div", { class: "heading" }, el("h1", {}, "Shares"), el("p", { class: "faint" }, NOTE));
  const element = el("div", {}, heading, el("section", { class: "card" }, list));
  return { title: "Shares", section: "Shares", element, refresh };
}

/** @param {Share[]} shares @param {() => Promise<unknown>} refresh @returns {HTMLElement} */
function shareTable(shares, refresh) {
  const rows = shares.map((share) => [
    el("a", { href: link(["jobs"], { share: share.name }) }, share.name),
    count(share.waiting),
    count(share.queued),
    count(share.running),
    percent(share.current_use),
    percent(share.recent_use),
    bar(Math.min(share.recent_use, 1), Math.min(share.current_use, 1)),
    may("editShares")
      ? button(String(share.weight), () => askForWeight(share, refresh), `Change the weight of ${share.name}`)
      : String(share.weight),
  ]);
  return table(["Share", "#Waiting", "~#Queued", "#Running", "~#Current use", "#Recent use", "~", "#Weight"], rows);
}

/** @param {number} part @returns {string} */
function percent(part) {
  return `${(100 * part).toFixed(1)}%`;
}

/** @param {Share} share @param {() => Promise<unknown>} refresh */
function askForWeight({ name, weight }, refresh) {
  const note = el("p", { class: "faint" }, "With twice the weight, it may use twice as much before others go first.");
  const input = field("Weight", "weight", { type: "number", step: "any", required: "", value: String(weight) });
  ask(`Weight of ${name}`, [note, input], "Save", (values) =>
    call("PATCH", url(["shares", name]), { weight: Number(values.weight) }).then(refresh),
  );
}

// A Gantt chart to explore. The service draws each view, so the browser never holds more than it can show.

import { currentPath, currentQuery, remember } from "./address.js";
import { button, el, field, form, report, tools } from "./dom.js";
import { parseChart, selection, tooltip } from "./picture.js";

/**
 * @typedef {import("./api.js").View} View
 * @typedef {object} Subject
 * @property {string[]} path The path of the chart's page.
 * @property {number} end No view reaches past this time.
 * @property {string} home The label of the button that drops the view.
 * @property {HTMLElement[]} [controls] Inputs that change what `draw` gives.
 * @property {(view: View, width: number) => Promise<string>} draw
 * @property {(id: string) => Promise<{view?: View, message: string}>} find
 */

const HINT = "Drag to zoom, or click a cluster's name.";
const KEYS = "With the chart focused: + and − zoom, ← → pan, 0 resets.";
/** The widths in pixels that the service can draw. */
const [MIN_WIDTH, MAX_WIDTH] = [280, 4000];
/** A job that was searched for is shown with this many times its size around it. */
export const SURROUNDINGS = 3;

/** @param {HTMLElement} picture @returns {number} */
export function chartWidth(picture) {
  return Math.min(Math.max(picture.clientWidth, MIN_WIDTH), MAX_WIDTH);
}

/** @param {Subject} subject @returns {import("./dom.js").Part} */
export function chart(subject) {
  let view = within(viewInAddress(), subject.end);
  let [requests, width] = [0, 0];
  let shown = { request: 0, text: "" };
  const label = `Gantt chart. ${HINT} ${KEYS}`;
  const picture = el("div", { class: "picture", tabindex: "0", role: "group", "aria-label": label });
  const [status, scope] = [el("output"), el("b")];
  const pathAtFirst = String(currentPath());

  async function refresh() {
    if (width === 0) return;
    const [request, askedView] = [++requests, view];
    const text = await subject.draw(view, width);
    // A large chart can take longer than the pause between refreshes, so it is shown even if a newer one is coming.
    if (askedView !== view || request < shown.request) return;
    if (text !== shown.text) picture.replaceChildren(parseChart(text));
    shown = { request, text };
  }

  /** @param {View} wanted */
  async function show(wanted) {
    view = within(wanted, subject.end);
    scope.textContent = view.batch ? `Only the batch ${view.batch}. ` : "";
    await report(status, refresh);
  }

  /** @param {View} wanted */
  function go(wanted) {
    // A search can be answered after the viewer has gone on to another page.
    const isHere = [pathAtFirst, String(subject.path)].includes(String(currentPath()));
    if (isHere) remember(subject.path, within(wanted, subject.end));
    return show(wanted);
  }

  /** @param {number} scale @param {number} shift How far to pan, in lengths of the view. */
  function move(scale, shift) {
    const svg = picture.querySelector("svg");
    if (!svg) return;
    const { from = Number(svg.dataset.from), to = Number(svg.dataset.to) } = view;
    const [middle, span] = [from + (to - from) * (0.5 + shift), (to - from) * scale];
    go({ ...view, from: middle - span / 2, to: middle + span / 2 });
  }

  /** @type {[string, string, string[], () => void][]} */
  const commands = [
    ["←", "Earlier", ["ArrowLeft"], () => move(1, -0.5)],
    ["→", "Later", ["ArrowRight"], () => move(1, 0.5)],
    ["+", "Zoom in", ["+", "="], () => move(0.5, 0)],
    ["−", "Zoom out", ["-"], () => move(2, 0)],
    [subject.home, subject.home, ["0", "Escape"], () => go({})],
  ];
  picture.addEventListener("keydown", (event) => {
    const command = commands.find(([, , keys]) => keys.includes(event.key));
    if (!command || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    command[3]();
  });
  new ResizeObserver(() => {
    if (!picture.isConnected || chartWidth(picture) === width) return;
    width = chartWidth(picture);
    show(view);
  }).observe(picture);

  const search = form("Find job", [field("Job id", "id", { type: "search", required: "" })], async ({ id }) => {
    const found = await subject.find(id);
    if (found.view) await go(found.view);
    return found.message;
  });
  const buttons = commands.map(([text, description, , action]) => button(text, action, description));
  const { controls = [] } = subject;
  controls.forEach((control) => control.addEventListener("change", () => show(view)));
  const overlays = [tooltip(picture), selection(picture, (change) => go({ ...view, ...change }))];
  const hint = el("p", { class: "note" }, scope, HINT, el("span", { class: "extra" }, ` ${KEYS}`));
  const [toolbar, footer] = [[search, tools(...controls, ...buttons)], [hint, status]].map((parts) =>
    el("div", { class: "toolbar" }, ...parts),
  );
  return { element: el("div", {}, toolbar, picture, ...overlays, footer), refresh };
}

/**
 * The view that the address names. Values that make no sense are left out.
 * @returns {View}
 */
function viewInAddress() {
  const query = currentQuery();
  const [cluster, batch, highlight] = ["cluster", "batch", "highlight"].map((key) => query.get(key) || undefined);
  const [from, to, first, last] = ["from", "to", "first_processor", "last_processor"].map((key) =>
    /^\d{1,15}$/.test(query.get(key) || "") ? Number(query.get(key)) : undefined,
  );
  return { from, to, cluster, batch, highlight, first_processor: first, last_processor: last };
}

/**
 * Moves the view's times to whole seconds from 0 to `end`.
 * @param {View} view @param {number} end @returns {View}
 */
function within({ from, to, ...rest }, end) {
  if (from === undefined || to === undefined) return rest;
  const span = Math.min(Math.max(Math.round(to - from), 1), end);
  const start = Math.min(Math.max(Math.round(from), 0), end - span);
  return { from: start, to: start + span, ...rest };
}

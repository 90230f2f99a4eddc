// The Gantt chart. The service draws each view, so the browser never holds more than it can show.

import { call, send, url } from "./api.js";
import { button, el, field, form, report } from "./dom.js";
import { duration } from "./format.js";

/**
 * @typedef {{from: number, to: number, cluster?: string, first_processor?: number, last_processor?: number,
 *   highlight?: string}} View
 */

const HINT = "Drag to zoom, or click a cluster's name. With the chart focused: + and − zoom, ← → pan, 0 resets.";
const MIN_DRAG_PIXELS = 6;
/** A job that was searched for is shown with this many times its size around it. */
const SURROUNDINGS = 3;
const MIN_SURROUNDING_PROCESSORS = 24;

/** @param {import("./api.js").Batch} batch @returns {HTMLElement} */
export function chart(batch) {
  const whole = { from: 0, to: Math.max(batch.makespan, 1) };
  /** @type {View} */
  let view = whole;
  let [requests, width] = [0, 0];
  const picture = el("div", { class: "picture", tabindex: "0", role: "group", "aria-label": `Gantt chart. ${HINT}` });
  const status = el("output");

  /** @param {View} wanted */
  async function show(wanted) {
    const span = Math.min(Math.max(Math.round(wanted.to - wanted.from), 1), whole.to);
    const from = Math.min(Math.max(Math.round(wanted.from), 0), whole.to - span);
    view = { ...wanted, from, to: from + span };
    const request = ++requests;
    await report(status, async () => {
      const response = await send("GET", url(["batches", batch.id, "schedule"], { ...view, format: "svg", width }));
      const text = await response.text();
      if (request === requests) picture.replaceChildren(parse(text));
    });
  }

  /** @param {number} scale @param {number} shift In spans. */
  function move(scale, shift) {
    const span = view.to - view.from;
    const middle = view.from + span * (0.5 + shift);
    show({ ...view, from: middle - (span * scale) / 2, to: middle + (span * scale) / 2 });
  }

  /** @type {[string, string, string[], () => void][]} */
  const commands = [
    ["←", "Earlier", ["ArrowLeft"], () => move(1, -0.5)],
    ["→", "Later", ["ArrowRight"], () => move(1, 0.5)],
    ["+", "Zoom in", ["+", "="], () => move(0.5, 0)],
    ["−", "Zoom out", ["-"], () => move(2, 0)],
    ["Show all", "Show all", ["0", "Escape"], () => show(whole)],
  ];
  picture.addEventListener("keydown", (event) => {
    const command = commands.find(([, , keys]) => keys.includes(event.key));
    if (!command || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    command[3]();
  });
  new ResizeObserver(() => {
    const fitting = Math.min(Math.max(picture.clientWidth, 480), 4000);
    if (!picture.isConnected || fitting === width) return;
    width = fitting;
    show(view);
  }).observe(picture);

  const tools = commands.map(([label, description, , action]) => button(label, action, description));
  const overlays = [tooltip(picture), selection(picture, (change) => show({ ...view, ...change }))];
  const toolbar = el("div", { class: "toolbar" }, searchForm(batch.id, show), el("div", { class: "tools" }, ...tools));
  const footer = el("div", { class: "toolbar" }, el("p", { class: "faint" }, HINT), status);
  return el("div", {}, toolbar, picture, ...overlays, footer);
}

/**
 * Moves each title into an attribute, or the browser's slow tooltip would appear on top of ours.
 * @param {string} text @returns {Element}
 */
function parse(text) {
  const svg = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
  for (const title of svg.querySelectorAll("title")) {
    if (title.parentElement) title.parentElement.setAttribute("data-details", title.textContent || "");
    title.remove();
  }
  return svg;
}

/** @param {string} batch @param {(view: View) => Promise<void>} show @returns {HTMLElement} */
function searchForm(batch, show) {
  const input = field("Job id", "id", { type: "search", required: "" });
  return form("Find job", [input], async ({ id }) => {
    /** @type {import("./api.js").Job} */
    const job = await call("GET", url(["batches", batch, "jobs", id]));
    if (job.cancelled) return `${job.id} was cancelled.`;
    const beside = Math.max(SURROUNDINGS * job.processors, MIN_SURROUNDING_PROCESSORS);
    await show({
      from: job.start - SURROUNDINGS * job.duration,
      to: job.end + SURROUNDINGS * job.duration,
      cluster: job.cluster,
      first_processor: Math.max(job.first_processor - beside, 0),
      last_processor: job.first_processor + job.processors + beside,
      highlight: job.id,
    });
    const [size, times] = [`${job.processors} × ${duration(job.duration)}`, [job.start, job.end].map(duration)];
    return `${job.id}: ${size} on ${job.cluster}, from processor ${job.first_processor}, ${times.join(" to ")}`;
  });
}

/** @param {Event} event @param {string} attribute @returns {string | undefined} */
function attributeAt(event, attribute) {
  const owner = event.target instanceof Element && event.target.closest(`[${attribute}]`);
  return (owner && owner.getAttribute(attribute)) || undefined;
}

/** @param {HTMLElement} picture @returns {HTMLElement} */
function tooltip(picture) {
  const tip = el("div", { class: "tooltip", role: "tooltip", hidden: "" });
  picture.addEventListener("pointermove", (event) => {
    tip.textContent = attributeAt(event, "data-details") || "";
    tip.hidden = tip.textContent === "" || event.buttons !== 0;
    tip.style.left = `${Math.min(event.clientX + 14, window.innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, window.innerHeight - tip.offsetHeight - 8)}px`;
  });
  picture.addEventListener("pointerleave", () => (tip.hidden = true));
  return tip;
}

/**
 * Dragging selects a time span; a click selects a cluster.
 * @param {HTMLElement} picture @param {(change: Partial<View>) => void} select @returns {HTMLElement}
 */
function selection(picture, select) {
  const band = el("div", { class: "selection", hidden: "" });
  /** @type {{x: number, cluster?: string} | undefined} */
  let start;
  const stop = () => {
    start = undefined;
    band.hidden = true;
  };
  picture.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    start = { x: event.clientX, cluster: attributeAt(event, "data-cluster") };
    picture.setPointerCapture(event.pointerId);
  });
  picture.addEventListener("pointermove", (event) => {
    if (!start) return;
    const { top, height } = picture.getBoundingClientRect();
    const [left, width] = [Math.min(start.x, event.clientX), Math.abs(start.x - event.clientX)];
    band.style.cssText = `left: ${left}px; top: ${top}px; width: ${width}px; height: ${height}px`;
    band.hidden = false;
  });
  picture.addEventListener("pointercancel", stop);
  picture.addEventListener("pointerup", (event) => {
    const svg = picture.querySelector("svg");
    if (start && svg && Math.abs(start.x - event.clientX) >= MIN_DRAG_PIXELS) {
      const times = [start.x, event.clientX].map((x) => timeAt(svg, x));
      select({ from: Math.min(...times), to: Math.max(...times) });
    } else if (start && start.cluster) {
      select({ cluster: start.cluster });
    }
    stop();
  });
  return band;
}

/** @param {SVGSVGElement} svg @param {number} clientX @returns {number} */
function timeAt(svg, clientX) {
  const [from, to, left, width] = ["from", "to", "left", "width"].map((key) => Number(svg.dataset[key]));
  const share = (clientX - svg.getBoundingClientRect().left - left) / width;
  return from + Math.min(Math.max(share, 0), 1) * (to - from);
}

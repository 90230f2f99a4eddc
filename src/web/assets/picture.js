// A chart that the service drew, and what the pointer does on it.

import { el } from "./dom.js";
import { jobAddress } from "./job-summary.js";

const MIN_DRAG_PIXELS = 6;

/**
 * Moves each title into an attribute, or the browser's slow tooltip would appear on top of ours.
 * @param {string} text @returns {Element}
 */
export function parseChart(text) {
  const svg = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
  for (const title of svg.querySelectorAll("title")) {
    if (title.parentElement) title.parentElement.setAttribute("data-details", title.textContent || "");
    title.remove();
  }
  return svg;
}

/** @param {Event} event @param {string} attribute @returns {string | undefined} */
function attributeAt(event, attribute) {
  const owner = event.target instanceof Element && event.target.closest(`[${attribute}]`);
  return (owner && owner.getAttribute(attribute)) || undefined;
}

/** @param {HTMLElement} picture @returns {HTMLElement} */
export function tooltip(picture) {
  const tip = el("div", { class: "tooltip", role: "tooltip", hidden: "" });
  picture.addEventListener("pointermove", (event) => {
    tip.textContent = attributeAt(event, "data-details") || "";
    tip.hidden = tip.textContent === "" || event.buttons !== 0;
    tip.style.left = `${Math.max(Math.min(event.clientX + 14, window.innerWidth - tip.offsetWidth - 20), 0)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, window.innerHeight - tip.offsetHeight - 8)}px`;
  });
  picture.addEventListener("pointerleave", () => (tip.hidden = true));
  return tip;
}

/**
 * Dragging selects a time span; a click opens a job of the calendar, and elsewhere selects a cluster.
 * @param {HTMLElement} picture @param {(change: import("./api.js").View) => void} select @returns {HTMLElement}
 */
export function selection(picture, select) {
  const band = el("div", { class: "selection", hidden: "" });
  /** @type {{x: number, cluster?: string, id?: string, batch?: string} | undefined} */
  let start;
  const stop = () => {
    start = undefined;
    band.hidden = true;
  };
  picture.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    const [cluster, id, batch] = ["data-cluster", "data-job", "data-batch"].map((name) => attributeAt(event, name));
    start = { x: event.clientX, cluster, id, batch };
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
    } else if (start && start.id) {
      location.hash = jobAddress({ id: start.id, batch: start.batch });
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

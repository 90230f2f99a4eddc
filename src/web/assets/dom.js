// Builds elements. Strings only ever become text nodes, so nobody's name can become markup.

import { words } from "./format.js";

/**
 * @typedef {Node | string} Child
 * @typedef {{element: HTMLElement, refresh: () => Promise<unknown>}} Part
 * @typedef {{title: string, section?: string, element: HTMLElement, refresh?: () => Promise<unknown>}} Page
 */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Record<string, string>} [attributes] @param {Child[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** @param {string} title @param {Child[]} children @returns {HTMLElement} */
export function card(title, ...children) {
  return el("section", { class: "card" }, el("h2", {}, title), ...children);
}

/**
 * Puts the stacks side by side where there is room.
 * @param {Child[][]} stacks @returns {HTMLElement}
 */
export function columns(...stacks) {
  return el("div", { class: "columns" }, ...stacks.map((stack) => el("div", {}, ...stack)));
}

/** @param {Child[]} controls @returns {HTMLElement} */
export function tools(...controls) {
  return el("div", { class: "tools" }, ...controls);
}

/**
 * In a heading, # marks a column of figures, and ~ marks a column that phones leave out.
 * @param {string[]} headings @param {Child[][]} rows @returns {HTMLElement}
 */
export function table(headings, rows) {
  const kinds = headings.map((heading) => ({
    class: `${heading.includes("#") ? "numeric" : ""} ${heading.includes("~") ? "extra" : ""}`.trim(),
  }));
  const head = headings.map((heading, at) => el("th", { scope: "col", ...kinds[at] }, heading.replace(/[#~]/g, "")));
  const body = rows.map((row) => el("tr", {}, ...row.map((cell, at) => el("td", kinds[at], cell))));
  const whole = el("table", {}, el("thead", {}, el("tr", {}, ...head)), el("tbody", {}, ...body));
  return el("div", { class: "scroll" }, whole);
}

/** @param {number} part @param {number} [palePart] Drawn behind `part`. @returns {HTMLElement} */
export function bar(part, palePart = 0) {
  const parts = [palePart, part].map((width) => el("div", { style: `width: ${100 * (width || 0)}%` }));
  return el("div", { class: "bar", "aria-hidden": "true" }, ...parts);
}

/** @param {string} word @returns {HTMLElement} */
export function badge(word) {
  return el("span", { class: `badge ${word}` }, words(word));
}

/** @param {string} label @param {string} name @param {Record<string, string>} [attributes] @returns {HTMLElement} */
export function field(label, name, attributes = {}) {
  const input = el("input", { name, autocomplete: "off", ...attributes });
  if (attributes.type === "checkbox") return el("label", { class: "check" }, input, label);
  return el("label", {}, label, input);
}

/**
 * A menu of values. The default comes first and has no value, so that the service decides.
 * @param {string} label @param {string} name @param {string[]} values @param {string} usual @returns {HTMLElement}
 */
export function choice(label, name, values, usual) {
  const others = values.filter((value) => value !== usual).map((value) => el("option", { value }, value));
  return el("label", {}, label, el("select", { name }, el("option", { value: "" }, `${usual} (default)`), ...others));
}

/**
 * A menu of `values` and "any". The chosen value is offered even if `values` lacks it, as for a deleted cluster.
 * @param {string} label @param {string} name @param {string[]} values @param {string} [chosen]
 * @param {(value: string) => string} [describe] @returns {HTMLElement}
 */
export function anyOf(label, name, values, chosen = "", describe = String) {
  const offered = [...new Set(["", ...values, chosen])];
  const options = offered.map((value) => new Option(value ? describe(value) : "any", value, false, value === chosen));
  return el("label", {}, label, el("select", { name }, ...options));
}

/** @param {string} label @param {() => unknown} action @param {string} [description] @returns {HTMLButtonElement} */
export function button(label, action, description = label) {
  const element = el("button", { type: "button", class: "quiet", "aria-label": description }, label);
  element.addEventListener("click", action);
  return element;
}

/** @param {unknown} error @returns {string} */
export function messageOf(error) {
  return error instanceof Error ? error.message : String(error);
}

/**
 * Runs `work`, and shows its message or its error in `output`.
 * @param {HTMLElement} output @param {() => Promise<string | void>} work @returns {Promise<void>}
 */
export async function report(output, work) {
  output.className = "";
  output.textContent = "Working…";
  try {
    output.textContent = (await work()) || "";
  } catch (error) {
    output.className = "error";
    output.textContent = messageOf(error);
  }
}

/**
 * `submit` gets the fields that are filled in.
 * @param {string} action @param {Child[]} fields
 * @param {(values: Record<string, any>) => Promise<string | void>} submit
 * @param {Child[]} otherButtons
 * @returns {HTMLFormElement}
 */
export function form(action, fields, submit, ...otherButtons) {
  const output = el("output");
  const buttons = tools(el("button", {}, action), ...otherButtons);
  const element = el("form", { "aria-label": action }, ...fields, buttons, output);
  element.addEventListener("submit", async (event) => {
    event.preventDefault();
    // Disabling the button instead would take the keyboard's focus away.
    if (element.getAttribute("aria-busy") === "true") return;
    element.setAttribute("aria-busy", "true");
    const values = [...new FormData(element)].filter(([, value]) => value !== "");
    await report(output, () => submit(Object.fromEntries(values)));
    element.setAttribute("aria-busy", "false");
  });
  return element;
}

/**
 * A part of a page that is redrawn only when its data changes, and keeps the keyboard's place.
 * @template Data
 * @param {(data: Data) => Child} draw
 * @returns {{element: HTMLElement, show: (data: Data) => void}}
 */
export function live(draw) {
  const element = el("div");
  const controls = () => [...element.querySelectorAll("a, button")];
  let shown = "";
  /** @param {Data} data */
  function show(data) {
    const json = JSON.stringify(data);
    if (json === shown) return;
    shown = json;
    const place = controls().findIndex((control) => control === document.activeElement);
    element.replaceChildren(draw(data));
    const control = controls()[place];
    if (control instanceof HTMLElement) control.focus({ preventScroll: true });
  }
  return { element, show };
}

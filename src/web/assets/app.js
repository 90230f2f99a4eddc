// Shows the page that the address names, and keeps it up to date.

import { currentPath } from "./address.js";
import { ApiError, call, hasToken, setToken, url } from "./api.js";
import { batchPage } from "./batch.js";
import { calendarPage } from "./calendar.js";
import { card, el, field, form, messageOf } from "./dom.js";
import { jobPage } from "./job.js";
import { jobsPage } from "./jobs.js";
import { overviewPage } from "./overview.js";
import { callerName, refreshCaller } from "./permissions.js";
import { sharesPage } from "./shares.js";

/** @typedef {import("./dom.js").Page} Page */

const REFRESH_MILLISECONDS = 1500;
/** A slow refresh is followed by a pause this many times as long, so that an open tab never keeps a core busy. */
const REST_FACTOR = 4;
const WRONG_TOKEN = "This token is not valid here. Ask whoever runs this service for one.";

const [main, outage, role, signOut] = ["main", "#outage", "#role", "#sign-out"].map(
  (selector) => /** @type {HTMLElement} */ (document.querySelector(selector)),
);

/** @type {Page | undefined} */
let page;
let visits = 0;

async function navigate() {
  const visit = ++visits;
  page = undefined;
  const next = await load().catch(failurePage);
  if (visit !== visits) return;
  page = next;
  document.title = `${next.title} · stripsched`;
  for (const link of document.querySelectorAll("nav a")) {
    link.setAttribute("aria-current", link.textContent === next.section ? "page" : "false");
  }
  signOut.hidden = !hasToken();
  // A page that failed to load may not have learnt the role.
  role.hidden = !hasToken() || !next.refresh;
  role.textContent = callerName();
  outage.hidden = true;
  document.querySelectorAll("dialog").forEach((dialog) => dialog.close());
  main.replaceChildren(next.element);
  const wanted = main.querySelector("[autofocus]");
  if (wanted instanceof HTMLElement) wanted.focus();
  else if (visit > 1) main.focus({ preventScroll: true });
}

/** @returns {Promise<Page>} */
async function load() {
  const [section, id] = currentPath();
  /** @type {[import("./api.js").Defaults, boolean]} */
  const [defaults] = await Promise.all([call("GET", url(["defaults"])), refreshCaller()]);
  if (section === "batches" && id) return batchPage(id, defaults, navigate);
  if (section === "jobs") return id ? jobPage(id) : jobsPage();
  if (section === "shares") return sharesPage();
  const isCalendar = section ? section === "calendar" : await usesCalendar(defaults);
  return isCalendar ? calendarPage(defaults) : overviewPage(defaults);
}

/** @param {import("./api.js").Defaults} defaults @returns {Promise<boolean>} */
async function usesCalendar({ live }) {
  const list = live ? "clusters" : "jobs";
  return (await call("GET", url([list], { limit: 1 })))[list].length > 0;
}

/** @param {unknown} error @returns {boolean} */
function needsToken(error) {
  return error instanceof ApiError && error.kind === "unauthorized";
}

/** @param {unknown} error @returns {Page} */
function failurePage(error) {
  if (needsToken(error)) return signInPage();
  const title = "This page cannot be shown";
  const back = el("a", { href: "#/overview" }, "Go to the overview");
  return { title, element: card(title, el("p", { class: "error" }, messageOf(error)), back) };
}

/** @returns {Page} */
function signInPage() {
  const input = field("Token", "token", { type: "password", required: "", autofocus: "" });
  const signIn = form("Sign in", [input], async ({ token }) => {
    // No token has other characters, and a header could not carry them.
    if (!/^[!-~]+$/.test(token.trim())) throw new Error(WRONG_TOKEN);
    setToken(token.trim());
    await call("GET", url(["defaults"])).catch((refusal) => {
      setToken(null);
      throw needsToken(refusal) ? new Error(WRONG_TOKEN) : refusal;
    });
    await navigate();
  });
  const note = el("p", { class: "faint" }, "It is kept until you close this tab.");
  return { title: "Sign in", element: el("div", { class: "alone" }, card("This service needs a token", note, signIn)) };
}

/**
 * Refreshes the page, or loads it again if the token's role has changed, as it can when the service restarts.
 * @param {() => Promise<unknown>} refresh
 */
async function update(refresh) {
  const visit = visits;
  const isAnotherCaller = await refreshCaller();
  if (visit !== visits) return;
  await (isAnotherCaller ? navigate() : refresh());
}

async function keepFresh() {
  const [began, visit] = [performance.now(), visits];
  try {
    if (page && page.refresh && !document.hidden) await update(page.refresh);
    outage.hidden = true;
  } catch (error) {
    outage.textContent = `Not up to date: ${messageOf(error)}`;
    // The page may have been left because its batch was deleted.
    outage.hidden = visit !== visits;
    // After a sign-out the form is already there, and may have been typed in.
    if (needsToken(error) && visit === visits) navigate();
  }
  const pause = outage.hidden ? REST_FACTOR * (performance.now() - began) : 0;
  setTimeout(keepFresh, Math.max(pause, REFRESH_MILLISECONDS));
}

signOut.addEventListener("click", () => {
  setToken(null);
  navigate();
});
window.addEventListener("hashchange", navigate);
navigate();
keepFresh();

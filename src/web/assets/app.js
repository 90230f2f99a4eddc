// Shows the page that the address names, and keeps it up to date.

import { ApiError, call, hasToken, setToken, url } from "./api.js";
import { batchPage } from "./batch.js";
import { card, el, field, form } from "./dom.js";
import { overviewPage } from "./overview.js";

const REFRESH_MILLISECONDS = 1500;

const [main, outage, signOut] = ["main", "#outage", "#sign-out"].map(
  (selector) => /** @type {HTMLElement} */ (document.querySelector(selector)),
);

/** @type {import("./dom.js").Page | undefined} */
let page;
let visits = 0;

async function navigate() {
  const visit = ++visits;
  page = undefined;
  const next = await load().catch(failurePage);
  if (visit !== visits) return;
  page = next;
  signOut.hidden = !hasToken();
  outage.hidden = true;
  main.replaceChildren(next.element);
  if (visit > 1) main.focus({ preventScroll: true });
}

/** @returns {Promise<import("./dom.js").Page>} */
async function load() {
  const [, batch] = location.hash.match(/^#\/batches\/(.+)/) || [];
  const id = batch && decodeURIComponent(batch);
  document.title = id ? `${id} · stripsched` : "stripsched";
  return id ? batchPage(id, navigate) : overviewPage();
}

/** @param {Error} error @returns {import("./dom.js").Page} */
function failurePage(error) {
  if (!(error instanceof ApiError && error.status === 401)) {
    return { element: card("This page cannot be shown", el("p", { class: "error" }, error.message)) };
  }
  const signIn = form("Sign in", [field("Token", "token", { type: "password", required: "" })], async ({ token }) => {
    setToken(token.trim());
    await call("GET", url(["clusters"], { limit: 1 })).catch((refusal) => {
      setToken(null);
      throw refusal;
    });
    await navigate();
  });
  return { element: card("This service needs a token", el("p", {}, "It is kept until you close this tab."), signIn) };
}

async function keepFresh() {
  try {
    if (page && page.refresh && !document.hidden) await page.refresh();
    outage.hidden = true;
  } catch (error) {
    outage.textContent = `Not up to date: ${error instanceof Error ? error.message : error}`;
    outage.hidden = false;
  }
  setTimeout(keepFresh, REFRESH_MILLISECONDS);
}

signOut.addEventListener("click", () => {
  setToken(null);
  navigate();
});
window.addEventListener("hashchange", navigate);
navigate();
keepFresh();

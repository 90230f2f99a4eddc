// The end of a job's output.

import { ApiError, send, url } from "./api.js";
import { card, el } from "./dom.js";
import { may } from "./permissions.js";

/** @typedef {import("./api.js").CalendarJob} CalendarJob */

/** A box within this many pixels of its end counts as at the end, as its position need not be a whole number. */
const NEAR_THE_END = 4;

/** @returns {{element: HTMLElement, refresh: (job: CalendarJob) => Promise<void>}} */
export function logCard() {
  const text = el("pre", { class: "log", tabindex: "0", role: "group", "aria-label": "End of its output" });
  const emptiness = el("p", { class: "faint" }, "Its cluster has sent none.");
  const element = card("End of its output", text, emptiness);
  let requests = 0;

  /** @param {CalendarJob} job */
  async function refresh(job) {
    const request = ++requests;
    // A cluster may send the last lines after it has reported the end, so an ended job's log is read again too.
    const log = canHaveLog(job) && may("readLog", job) ? await readLog(job.id) : null;
    if (request !== requests) return;
    element.hidden = log === null;
    text.hidden = !log;
    emptiness.hidden = Boolean(log);
    follow(text, log || "");
  }

  return { element, refresh };
}

/** @param {CalendarJob} job @returns {boolean} */
function canHaveLog({ batch, elements, state, cluster, attempts }) {
  const hasReachedCluster = (state !== "waiting" && cluster !== null) || attempts.length > 0;
  return !batch && !elements && hasReachedCluster;
}

/** @param {string} id @returns {Promise<string | null>} Null if the job has just left the token's cluster. */
async function readLog(id) {
  try {
    return await (await send("GET", url(["jobs", id, "log"]))).text();
  } catch (error) {
    if (error instanceof ApiError && error.status === 403) return null;
    throw error;
  }
}

/**
 * Keeps the last line in view, unless the reader has scrolled away from it.
 * @param {HTMLElement} box @param {string} log
 */
function follow(box, log) {
  if (box.textContent === log) return;
  const isAtEnd = box.scrollHeight - box.scrollTop - box.clientHeight < NEAR_THE_END;
  box.textContent = log;
  // At first the box is not on the page, and cannot scroll until it is.
  if (isAtEnd) whenLaidOut(box, () => box.scrollTo(0, box.scrollHeight));
}

/** @param {HTMLElement} element @param {() => void} action */
function whenLaidOut(element, action) {
  const observer = new ResizeObserver(() => {
    if (element.clientHeight === 0) return;
    observer.disconnect();
    action();
  });
  observer.observe(element);
}

// The live grid: what runs, what waits and what is reserved.

import { link } from "./address.js";
import { ApiError, call, fetchChart, url } from "./api.js";
import { SURROUNDINGS, chart } from "./chart.js";
import { card, columns, el, field, table } from "./dom.js";
import { duration, moment, now, size } from "./format.js";
import { jobLink, namedJobLink, startTimes } from "./job-summary.js";
import { listing, readPage } from "./listing.js";
import { reservationsCard } from "./reservations.js";

/**
 * @typedef {import("./api.js").Booking} Booking
 * @typedef {Booking & {name?: string | null, array_id?: string | null}} NextJob
 * @typedef {import("./api.js").View} View
 */

const PAGE_SIZE = 8;
/** The last second that the service takes. */
const END_OF_TIME = Date.UTC(9000, 0) / 1000 - 1;
/** The fewest seconds to show around a booking, which may take no time at all. */
const MIN_SURROUNDINGS = 300;
const MAX_NAMESAKES = 1000;

/** @param {import("./api.js").Defaults} defaults @returns {Promise<import("./dom.js").Page>} */
export async function calendarPage(defaults) {
  const promises = field("As promised", "promised", { type: "checkbox" });
  const showsPromises = () => promises.querySelector(":checked") !== null;
  const gantt = chart({
    path: ["calendar"],
    end: END_OF_TIME,
    home: "Now",
    controls: [promises],
    draw: (view, width) => draw(view, width, showsPromises() ? "promised" : "expected"),
    find: (id) => find(id, showsPromises()),
  });
  const waiting = listing(readNextToStart, waitingTable, "No job is booked to start.");
  const reservations = reservationsCard(refresh);

  function refresh() {
    return Promise.all([gantt, waiting, reservations].map((part) => part.refresh()));
  }

  await refresh();
  const note = el("p", { class: "faint" }, mode(defaults));
  const heading = el("div", { class: "heading" }, el("h1", {}, "Calendar"), note);
  const all = el("p", {}, el("a", { href: link(["jobs"], { state: "waiting" }) }, "All waiting jobs"));
  const lists = columns([card("Next to start", waiting.element, all)], [reservations.element]);
  const element = el("div", {}, heading, el("section", { class: "card" }, gantt.element), lists);
  return { title: "Calendar", section: "Calendar", element, refresh };
}

/** @param {import("./api.js").Defaults} defaults @returns {string} */
function mode({ live, policy, finalize_every: period }) {
  if (!live) return "Single jobs are booked here, and batches that are opened as live.";
  return `Batches' jobs are placed by ${policy}, and booked ${period ? `every ${duration(period)}` : "at finalize"}.`;
}

/** @param {View} view @param {number} width @param {string} times @returns {Promise<string>} */
function draw({ from, to, cluster, batch, highlight }, width, times) {
  const [start, end] = [from, to].map((time) => (time === undefined ? undefined : new Date(1000 * time).toISOString()));
  return fetchChart("GET", ["calendar"], { from: start, to: end, cluster, batch, highlight, width, times });
}

/**
 * The view that shows a job or a reservation, unless it has no cluster.
 * @param {Booking | import("./api.js").CalendarJob} booking @param {boolean} [asPromised] @returns {View | undefined}
 */
export function viewAround(booking, asPromised = false) {
  const { id, batch, cluster, starts_at: startsAt, ends_at: endsAt, expected_start: expected } = booking;
  if (!cluster || !startsAt || !endsAt) return undefined;
  const isForecast = !asPromised && !batch && expected;
  const start = Date.parse(isForecast ? expected : startsAt) / 1000;
  const length = (Date.parse(endsAt) - Date.parse(startsAt)) / 1000;
  const around = Math.max(SURROUNDINGS * length, MIN_SURROUNDINGS);
  // The forecast can have a job on another cluster than its promise.
  const lane = isForecast && expected !== startsAt ? undefined : cluster;
  return { from: Math.max(start - around, 0), to: start + length + around, cluster: lane, highlight: id };
}

/**
 * Finds a booking by id. A single job and jobs of several batches can share an id, so one that has not ended wins.
 * @param {string} id @param {boolean} asPromised @returns {Promise<{view?: View, message: string}>}
 */
async function find(id, asPromised) {
  const read = (/** @type {string=} */ from) => readPage(["calendar"], "bookings", { id, from, limit: MAX_NAMESAKES });
  const [single, coming, all] = await Promise.all([readSingleJob(id), read(now()), read(undefined)]);
  if (single && single.elements) return { message: `${id} is an array. Find an element, as ${id}_INDEX.` };
  const isSingleOpen = single && single.state !== "ended";
  /** @type {Booking | undefined} */
  const booking = isSingleOpen ? single : coming.items[0] || single || all.items[all.items.length - 1];
  if (!booking) return { message: `Nothing with the id ${id} is booked.` };
  const view = viewAround(booking, asPromised);
  const name = booking.batch ? `${id} of ${booking.batch}` : id;
  const place = view ? `on ${booking.cluster}, ${moment(booking.starts_at)} to ${moment(booking.ends_at)}` : "";
  const { expected_start: expected } = booking;
  const forecast = expected && expected !== booking.starts_at ? ` It is expected to start ${moment(expected)}.` : "";
  const others = all.items.length + (single ? 1 : 0) > 1 ? " Others have this id too." : "";
  return { view, message: `${name}: ${booking.state} ${place || "without a cluster"}.${forecast}${others}` };
}

/** @param {string} id @returns {Promise<any>} Undefined if there is no such job. */
function readSingleJob(id) {
  return call("GET", url(["jobs", id])).catch((error) => {
    if (!(error instanceof ApiError && error.status === 404)) throw error;
  });
}

/**
 * Reads the jobs that start next. Batches' jobs come from the list of bookings, which can leave out the jobs whose time
 * has passed without a report.
 * @returns {Promise<import("./listing.js").Items>}
 */
async function readNextToStart() {
  const [jobs, bookings] = await Promise.all([
    readPage(["forecast"], "jobs", { limit: PAGE_SIZE, fold_arrays: "true" }),
    readPage(["calendar"], "bookings", { state: "waiting", from: now(), limit: PAGE_SIZE }),
  ]);
  const both = [...jobs.items, ...bookings.items];
  const start = (/** @type {Booking} */ booking) => Date.parse(booking.expected_start || booking.starts_at);
  both.sort((a, b) => start(a) - start(b));
  return { items: both.slice(0, PAGE_SIZE), next: null };
}

/** @param {NextJob} job @returns {import("./dom.js").Child} */
function arrayNote({ array_id: id }) {
  return id ? el("span", { class: "metadata" }, "the next of the array ", jobLink({ id })) : "";
}

/** @param {NextJob[]} bookings @returns {HTMLElement} */
function waitingTable(bookings) {
  const rows = bookings.map((booking) => [
    el("span", {}, namedJobLink(booking), arrayNote(booking)),
    booking.batch ? el("a", { href: link(["batches", booking.batch]) }, booking.batch) : "",
    booking.cluster,
    size({ ...booking, duration: (Date.parse(booking.ends_at) - Date.parse(booking.starts_at)) / 1000 }),
    startTimes(booking),
  ]);
  return table(["Job", "~Batch", "Cluster", "~#Size", "#Starts"], rows);
}

// The reservations that have not ended, and making and deleting one.

import { send, url } from "./api.js";
import { clusterNames } from "./clusters.js";
import { confirmRemoval } from "./dialog.js";
import { button, card, el, field, form, table } from "./dom.js";
import { count, lasting, moment, now, size } from "./format.js";
import { listing, readPage } from "./listing.js";
import { may } from "./permissions.js";

/** @typedef {import("./api.js").Booking} Booking */

const PAGE_SIZE = 8;
const MAX_NAMED_CONFLICTS = 5;
const HOUR = 3600 * 1000;

/** @param {() => Promise<unknown>} refreshPage @returns {import("./dom.js").Part} */
export function reservationsCard(refreshPage) {
  const list = listing(
    (cursor) => readPage(["calendar"], "bookings", { state: "reserved", from: now(), cursor, limit: PAGE_SIZE }),
    (reservations) => reservationTable(reservations, refreshPage),
    "None. A reservation keeps processors free, for maintenance or for others' work.",
  );
  if (!may("reserve")) return { element: card("Reservations", list.element), refresh: list.refresh };
  const clusters = el("select", { name: "cluster", required: "" });

  async function refreshClusters() {
    const names = (await clusterNames()).filter((cluster) => may("reserve", { cluster }));
    const chosen = clusters.value;
    if (JSON.stringify(names) === JSON.stringify([...clusters.options].map((option) => option.value))) return;
    clusters.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
  }

  const element = card("Reservations", list.element, reserveForm(clusters, refreshPage));
  return { element, refresh: () => Promise.all([list.refresh(), refreshClusters()]) };
}

/** @param {Booking[]} reservations @param {() => Promise<unknown>} refresh @returns {HTMLElement} */
function reservationTable(reservations, refresh) {
  const rows = reservations.map((reservation) => {
    const { id, cluster, starts_at: start, ends_at: end } = reservation;
    const remove = () =>
      confirmRemoval("Delete reservation", id, `Waiting jobs move up into its room on ${cluster}.`, () =>
        send("DELETE", url(["clusters", cluster, "reservations", id])).then(refresh),
      );
    const times = [moment(start), lasting(start, end)];
    const deletion = may("reserve", reservation) ? button("Delete", remove, `Delete ${id}`) : "";
    return [id, cluster, size(reservation), ...times, deletion];
  });
  return table(["Id", "Cluster", "~#Size", "#From", "~#For", "#"], rows);
}

/** @param {HTMLElement} clusters @param {() => Promise<unknown>} refresh @returns {HTMLElement} */
function reserveForm(clusters, refresh) {
  const fields = [
    field("Id", "id", { required: "", placeholder: "maintenance" }),
    el("label", {}, "Cluster", clusters),
    field("Processors", "processors", { type: "number", min: "1", placeholder: "all" }),
    field("Memory", "memory", { class: "short", placeholder: "none" }),
    field("GPUs", "gpus", { type: "number", min: "0", placeholder: "0" }),
    field("From", "from", { type: "datetime-local", required: "", value: fullHour(1) }),
    field("Until", "until", { type: "datetime-local", required: "", value: fullHour(2) }),
  ];
  return form("Reserve", fields, async ({ id, cluster, processors, memory, gpus, from, until }) => {
    const [start, end] = [new Date(from), new Date(until)];
    if (end <= start) throw new Error("Until must be later than From.");
    const counts = { processors: processors && Number(processors), gpus: gpus && Number(gpus) };
    const body = { starts_at: start, ends_at: end, memory, ...counts };
    const response = await send("PUT", url(["clusters", cluster, "reservations", id]), body);
    const outcome = await response.json();
    await refresh();
    return `${response.status === 201 ? "Reserved" : "Replaced"} ${id}. ${describeEffects(outcome)}`;
  });
}

/** @param {{moved: number, conflicts: Booking[]}} outcome @returns {string} */
function describeEffects({ moved, conflicts }) {
  const moves = `Jobs moved: ${count(moved)}.`;
  if (conflicts.length === 0) return moves;
  const named = conflicts.slice(0, MAX_NAMED_CONFLICTS).map((job) => job.id);
  const others = conflicts.length > named.length ? " and others" : "";
  return `${moves} Still running in its way: ${named.join(", ")}${others}.`;
}

/**
 * A coming hour on the viewer's clock, as a date field takes it.
 * @param {number} ahead @returns {string}
 */
function fullHour(ahead) {
  const time = new Date(Date.now() + ahead * HOUR);
  const shifted = new Date(time.getTime() - (time.getTimezoneOffset() * HOUR) / 60);
  return `${shifted.toISOString().slice(0, "2030-01-01T13".length)}:00`;
}

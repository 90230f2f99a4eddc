// Figures as text.

/** @param {number} value @returns {string} */
export function count(value) {
  return value.toLocaleString("en");
}

/**
 * Writes seconds like `2d 3h 5s`.
 * @param {number} time @returns {string}
 */
export function duration(time) {
  const seconds = Math.ceil(time);
  const amounts = [seconds / 86400, (seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  return amounts.flatMap((amount, at) => (amount > 0 ? [amount + "dhms"[at]] : [])).join(" ") || "0s";
}

/** @param {string} start @param {string} end @returns {string} */
export function lasting(start, end) {
  return duration((Date.parse(end) - Date.parse(start)) / 1000);
}

/**
 * Writes memory in GiB if that is exact and otherwise in MiB, so that the service can read it back.
 * @param {number} mebibytes @returns {string}
 */
export function memory(mebibytes) {
  return mebibytes % 1024 === 0 ? `${mebibytes / 1024} GiB` : `${mebibytes} MiB`;
}

/**
 * Writes what a job needs, like `4 × 2h, 8 GiB, 1 GPU`, or without a duration `4, 8 GiB, 1 GPU`.
 * @param {{processors: number, duration?: number, memory?: number | null, gpus?: number}} needs @returns {string}
 */
export function size(needs) {
  const processors = count(needs.processors) + (needs.duration === undefined ? "" : ` × ${duration(needs.duration)}`);
  const gpus = needs.gpus && `${count(needs.gpus)} ${needs.gpus === 1 ? "GPU" : "GPUs"}`;
  return [processors, needs.memory && memory(needs.memory), gpus].filter(Boolean).join(", ");
}

/**
 * Writes the counts of an array's elements, like `7 waiting, 2 running, 1 succeeded`.
 * @param {import("./api.js").ElementCounts} counts @returns {string}
 */
export function elementCounts({ waiting, queued, running, ended, succeeded, cancelled }) {
  const groups = { waiting, queued, running, succeeded, cancelled, ended_otherwise: ended - succeeded - cancelled };
  const filled = Object.entries(groups).filter(([, number]) => number > 0);
  return filled.map(([name, number]) => `${count(number)} ${words(name)}`).join(", ");
}

/** @param {string} name A name like `timed_out`. @returns {string} */
export function words(name) {
  return name.replace(/_/g, " ");
}

/** @param {{policy: string, packer?: string, reassign?: boolean}} choices @returns {string} */
export function method({ policy, packer, reassign }) {
  return [policy, packer, reassign && "reassign"].filter(Boolean).join(" + ");
}

/**
 * Writes a time in the viewer's zone, like `21 Dec, 14:05`, with the year unless it is this one.
 * @param {string} time @returns {string}
 */
export function moment(time) {
  const date = new Date(time);
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  return date.toLocaleString("en-GB", { year, month: "short", day: "numeric", hour: "2-digit", minute: "2-digit" });
}

/**
 * Writes a time with its seconds, like `21 Dec, 14:05:09`.
 * @param {string} time @returns {string}
 */
export function exactMoment(time) {
  return `${moment(time)}:${String(new Date(time).getSeconds()).padStart(2, "0")}`;
}

/** @returns {string} */
export function now() {
  return new Date().toISOString();
}

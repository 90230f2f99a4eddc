// Figures as text.

/** @param {number} value @returns {string} */
export function count(value) {
  return value.toLocaleString("en");
}

/**
 * Seconds as in `2d 3h 5s`.
 * @param {number} time @returns {string}
 */
export function duration(time) {
  const seconds = Math.ceil(time);
  const amounts = [seconds / 86400, (seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  return amounts.flatMap((amount, at) => (amount > 0 ? [amount + "dhms"[at]] : [])).join(" ") || "0s";
}

/** @param {{policy: string, packer?: string, reassign?: boolean}} choices @returns {string} */
export function method({ policy, packer, reassign }) {
  return [policy, packer, reassign && "reassign"].filter(Boolean).join(" + ");
}

/** @param {string} id @returns {string} */
export function batchLink(id) {
  return `#/batches/${encodeURIComponent(id)}`;
}

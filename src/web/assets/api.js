// Calls the service, with the token that this tab was given.

/**
 * @typedef {{name: string, processors: number, drained: boolean}} Cluster
 * @typedef {Cluster & {jobs: number, load: number}} ClusterLoad
 * @typedef {{id: string, state: string, policy: string, jobs: number, created_at: string, packer?: string,
 *   reassign?: boolean, makespan: number, lower_bound: number, ratio: number, clusters: ClusterLoad[]}} Batch
 * @typedef {{id: string, batch: string, cluster: string, processors: number, duration: number, start: number,
 *   end: number, first_processor: number, cancelled?: boolean, moved_from?: string}} Job
 * @typedef {{policy: string, packer: string, reassign: boolean, makespan: number, ratio: number,
 *   guarantee: number | null}} Alternative
 * @typedef {{batch: string, imported: number, duplicates: number, skipped: Record<string, number>,
 *   invalid: number, invalid_rows: {line: number, detail: string}[]}} ImportReport
 */

const TOKEN_KEY = "stripsched-token";

export class ApiError extends Error {
  /** @param {number} status @param {string} detail */
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

/** @returns {boolean} */
export function hasToken() {
  return sessionStorage.getItem(TOKEN_KEY) !== null;
}

/** @param {string | null} token */
export function setToken(token) {
  if (token === null) sessionStorage.removeItem(TOKEN_KEY);
  else sessionStorage.setItem(TOKEN_KEY, token);
}

/**
 * A path under /v1, and a query without its empty values.
 * @param {string[]} segments
 * @param {Record<string, string | number | boolean | undefined>} [query]
 * @returns {string}
 */
export function url(segments, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== "");
  const search = new URLSearchParams(given.map(([key, value]) => [key, String(value)]));
  return `v1/${segments.map(encodeURIComponent).join("/")}?${search}`;
}

/**
 * @param {string} method @param {string} path @param {object} [body]
 * @returns {Promise<Response>}
 */
export async function send(method, path, body) {
  const headers = new Headers(hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` } : {});
  const response = await fetch(path, { method, headers, body: body instanceof Blob ? body : JSON.stringify(body) });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: response.statusText }));
  throw new ApiError(response.status, problem.detail);
}

/**
 * @param {string} method @param {string} path @param {object} [body]
 * @returns {Promise<any>}
 */
export async function call(method, path, body) {
  return (await send(method, path, body)).json();
}

// Calls the service, with the token that this tab was given.

/**
 * @typedef {{policy: string, packer: string, live: boolean, finalize_every: number | null}} Defaults
 * @typedef {{name: string, processors: number, drained: boolean, speed: number, max_duration: number | null,
 *   memory: number | null, gpus: number, nodes: number | null, node_processors: number | null,
 *   node_memory: number | null, node_gpus: number | null, features: string[], preference: number, online: boolean,
 *   offline_reason: string | null}} Cluster
 * @typedef {{name: string, processors: number, waiting: number, running: number, processors_in_use: number,
 *   processors_reserved: number}} ClusterUsage
 * @typedef {Cluster & {jobs: number, load: number, booked?: number}} ClusterLoad
 * @typedef {{id: string, state: string, policy: string, live: boolean, starts_at?: string, jobs: number,
 *   created_at: string, packer?: string, reassign?: boolean, makespan: number, lower_bound: number, ratio: number,
 *   progress?: {stage: string, done: number}, attempts?: number, failure?: string, clusters: ClusterLoad[]}} Batch
 * @typedef {{id: string, batch?: string, cluster: string, processors: number, starts_at: string, ends_at: string,
 *   state: string, memory?: number, gpus?: number, expected_start?: string | null}} Booking
 * @typedef {{id: string, batch: string | null, owner: string | null, state: string, outcome: string | null,
 *   cancelling: boolean, processors: number, duration: number, memory: number | null, gpus: number,
 *   cluster: string | null, submitted_at: string, promised_start: string | null, starts_at: string | null,
 *   expected_start: string | null, share: string | null,
 *   ends_at: string | null, reason: string | null, exit_code: number | null, external_id: string | null,
 *   output: string | null, not_before: string | null, clusters: string[] | null, command: string[] | null,
 *   directory: string | null, metadata: object | null, number: number | null, name: string | null, held: boolean,
 *   recalled: boolean, after_ok: string[] | null, after_not_ok: string[] | null, after_any: string[] | null,
 *   retries: number, attempts: Attempt[], array_id: string | null, array_index: number | null,
 *   elements: ElementCounts | null} & RunOptions} CalendarJob A single job, an array, or a finalized live batch's job.
 * @typedef {{has_script: boolean, has_environment: boolean, inherit_environment: boolean, stdout: string | null,
 *   stderr: string | null, append: boolean, signal: string | null, tasks: number | null, nodes: number | null,
 *   tasks_per_node: number | null, memory_per_node: number | null, gpus_per_node: number | null,
 *   gpus_per_task: number | null, exclusive: boolean, features: string[] | null, array: string | null}} RunOptions
 * @typedef {{cluster: string, started_at: string, ended_at: string, reason: string | null,
 *   external_id: string | null, output: string | null}} Attempt
 * @typedef {{waiting: number, queued: number, running: number, ended: number, succeeded: number,
 *   cancelled: number}} ElementCounts
 * @typedef {{id: string, batch: string, cluster: string, processors: number, duration: number, start: number,
 *   end: number, first_processor: number, cancelled?: boolean, moved_from?: string, estimated_start?: string,
 *   booking?: Booking, metadata?: object}} Job
 * @typedef {{name: string, weight: number, waiting: number, queued: number, running: number, current_use: number,
 *   recent_use: number}} Share
 * @typedef {{policy: string, packer: string, reassign: boolean, makespan: number, ratio: number, mean_end: number,
 *   guarantee: number | null}} Alternative
 * @typedef {{batch: string, imported: number, duplicates: number, skipped: Record<string, number>,
 *   invalid: number, invalid_rows: {line: number, detail: string}[], dry_run?: boolean, jobs?: Job[]}} ImportReport
 * @typedef {{from?: number, to?: number, cluster?: string, batch?: string, first_processor?: number,
 *   last_processor?: number, highlight?: string}} View What a chart shows. Without times, the service chooses them.
 * @typedef {Record<string, string | number | boolean | null | undefined>} Query
 */

const TOKEN_KEY = "stripsched-token";

let serviceKnowsZone = true;

export class ApiError extends Error {
  /** @param {{type?: string, status?: number, detail: string, field?: string}} problem */
  constructor({ type = "", status, detail, field }) {
    super(detail);
    this.kind = type.split(":").pop();
    this.status = status;
    this.field = field;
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
 * The query as text, with its question mark and without its empty values.
 * @param {Query} query @returns {string}
 */
export function queryString(query) {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== null && value !== "");
  return given.length > 0 ? `?${new URLSearchParams(given.map(([key, value]) => [key, String(value)]))}` : "";
}

/**
 * A path under /v1.
 * @param {string[]} segments @param {Query} [query] @returns {string}
 */
export function url(segments, query = {}) {
  return `v1/${segments.map(encodeURIComponent).join("/")}${queryString(query)}`;
}

/**
 * @param {string} method @param {string} path @param {object} [body] @param {AbortSignal} [signal]
 * @returns {Promise<Response>}
 */
export async function send(method, path, body, signal) {
  const headers = new Headers(hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN_KEY)}` } : {});
  const request = { method, headers, signal, body: body instanceof Blob ? body : JSON.stringify(body) };
  const response = await fetch(path, request).catch(() => {
    throw new Error("the service does not answer");
  });
  if (response.ok) return response;
  throw new ApiError(await response.json().catch(() => ({ detail: `the answer has the status ${response.status}` })));
}

/**
 * @param {string} method @param {string} path @param {object} [body]
 * @returns {Promise<any>}
 */
export async function call(method, path, body) {
  return (await send(method, path, body)).json();
}

/**
 * A chart in the viewer's time zone. A service that does not know the zone's name gets today's offset instead.
 * @param {string} method @param {string[]} segments @param {Query} query @param {object} [body]
 * @param {AbortSignal} [signal] @returns {Promise<string>}
 */
export async function fetchChart(method, segments, query, body, signal) {
  const zone = serviceKnowsZone ? Intl.DateTimeFormat().resolvedOptions().timeZone : zoneOffset();
  try {
    return await (await send(method, url(segments, { ...query, format: "svg", zone }), body, signal)).text();
  } catch (error) {
    if (!(error instanceof ApiError && error.field === "zone") || zone === zoneOffset()) throw error;
    serviceKnowsZone = false;
    return fetchChart(method, segments, query, body, signal);
  }
}

/**
 * The offset of the viewer's time zone, like `+05:30`.
 * @returns {string}
 */
function zoneOffset() {
  const behind = new Date().getTimezoneOffset();
  const parts = [Math.abs(behind) / 60, Math.abs(behind) % 60].map((part) => String(Math.floor(part)).padStart(2, "0"));
  return (behind > 0 ? "-" : "+") + parts.join(":");
}

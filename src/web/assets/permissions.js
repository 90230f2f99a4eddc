// What the token may do, so that the pages offer nothing else. The service decides, in src/http/access.rs.

import { call, url } from "./api.js";

/**
 * @typedef {{role: string, owner: string | null, cluster: string | null}} Caller
 * @typedef {{owner?: string | null, cluster?: string | null}} Subject A job or a reservation.
 * @typedef {(subject: Subject) => boolean} Condition
 */

/** @type {Caller} */
let caller = { role: "read", owner: null, cluster: null };
let requests = 0;

/** @type {Condition} */
const always = () => true;
/**
 * Whether the job is the caller's own. A `submit` token has no owner, and so owns the jobs without one.
 * @type {Condition}
 */
const ifOwn = ({ owner }) => owner === caller.owner;
/**
 * Whether the subject is on the token's cluster. A subject that names no cluster passes.
 * @type {Condition}
 */
const ifOnOwnCluster = ({ cluster = caller.cluster }) => cluster === caller.cluster;

/** The roles that may do each thing, beside `admin`, which may do all. */
const RULES = {
  submitJob: { submit: always, user: always },
  changeJob: { submit: always, user: ifOwn },
  readLog: { submit: ifOwn, user: ifOwn, dispatch: ifOnOwnCluster },
  reserve: { submit: always, dispatch: ifOnOwnCluster },
  editBatch: { submit: always },
  deleteBatch: {},
  editClusters: {},
  editShares: {},
};

/** @param {keyof typeof RULES} action @param {Subject} [subject] @returns {boolean} */
export function may(action, subject = {}) {
  /** @type {Record<string, Condition | undefined>} */
  const conditions = { admin: always, ...RULES[action] };
  const condition = conditions[caller.role];
  return condition !== undefined && condition(subject);
}

/**
 * Asks the service what the token is for.
 * @returns {Promise<boolean>} Whether that has changed.
 */
export async function refreshCaller() {
  const request = ++requests;
  const answer = await call("GET", url(["me"]));
  // A late answer may be about an earlier token.
  if (request !== requests) return false;
  const hasChanged = JSON.stringify(answer) !== JSON.stringify(caller);
  caller = answer;
  return hasChanged;
}

/**
 * The caller's name, like `user/ada`, as the list of tokens has it.
 * @returns {string}
 */
export function callerName() {
  return [caller.role, caller.owner || caller.cluster].filter(Boolean).join("/");
}

// Where a job stands and what it asked for, as lists of facts.

import { el } from "./dom.js";
import { count, duration, elementCounts, exactMoment, lasting, memory, words } from "./format.js";

/**
 * @typedef {import("./api.js").CalendarJob} CalendarJob
 * @typedef {[string, import("./dom.js").Child | null | false]} Fact A fact without a value is left out.
 */

/** @param {CalendarJob} job @returns {HTMLElement} */
export function statusFacts(job) {
  const { state, outcome, starts_at: start, ends_at: end, exit_code: exitCode } = job;
  return factList([
    ["Number", job.number !== null && String(job.number)],
    ["Outcome", outcome && words(outcome)],
    ["Elements", job.elements && elementCounts(job.elements)],
    ["Cancelled", job.cancelling && "its cluster has yet to report that it has stopped"],
    ["Held", job.held && job.elements && state !== "waiting" && "its elements that have not started"],
    ["Recalled", job.recalled && "its cluster has yet to return it, and may still start it"],
    [state === "waiting" || state === "queued" ? "Why it waits" : "Reason", job.reason],
    ["Exit code", exitCode !== null && String(exitCode)],
    ["Run time", state === "ended" && start && end && start !== end && lasting(start, end)],
    ["Cluster", !job.elements && (job.cluster || "none")],
    ["Expected start", job.expected_start && exactMoment(job.expected_start)],
    ["Promised start", job.promised_start && `${exactMoment(job.promised_start)} at the latest`],
    ["Id on the cluster", job.external_id],
    ["Output", job.output && el("code", {}, job.output)],
  ]);
}

/** @param {CalendarJob} job @returns {HTMLElement} */
export function requestFacts(job) {
  return factList([
    ["Owner", job.owner],
    ["Share", job.share],
    ["Array", job.array],
    ["Index", job.array_index !== null && String(job.array_index)],
    ["Processors", count(job.processors)],
    ["Duration", duration(job.duration)],
    ["Memory", job.memory !== null && memory(job.memory)],
    ["GPUs", job.gpus > 0 && count(job.gpus)],
    ...layoutFacts(job),
    ["Features", job.features && job.features.join(", ")],
    ["Only on", job.clusters && job.clusters.join(", ")],
    ["Not before", job.not_before && exactMoment(job.not_before)],
    ["Retries", job.retries > 0 && `up to ${job.retries}`],
    ...programFacts(job),
    ["Metadata", job.metadata && el("code", {}, JSON.stringify(job.metadata))],
  ]);
}

/** @param {CalendarJob} job @returns {Fact[]} */
function layoutFacts(job) {
  const counted = (/** @type {number | null} */ value) => value !== null && count(value);
  return [
    ["Tasks", counted(job.tasks)],
    ["Nodes", counted(job.nodes)],
    ["Tasks per node", counted(job.tasks_per_node)],
    ["Memory per node", job.memory_per_node !== null && (job.memory_per_node ? memory(job.memory_per_node) : "all")],
    ["GPUs per node", counted(job.gpus_per_node)],
    ["GPUs per task", counted(job.gpus_per_task)],
    ["Exclusive", job.exclusive && "it gets its nodes to itself"],
  ];
}

/**
 * The script is never read, because the environment and its secrets would come with it.
 * @param {CalendarJob} job @returns {Fact[]}
 */
function programFacts(job) {
  const environment = job.inherit_environment ? "its own, added to the dispatcher's" : "its own";
  return [
    ["Command", job.command && el("code", {}, job.command.map(shellWord).join(" "))],
    ["Script", job.has_script && "its own"],
    ["Environment", job.has_environment && environment],
    ["Directory", job.directory && el("code", {}, job.directory)],
    ["Standard output", job.stdout && el("code", {}, job.stdout)],
    ["Standard error", job.stderr && el("code", {}, job.stderr)],
    ["Append", job.append && "its output files keep what they hold"],
    ["Signal", job.signal],
  ];
}

/**
 * Quotes an argument if need be, so that the command can be pasted into a shell.
 * @param {string} argument @returns {string}
 */
function shellWord(argument) {
  return /^[\w%+,./:@-]+$/.test(argument) ? argument : `'${argument.replace(/'/g, "'\\''")}'`;
}

/** @param {Fact[]} facts @returns {HTMLElement} */
export function factList(facts) {
  const parts = facts.flatMap(([name, value]) => (value ? [el("dt", {}, name), el("dd", {}, value)] : []));
  return el("dl", { class: "facts" }, ...parts);
}

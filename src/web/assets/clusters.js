// The clusters: their list, and adding, changing, draining and deleting one.

import { ApiError, call, send, url } from "./api.js";
import { ask, confirmRemoval } from "./dialog.js";
import { badge, button, card, el, field, form, report, table, tools } from "./dom.js";
import { count, duration, memory } from "./format.js";
import { describeReading } from "./intake.js";
import { listing, readPage } from "./listing.js";
import { may } from "./permissions.js";

/** @typedef {import("./api.js").Cluster} Cluster */

const PAGE_SIZE = 50;
const MAX_CLUSTERS = 10000;

/** @returns {Promise<string[]>} */
export async function clusterNames() {
  return (await readPage(["clusters"], "clusters", { limit: MAX_CLUSTERS })).items.map((cluster) => cluster.name);
}

/** @returns {import("./dom.js").Part} */
export function clustersCard() {
  const notice = el("output");
  const { element, refresh } = listing(
    (cursor) => readPage(["clusters"], "clusters", { cursor, limit: PAGE_SIZE }),
    (clusters) => clusterTable(clusters, (cluster) => (may("editClusters") ? actions(cluster, notice, refresh) : "")),
    "No clusters yet.",
  );
  const forms = may("editClusters") ? [addForm(refresh), importForm(refresh)] : [];
  return { element: card("Clusters", element, notice, ...forms), refresh };
}

/**
 * @param {Cluster[]} clusters @param {(cluster: Cluster) => import("./dom.js").Child} actionsFor
 * @returns {HTMLElement}
 */
function clusterTable(clusters, actionsFor) {
  const rows = clusters.map((cluster) => [
    el("span", {}, cluster.name, " ", ...badges(cluster)),
    count(cluster.processors),
    cluster.memory === null ? "" : memory(cluster.memory),
    cluster.gpus > 0 ? count(cluster.gpus) : "",
    `${cluster.speed}×`,
    cluster.max_duration === null ? "none" : duration(cluster.max_duration),
    actionsFor(cluster),
  ]);
  return table(["Name", "#Processors", "~#Memory", "~#GPUs", "~#Speed", "~#Time limit", "#"], rows);
}

/** @param {Cluster} cluster @returns {string} */
function largestNode({ node_processors: processors, node_memory: mebibytes, node_gpus: gpus }) {
  const parts = [
    processors && `${count(processors)} processors`,
    mebibytes && memory(mebibytes),
    gpus && `${count(gpus)} GPUs`,
  ].filter(Boolean);
  return parts.length > 0 ? `Largest node: ${parts.join(", ")}` : "";
}

/** @param {Cluster} cluster @returns {import("./dom.js").Child[]} */
function badges(cluster) {
  const { online, drained, offline_reason: reason, features } = cluster;
  const texts = [reason, largestNode(cluster), features.join(", ")];
  const notes = texts.map((text) => (text ? el("span", { class: "metadata" }, text) : ""));
  return [badge(online ? "online" : "offline"), " ", drained ? badge("drained") : "", ...notes];
}

/**
 * @param {Cluster} cluster @param {HTMLElement} notice @param {() => Promise<unknown>} refresh
 * @returns {HTMLElement}
 */
function actions(cluster, notice, refresh) {
  const { name, drained } = cluster;
  const path = url(["clusters", name]);
  const change = (/** @type {object} */ fields) => call("PATCH", path, fields).then(refresh);
  const edit = () => {
    const note = el("p", { class: "faint" }, "This applies to single jobs at once, and to batches that open later.");
    const fields = [note, ...sizeFields(cluster), ...nodeFields(cluster)];
    ask(`Edit ${name}`, fields, "Save", (values) => change({ ...sizeFrom(values), ...nodesFrom(values) }));
  };
  const toggleDrain = () => report(notice, () => change({ drained: !drained }).then(() => ""));
  const remove = () =>
    confirmRemoval("Delete cluster", name, "Finalized batches keep their schedules.", () =>
      send("DELETE", path).then(refresh),
    );
  const drain = drained ? "Resume" : "Drain";
  return tools(
    button("Edit", edit, `Edit ${name}`),
    button(drain, toggleDrain, `${drain} ${name}`),
    button("Delete", remove, `Delete ${name}`),
  );
}

/** @param {Partial<Cluster>} cluster @returns {HTMLElement[]} */
function sizeFields({ processors, memory: mebibytes = null, gpus, speed, max_duration: limit }) {
  const amount = mebibytes === null ? "" : memory(mebibytes);
  const speeds = { type: "number", min: "0.01", max: "100", step: "any", placeholder: "1" };
  return [
    field("Processors", "processors", { type: "number", min: "1", required: "", value: String(processors || "") }),
    field("Memory", "memory", { class: "short", placeholder: "any", value: amount }),
    field("GPUs", "gpus", { type: "number", min: "0", placeholder: "0", value: String(gpus || "") }),
    field("Speed", "speed", { ...speeds, value: String(speed || "") }),
    field("Time limit", "limit", { class: "short", placeholder: "none", value: limit ? duration(limit) : "" }),
  ];
}

/** @param {Record<string, string>} values @returns {object} */
function sizeFrom({ processors, memory: amount, gpus = "0", speed = "1", limit }) {
  const numbers = { processors: Number(processors), gpus: Number(gpus), speed: Number(speed) };
  return { ...numbers, memory: amount || null, max_duration: limit || null };
}

/** @param {Partial<Cluster>} cluster @returns {HTMLElement[]} */
function nodeFields({ nodes, node_processors: processors, node_memory: mebibytes, node_gpus: gpus, ...cluster }) {
  const counted = (/** @type {number | null | undefined} */ value, /** @type {string} */ min) => ({
    type: "number",
    min,
    placeholder: "any",
    value: String(value ?? ""),
  });
  const amount = typeof mebibytes === "number" ? memory(mebibytes) : "";
  return [
    field("Nodes", "nodes", counted(nodes, "1")),
    field("Node's processors", "nodeProcessors", counted(processors, "1")),
    field("Node's memory", "nodeMemory", { class: "short", placeholder: "any", value: amount }),
    field("Node's GPUs", "nodeGpus", counted(gpus, "0")),
    field("Features", "features", { placeholder: "a100, ib", value: (cluster.features || []).join(", ") }),
    field("Preference", "preference", { type: "number", placeholder: "0", value: String(cluster.preference || "") }),
  ];
}

/** @param {Record<string, string>} values @returns {object} */
function nodesFrom({ nodes, nodeProcessors, nodeMemory, nodeGpus, features = "", preference = "0" }) {
  const numberOrNull = (/** @type {string | undefined} */ text) => (text ? Number(text) : null);
  return {
    nodes: numberOrNull(nodes),
    node_processors: numberOrNull(nodeProcessors),
    node_memory: nodeMemory || null,
    node_gpus: numberOrNull(nodeGpus),
    features: features.split(/[\s,;]+/).filter(Boolean),
    preference: Number(preference),
  };
}

/** @param {() => Promise<unknown>} refresh @returns {HTMLElement} */
function addForm(refresh) {
  const fields = [field("Name", "name", { required: "" }), ...sizeFields({}), ...nodeFields({})];
  const add = form("Add cluster", fields, async (values) => {
    const cluster = { name: values.name, ...sizeFrom(values), ...nodesFrom(values) };
    await call("POST", url(["clusters"]), cluster).catch((error) => {
      const exists = error instanceof ApiError && error.kind === "cluster-exists";
      throw exists ? new Error(`There is a cluster ${values.name} already. Change it with Edit in its row.`) : error;
    });
    add.reset();
    await refresh();
  });
  return add;
}

/** @param {() => Promise<unknown>} refresh @returns {HTMLElement} */
function importForm(refresh) {
  const picker = field("CSV, JSON, or the output of sinfo", "file", { type: "file", required: "" });
  return form("Import clusters", [picker], async ({ file }) => {
    const outcome = await call("POST", url(["import", "clusters"]), file);
    await refresh();
    return [`Imported ${count(outcome.imported)}.`, ...describeReading(outcome)].join("\n");
  });
}

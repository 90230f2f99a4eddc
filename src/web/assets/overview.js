// The first page: clusters and batches at a glance.

import { call, url } from "./api.js";
import { badge, bar, button, card, choice, el, field, form, live, report, table } from "./dom.js";
import { batchLink, count, duration, method } from "./format.js";

const PAGE_SIZE = 50;
const MAX_PAGE_SIZE = 10000;

/** @returns {Promise<import("./dom.js").Page>} */
export async function overviewPage() {
  const notice = el("output");
  /** @param {import("./api.js").Cluster} cluster */
  const toggleDrain = ({ name, drained }) =>
    report(notice, () => call("PATCH", url(["clusters", name]), { drained: !drained }).then(refresh));
  const clusters = listing("clusters", (items) => clusterTable(items, toggleDrain));
  const batches = listing("batches", batchTable);
  const guide = firstSteps();

  async function refresh() {
    const [, batchCount] = await Promise.all([clusters.refresh(), batches.refresh()]);
    guide.hidden = batchCount > 0;
  }

  await refresh();
  const columns = [
    card("Clusters", clusters.element, notice, ...clusterForms(refresh)),
    card("Batches", batches.element, batchForm()),
  ];
  const element = el("div", {}, el("h1", {}, "Overview"), guide, el("div", { class: "columns" }, ...columns));
  return { element, refresh };
}

/**
 * A list of the API that grows on request.
 * @param {string} resource @param {(items: any[]) => HTMLElement} draw
 * @returns {{element: HTMLElement, refresh: () => Promise<number>}}
 */
function listing(resource, draw) {
  let limit = PAGE_SIZE;
  const empty = el("p", { class: "faint" }, `No ${resource} yet.`);
  const list = live((/** @type {any[]} */ items) => (items.length > 0 ? draw(items) : empty));
  const more = button("Show more", () => {
    limit = Math.min(4 * limit, MAX_PAGE_SIZE);
    refresh();
  });
  async function refresh() {
    const page = await call("GET", url([resource], { limit }));
    list.show(page[resource]);
    more.hidden = page.next_cursor === null || limit === MAX_PAGE_SIZE;
    return page[resource].length;
  }
  return { element: el("div", {}, list.element, more), refresh };
}

/** @returns {HTMLElement} */
function firstSteps() {
  const steps = [
    "Add your clusters, one by one or from a CSV file with the columns name and processors.",
    "Open a batch, and submit jobs to it or upload a file of them.",
    "Finalize the batch to see its schedule.",
  ];
  const example = `curl ${new URL("v1/clusters", location.href)} -d '{"name": "alpha", "processors": 64}'`;
  const list = el("ol", {}, ...steps.map((step) => el("li", {}, step)));
  return card("How to begin", list, el("p", { class: "faint" }, "Or from a shell: ", el("code", {}, example)));
}

/**
 * @param {import("./api.js").Cluster[]} clusters @param {(cluster: import("./api.js").Cluster) => void} toggleDrain
 * @returns {HTMLElement}
 */
function clusterTable(clusters, toggleDrain) {
  const widest = Math.max(...clusters.map((cluster) => cluster.processors));
  const rows = clusters.map((cluster) => {
    const action = cluster.drained ? "Resume" : "Drain";
    return [
      cluster.name,
      count(cluster.processors),
      cluster.drained ? badge("drained") : bar(cluster.processors / widest),
      button(action, () => toggleDrain(cluster), `${action} ${cluster.name}`),
    ];
  });
  return table(["Name", "#Processors", "", "#"], rows);
}

/** @param {import("./api.js").Batch[]} batches @returns {HTMLElement} */
function batchTable(batches) {
  const rows = batches.map((batch) => [
    el("a", { href: batchLink(batch.id) }, batch.id),
    badge(batch.state),
    method(batch),
    count(batch.jobs),
    ...(batch.state === "finalized" ? [duration(batch.makespan), batch.ratio.toFixed(3)] : ["", ""]),
  ]);
  return table(["Batch", "State", "Method", "#Jobs", "#Makespan", "#Ratio"], rows);
}

/** @param {() => Promise<void>} refresh @returns {HTMLElement[]} */
function clusterForms(refresh) {
  const fields = [
    field("Name", "name", { required: "" }),
    field("Processors", "processors", { type: "number", min: "1", required: "" }),
  ];
  const add = form("Add cluster", fields, async ({ name, processors }) => {
    await call("POST", url(["clusters"]), { name, processors: Number(processors) });
    add.reset();
    await refresh();
  });
  const picker = field("CSV or JSON file", "file", { type: "file", required: "" });
  const upload = form("Import clusters", [picker], async ({ file }) => {
    const { imported } = await call("POST", url(["import", "clusters"]), file);
    await refresh();
    return `Imported ${count(imported)}.`;
  });
  return [add, upload];
}

/** @returns {HTMLElement} */
function batchForm() {
  const policies = ["algorithm2", "balanced", "algorithm1"];
  const fields = [field("Id", "id", { placeholder: "optional" }), choice("Policy", "policy", policies)];
  return form("Open batch", fields, async (values) => {
    location.hash = batchLink((await call("POST", url(["batches"]), values)).id);
  });
}

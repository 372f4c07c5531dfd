import { call, poll } from "./api.js";
import { ask } from "./buttons.js";
import { drawCluster } from "./cluster.js";
import { byId, el, show } from "./dom.js";
import { chosen, drawDetail, drawList, drawRefusal } from "./queues.js";

const typingMs = 150;
const search = () => byId("search").value.trim();

let view = { state: "connecting", paused_ms: 0 };

// Where the cluster gave no answer, the last one stays on the page, and the banner says why.
const isRefusal = (error) => error.status < 500;

const refreshCluster = poll(() => call("cluster"), (latest) => {
  view = latest ?? { ...view, state: "gone", age_ms: 0 };
  drawCluster(view);
});

const refreshList = poll(() => call("queues", { search: search() }), (list, error) => {
  if (list) drawList(list, search(), view.addr);
  else if (isRefusal(error)) drawRefusal("list", error);
  else if (!byId("list").hasChildNodes()) show(byId("list"), el("p.quiet", "Waiting for the cluster…"));
});

const refreshDetail = poll(async () => chosen() && call("queue", chosen()), (queue, error) => {
  if (queue) drawDetail(queue);
  else if (error && isRefusal(error)) drawRefusal("detail", error);
  else if (error) return;
  const opening = byId("detail").hidden;
  byId("detail").hidden = !chosen();
  if (opening && chosen()) byId("detail").scrollIntoView({ block: "nearest" });
});

let typing;
byId("search").addEventListener("input", () => {
  clearTimeout(typing);
  typing = setTimeout(refreshList, typingMs);
});

function refreshQueues() {
  refreshList();
  refreshDetail();
}

addEventListener("hashchange", refreshQueues);

document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-ask]");
  if (button) ask(button, view, () => [refreshCluster, refreshQueues].forEach((refresh) => refresh()));
  else if (!target.closest("a")) target.closest("#list tr")?.querySelector("a")?.click();
});

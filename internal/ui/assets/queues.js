import { byId, counted, duration, el, empty, nodeName, number, show } from "./dom.js";
import { graph, spanOf } from "./graph.js";

const typeNames = { list: "list", zset: "sorted set", stream: "stream" };

const linkTo = (queue) => "#" + new URLSearchParams({ db: queue.db, key: queue.key });

// chosen returns the queue that the address names, if any.
export function chosen() {
  const parameters = new URLSearchParams(location.hash.slice(1));
  return parameters.has("key") ? { db: parameters.get("db") ?? 0, key: parameters.get("key") } : null;
}

const keyOf = (queue) => el("bdi", queue.key === "" ? el("em", "(empty name)") : queue.key);

const tags = (queue) => el("span.kind", [typeNames[queue.type], queue.db > 0 && `db ${queue.db}`].filter(Boolean).join(" · "));

// steadied keeps the rows in their places while the pointer is over them, so that a click hits what it was aimed at.
function steadied(queues) {
  const order = [...byId("list").querySelectorAll("tbody:hover a")].map((a) => a.getAttribute("href"));
  const place = (queue) => order.indexOf(linkTo(queue)) + 1 || order.length + 1;
  return queues.toSorted((a, b) => place(a) - place(b));
}

export function drawList({ queues, total, searching }, search, addr = "") {
  const count = total > queues.length ? `the largest ${queues.length} of ${number(total)}` : total > 0 && number(total);
  show(byId("queues-note"), [count, searching && "still looking…"].filter(Boolean).join(" · "));
  if (queues.length === 0) {
    return show(byId("list"), search || searching
      ? empty(searching ? "Nothing so far" : "No queue matches", el("span", "A search finds any part of a name, and * stands for anything."))
      : empty("No queues yet", el("span", "Lists, sorted sets and streams appear here, as do keys that workers wait for. Try:"),
        el("code", `redis-cli -u redis://${addr} RPUSH jobs hello`)));
  }
  const span = Math.max(...queues.map((queue) => spanOf(queue.history))), current = chosen() && linkTo(chosen());
  show(byId("list"), el("table",
    el("thead", el("tr", el("th", "Name"), el("th.count", "Length"), el("th.count.workers", "Blocked"), el("th.trend", `Last ${duration(span * 1000)}`))),
    el("tbody", steadied(queues).map((queue) => el("tr", { "aria-current": linkTo(queue) === current && "true" },
      el("td", el("div.name", el("a.key", { href: linkTo(queue), title: queue.key }, keyOf(queue)), tags(queue))),
      el(queue.length ? "td.count" : "td.count.zero", number(queue.length)),
      el(queue.waiters ? "td.count" : "td.count.zero", number(queue.waiters)),
      el("td.trend", graph(queue.history, span)))))));
}

export function drawRefusal(target, error) {
  if (target === "list") show(byId("queues-note"));
  show(byId(target), empty(error.status === 403 ? "This user may not see the queues" : "The queues cannot be shown", el("span", error.message)));
}

export function drawDetail(queue) {
  const figure = (value, label) => el("div.figure", el("strong", number(value)), el("span.note", label));
  show(byId("detail"),
    el("div.title", el("h2.key", keyOf(queue)), tags(queue), el("a.close", { href: "#", "aria-label": "Close this queue" }, "×")),
    el("div.figures", figure(queue.length, "length"), figure(queue.waiters, "blocked"), figure(Math.max(...queue.history), "peak")),
    el("div.chart", graph(queue.history), el("div.line.note", el("span", `${duration(spanOf(queue.history) * 1000)} ago`), el("span", "now"))),
    el("div.part", { id: "jobs" }, el("h3", "Next jobs"), jobs(queue)),
    el("div.part", { id: "waiters" }, el("h3", "Blocked workers, in serving order"), waiters(queue)));
}

const ends = {
  list: ["From the left: BLPOP takes the top one", "From the right: BRPOP takes the bottom one"],
  zset: ["Lowest score: ZPOPMIN takes the top one", "Highest score: ZPOPMAX takes the bottom one"],
  stream: ["Oldest first, without those that every group has read"],
};

function jobs(queue) {
  if (queue.jobs_hidden) return el("p.quiet", { title: queue.jobs_hidden }, "This user may not read them.");
  if (!queue.jobs?.length) return el("p.quiet", queue.length ? "Every group has read every entry." : "None. The queue is empty.");
  const [top, bottom] = ends[queue.type] ?? [];
  return [el("p.note", top), el("ol.rows", queue.jobs.map((job, i) => {
    const skipped = i > 0 ? job.position - queue.jobs[i - 1].position - 1 : 0;
    return [
      skipped > 0 && el("li.gap", `${number(skipped)} more`),
      el("li.job", el("span.place", job.label || String(job.position)),
        el("bdi.text", { tabindex: 0 }, job.text || el("em", "(empty)"), job.cut && el("em", ` … ${counted(job.size_bytes, "byte")} in all`))),
    ];
  })), bottom && queue.jobs.length > 1 && el("p.note", bottom)];
}

function waiters(queue) {
  if (queue.blocked_hidden) return el("p.quiet", { title: queue.blocked_hidden }, "This user may not see who they are.");
  if (!queue.blocked?.length) return el("p.quiet", "None are waiting.");
  const more = queue.waiters - queue.blocked.length;
  return el("ol.rows", queue.blocked.map((waiter, i) => {
    const name = waiter.name || `client ${waiter.id}`;
    return el("li.waiter", el("span.place", String(i + 1)),
      el("div.who", el("bdi", { title: `id ${waiter.id}` }, name), el("span.note",
        [`${waiter.command} on ${nodeName(waiter.node)}`, waiter.addr, waiter.timeout_ms >= 0 && `${duration(waiter.timeout_ms)} left`].filter(Boolean).join(" · "))),
      el("button.small", { "data-ask": "unblock", "data-id": waiter.id, "data-name": name }, "Unblock"));
  }), more > 0 && el("li.gap", `${number(more)} more`));
}

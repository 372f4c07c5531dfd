import { byId, clock, counted, duration, el, empty, nodeName, number, show } from "./dom.js";

// A failover takes less than this, and is not worth an alarm.
const lateMs = 2500;
const shownGateways = 4;

const states = {
  connecting: { tone: "idle", label: "Connecting" },
  live: { tone: "good", label: "Live" },
  late: { tone: "warn", label: "Waiting", title: "Waiting for the cluster.", text: () => "It has not answered for a moment." },
  leaderless: {
    tone: "bad", label: "No leader", title: "The cluster has no leader.",
    text: () => "No command runs until a majority of the nodes are up and can reach each other.",
  },
  refused: { tone: "bad", label: "Refused", title: "The cluster refuses this page.", text: (view) => view.problem },
  silent: {
    tone: "warn", label: "No answer", title: "The nodes take connections but do not answer.",
    text: () => "CLIENT PAUSE ALL does that until its time is up, and so does a frozen machine.",
  },
  lost: { tone: "bad", label: "Lost", title: "Lost the cluster.", text: (view) => `No node can be reached: ${view.problem}.` },
  gone: { tone: "bad", label: "Lost", title: "Lost the cluster.", text: () => "The program that serves this page does not answer." },
};

export function drawCluster(view) {
  const name = view.state === "live" && view.age_ms > lateMs ? "late" : view.state;
  const state = states[name], live = name === "live", status = view.status;
  const away = status?.members.filter((m) => !m.attached) ?? [];
  const pill = !live ? state : view.paused_ms ? { tone: "warn", label: "Paused" } : away.length ? { tone: "warn", label: `${counted(away.length, "node")} down` } : state;
  document.body.dataset.state = name;
  document.title = pill === states.live ? "Baton" : `${pill.label} · Baton`;
  show(byId("summary"), el(`span.pill.${pill.tone}`, pill.label), view.addr && el("span.note", `${view.user} at ${view.addr}`));
  show(byId("buttons"), status && [
    el("button", { "data-ask": "failover", disabled: !live || status.members.length < 2 }, "Fail over"),
    view.paused_ms
      ? el("button.primary", { "data-ask": "unpause", disabled: !live }, "Unpause")
      : el("button", { "data-ask": "pause", disabled: !live }, "Pause writes"),
  ]);
  show(byId("banner"), state.title
    ? el(`p.banner.${state.tone}`, el("strong", state.title), " ", state.text(view), view.age_ms > 0 && ` What is greyed out is ${duration(view.age_ms)} old.`)
    : view.paused_ms > 0 && el("p.banner.warn", el("strong", "Writes are paused."), ` Reads go on. The pause ends in ${duration(view.paused_ms)}.`));
  show(byId("cluster-note"), status && live && `${status.members.length - away.length} of ${counted(status.members.length, "node")} up · term ${status.term}`);
  show(byId("picture"), picture(view));
  byId("leaders").hidden = !status;
  show(byId("changes"), changes(view));
  drawLinks();
}

function picture({ status, reached, state, user }) {
  if (reached) {
    const members = status?.members ?? Object.keys(reached).map((addr) => ({ id: "Node", client_addr: addr }));
    return el("div.adrift", members.map((m) => {
      const [tone, text] = { leaderless: ["warn", "Up, without a leader"], refused: ["warn", "Up"], silent: ["warn", "No answer"] }[reached[m.client_addr]] ?? ["bad", "Cannot be reached"];
      return node(m, "", tone, text);
    }));
  }
  if (!status) return el("p.quiet", state === "live" ? `The user ${user} may not see the nodes. That takes BATON STATUS.` : "Connecting…");
  const gateways = (status.gateways ?? []).toSorted((a, b) => a.attached - b.attached), more = gateways.length - shownGateways;
  const followers = status.members.filter((m) => m.id !== status.leader);
  const serving = (m, role, text) => node(m, role, m.attached ? "good" : "bad", m.attached ? text : "Down", m.attached && m.blocked_clients);
  return el("div.tiers",
    gateways.length > 0 && el("div.tier", gateways.slice(0, shownGateways).map((g) => serving(g, "gateway", "Attached")), more > 0 && el("p.note", `and ${counted(more, "more gateway")}`)),
    el("div.tier", status.members.filter((m) => m.id === status.leader).map((m) => serving(m, "leader", "Leading"))),
    followers.length > 0 && el("div.tier", followers.map((m) => serving(m, m.role, m.lag_entries ? `${counted(m.lag_entries, "entry", "entries")} behind` : "No lag"))));
}

function node(member, role, tone, text, blocked) {
  return el(`div.node.${tone}`, { "data-node": member.id, "data-role": role },
    el("div.line", el("strong", { title: member.id }, nodeName(member.id)), role && el("span.tag", role)),
    el("div.addr", { title: member.client_addr }, member.client_addr || "no address yet"),
    el("div.line", el("span.health", text), blocked > 0 && el("span.note", `${number(blocked)} blocked`)));
}

// drawLinks joins the leader to every other box, wherever the layout has put them.
function drawLinks() {
  const leader = document.querySelector('[data-role="leader"]')?.getBoundingClientRect(), stage = byId("links").getBoundingClientRect();
  const others = leader ? [...document.querySelectorAll('.node:not([data-role="leader"])')] : [];
  show(byId("links"), others.map((other) => {
    const box = other.getBoundingClientRect(), across = getComputedStyle(other.closest(".tiers")).flexDirection === "row";
    const facing = (a, b) => across
      ? [(a.left < b.left ? a.right : a.left) - stage.left, a.top + a.height / 2 - stage.top]
      : [a.left + a.width / 2 - stage.left, (a.top < b.top ? a.bottom : a.top) - stage.top];
    const [x1, y1] = facing(leader, box), [x2, y2] = facing(box, leader), x = (x1 + x2) / 2, y = (y1 + y2) / 2;
    return el(other.matches(".bad") ? "path.broken" : "path", { d: `M${x1} ${y1}C${across ? [x, y1, x, y2] : [x1, y, x2, y]} ${x2} ${y2}` });
  }));
}

new ResizeObserver(drawLinks).observe(byId("picture"));

function changes(view) {
  if (!view.changes) return empty("None", el("span", `since ${clock(view.since_ms)}, when watching began`));
  return el("ol.changes", view.changes.map((change) => el("li",
    el("time", clock(change.at_ms)),
    el("span", change.from === change.to ? [el("strong", change.to), " again"] : [change.from, " → ", el("strong", change.to)]),
    el("span.note", `term ${change.term}`))));
}

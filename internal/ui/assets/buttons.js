import { call } from "./api.js";
import { byId, el, show } from "./dom.js";

const choice = (label, name, options) => el("label", label, el("select", { name }, options.map(([value, text]) => el("option", { value }, text))));

// Each question gives the title, the verb and the rest of a dialog.
const questions = {
  failover: ({ status }) => ["Move the leadership?", "Fail over",
    el("p", `${status.leader} hands over to another node. Commands wait for a moment, and blocked workers keep their places.`),
    choice("New leader", "to", [["", "Any node that has caught up"],
      ...status.members.filter((m) => m.role === "follower" && m.attached).map((m) => [m.client_addr, m.id])])],
  pause: () => ["Pause writes?", "Pause writes",
    el("p", "On every node, pushes, pops and all other writes wait until the pause ends. Clients with a shorter timeout will give up."),
    choice("For", "seconds", [[30, "30 seconds"], [300, "5 minutes"], [3600, "1 hour"]])],
  unpause: () => ["End the pause?", "Unpause", el("p", "The commands that were held run at once, in order.")],
  unblock: (_, { id, name }) => ["Unblock this worker?", "Unblock",
    el("p", el("bdi.key", name), " stops waiting, gets no job, and loses its place. It stays connected."),
    el("input", { type: "hidden", name: "id", value: id }),
    choice("It gets", "as", [["TIMEOUT", "The reply of a timeout"], ["ERROR", "An UNBLOCKED error"]])],
};

let toastTimer;

function toast(tone, text) {
  show(byId("toast"), el(`p.${tone}`, text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => show(byId("toast")), tone === "bad" ? 12000 : 4000);
}

// ask has a button's action confirmed, and then takes it.
export function ask(button, view, done) {
  const action = button.dataset.ask, dialog = byId("confirm");
  const [title, verb, ...body] = questions[action](view, button.dataset);
  const cancel = el("button", { type: "button", autofocus: true }, "Cancel");
  const form = el("form", el("h2", { id: "question" }, title), body, el("div.answers", cancel, el("button.primary", verb)));
  cancel.onclick = () => dialog.close();
  form.onsubmit = (event) => {
    event.preventDefault();
    dialog.close();
    call(action, new FormData(form), "POST")
      .then(({ message }) => toast("good", message), (error) => toast("bad", `${verb}: ${error.message}`))
      .finally(done);
  };
  dialog.replaceChildren(form);
  dialog.showModal();
}

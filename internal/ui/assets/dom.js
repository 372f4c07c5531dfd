// Elements are only ever built here, from names and text, so no text is read as markup.

const svgTags = new Set(["svg", "path", "circle"]);

export const byId = (id) => document.getElementById(id);

// el("p.note", {title: "x"}, "text", child) makes an element. Children that are false or missing are left out.
export function el(name, ...children) {
  const [tag, ...classes] = name.split(".").filter(Boolean);
  const element = svgTags.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  element.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    for (const [attribute, value] of Object.entries(children.shift())) {
      if (value !== false) element.setAttribute(attribute, value === true ? "" : value);
    }
  }
  element.append(...children.flat(Infinity).filter(Boolean));
  return element;
}

// show gives an element new content. It changes only what differs, which keeps the focus and any selected text.
export function show(target, ...children) {
  patchChildren(target, el("div", children));
}

function patchChildren(target, model) {
  const wanted = [...model.childNodes];
  wanted.forEach((node, i) => (target.childNodes[i] ? patch(target.childNodes[i], node) : target.append(node)));
  while (target.childNodes.length > wanted.length) target.lastChild.remove();
}

function patch(node, model) {
  if (node.isEqualNode(model)) return;
  if (node.nodeName !== model.nodeName || node.nodeType === Node.TEXT_NODE) return node.replaceWith(model);
  for (const name of node.getAttributeNames()) if (!model.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of model.attributes) node.setAttribute(name, value);
  patchChildren(node, model);
}

export const empty = (title, ...lines) => el("div.empty", el("strong", title), lines);

export const number = (n) => n.toLocaleString("en-US");

export const counted = (n, one, many = one + "s") => `${number(n)} ${n === 1 ? one : many}`;

// nodeName leaves out the number that each run of a gateway adds to its name.
export const nodeName = (id) => id.split("/")[0];

export const clock = (ms) => new Date(ms).toLocaleTimeString([], { hourCycle: "h23" });

export function duration(ms) {
  const seconds = Math.ceil(ms / 1000);
  if (seconds < 120) return `${seconds} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${number(Math.round(seconds / 3600))} h`;
}

import { duration, el } from "./dom.js";

const width = 300, height = 100;
// A missed reading or two is not drawn as a gap.
const bridgedSeconds = 3;

// spanOf is the seconds that a graph covers: a minute at first, and more as it is recorded.
export const spanOf = (history) => Math.max(60, history.length);

// graph draws lengths, one a second and -1 where unknown, from zero to their peak.
export function graph(history, span = spanOf(history)) {
  const peak = Math.max(1, ...history), runs = [];
  let last = -Infinity;
  history.forEach((length, i) => {
    if (length < 0) return;
    if (i - last > bridgedSeconds) runs.push([]);
    last = i;
    runs.at(-1).push([width - ((history.length - 1 - i) * width) / (span - 1), height - (length * height) / peak].map((n) => n.toFixed(1)));
  });
  return el("svg.graph", { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: "none", role: "img", "aria-label": `The length over ${duration(span * 1000)}, at most ${Math.max(...history)}` },
    el("path.axis", { d: `M0 ${height}H${width}` }),
    el("path.area", { d: runs.map((run) => `M${run[0][0]} ${height}L${run.join(" ")}V${height}Z`).join("") }),
    el("path.curve", { d: runs.map((run) => `M${run[0]}L${run.join(" ")}`).join("") }));
}

// The plot of how the snapshots added up.

import { el, shape } from "./dom.js";
import { bytes, day } from "./format.js";

/** The plot has at most so many steps. */
const maxSteps = 500;

/**
 * @param {import("./api.js").Stop[]} snapshots from the oldest up
 * @param {(ref: string) => void} choose
 * @returns {{plot: HTMLElement, mark: (ref: string) => void} | undefined} if any size is known
 */
export function growthPlot(snapshots, choose) {
  let sum = 0;
  const totals = snapshots.map(({ added = 0 }) => (sum += added));
  if (sum === 0 || snapshots.length < 2) return undefined;
  const { length } = snapshots;
  const stride = Math.ceil(length / maxSteps);
  let steps = "";
  for (let start = 0; start < length; start += stride) {
    const end = Math.min(start + stride, length);
    steps += `V${100 - (100 * totals[end - 1]) / sum}H${end}`;
  }
  const cursor = shape("path", { class: "cursor" });
  const reading = el("span", "muted");
  let marked = -1;

  /** @param {number} place */
  function point(place) {
    cursor.setAttribute("d", place < 0 ? "" : `M${place + 0.5} 0V100`);
    reading.textContent = place < 0 ? `${bytes(sum)} added in all` : `@${snapshots[place].ref} added ${bytes(snapshots[place].added ?? 0)}, making ${bytes(totals[place])}`;
  }
  /** @param {MouseEvent} event */
  function placeOf({ clientX }) {
    const { left, width } = drawing.getBoundingClientRect();
    return Math.max(0, Math.min(length - 1, Math.floor((length * (clientX - left)) / width)));
  }
  const drawing = shape("svg", { viewBox: `0 0 ${length} 100`, preserveAspectRatio: "none", role: "img", "aria-label": `The snapshots added ${bytes(sum)} in all` },
    shape("path", { class: "total", d: `M0 100${steps}V100z` }), shape("path", { class: "edge", d: `M0 100${steps}` }), cursor);
  drawing.onpointermove = (event) => point(placeOf(event));
  drawing.onpointerleave = () => point(marked);
  drawing.onclick = (event) => choose(snapshots[placeOf(event)].ref);
  return {
    plot: el("div", "growth",
      el("p", {}, el("b", {}, "Growth"), reading), drawing,
      el("p", "muted", el("span", {}, day(snapshots[0].time)), el("span", {}, day(snapshots[length - 1].time)))),
    mark: (ref) => point(marked = snapshots.findIndex((s) => s.ref === ref)),
  };
}

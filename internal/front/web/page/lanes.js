// The lines of descent beside the timeline. Each runs down a lane, from a snapshot to its parent.

import { shape } from "./dom.js";
import { hue } from "./format.js";

/** @typedef {import("./api.js").Edge} Edge */
/**
 * One row of the drawing: the lane of its dot, the edges that come in at the top
 * (by lane), and those that leave the dot.
 * @typedef {{lane: number, above: (Edge | undefined)[], leaving: {lane: number, edge: Edge, isStub: boolean}[], ref: string}} Crossing
 */

export const rowHeight = 48;
const laneWidth = 13;

/** An edge that finds no free lane is only begun, as is one that leads nowhere. */
const maxLanes = 6;

/** @param {import("./api.js").Stop[]} stops from the newest down @returns {Crossing[]} */
export function layOut(stops) {
  /** @type {(Edge | undefined)[]} */
  let lanes = Array(maxLanes).fill(undefined);
  const passed = new Set([""]);
  return stops.map(({ ref, parents = [] }) => {
    const above = lanes;
    // The last lane takes no edges, so that there is always room for a dot.
    const awaited = above.findIndex((edge) => edge?.ref === ref);
    const lane = awaited < 0 ? above.indexOf(undefined) : awaited;
    lanes = above.map((edge) => (edge?.ref === ref ? undefined : edge));
    passed.add(ref);
    const leaving = parents.map((edge, i) => {
      const shared = lanes.findIndex((other) => other?.ref === edge.ref && other.gap === edge.gap);
      const own = i === 0 ? lane : lanes.findIndex((other, n) => !other && n !== lane);
      const chosen = shared >= 0 && (i > 0 || shared < lane) ? shared : own;
      const isStub = passed.has(edge.ref) || chosen < 0 || chosen === maxLanes - 1;
      if (!isStub) lanes[chosen] = edge;
      return { lane: chosen < 0 ? lane : chosen, edge, isStub };
    });
    return { lane, above, leaving, ref };
  });
}

/** The width that all rows need. @param {Crossing[]} crossings */
export function widthOf(crossings) {
  return laneWidth * (1.5 + crossings.reduce((most, { lane, leaving }) => Math.max(most, lane, ...leaving.map((line) => line.lane)), 0));
}

/** @param {Crossing} crossing @param {number} width */
export function drawLanes({ lane, above, leaving, ref }, width) {
  const x = (/** @type {number} */ n) => laneWidth * (n + 0.75);
  const middle = rowHeight / 2;
  /** @param {SVGElement} part @param {number} n */
  const inColourOf = (part, n) => (part.style.setProperty("--hue", String(hue(n) - 45)), part);
  /** @param {Edge} edge @param {number} from @param {number} top @param {number} to @param {number} bottom */
  const line = (edge, from, top, to, bottom) =>
    shape("path", { class: edge.gap ? "gap" : "", d: `M${x(from)} ${top}C${x(from)} ${(top + bottom) / 2} ${x(to)} ${(top + bottom) / 2} ${x(to)} ${bottom}` });
  return shape("svg", { class: "lanes", width, height: rowHeight, "aria-hidden": "true" },
    above.map((edge, n) => edge && inColourOf(edge.ref === ref ? line(edge, n, 0, lane, middle) : line(edge, n, 0, n, rowHeight), n)),
    leaving.map(({ lane: n, edge, isStub }) => inColourOf(line(edge, lane, middle, n, isStub ? rowHeight - 6 : rowHeight), n)),
    inColourOf(shape("circle", { cx: x(lane), cy: middle, r: 4 }), lane));
}

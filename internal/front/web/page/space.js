// The map of what takes the space.

import { href, join } from "./address.js";
import { ask } from "./api.js";
import { el, failure, fill, later, notice } from "./dom.js";
import { bytes, count, hue, number, shown } from "./format.js";
import { action, heading } from "./heading.js";
import { sharesPanel } from "./shares.js";
import { divide } from "./treemap.js";

/** @typedef {import("./api.js").Area} Area */
/** @typedef {import("./api.js").Context} Context */
/** @typedef {{label: string, size: number, gone?: boolean, past?: number, address?: string, parts: Part[]}} Part */

const labelHeight = 24;

const tabs = [
  { name: "contents", label: "Contents", says: "Sizes before compression and sharing; holes count for nothing, and hard links once" },
  { name: "stored", label: "Stored, by directory", says: "Estimated bytes in the file, with all snapshots; what only other states have is hatched" },
  { name: "snapshots", label: "Stored, by snapshot", says: "Estimated bytes in the file; deleting a snapshot frees what it holds alone" },
];

/** @param {Context} context */
export async function spaceView(context) {
  const { path, signal, parameters: { at, tab } } = context;
  const chosen = tabs.find(({ name }) => name === tab) ?? tabs[0];
  return [
    heading(context, [chosen.says], [action(href("tree", path, { at }), "directory", "Files")]),
    el("nav", { class: "tabs", "aria-label": "What to measure" }, tabs.map(({ name, label }) =>
      el("a", { id: `tab-${name}`, href: href("space", path, { at, tab: name }), "aria-current": name === chosen.name && "page" }, label))),
    later("Measuring…", chosen === tabs[0]
      ? ask("space", path, { at }, signal).then((map) => drawContents(context, map))
      : ask("stored", path, { at }, signal).then((map) => drawStored(context, map))),
  ];
}

/** @param {Context} context @param {import("./api.js").SpaceMap} map */
function drawContents(context, { top, unreadable, fileSize, freeBytes }) {
  return [
    figures([bytes(top.size), "of content here"], [number(top.objects), top.objects === 1 ? "object" : "objects"],
      [bytes(fileSize), "in the whole file, with snapshots"], [bytes(freeBytes), "of that is free for reuse"]),
    unreadable > 0 && failure(`${count(unreadable, "object")} could not be measured; 'coffer check' lists what is damaged.`),
    drawMap(context, top),
  ];
}

/** @param {Context} context @param {import("./api.js").StoredMap} map */
function drawStored(context, { top, current, snapshots, fileSize, freeBytes, problem }) {
  return [
    figures([bytes(top.size), "stored for this path"], [bytes(current), context.parameters.at ? "of that for this snapshot" : "of that for the current state"],
      [bytes(top.past ?? 0), "only for other states"], [bytes(fileSize), `in the whole file, with ${bytes(freeBytes)} free`]),
    problem && failure(`${problem}; 'coffer check' lists what is damaged.`),
    context.parameters.tab === "snapshots" ? sharesPanel(context.path, snapshots) : drawMap(context, top),
  ];
}

/** @param {...[string, string]} list */
function figures(...list) {
  return el("div", "figures", list.map(([figure, label]) => el("div", "card", el("strong", {}, figure), el("span", "muted", label))));
}

/** @param {Context} context @param {Area} top */
function drawMap({ path, signal, parameters: { at, tab } }, top) {
  const parts = partsOf(top, path, { at, tab });
  if (parts.length === 0) return el("section", "card", notice("Nothing here takes space."));
  const canvas = el("div", { class: "map", "aria-hidden": "true" }); // the list beside it says the same
  const resizing = new ResizeObserver(() => fill(canvas, tiles(parts, { x: 0, y: 0, width: canvas.clientWidth, height: canvas.clientHeight })));
  resizing.observe(canvas);
  signal.addEventListener("abort", () => resizing.disconnect());
  return el("div", "space",
    el("div", "card", canvas),
    el("ol", "card largest", parts.map((part, i) => el("li", { class: !part.address && "rest", "--hue": hue(i + 1), "--share": part.size / top.size },
      el("a", { href: part.address, title: tip(part), "data-row": !!part.address },
        el("bdi", {}, part.label), el("span", "muted amount", part.gone && "removed · ", bytes(part.size)))))));
}

/** @param {Part} part */
function tip({ label, size, past }) {
  return `${label}\n${bytes(size)}${past ? `, of which ${bytes(past)} only for other states` : ""}`;
}

/**
 * An area's parts, and one more for whatever they leave.
 * @param {Area} area @param {string} path @param {{at?: string, tab?: string}} view @returns {Part[]}
 */
function partsOf({ size, parts = [] }, path, view) {
  const rest = parts.reduce((left, part) => left - part.size, size);
  return [
    ...parts.map((part) => ({
      label: shown(part.name), size: part.size, gone: part.gone, past: part.past,
      address: part.isDir && part.objects > 1
        ? href("space", join(path, part.name), view)
        : href("tree", join(path, part.name), { at: view.at, tab: part.gone ? "versions" : undefined }),
      parts: part.parts ? partsOf(part, join(path, part.name), view) : [],
    })),
    ...(rest > 0 ? [{ label: parts.length > 0 ? "The rest" : "Its own content", size: rest, parts: [] }] : []),
  ];
}

/** @param {Part[]} parts @param {import("./treemap.js").Box} frame @param {number} [inheritedHue] @returns {HTMLElement[]} */
function tiles(parts, frame, inheritedHue) {
  return divide(parts.map(({ size }) => size), frame).flatMap(({ x, y, width, height }, i) => {
    if (!(width >= 3 && height >= 3)) return [];
    const part = parts[i];
    const colour = inheritedHue ?? hue(i + 1);
    const isSplit = part.parts.length > 0 && width > 70 && height > 2.5 * labelHeight;
    const tile = el("a", {
      class: ["tile", inheritedHue !== undefined && "inner", isSplit && "split", part.gone && "removed", !part.address && "rest"].filter(Boolean).join(" "),
      href: part.address, tabindex: -1, title: tip(part),
      "--hue": colour, "--x": `${x}px`, "--y": `${y}px`, "--width": `${width}px`, "--height": `${height}px`,
    }, width > 44 && height > labelHeight && [el("bdi", {}, part.label), (isSplit ? width > 70 + 7 * part.label.length : width > 64 && height > 1.8 * labelHeight) && el("span", {}, bytes(part.size))]);
    const inside = { x: x + 3, y: y + labelHeight, width: width - 6, height: height - labelHeight - 3 };
    return [tile, ...(isSplit ? tiles(part.parts, inside, colour) : [])];
  });
}

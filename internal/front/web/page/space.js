// The map of what takes the space.

import { href, join } from "./address.js";
import { ask } from "./api.js";
import { el, failure, fill, later, notice } from "./dom.js";
import { bytes, count, hue, number, shown } from "./format.js";
import { action, heading } from "./heading.js";
import { divide } from "./treemap.js";

/** @typedef {import("./api.js").Area} Area */
/** @typedef {import("./api.js").Context} Context */
/** @typedef {{label: string, size: number, address?: string, parts: Part[]}} Part */

const labelHeight = 24;

/** @param {Context} context */
export async function spaceView(context) {
  const { path, signal, parameters: { at } } = context;
  return [
    heading(context, ["Sizes before compression and sharing; holes count for nothing, and hard links once"], [action(href("tree", path, { at }), "directory", "Files")]),
    later("Measuring…", ask("space", path, { at }, signal).then((map) => drawSpace(context, map))),
  ];
}

/** @param {Context} context @param {import("./api.js").SpaceMap} map */
function drawSpace({ path, signal, parameters: { at } }, { top, unreadable, fileSize, freeBytes }) {
  const parts = partsOf(top, path, at);
  const canvas = el("div", { class: "map", "aria-hidden": "true" }); // the list beside it says the same
  const resizing = new ResizeObserver(() => fill(canvas, tiles(parts, { x: 0, y: 0, width: canvas.clientWidth, height: canvas.clientHeight })));
  resizing.observe(canvas);
  signal.addEventListener("abort", () => resizing.disconnect());
  const figures = [
    [bytes(top.size), "of content here"], [number(top.objects), top.objects === 1 ? "object" : "objects"],
    [bytes(fileSize), "in the whole file, with snapshots"], [bytes(freeBytes), "of that is free for reuse"],
  ];
  return [
    el("div", "figures", figures.map(([figure, label]) => el("div", "card", el("strong", {}, figure), el("span", "muted", label)))),
    unreadable > 0 && failure(`${count(unreadable, "object")} could not be measured; 'coffer check' lists what is damaged.`),
    parts.length === 0 ? el("section", "card", notice("Nothing here takes space.")) : el("div", "space",
      el("div", "card", canvas),
      el("ol", "card largest", parts.map((part, i) => el("li", { class: !part.address && "rest", "--hue": hue(i + 1), "--share": part.size / top.size },
        el("a", { href: part.address, "data-row": !!part.address }, el("bdi", {}, part.label), el("span", "muted amount", bytes(part.size))))))),
  ];
}

/** An area's parts, and one more for whatever they leave. @param {Area} area @param {string} path @param {string} [at] @returns {Part[]} */
function partsOf({ size, parts = [] }, path, at) {
  const rest = parts.reduce((left, part) => left - part.size, size);
  return [
    ...parts.map((part) => ({
      label: shown(part.name), size: part.size,
      address: href(part.isDir && part.objects > 1 ? "space" : "tree", join(path, part.name), { at }),
      parts: part.parts ? partsOf(part, join(path, part.name), at) : [],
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
      class: ["tile", inheritedHue !== undefined && "inner", isSplit && "split", !part.address && "rest"].filter(Boolean).join(" "),
      href: part.address, tabindex: -1, title: `${part.label}\n${bytes(part.size)}`,
      "--hue": colour, "--x": `${x}px`, "--y": `${y}px`, "--width": `${width}px`, "--height": `${height}px`,
    }, width > 44 && height > labelHeight && [el("bdi", {}, part.label), (isSplit ? width > 70 + 7 * part.label.length : width > 64 && height > 1.8 * labelHeight) && el("span", {}, bytes(part.size))]);
    const inside = { x: x + 3, y: y + labelHeight, width: width - 6, height: height - labelHeight - 3 };
    return [tile, ...(isSplit ? tiles(part.parts, inside, colour) : [])];
  });
}

// What differs between two states. The empty reference is the current state.

import { go, hereWith, href } from "./address.js";
import { ask, pageRows } from "./api.js";
import { el, inChunks, later, notice } from "./dom.js";
import { bytes, count, number, shown } from "./format.js";
import { iconOf, pager } from "./heading.js";
import { lineNumber, lineText } from "./preview.js";

/** @typedef {import("./api.js").Context} Context */
/** @typedef {{from: string, to: string}} Pair */

/** In place of a reference: the empty state, which the first snapshot comes from. No name has a slash. */
export const nothing = "/";

/** @param {Context} context @param {Pair} pair */
export function comparison(context, pair) {
  const { path, signal, parameters: { all, skip } } = context;
  const label = (/** @type {string} */ ref) => (ref === nothing ? "nothing" : ref ? `@${shown(ref)}` : "the current state");
  const total = el("span", { class: "muted", role: "status" });
  const skipped = Number(skip ?? 0);
  /** @param {number} n */
  const pageFrom = (n) => hereWith({ skip: n > 0 ? String(n) : undefined });

  const differences = ask("diff", path, { ...pair, all, skip }, signal).then(({ rows, more }) => {
    total.textContent = more || skipped ? `differences ${number(skipped + 1)} to ${number(skipped + rows.length)}` : count(rows.length, "difference");
    return [
      ...rows.map((row) => differenceRow(row, pair, rows.length <= 5, signal)),
      rows.length === 0 && notice("Nothing differs."),
      pager({ previous: skipped > 0 && pageFrom(skipped - pageRows), next: more && pageFrom(skipped + rows.length) }),
    ];
  });
  return el("section", "card",
    el("div", "toolbar", el("h2", {}, `From ${label(pair.from)} to ${label(pair.to)}`), total,
      el("label", "check muted",
        el("input", { id: "all", type: "checkbox", checked: !!all, onchange: () => go(hereWith({ all: all ? undefined : "1", skip: undefined })) }),
        "Times and owners too")),
    later("Comparing…", differences));
}

/** @param {import("./api.js").Difference} difference @param {Pair} pair @param {boolean} startsOpen @param {AbortSignal} signal */
function differenceRow({ path, aspects, before, after, within }, pair, startsOpen, signal) {
  const object = /** @type {import("./api.js").Summary} */ (after ?? before);
  const kind = !before ? "added" : !after ? "removed" : "modified";
  const sides = [before, after].flatMap((side) => side ?? []);
  const hasLines = sides.some((side) => side.size > 0 && !side.target) && (kind !== "modified" || aspects.includes("content") || aspects.includes("type"));
  const sizes = [...new Set(sides.filter((side) => side.kind === "file").map((side) => bytes(side.size)))].join(" → ");
  /** @param {string} label @param {string} ref @param {import("./api.js").Summary} [side] */
  const link = (label, ref, side) => side && el("a", { href: href("tree", path, { at: ref || undefined }) }, label, side.target && ` (→ ${shown(side.target)})`);

  function drawOnce() {
    if (row.childElementCount > 1) return;
    row.append(el("div", {},
      hasLines && later("Comparing…", ask("patch", path, pair, signal).then(patchLines)),
      el("p", "sides", link("Open before", pair.from, before), link("Open after", pair.to, after))));
  }
  const row = el("details", { class: "difference", open: startsOpen && hasLines, ontoggle: drawOnce },
    el("summary", { "data-row": true },
      el("span", { class: `letter ${kind}`, title: kind }, { added: "A", removed: "D", modified: "M" }[kind]),
      iconOf(object), el("bdi", { title: shown(path) }, shown(path) || "/"),
      kind === "modified" && aspects.filter((aspect) => aspect !== "content").map((aspect) => el("span", "pill", aspect)),
      el("span", "muted amount", within ? `with ${count(within, "entry", "entries")}` : sizes)));
  if (row.open) drawOnce();
  return row;
}

/** @param {import("./api.js").Patch} patch */
function patchLines({ lines = [], note }) {
  let [before, after] = [0, 0];
  const rows = lines.map((line) => {
    const hunk = /^@@ -(\d+)\S* \+(\d+)/.exec(line);
    if (hunk) [before, after] = [Number(hunk[1]), Number(hunk[2])];
    if (hunk || line[0] === "\\") return el("div", "hunk", line);
    const kind = line[0] === "+" ? "added" : line[0] === "-" ? "removed" : "";
    return el("div", `line ${kind}`, lineNumber(kind === "added" ? "+" : before++), lineNumber(kind === "removed" ? "−" : after++), lineText(line.slice(1)));
  });
  return [rows.length > 0 && el("div", "text", inChunks(rows)), note && notice(note)];
}

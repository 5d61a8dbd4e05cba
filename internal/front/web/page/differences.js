// What differs between two states. The empty reference is the current state.

import { go, hereWith, href } from "./address.js";
import { ask, pageRows } from "./api.js";
import { el, inChunks, later, notice } from "./dom.js";
import { bytes, count, number, shown } from "./format.js";
import { iconOf, pager } from "./heading.js";
import { lineNumber, lineText } from "./preview.js";

/** @typedef {import("./api.js").Context} Context */
/** @typedef {import("./api.js").Difference} Difference */
/** @typedef {import("./dom.js").Child} Child */
/** @typedef {{from: string, to: string}} Pair */

/** In place of a reference: the empty state, which the first snapshot comes from. No name has a slash. */
export const nothing = "/";

/** @param {Context} context @param {Pair} pair */
export function comparison(context, pair) {
  const { path, signal, parameters: { all, skip } } = context;
  const label = (/** @type {string} */ ref) => (ref === nothing ? "nothing" : ref ? `@${shown(ref)}` : "the current state");
  const status = el("span", { class: "muted", role: "status" });
  const skipped = Number(skip ?? 0);
  /** @param {number} n */
  const pageFrom = (n) => hereWith({ skip: n > 0 ? String(n) : undefined });

  const differences = ask("diff", path, { ...pair, all, skip }, signal).then(({ rows, total }) => {
    const more = skipped + rows.length < total;
    status.textContent = (rows.length < total ? `${number(skipped + 1)} to ${number(skipped + rows.length)} of ` : "") + count(total, "difference");
    return [
      ...rows.map((row) => differenceRow(row, pair, rows.length <= 5, signal)),
      rows.length === 0 && notice("Nothing differs."),
      pager({ previous: skipped > 0 && pageFrom(skipped - pageRows), next: more && pageFrom(skipped + rows.length) }),
    ];
  });
  return el("section", "card",
    el("div", "toolbar", el("h2", {}, `From ${label(pair.from)} to ${label(pair.to)}`), status,
      el("label", "check muted",
        el("input", { id: "all", type: "checkbox", checked: !!all, onchange: () => go(hereWith({ all: all ? undefined : "1", skip: undefined })) }),
        "Times and owners too")),
    later("Comparing…", differences));
}

/** @param {Difference} difference @param {Pair} pair @param {boolean} startsOpen @param {AbortSignal} signal */
export function differenceRow(difference, pair, startsOpen, signal) {
  const { path, was, aspects, before, after, within } = difference;
  const name = was !== undefined && was !== path ? [el("bdi", "muted", shown(was)), " → ", el("bdi", {}, shown(path))] : shown(path) || "/";
  return foldedRow(startsOpen && (hasLines(difference) || hasKeys(difference)), () => differenceBody(difference, pair, signal),
    letter(difference), iconOf(/** @type {import("./api.js").Summary} */ (after ?? before)), el("bdi", { title: shown(path) }, name),
    before && after && aspects.filter((aspect) => aspect !== "content" && aspect !== "renamed").map((aspect) => el("span", "pill", aspect)),
    el("span", "muted amount", within ? `with ${count(within, "entry", "entries")}` : sizes(difference)));
}

/** A row whose body is drawn when it is first opened. @param {boolean} open @param {() => Child[]} body @param {...(Child | Child[])} label */
export function foldedRow(open, body, ...label) {
  const drawOnce = () => void (row.childElementCount > 1 || row.append(el("div", {}, body())));
  const row = el("details", { class: "difference", open, ontoggle: drawOnce }, el("summary", { "data-row": true }, ...label));
  if (open) drawOnce();
  return row;
}

/** @param {{before?: unknown, after?: unknown, aspects?: string[]}} difference */
export function letter({ before, after, aspects }) {
  const kind = !before ? "added" : !after ? "removed" : aspects?.includes("renamed") ? "renamed" : "modified";
  return el("span", { class: `letter ${kind}`, title: kind }, { added: "A", removed: "D", renamed: "R", modified: "M" }[kind]);
}

/** @param {Difference} difference */
export function sizes({ before, after }) {
  return [...new Set([before, after].flatMap((side) => (side?.kind === "file" ? bytes(side.size) : [])))].join(" → ");
}

/** Whether an aspect may differ. @param {Difference} difference @param {string} aspect */
function differsIn({ aspects }, aspect) {
  return [aspect, "added", "removed", "type"].some((one) => aspects.includes(one));
}

/** @param {Difference} d */
function hasLines(d) {
  return differsIn(d, "content") && [d.before, d.after].some((side) => side && side.size > 0 && !side.target);
}

/** @param {Difference} d */
function hasKeys(d) {
  return differsIn(d, "data") && [d.before, d.after].some((side) => side && (side.keys || side.items || side.members || side.stack));
}

/**
 * The lines and entries that differ, and links to both sides.
 * @param {Difference} difference @param {Pair} pair @param {AbortSignal} signal @param {Child} [onward] in place of the link to the versions
 */
export function differenceBody(difference, pair, signal, onward) {
  const { path, was, before, after, within } = difference;
  /** @param {string} label @param {string} path @param {string} ref @param {import("./api.js").Summary} [side] */
  const link = (label, path, ref, side) => side && el("a", { href: href("tree", path, { at: ref || undefined }) }, label, side.target && ` (→ ${shown(side.target)})`);
  return [
    hasLines(difference) && later("Comparing…", ask("patch", path, { ...pair, was }, signal).then(patchLines)),
    hasKeys(difference) && keyDifferences(path, { ...pair, was }, 0, signal),
    el("p", "sides", link("Open before", was ?? path, pair.from, before), link("Open after", path, pair.to, after),
      !!within && !was && el("a", { href: href("snapshots", path, pair) }, "List the entries"),
      onward ?? el("a", { href: href("tree", path, { tab: "versions", at: pair.to || undefined }) }, "Versions")),
  ];
}

/** @param {string} path @param {import("./address.js").Parameters} sides @param {number} skip @param {AbortSignal} signal @returns {HTMLElement} */
function keyDifferences(path, sides, skip, signal) {
  return later("Comparing…", ask("keys", path, { ...sides, skip: String(skip) }, signal).then(({ rows, more }) => {
    const button = el("button", { class: "more", onclick: () => button.replaceWith(keyDifferences(path, sides, skip + rows.length, signal)) }, "More entries");
    return [...rows.map(keyRow), more && button];
  }));
}

/** @param {import("./api.js").KeyDifference} difference */
export function keyRow(difference) {
  const { facet, before, after } = difference;
  const { key = "", keyCut, name } = /** @type {import("./api.js").Row} */ (after ?? before);
  /** @param {"del" | "ins"} tag @param {import("./api.js").Row} [side] */
  const value = (tag, side) => side && el(tag, {}, side.error ?? side.item ?? (shown(side.value ?? "") || bytes(side.size ?? 0)));
  return el("div", "entry code", letter(difference),
    el("bdi", {}, facet !== "key" && el("span", "muted", `${facet} `), facet === "stack" ? name : shown(key) + (keyCut ? "…" : "")),
    el("span", "values", value("del", before), value("ins", after)));
}

/** @param {import("./api.js").Patch} patch */
export function patchLines({ lines = [], note }) {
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

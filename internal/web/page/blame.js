// The lines of a view, each with the change that wrote it.

import { el, icon, inChunks, notice } from "./dom.js";
import { hue, visible } from "./format.js";
import { lineNumber, lineText } from "./preview.js";

/** @typedef {import("./api.js").ChangeInfo} ChangeInfo */

/** The first line of a change's message. @param {ChangeInfo} change */
export function subject({ message }) {
  return visible(message.trim().split(/[\r\n]/)[0]) || "No message";
}

/**
 * @param {import("./api.js").ViewInfo} view
 * @param {ChangeInfo[]} changes change n is at n-1
 * @param {boolean} marksEdits also shows, struck out, the current view's lines that this one lacks
 * @param {number} chosen a line to point out, from 1
 */
export function blamedText(view, changes, marksEdits, chosen) {
  const edits = new Map(marksEdits ? view.edits.map((edit) => [edit.start, edit]) : []);
  /** @type {HTMLElement[]} */
  const rows = [];
  let above = ""; // a run of lines names its change once

  /** @param {import("./api.js").BlamedLine} line @param {number | string} n @param {string} kind */
  function addRow({ c: change, t: text }, n, kind) {
    const run = `${change} ${kind === "gone"}`;
    const blame = el("span", "blame", run !== above && [el("b", {}, `#${change}`), el("bdi", {}, subject(changes[change - 1]))]);
    rows.push(el("div", { class: `line ${kind}${n === chosen ? " chosen" : ""}`, "data-change": change, "--hue": hue(change) }, blame, lineNumber(n), lineText(text)));
    above = run;
  }

  const end = view.start + view.lines.length;
  const conflicts = view.conflicts.filter((conflict) => conflict.end >= view.start).reverse();
  let addedUntil = marksEdits ? Math.max(0, ...view.edits.filter((edit) => edit.start < view.start).slice(-1).map((edit) => edit.start + edit.added)) : 0;
  let conflictUntil = 0;
  // A conflict or an edit can also lie behind the view's last line.
  for (let place = view.start; place < end || place === view.total; place++) {
    const edit = edits.get(place);
    if (edit) addedUntil = place + edit.added;
    for (const line of edit?.gone ?? []) addRow(line, "−", "gone");
    for (let next; (next = conflicts.at(-1)) && next.start <= place; conflicts.pop()) {
      rows.push(el("div", "conflict", icon("warning"), explain(next)));
      conflictUntil = Math.max(conflictUntil, next.end);
      above = "";
    }
    if (place < end) addRow(view.lines[place - view.start], place + 1, place < conflictUntil ? "disputed" : place < addedUntil ? "added" : "");
  }
  return rows.length > 0 ? inChunks(rows) : notice("This view has no lines.");
}

/** @param {import("./api.js").ConflictInfo} conflict */
function explain({ changes, missing }) {
  const isOne = (/** @type {string} */ set) => /^\d+$/.test(set);
  const spell = (/** @type {string} */ set) => set
    .replace(/(\d+)-(\d+)/g, (_, first, last) => first + (last - first === 1 ? "," : " to ") + last)
    .replace(/\d+/g, "#$&").replace(/,(?=[^,]*$)/, " and ").replaceAll(",", ", ");
  if (missing === "none") return `Conflict: ${spell(changes)} touch the same place, and were made without each other`;
  return `Conflict: ${spell(changes)} ${isOne(changes) ? "edits" : "edit"} lines of ${spell(missing)}, which ${isOne(missing) ? "is" : "are"} off`;
}

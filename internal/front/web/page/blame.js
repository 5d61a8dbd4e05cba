// The lines of a view, each with the change that wrote it.

import { el, icon, inChunks, notice } from "./dom.js";
import { hue, visible } from "./format.js";
import { lineNumber, lineText } from "./preview.js";

/** @typedef {import("./api.js").ChangeInfo} ChangeInfo */

/** The first line of a change's message. @param {ChangeInfo} change */
export function subject({ message }) {
  return visible(message.trim().split(/[\r\n]/)[0]) || "No message";
}

/** What stands before a change's number. @param {import("./api.js").HistoryInfo} log */
export function signOf(log) {
  return log.ofSnapshots ? "@" : "#";
}

/** @typedef {{place: number, kind: string, change: number, text: string, startsRun?: boolean}} TextRow */

/**
 * @param {import("./api.js").ViewInfo} view
 * @param {import("./api.js").HistoryInfo} log
 * @param {boolean} marksEdits also shows, struck out, the current view's lines that this one lacks
 * @param {{top: number, chosen: number, change?: number}} wanted what must be there at once: the
 *   screenful from a line, a line to point out (both from 1), and the first line of a change
 */
export function blamedText(view, log, marksEdits, wanted) {
  const sign = signOf(log);
  const changes = new Map(log.changes.map((change) => [change.number, subject(change)]));
  const rows = rowsOf(view, marksEdits, sign);
  const first = rows.find((row) => row.change === wanted.change) ?? rows.find((row) => row.kind !== "");
  const centres = [wanted.top + 30, wanted.chosen, first?.place ?? NaN];

  /** @param {TextRow} row */
  function draw({ place, kind, change, text, startsRun }) {
    if (kind === "conflict") return el("div", kind, icon("warning"), text);
    const n = kind === "gone" ? "−" : place + 1;
    return el("div", { class: `line ${kind}${n === wanted.chosen ? " chosen" : ""}`, "data-change": change, "--hue": hue(change) },
      el("span", "blame", startsRun && [el("b", {}, sign + change), el("bdi", {}, changes.get(change))]), lineNumber(n), lineText(text));
  }
  if (rows.length === 0) return notice("This view has no lines.");
  return inChunks(rows, draw, (row) => row === first || (row.kind !== "gone" && centres.some((centre) => Math.abs(row.place - centre) < 40)));
}

/** @param {import("./api.js").ViewInfo} view @param {boolean} marksEdits @param {string} sign */
function rowsOf(view, marksEdits, sign) {
  const edits = new Map(marksEdits ? view.edits.map((edit) => [edit.start, edit]) : []);
  /** @type {TextRow[]} */
  const rows = [];

  /** @param {import("./api.js").BlamedLine} line @param {number} place @param {string} kind */
  function addRow({ c: change, t: text }, place, kind) {
    const above = rows.at(-1);
    rows.push({ place, kind, change, text, startsRun: above?.change !== change || (above.kind === "gone") !== (kind === "gone") });
  }

  const end = view.start + view.lines.length;
  const conflicts = view.conflicts.filter((conflict) => conflict.end >= view.start).reverse();
  let addedUntil = marksEdits ? Math.max(0, ...view.edits.filter((edit) => edit.start < view.start).slice(-1).map((edit) => edit.start + edit.added)) : 0;
  let conflictUntil = 0;
  // A conflict or an edit can also lie behind the view's last line.
  for (let place = view.start; place < end || place === view.total; place++) {
    const edit = edits.get(place);
    if (edit) addedUntil = place + edit.added;
    for (const line of edit?.gone ?? []) addRow(line, place, "gone");
    for (let next; (next = conflicts.at(-1)) && next.start <= place; conflicts.pop()) {
      rows.push({ place, kind: "conflict", change: 0, text: explain(next, sign) });
      conflictUntil = Math.max(conflictUntil, next.end);
    }
    if (place < end) addRow(view.lines[place - view.start], place, place < conflictUntil ? "disputed" : place < addedUntil ? "added" : "");
  }
  return rows;
}

/** @param {import("./api.js").ConflictInfo} conflict @param {string} sign */
function explain({ changes, missing }, sign) {
  const isOne = (/** @type {string} */ set) => /^\d+$/.test(set);
  const spell = (/** @type {string} */ set) => set
    .replace(/(\d+)-(\d+)/g, (_, first, last) => first + (last - first === 1 ? "," : " to ") + last)
    .replace(/\d+/g, `${sign}$&`).replace(/,(?=[^,]*$)/, " and ").replaceAll(",", ", ");
  if (missing === "none") return `Conflict: ${spell(changes)} touch the same place, and were made without each other`;
  return `Conflict: ${spell(changes)} ${isOne(changes) ? "edits" : "edit"} lines of ${spell(missing)}, which ${isOne(missing) ? "is" : "are"} off`;
}

// Shortcuts. Everything is also a link or a control that Tab reaches.

import { go, here, href, parent } from "./address.js";
import { el } from "./dom.js";

/** @type {{keys: string[], does: string, run: (key: string) => unknown}[]} */
const shortcuts = [
  { keys: ["j", "k"], does: "Next or previous row; then also ↓ and ↑", run: (key) => moveRow(key === "j" ? 1 : -1) },
  { keys: ["n", "p"], does: "Next or previous page, or marked place", run: (key) => find(key === "n" ? "#next" : "#previous")?.click() },
  { keys: ["[", "]"], does: "Older or newer snapshot on the timeline", run: (key) => find(key === "[" ? "#older" : "#newer")?.click() },
  { keys: ["u"], does: "Up to the directory", run: goUp },
  { keys: ["/"], does: "Search", run: () => find("#search")?.focus() },
  { keys: ["f", "s", "m", "g"], does: "Files, snapshots, map of space, search of all", run: (key) => find(`#go-${{ f: "tree", s: "snapshots", m: "space", g: "search" }[key]}`)?.click() },
  { keys: ["?"], does: "These shortcuts", run: showHelp },
];

/** @param {string} selector @returns {HTMLElement | null} */
function find(selector) {
  return document.querySelector(selector);
}

/** @param {KeyboardEvent} event */
export function handleKey(event) {
  const { key, target } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || !(target instanceof HTMLElement) || target.closest("dialog, select")) return;
  const isTyping = target.matches("input[type=search], input[type=text]");
  const shortcut = !isTyping && shortcuts.find(({ keys }) => keys.includes(key));
  if (shortcut) shortcut.run(key);
  else if ((key === "ArrowDown" || key === "ArrowUp") && (isTyping || target.matches("[data-row]"))) moveRow(key === "ArrowDown" ? 1 : -1);
  else if (key === "Escape" && isTyping) find("#main")?.focus({ preventScroll: true });
  else return;
  event.preventDefault();
}

/** @param {number} step */
function moveRow(step) {
  const rows = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("[data-row]:not(:disabled)")]);
  const place = rows.findIndex((row) => row === document.activeElement);
  (rows[place < 0 ? 0 : place + step] ?? (step < 0 ? find("#search") : null))?.focus();
}

function goUp() {
  const { section, path, parameters: { at, from, to, tab } } = here();
  if (path) go(href(section, parent(path), { at, from, to, tab: section === "space" ? tab : undefined }));
}

export function showHelp() {
  const dialog = el("dialog", { "aria-label": "Keyboard shortcuts", onclose: () => dialog.remove(), onclick: () => dialog.close() },
    el("h2", {}, "Keyboard shortcuts"),
    el("dl", "facts", shortcuts.flatMap(({ keys, does }) => [el("dt", {}, keys.map((key) => el("kbd", {}, key))), el("dd", {}, does)])),
    el("button", {}, "Close"));
  document.body.append(dialog);
  dialog.showModal();
}

// The start of a file or of a value: a picture, text, or bytes in hex.

import { href, remember } from "./address.js";
import { ask } from "./api.js";
import { el, icon, inChunks, notice } from "./dom.js";
import { bytes, count, shown, visible } from "./format.js";
import { action } from "./heading.js";

/** @param {import("./api.js").Context} context @param {import("./address.js").Parameters} what the content to show, as /raw/ takes it */
export async function previewPanel({ path, parameters, signal, coffer }, what) {
  const preview = await ask("preview", path, what, signal);
  const { lines = [], hex, cut } = preview;
  const raw = href("raw", path, what);
  const facts = el("span", "muted", [
    bytes(preview.size), lines.length > 0 && (cut ? "the first " : "") + count(lines.length, "line"), lines.length > 0 && preview.encoding, hex && "binary",
  ].filter(Boolean).join(" · "));
  return el("section", "card",
    el("div", "toolbar", preview.key !== undefined && el("bdi", "code", shown(preview.key)), facts,
      what.entry && el("span", "actions",
        what.facet === "keys" && coffer.snapshots > 0 && !preview.keyCut && action(href("tree", path, { at: what.at, tab: "versions", key: preview.key }), "clock", "Versions"),
        action(raw, "download", "Download value"))),
    preview.picture && picture(raw, facts),
    lines.length > 0 && numberedText(lines, Number(parameters.line)),
    hex && el("pre", { class: "hex", tabindex: 0 }, hex),
    preview.size === 0 && notice("It is empty."),
    cut && notice("Only the start is shown. ", el("a", { href: raw }, icon("download"), ` Download all ${bytes(preview.size)}`)));
}

/** @param {string} address @param {HTMLElement} facts which get its dimensions */
function picture(address, facts) {
  const image = el("img", { src: address, alt: "The stored picture" });
  image.onload = () => facts.append(` · ${image.naturalWidth} × ${image.naturalHeight}`);
  image.onerror = () => image.replaceWith(notice("The browser cannot draw this picture."));
  return el("div", "picture", image);
}

/** @param {string[]} lines @param {number} chosen */
function numberedText(lines, chosen) {
  const rows = lines.map((line, i) => el("div", i + 1 === chosen ? "line chosen" : "line", lineNumber(i + 1), lineText(line)));
  return el("div", { class: "text", onclick: chooseLine }, inChunks(rows));
}

/** A number that is drawn by the style sheet, and so is not copied with the text. @param {number | string} n */
export function lineNumber(n) {
  return el("span", { class: "number", "data-n": n });
}

/** @param {string} text */
export function lineText(text) {
  return el("code", {}, visible(text));
}

/** Puts the line whose number was clicked into the address. @param {MouseEvent} event */
export function chooseLine({ target }) {
  if (!(target instanceof HTMLElement) || !Number(target.dataset.n)) return;
  document.querySelector(".line.chosen")?.classList.remove("chosen");
  target.parentElement?.classList.add("chosen");
  remember({ line: target.dataset.n });
}

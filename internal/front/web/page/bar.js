// The bar at the top: sections, the state that is shown, and the theme.

import { go, hereWith, href } from "./address.js";
import { el, fill, icon } from "./dom.js";
import { moment, shown } from "./format.js";
import { showHelp } from "./keyboard.js";

/** @param {import("./api.js").Context} context */
export function drawBar(context) {
  const { at } = context.parameters;
  /** @param {string} section @param {Parameters<typeof icon>[0]} picture @param {string} label */
  const tab = (section, picture, label) =>
    el("a", { id: `go-${section}`, href: href(section, "", section === "snapshots" ? { to: at } : { at }), "aria-current": section === context.section && "page" },
      icon(picture), label);
  fill(/** @type {HTMLElement} */ (document.getElementById("bar")),
    el("a", { class: "brand", href: href("tree", "") }, el("img", { src: "/page/icon.svg", alt: "" }), el("span", {}, shown(context.coffer.name))),
    el("nav", { "aria-label": "Sections" }, tab("tree", "directory", "Files"), tab("snapshots", "clock", "Snapshots"), tab("space", "map", "Space")),
    context.section !== "snapshots" && context.coffer.snapshots.length > 0 && statePicker(context),
    el("button", { class: "quiet", title: "Keyboard shortcuts", "aria-label": "Keyboard shortcuts", onclick: showHelp }, icon("keyboard")),
    el("button", { id: "theme", class: "quiet", title: "Light or dark", "aria-label": "Light or dark", onclick: switchTheme }, icon("theme")));
}

/** Finds a snapshot by number or name. @param {import("./api.js").CofferInfo} coffer @param {string} [ref] */
export function findSnapshot(coffer, ref) {
  const wanted = shown(ref ?? "");
  return coffer.snapshots.find((s) => s.ref === wanted || (s.name !== "" && shown(s.name) === wanted));
}

/** @param {import("./api.js").Context} context */
function statePicker({ coffer, parameters }) {
  const chosen = findSnapshot(coffer, parameters.at);
  const picker = el("select", { id: "state", class: chosen && "past", "aria-label": "State to show", onchange: () => go(hereWith({ at: picker.value || undefined })) },
    el("option", { value: "" }, "Current state"),
    coffer.snapshots.toReversed().map((s) =>
      el("option", { value: s.ref, selected: s === chosen }, `@${s.ref} · ${shown(s.name) || moment(s.time)}`)));
  return picker;
}

const darkSystem = matchMedia("(prefers-color-scheme: dark)");

export function restoreTheme() {
  try {
    document.documentElement.style.colorScheme = localStorage.getItem("theme") ?? "";
  } catch {
    // The browser keeps nothing for this site.
  }
}

/** Switches to the opposite of the system's theme, or back to following it. */
function switchTheme() {
  const { style } = document.documentElement;
  const opposite = darkSystem.matches ? "light" : "dark";
  style.colorScheme = style.colorScheme === opposite ? "" : opposite;
  localStorage.setItem("theme", style.colorScheme);
}

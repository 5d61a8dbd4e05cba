// The bar at the top: sections, the state that is shown, and the theme.

import { go, hereWith, href } from "./address.js";
import { el, fill, icon } from "./dom.js";
import { moment, shown, visible } from "./format.js";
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
    el("nav", { "aria-label": "Sections" }, tab("tree", "directory", "Files"), tab("snapshots", "clock", "Snapshots"), tab("space", "map", "Space"), tab("search", "search", "Search")),
    context.section !== "snapshots" && context.coffer.snapshots > 0 && statePicker(context),
    el("button", { class: "quiet", title: "Keyboard shortcuts", "aria-label": "Keyboard shortcuts", onclick: showHelp }, icon("keyboard")),
    el("button", { id: "theme", class: "quiet", title: "Light or dark", "aria-label": "Light or dark", onclick: switchTheme }, icon("theme")));
}

/** @param {import("./api.js").Context} context */
function statePicker({ coffer, path }) {
  const choose = () => go(picker.value === "older" ? href("snapshots", path, { to: coffer.at }) : hereWith({ at: picker.value || undefined }));
  const picker = el("select", { id: "state", class: coffer.at && "past", "aria-label": "State to show", onchange: choose },
    el("option", { value: "" }, "Current state"),
    coffer.recent.map((s) =>
      el("option", { value: s.ref, selected: s.ref === coffer.at }, `@${s.ref} · ${shown(s.name ?? "") || visible(s.subject ?? "").slice(0, 60) || moment(s.time)}`)),
    coffer.recent.length < coffer.snapshots && el("option", { value: "older" }, "Older ones, on the timeline…"));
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

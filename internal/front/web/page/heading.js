// Parts that several views have.

import { href } from "./address.js";
import { el, icon } from "./dom.js";
import { shown } from "./format.js";

/**
 * The path, as links to each directory on it, with facts below and actions beside.
 * @param {import("./api.js").Context} context
 * @param {(string | false)[]} [facts]
 * @param {import("./dom.js").Child[]} [actions]
 */
export function heading({ section, path, coffer, parameters: { at, from, to, tab } }, facts = [], actions = []) {
  const names = path ? path.split("/") : [];
  const trail = [coffer.name, ...names].map((name, depth) => depth === names.length
    ? el("bdi", {}, shown(name))
    : el("a", { href: href(section, names.slice(0, depth).join("/"), { at, from, to, tab: section === "space" ? tab : undefined }) }, el("bdi", {}, shown(name))));
  return el("div", "heading",
    el("div", {}, el("h1", {}, trail), el("p", "muted", facts.filter(Boolean).join(" · "))),
    el("div", "actions", actions));
}

/** A link that looks like a button. @param {string} address @param {Parameters<typeof icon>[0]} picture @param {string} label */
export function action(address, picture, label) {
  return el("a", { class: "button", href: address }, icon(picture), label);
}

/** @param {import("./api.js").Summary} object */
export function iconOf(object) {
  if (object.kind === "symlink") return icon("link");
  if (object.changes) return icon("history");
  if (!object.children && !object.size && (object.keys || object.items || object.members || object.stack)) return icon("data");
  return icon(object.kind === "directory" ? "directory" : "file");
}

/** Links to other pages, each of which may be missing. @param {{first?: string | false, previous?: string | false, next?: string | false}} pages */
export function pager({ first, previous, next }) {
  /** @param {string} id @param {string} label @param {string | false} [address] */
  const link = (id, label, address) => address && el("a", { id, class: "button", href: address }, label);
  return (first || previous || next) && el("nav", { class: "pager", "aria-label": "Pages" },
    link("first", "First", first), link("previous", "Previous", previous), link("next", "Next", next));
}

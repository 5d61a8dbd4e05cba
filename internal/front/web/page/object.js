// One object, with a tab for each facet that it uses.

import { href } from "./address.js";
import { ask } from "./api.js";
import { el, failure, notice } from "./dom.js";
import { bytes, count, moment, number, shown } from "./format.js";
import { action, heading } from "./heading.js";
import { historyPanel } from "./history.js";
import { entryTable, listingPanel } from "./listing.js";
import { previewPanel } from "./preview.js";
import { versionsPanel } from "./versions.js";

/** @typedef {import("./api.js").Context} Context */
/** @typedef {import("./api.js").ObjectInfo} ObjectInfo */
/** @typedef {{name: string, label: string, total?: number, draw: () => Promise<HTMLElement> | HTMLElement}} Tab */

/** @param {Context} context */
export async function objectView(context) {
  const { path, signal, parameters: { at, tab } } = context;
  const object = await ask("object", path, { at }, signal).catch((error) => {
    if (tab !== "versions") throw error;
  });
  if (!object) return [heading(context, [at ? "Not in this snapshot" : "Not in the current state"]), await versionsPanel(context, false)];
  const tabs = tabsOf(context, object);
  const chosen = tabs.find(({ name }) => name === tab) ?? tabs[0];
  const hasContent = object.kind === "file" || (object.kind === "directory" && object.size > 0);
  return [
    heading(context,
      [hasContent && bytes(object.size), object.time !== 0 && `modified ${moment(object.time)}`],
      [
        context.coffer.snapshots > 0 && action(href("snapshots", path, { to: at }), "clock", "Compare"),
        !!object.children && action(href("search", path, { at }), "search", "Search"),
        !!object.children && action(href("space", path, { at }), "map", "Space"),
        !!object.children && action(href("zip", path, { at }), "download", "Zip"),
        hasContent && action(href("raw", path, { at }), "download", "Download"),
      ]),
    el("nav", { class: "tabs", "aria-label": "Facets" }, tabs.map(({ name, label, total }) =>
      el("a", { id: `tab-${name}`, href: href("tree", path, { at, tab: name }), "aria-current": name === chosen.name && "page" },
        label, total !== undefined && el("span", "pill", number(total))))),
    await chosen.draw(),
  ];
}

/** @param {Context} context @param {ObjectInfo} object @returns {Tab[]} */
function tabsOf(context, object) {
  const { at, entry } = context.parameters;
  /** @param {import("./listing.js").Facet} name @param {string} label @returns {Tab} */
  const listing = (name, label, total = object[name] ?? 0) => ({
    name, label, total,
    draw: () => (entry ? previewPanel(context, { at, facet: name, entry }) : listingPanel(context, name, total, object.hashed)),
  });
  const data = [listing("keys", "Keys"), listing("items", "Items"), listing("members", "Members"), listing("stack", "Stack")]
    .filter(({ total }) => total);
  /** @type {Tab[]} */
  const tabs = [];
  if (object.changes) tabs.push({ name: "changes", label: "Changes", total: object.changes, draw: () => historyPanel(context) });
  if (object.children || (object.kind === "directory" && data.length === 0)) tabs.push(listing("children", "Files"));
  if (object.kind !== "symlink" && (object.size > 0 || (object.kind === "file" && data.length === 0))) {
    tabs.push({ name: "content", label: "Content", draw: () => previewPanel(context, { at }) });
  }
  tabs.push(...data);
  const details = { name: "details", label: "Details", draw: () => detailsPanel(context, object) };
  if (context.coffer.snapshots === 0) return [...tabs, details];
  const past = [{ name: "versions", label: "Versions", draw: () => versionsPanel(context, data.length > 0) }];
  if (object.isText && !object.changes) past.push({ name: "changes", label: "Changes", draw: () => historyPanel(context).catch(failure) });
  return tabs.length > 0 ? [...tabs, ...past, details] : [details, ...past];
}

/** @param {Context} context @param {ObjectInfo} object */
function detailsPanel({ parameters: { at } }, object) {
  const { target, leadsTo, firstAttrs = [] } = object;
  /** @type {[string, import("./dom.js").Child][]} */
  const facts = [
    ["Kind", object.kind],
    ["Target", target && (leadsTo === undefined
      ? `${shown(target)} (not in this coffer)`
      : el("a", { href: href("tree", leadsTo, { at }) }, shown(target)))],
    ["Size", object.size > 0 && count(object.size, "byte")],
    ["Modified", moment(object.time)],
    ["Permissions", object.permissions.toString(8).padStart(4, "0")],
    ["Owner and group", `${object.uid}:${object.gid}`],
    ["Hard links", object.links > 1 && number(object.links)],
    ["Keys", !!(object.keys || object.items || object.members) && (object.hashed ? "hashed" : "sorted")],
  ];
  return el("section", "card",
    el("dl", "facts", facts.flatMap(([name, value]) => (value ? [el("dt", {}, name), el("dd", {}, value)] : []))),
    firstAttrs.length > 0 && entryTable("Extended attribute", firstAttrs),
    object.attrs > firstAttrs.length && notice(`And ${count(object.attrs - firstAttrs.length, "more attribute")}.`));
}

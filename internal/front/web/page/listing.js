// Paged, searchable lists of a directory's children, or of another facet's entries.

import { hereWith, href, join, remember } from "./address.js";
import { ask, pageRows } from "./api.js";
import { el, failure, fill, icon, latestOnly, notice } from "./dom.js";
import { bytes, count, moment, number, shown, typed } from "./format.js";
import { iconOf, pager } from "./heading.js";

/** @typedef {"children" | "keys" | "items" | "members" | "stack"} Facet */
/** @typedef {import("./api.js").Row} Row */

/** Above this many entries a search is by prefix at first, which reads only what it finds. */
const quickToScan = 20_000;

/** The page before each one that has been linked to. The server lists only forwards. @type {Map<string, string>} */
const pageBefore = new Map();

/** @param {import("./api.js").Context} context @param {Facet} facet @param {number} total @param {boolean} isHashed */
export async function listingPanel(context, facet, total, isHashed) {
  const { path, parameters } = context;
  const { at } = parameters;
  const canSeek = facet === "children" || (facet !== "stack" && !isHashed);
  const nextSignal = latestOnly(context.signal);
  const results = el("div");
  const status = el("span", { class: "muted", role: "status" });
  const search = el("input", { id: "search", type: "search", placeholder: "Search", "aria-label": "Search", autocomplete: "off", spellcheck: "false", value: shown(parameters.q ?? ""), oninput: searchAgain });
  const match = el("select", { "aria-label": "How to search", onchange: searchAgain },
    el("option", { value: "contains" }, "Contains"), el("option", { value: "prefix" }, "Starts with"));
  match.value = (parameters.match ?? (canSeek && total > quickToScan ? "prefix" : "")) === "prefix" ? "prefix" : "contains";

  function searchAgain() {
    const q = typed(search.value) || undefined;
    remember({ q, match: q && match.value, after: undefined });
    load(q, undefined, () => {});
  }

  /**
   * Draws a page. A long search takes many requests, and is drawn as it goes.
   * @param {string | undefined} q @param {string | undefined} after @param {(value?: unknown) => void} onDrawn
   */
  async function load(q, after, onDrawn) {
    const signal = nextSignal();
    /** @type {Row[]} */
    let rows = [];
    let scanned = 0;
    results.setAttribute("aria-busy", "true");
    try {
      for (let next = after, isDone = false; !isDone;) {
        const page = await ask("list", path, { at, facet, q, match: match.value, after: next }, signal);
        const isFirst = next === after;
        rows = rows.concat(page.rows);
        scanned += page.scanned;
        next = rows.length > pageRows ? rows[pageRows - 1].mark : page.next;
        isDone = next === "" || rows.length >= pageRows;
        rows = rows.slice(0, pageRows);
        if (!isDone) status.textContent = `Searched ${number(scanned)} of ${number(total)}…`;
        else if (q) status.textContent = count(rows.length, "match", "matches") + (after || next ? " on this page" : "");
        else status.textContent = rows.length < total ? `${number(rows.length)} of ${number(total)}` : "";
        if (isFirst || isDone || page.rows.length > 0) {
          fill(results, rows.length > 0 ? table(rows) : notice(!isDone ? "Searching…" : q ? "Nothing matches." : "There is nothing here."), isDone && pages(after, next));
        }
        onDrawn();
      }
    } catch (error) {
      if (signal.aborted) return;
      fill(results, failure(error));
      onDrawn();
    }
    results.removeAttribute("aria-busy");
  }

  /** @param {Row[]} rows */
  function table(rows) {
    if (facet === "children") return childTable(rows, (name) => href("tree", join(path, name), { at }));
    const title = facet === "stack" ? "From the bottom" : "Key";
    return entryTable(title, rows, facet, (row) => href("tree", path, { at, tab: facet, entry: row.mark }));
  }

  await new Promise((resolve) => load(parameters.q, parameters.after, resolve));
  return el("section", "card", el("div", "toolbar", el("label", "search", icon("search"), search), match, status), results);
}

/** @param {string | undefined} after @param {string} next */
function pages(after, next) {
  const address = hereWith({ after });
  if (next) pageBefore.set(hereWith({ after: next }), address);
  return pager({ first: !!after && hereWith({ after: undefined }), previous: !!after && pageBefore.get(address), next: next && hereWith({ after: next }) });
}

/** @param {[string, string][]} columns their titles and classes @param {HTMLElement[]} rows */
function tableOf(columns, rows) {
  return el("table", {}, el("thead", {}, el("tr", {}, columns.map(([title, kind]) => el("th", kind, title)))), el("tbody", {}, rows));
}

/** @param {Row[]} rows @param {(name: string) => string} addressOf */
function childTable(rows, addressOf) {
  return tableOf([["Name", ""], ["Size", "amount"], ["Modified", "time"]], rows.map(({ key = "", object, error }) => {
    if (!object) return el("tr", {}, el("td", {}, shown(key)), el("td", { colspan: 2, class: "bad", title: error }, error));
    const holds = [
      object.changes && count(object.changes, "change"), object.keys && count(object.keys, "key"), object.items && count(object.items, "item"),
      object.members && count(object.members, "member"), object.stack && `${number(object.stack)} stacked`,
    ].filter((text) => typeof text === "string");
    const size = object.children ? count(object.children, "entry", "entries") : object.kind === "file" && bytes(object.size);
    return el("tr", {},
      el("td", {}, el("a", { class: "name", href: addressOf(key), title: shown(key), "data-row": true },
        iconOf(object), el("bdi", {}, shown(key)),
        object.target && el("bdi", "muted", `→ ${shown(object.target)}`), holds.map((text) => el("span", "pill", text)))),
      el("td", "amount", size),
      el("td", "time", moment(object.time)));
  }));
}

/** @param {string} title @param {Row[]} rows @param {Facet} [facet] @param {(row: Row) => string} [addressOf] */
export function entryTable(title, rows, facet, addressOf) {
  const hasItems = facet === "items" || facet === "members";
  const last = facet === "members" ? "Name" : hasItems ? "" : "Size";
  return tableOf([[title, facet === "stack" ? "position" : "key"], [hasItems ? "Item" : "Value", ""], [last, "amount"]], rows.map((row) => {
    const { item, error, size = 0 } = row;
    const label = facet === "stack" ? row.name : shown(row.key ?? "") + (row.keyCut ? "…" : "") || "(empty)";
    const value = error ?? item ?? shown(row.value ?? "");
    return el("tr", {},
      el("td", "code", addressOf && item === undefined
        ? el("a", { class: "name", href: addressOf(row), title: label, "data-row": true }, el("bdi", {}, label))
        : el("span", { class: "name", tabindex: -1, title: label, "data-row": true }, el("bdi", {}, label))),
      el("td", error ? "bad" : "code muted", value || (size > 0 && "…")),
      el("td", "amount", facet === "members" ? row.name : item === undefined && bytes(size)));
  }));
}

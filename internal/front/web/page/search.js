// Searching names, contents or keys below a path, in one state or in all.

import { href, remember } from "./address.js";
import { ask } from "./api.js";
import { el, failure, fill, icon, inChunks, later, latestOnly, notice } from "./dom.js";
import { count, shown, typed, visible } from "./format.js";
import { heading } from "./heading.js";
import { lineNumber } from "./preview.js";

/** @typedef {import("./api.js").Match} Match */

const hints = {
  content: "Type some text, and press Enter.",
  names: "Type a part of a name, or a pattern such as *.go, and press Enter.",
  keys: "Type a part of a key or of a value, and press Enter.",
};

/** @param {import("./api.js").Context} context */
export async function searchView(context) {
  const { path, coffer, parameters } = context;
  const nextSignal = latestOnly(context.signal);
  const results = el("div");
  const status = el("span", { class: "muted", role: "status" });
  const field = el("input", {
    id: "search", type: "search", placeholder: "Search", "aria-label": "Search", autocomplete: "off", spellcheck: "false", value: shown(parameters.q ?? ""),
    "data-first": !parameters.q, onkeydown: (event) => event.key === "Enter" && run(),
  });
  const where = el("select", { id: "in", "aria-label": "What to search", onchange: run },
    Object.entries({ content: "Contents", names: "Names", keys: "Keys and values" }).map(([value, label]) => el("option", { value, selected: value === parameters.in }, label)));
  const [all, exact, regexp] = ["all", "case", "regexp"].map((id) => el("input", { id, type: "checkbox", checked: !!parameters[id], onchange: run }));

  function run() {
    const signal = nextSignal();
    const flag = (/** @type {HTMLInputElement} */ box) => (box.checked ? "1" : undefined);
    const query = { q: typed(field.value) || undefined, in: where.value === "content" ? undefined : where.value, all: flag(all), case: flag(exact), regexp: flag(regexp) };
    remember(query);
    status.textContent = "";
    if (!query.q) return fill(results, notice(hints[/** @type {keyof typeof hints} */ (where.value)]));
    fill(results, later("Searching…", ask("search", path, { ...query, at: parameters.at }, signal).then(({ rows, stopped, problems = [] }) => {
      status.textContent = (stopped ? "The first " : "") + count(rows.length, "match", "matches");
      return [
        ...problems.map((problem) => failure(visible(problem))),
        stopped && el("p", "conflict", icon("warning"),
          `The search ${stopped === "time" ? "ran out of time" : "stopped here"}. Search a smaller directory, or use 'coffer ${query.in === "names" ? "find" : "grep"}', which has no limit.`),
        rows.length > 0 ? el("div", "matches", inChunks(matchRows(rows, !!query.all, query.in === "names"))) : !stopped && notice("Nothing matches."),
      ];
    })));
  }

  run();
  return [
    heading(context, ["Searches this path and all below it"]),
    el("section", "card",
      el("div", "toolbar", el("label", "search", icon("search"), field), where,
        el("span", "checks muted", coffer.snapshots > 0 && el("label", "check", all, "All snapshots"), el("label", "check", exact, "Match case"), el("label", "check", regexp, "Regular expression")),
        status),
      results),
  ];
}

/** @param {Match[]} matches by path @param {boolean} showsStates @param {boolean} areNames */
function matchRows(matches, showsStates, areNames) {
  return matches.flatMap((match, i) => {
    const { path, key, line, text, binary } = match;
    const at = match.current ? undefined : String(match.last);
    const states = showsStates && el("span", "pill", statesOf(match));
    const name = [icon(match.kind === "directory" ? "directory" : match.kind === "symlink" ? "link" : key === undefined ? "file" : "data"), el("bdi", {}, shown(path) || "/")];
    if (areNames) return el("a", { class: "name", href: href("tree", path, { at }), "data-row": true }, name, states);
    const address = href("tree", path, key === undefined ? { at, tab: "content", line: line ? String(line) : undefined } : { at, tab: "keys", q: key, match: "prefix" });
    return [
      ...(path === matches[i - 1]?.path ? [] : [el("div", "name", name)]),
      el("a", { class: "line", href: address, "data-row": true }, lineNumber(line ?? ""),
        el("code", {}, key !== undefined && el("bdi", "key", shown(key)), binary && el("span", "muted", "Binary content matches."),
          text && [visible(text[0]), el("mark", {}, visible(text[1])), visible(text[2])]),
        states),
    ];
  });
}

/** @param {Match} match */
function statesOf({ first, last, current }) {
  if (!first) return "now";
  return current ? `@${first} to now` : first === last ? `@${first}` : `@${first} to @${last}`;
}

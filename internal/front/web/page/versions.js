// The snapshots in which a path, or one of its keys, changed.

import { go, hereWith, href } from "./address.js";
import { ask, pageRows } from "./api.js";
import { differenceBody, differenceRow, foldedRow, keyRow, letter, patchLines, sizes } from "./differences.js";
import { el, failure, icon, later, notice } from "./dom.js";
import { count, moment, number, person, shown, title, typed } from "./format.js";
import { pager } from "./heading.js";

/** @param {import("./api.js").Context} context @param {boolean} hasKeys whether to offer the versions of one key */
export async function versionsPanel({ path, signal, coffer, parameters: { at, key, skip } }, hasKeys) {
  const skipped = Number(skip ?? 0);
  const status = el("span", { class: "muted", role: "status" });
  const field = el("input", {
    id: "search", type: "search", placeholder: "Only this key", "aria-label": "Only this key", autocomplete: "off", spellcheck: "false", value: shown(key ?? ""),
    onchange: () => go(hereWith({ key: typed(field.value) || undefined, skip: undefined })),
  });
  /** @param {number} n */
  const pageFrom = (n) => hereWith({ skip: n > 0 ? String(n) : undefined });
  const content = await ask("versions", path, { at, key, skip }, signal).then(({ rows, more }) => {
    status.textContent = more || skipped ? `Versions ${number(skipped + 1)} to ${number(skipped + rows.length)}, from the newest` : count(rows.length, "version");
    return [
      ...rows.map((version, i) => versionRow(version, key, i === 0 && rows.length <= 5, signal)),
      rows.length === 0 && notice("No snapshot has it yet."),
      pager({ previous: skipped > 0 && pageFrom(skipped - pageRows), next: more && pageFrom(skipped + rows.length) }),
    ];
  }, (error) => [
    failure(error),
    key === undefined && notice("Versions follow one line of descent. ", el("a", { href: href("search", "", { q: `/${path}`, in: "names", all: "1" }) }, "Search all snapshots for this path")),
  ]);
  return el("section", "card versions",
    el("div", "toolbar", (hasKeys || key !== undefined) && el("label", "search", icon("search"), field), status,
      !at && coffer.unsaved && el("a", { class: "button", href: href("snapshots", path, { to: "" }) }, "Since the last snapshot")),
    content);
}

/** @param {import("./api.js").Version} version @param {string | undefined} key @param {boolean} startsOpen @param {AbortSignal} signal */
function versionRow(version, key, startsOpen, signal) {
  const { ref, from, path, rows, total } = version;
  const pair = { from, to: ref };
  const own = rows[0].path === path ? rows[0] : undefined;
  const isAlone = own && total === 1;

  function body() {
    const snapshot = el("a", { href: href("snapshots", "", pair) }, `All of @${ref}`);
    if (version.key) {
      const { before, after } = version.key;
      const isShort = [before, after].every((side) => (side?.size ?? 0) < 200 && !side?.value?.includes("%0A"));
      return [isShort ? keyRow(version.key) : later("Comparing…", ask("patch", path, { ...pair, key, was: own?.was }, signal).then(patchLines)), el("p", "sides", snapshot)];
    }
    if (isAlone) return differenceBody(own, pair, signal, snapshot);
    return [
      el("div", "nested", rows.map((row) => differenceRow(row, pair, false, signal))),
      el("p", "sides", rows.length < total && el("a", { href: href("snapshots", path, pair) }, `All ${count(total, "difference")} here`), snapshot),
    ];
  }
  return foldedRow(startsOpen, body,
    letter(version.key ?? own ?? { before: true, after: true }),
    el("span", "what", el("bdi", "subject", title(version)),
      el("bdi", "muted", [`@${ref}`, person(version.author), moment(version.time), own?.was && `renamed from ${shown(own.was)}`].filter(Boolean).join(" · "))),
    !version.key && el("span", "muted amount", isAlone ? sizes(own) : count(total, "difference")));
}

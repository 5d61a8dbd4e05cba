// The timeline, beside one snapshot and what it changed, or what differs between any two states.

import { href, remember } from "./address.js";
import { ask } from "./api.js";
import { comparison } from "./differences.js";
import { el, fill, later, latestOnly, notice } from "./dom.js";
import { bytes, count, moment, number, person, shown, title, visible } from "./format.js";
import { action, heading } from "./heading.js";
import { changesOf, timelinePanel } from "./timeline.js";

/** @typedef {import("./api.js").Context} Context */
/** @typedef {import("./api.js").Stop} Stop */

/** @param {Context} context */
export async function snapshotsView(context) {
  const { coffer, parameters } = context;
  if (coffer.snapshots === 0) {
    return [heading(context), el("section", "card", notice("There are no snapshots yet. 'coffer snapshot create' takes one, and so does each 'coffer pack'."))];
  }
  const { stops, descent, refs } = await ask("timeline", "", { from: parameters.from, to: parameters.to }, context.signal);
  const stopAt = (/** @type {string} */ ref) => stops.find((stop) => stop.ref === ref) ?? stops[0];
  const pair = changesOf(stopAt(refs.to ?? parameters.to ?? (coffer.unsaved ? "" : stops[1].ref)));
  pair.from = refs.from ?? parameters.from ?? pair.from;

  const nextSignal = latestOnly(context.signal);
  const top = el("div");
  const result = el("div", "stack");
  /** @param {string | undefined} skip */
  function compare(skip) {
    remember({ ...pair, skip });
    const chosen = { ...context, parameters: { ...parameters, ...pair, skip }, signal: nextSignal() };
    fill(top, heading(chosen, [count(coffer.snapshots, "snapshot")]));
    fill(result, about(chosen, stopAt(pair.to), descent), comparison(chosen, { ...pair }));
  }
  compare(parameters.skip);
  return [top, el("div", "snapshots", timelinePanel(context, stops, pair, () => compare(undefined)), result)];
}

/** @param {Context} context @param {Stop} stop @param {boolean} hasDescent */
function about({ path, signal }, stop, hasDescent) {
  const { ref, name = "", time, added, parents = [] } = stop;
  const subject = el("bdi", {}, title(stop));
  /** @param {(string | false | undefined)[]} facts */
  const line = (facts) => facts.filter(Boolean).join(" · ");
  const descent = hasDescent && parents.length > 0 && el("p", "muted descent", parents.length > 1 ? "Joins " : "Made from ", parents.flatMap((edge, i) => [
    i > 0 && " and ",
    edge.ref ? el("a", { href: href("snapshots", path, { to: edge.ref }) }, `@${edge.ref}`) : "a snapshot that is not here",
    !!edge.ref && edge.gap && " (through deleted snapshots)",
  ]));
  const details = ref && ask("snapshot", "", { at: ref }, signal).then(({ message = [], author, host, ...files }) => {
    if (message.length > 0) subject.textContent = visible(message[0]);
    const body = message.slice(1).map(visible).join("\n").trim();
    return [
      el("p", "muted", line([`@${ref}`, shown(name), moment(time), author && person(author) + (host && ` on ${visible(host)}`)])),
      el("p", "muted", line([...Object.entries(files).map(([kind, n]) => n > 0 && `${number(n)} ${kind}`), !!added && `${bytes(added)} added`])),
      descent, body && el("p", { class: "message", dir: "auto" }, body),
    ];
  });
  return el("section", "card about",
    el("header", {}, el("div", {}, el("h2", {}, subject), details ? later("", details) : descent), action(href("tree", path, { at: ref || undefined }), "directory", "Browse")));
}

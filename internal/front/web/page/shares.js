// What each snapshot adds to the stored bytes, and what deleting it would free.

import { go, href } from "./address.js";
import { pageRows } from "./api.js";
import { el, notice } from "./dom.js";
import { bytes, count, title } from "./format.js";
import { growthPlot } from "./growth.js";

/** @param {string} path @param {import("./api.js").SnapshotShare[]} shares */
export function sharesPanel(path, shares) {
  const addressOf = (/** @type {string} */ ref) => href("snapshots", path, { to: ref });
  const growth = growthPlot(shares.filter(({ ref }) => ref), (ref) => go(addressOf(ref)));
  growth?.mark("");
  const ranked = shares.filter(({ added, alone }) => added + alone > 0).sort((a, b) => b.alone - a.alone || b.added - a.added);
  const listed = ranked.slice(0, pageRows);
  /** @param {import("./api.js").SnapshotShare} share */
  const row = (share) => el("tr", {},
    el("td", {}, el("a", { class: "name", href: addressOf(share.ref), "data-row": true }, share.ref && el("span", "muted", `@${share.ref}`), el("bdi", {}, title(share)))),
    el("td", { class: "amount meter", "--share": share.alone / (listed[0].alone || 1) }, bytes(share.alone)),
    el("td", "amount", bytes(share.added)),
    el("td", "time", share.ref && bytes(share.withOlder)));
  return el("section", "card shares", growth?.plot,
    el("table", {},
      el("thead", {}, el("tr", {}, el("th", {}, "Snapshot"),
        el("th", { class: "amount", title: "What deleting this snapshot frees" }, "Holds alone"),
        el("th", { class: "amount", title: "What no older snapshot needs" }, "Added"),
        el("th", { class: "time", title: "What deleting this snapshot and all older ones frees" }, "With all older ones"))),
      el("tbody", {}, listed.map(row))),
    listed.length < ranked.length && notice(`And ${count(ranked.length - listed.length, "more snapshot")}, with at most ${bytes(listed[listed.length - 1].alone)} alone each.`));
}

// The list of all states, from which two are chosen to be compared.

import { href } from "./address.js";
import { el, icon, inChunks } from "./dom.js";
import { moment, shown, title } from "./format.js";
import { growthPlot } from "./growth.js";
import { drawLanes, layOut, rowHeight, widthOf } from "./lanes.js";
import { nothing } from "./differences.js";

/** @typedef {import("./differences.js").Pair} Pair */
/** @typedef {import("./api.js").Stop} Stop */

/** The pair that shows what a state changed. @param {Stop} stop @returns {Pair} */
export function changesOf({ ref, parents }) {
  return { from: parents?.[0].ref || nothing, to: ref };
}

/** @param {import("./api.js").Context} context @param {Stop[]} stops @param {Pair} pair which it changes @param {() => void} onChange */
export function timelinePanel({ coffer, path }, stops, pair, onChange) {
  const crossings = layOut(stops);
  const width = widthOf(crossings);
  const placeOf = (/** @type {string} */ ref) => stops.findIndex((stop) => stop.ref === ref);
  const growth = growthPlot(stops.slice(1).reverse(), (ref) => choose(placeOf(ref)));

  /** @param {number} place */
  function row(place) {
    const stop = stops[place];
    const { ref, name, subject } = stop;
    const facts = ref ? [`@${ref}`, subject && shown(name ?? ""), moment(stop.time)] : [coffer.unsaved ? "Not in a snapshot yet" : "Kept by a snapshot"];
    /** @param {MouseEvent} event */
    function onclick(event) {
      if (event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      choose(place);
    }
    return el("div", "stop", drawLanes(crossings[place], width),
      el("a", { href: href("snapshots", path, { to: ref }), title: title(stop), onclick }, el("bdi", "subject", title(stop)), el("bdi", "muted", facts.filter(Boolean).join(" · "))),
      /** @type {const} */ (["from", "to"]).map((side) => el("input", {
        type: "radio", name: side, value: ref, checked: pair[side] === ref, "aria-label": `Compare ${side} ${ref ? `@${ref}` : title(stop)}`,
        onchange: () => {
          pair[side] = ref;
          growth?.mark(pair.to);
          onChange();
        },
      })));
  }

  /** @param {number} place */
  function choose(place) {
    if (!stops[place]) return;
    Object.assign(pair, changesOf(stops[place]));
    for (const input of list.querySelectorAll("input")) input.checked = input.value === (input.name === "from" ? pair.from : pair.to);
    showChosen();
    onChange();
  }

  function showChosen() {
    const top = placeOf(pair.to) * rowHeight;
    if (top < list.scrollTop || top + rowHeight > list.scrollTop + list.clientHeight) list.scrollTop = top - list.clientHeight / 3;
    growth?.mark(pair.to);
  }

  /** @param {string} id @param {"up" | "down"} picture @param {string} label @param {number} step */
  const stepper = (id, picture, label, step) =>
    el("button", { id, class: "quiet", title: label, "aria-label": label, onclick: () => choose(placeOf(pair.to) + step) }, icon(picture));
  const first = placeOf(pair.to);
  const list = el("div", "stops", inChunks([...stops.keys()], row, (place) => Math.abs(place - first) < 25, stops.length <= 2000));
  return el("section", { class: "card timeline", onshown: showChosen },
    growth?.plot,
    el("div", "toolbar", el("h2", {}, "Timeline"),
      el("span", "buttons", stepper("newer", "up", "Newer snapshot", -1), stepper("older", "down", "Older snapshot", 1)),
      el("span", "side", "From"), el("span", "side", "To")),
    list);
}

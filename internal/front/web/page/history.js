// A file's changes, or else its snapshots, as switches, beside the view that they make.

import { href, remember } from "./address.js";
import { ask } from "./api.js";
import { blamedText, signOf, subject } from "./blame.js";
import { el, failure, fill, icon, inChunks, latestOnly } from "./dom.js";
import { count, day, hue, number, person, typed, visible } from "./format.js";
import { chooseLine } from "./preview.js";
import { keepingPlace, reveal } from "./scroll.js";
import { parseSet, spellSet } from "./sets.js";

/** @typedef {import("./api.js").ViewInfo} ViewInfo */

/** @param {import("./api.js").Context} context */
export async function historyPanel({ path, parameters, signal: pageSignal }) {
  const { at } = parameters;
  const log = await ask("history", path, { at }, pageSignal);
  const nextSignal = latestOnly(pageSignal);
  const available = parseSet(log.all);
  let wanted = parseSet(log.current); // what the switches say, which the view may not show yet
  let line = parameters.line;
  /** @type {ViewInfo | undefined} */
  let view;
  let lastPlace = -1; // that step() went to

  const switches = new Map(log.changes.map((change) => [change.number, changeSwitch(change, signOf(log), available.has(change.number), flip)]));
  const presets = [{ name: "Current", set: log.current }, { name: "All", set: log.all }, ...(log.views ?? [])].map(({ name, set }) =>
    el("button", { class: "chip", "data-set": set, title: `Changes ${set}`, onclick: () => show(set) }, visible(name)));
  const field = el("input", {
    id: "search", type: "text", class: "code", "aria-label": "Set of changes", title: "For example 1-9,^5", autocomplete: "off", spellcheck: "false",
    onchange: () => show(typed(field.value)),
  });
  const summary = el("span", { class: "summary", role: "status" });
  const marks = el("input", { type: "checkbox", checked: parameters.marks !== "off", onchange: switchMarks });
  const download = el("a", { class: "button quiet", title: "Download this view", "aria-label": "Download this view" }, icon("download"));
  const problem = el("div");
  const text = el("div", { class: "text", tabindex: 0, role: "group", "aria-label": "The text", onclick: clickText });

  /** @param {number} change @param {boolean} isOn */
  async function flip(change, isOn) {
    if (isOn) wanted.add(change);
    else wanted.delete(change);
    if (!(await show(spellSet(wanted), change))) return;
    const ofChange = text.querySelectorAll(`.line[data-change="${change}"]`);
    reveal(text, [...(ofChange.length > 0 ? ofChange : text.querySelectorAll(".added, .gone, .conflict"))]);
  }

  /** Draws the view of a set, and reports whether it did. @param {string | undefined} changes @param {number} [flipped] */
  async function show(changes, flipped) {
    const signal = nextSignal();
    text.setAttribute("aria-busy", "true");
    try {
      view = await ask("view", path, { at, changes, line }, signal);
      fill(problem);
    } catch (error) {
      if (signal.aborted) return false;
      fill(problem, failure(error));
    }
    text.removeAttribute("aria-busy");
    if (view) draw(view, flipped);
    return !problem.hasChildNodes();
  }

  /** @param {ViewInfo} view @param {number} [flipped] the change whose lines are about to be looked for */
  function draw(view, flipped) {
    wanted = parseSet(view.set);
    const clashing = new Set(view.conflicts.flatMap((c) => [...parseSet(c.changes), ...parseSet(c.missing)]));
    for (const [change, { row, input }] of switches) {
      input.checked = wanted.has(change);
      row.classList.toggle("clashing", clashing.has(change));
    }
    for (const preset of presets) preset.setAttribute("aria-pressed", String(preset.dataset.set === view.set));
    field.value = view.set;
    download.href = href("raw", path, { at, changes: view.set });
    remember({ changes: view.set === log.current ? undefined : view.set, line });
    fill(summary, summaryOf(view));

    /** @param {number} start @param {string} label */
    const turn = (start, label) => el("button", { class: "more", onclick: () => goToLine(start) }, label);
    const end = view.start + view.lines.length;
    keepingPlace(text, (top) => fill(text,
      view.start > 0 && turn(view.start - 1, `${count(view.start, "line")} above`),
      blamedText(view, log, marks.checked, { top: top ?? view.start, chosen: Number(line), change: flipped }),
      end < view.total && turn(end, `${count(view.total - end, "line")} below`)));
  }

  function switchMarks() {
    remember({ marks: marks.checked ? undefined : "off" });
    if (view) draw(view);
  }

  /** @param {number} place from 0 */
  async function goToLine(place) {
    if (!view) return;
    line = String(Math.min(place + 1, view.total));
    if (place >= view.start && place < view.start + view.pageSize) draw(view);
    else await show(view.set);
    reveal(text, [...text.querySelectorAll(".chosen")]);
  }

  /** Goes to the next or previous conflict or difference. @param {1 | -1} direction */
  function step(direction) {
    const places = [...(view?.conflicts ?? []), ...(view?.edits ?? [])].map(({ start }) => start).sort((a, b) => direction * (a - b));
    if (places.length === 0) return;
    lastPlace = places.find((place) => direction * (place - lastPlace) > 0) ?? places[0];
    goToLine(lastPlace);
  }

  /** A click on a line's blame finds its switch. @param {MouseEvent} event */
  function clickText(event) {
    chooseLine(event);
    const target = /** @type {HTMLElement} */ (event.target);
    if (Number(target.dataset.n)) line = target.dataset.n;
    if (target.closest(".blame")) switches.get(Number(target.closest(".line")?.getAttribute("data-change")))?.input.focus();
  }

  if (!(await show(parameters.changes)) && !pageSignal.aborted) {
    const reason = [...problem.children];
    await show(undefined);
    fill(problem, reason);
  }
  return el("div", "history",
    el("section", { class: "card changes", "aria-label": "Changes" },
      el("div", "toolbar", el("label", "set", el("span", "muted", "Set"), field), el("div", "chips", presets)),
      el("div", "switches", inChunks([...switches.values()].map(({ row }) => row).reverse()))),
    el("section", { class: "card view", "aria-label": "View" },
      el("div", "toolbar", summary,
        el("label", "check muted", marks, "Mark differences from current"),
        el("span", "buttons",
          el("button", { id: "previous", class: "quiet", title: "Previous conflict or difference", "aria-label": "Previous conflict or difference", onclick: () => step(-1) }, icon("up")),
          el("button", { id: "next", class: "quiet", title: "Next conflict or difference", "aria-label": "Next conflict or difference", onclick: () => step(1) }, icon("down")),
          download)),
      log.unrecorded && failure("The file now holds something that is not text, and is no view of this history. See Content."),
      problem, text));
}

/** @param {import("./api.js").ChangeInfo} change @param {string} sign @param {boolean} isAvailable @param {(change: number, isOn: boolean) => void} flip */
function changeSwitch(change, sign, isAvailable, flip) {
  const input = el("input", { type: "checkbox", role: "switch", id: `change-${change.number}`, "data-row": true, disabled: !isAvailable, onchange: () => flip(change.number, input.checked) });
  const row = el("label", { class: "change", "--hue": hue(change.number), title: change.message },
    input,
    el("span", "what", el("bdi", "subject", subject(change)), el("bdi", "muted", [sign + change.number, person(change.author), day(change.time)].filter(Boolean).join(" · "))),
    icon("warning"));
  return { row, input };
}

/** @param {ViewInfo} view */
function summaryOf({ total, edits, conflicts }) {
  const added = edits.reduce((sum, edit) => sum + edit.added, 0);
  const removed = edits.reduce((sum, edit) => sum + edit.removed, 0);
  return [
    el("span", {}, count(total, "line")),
    added > 0 && el("span", "good", `+${number(added)}`),
    removed > 0 && el("span", "bad", `−${number(removed)}`),
    conflicts.length > 0 ? el("span", "pill warning", icon("warning"), count(conflicts.length, "conflict")) : el("span", "pill", "No conflicts"),
  ];
}

// Draws the view that the address asks for.

import { go, here, href } from "./address.js";
import { ask } from "./api.js";
import { drawBar, restoreTheme } from "./bar.js";
import { el, failure, fill, latestOnly } from "./dom.js";
import { shown } from "./format.js";
import { heading } from "./heading.js";
import { handleKey } from "./keyboard.js";
import { objectView } from "./object.js";
import { searchView } from "./search.js";
import { snapshotsView } from "./snapshots.js";
import { spaceView } from "./space.js";

/** @type {Record<string, (context: import("./api.js").Context) => Promise<import("./dom.js").Child[]>>} */
const views = { tree: objectView, snapshots: snapshotsView, space: spaceView, search: searchView };

const main = /** @type {HTMLElement} */ (document.getElementById("main"));
const nextSignal = latestOnly();

async function draw() {
  const context = { ...here(), signal: nextSignal(), coffer: /** @type {import("./api.js").CofferInfo} */ ({ name: "Coffer", snapshots: 0, recent: [], unsaved: false }) };
  main.setAttribute("aria-busy", "true");
  let content;
  try {
    context.coffer = await ask("coffer", "", { at: context.parameters.at }, context.signal);
    content = await views[context.section](context);
  } catch (error) {
    content = [heading(context), failure(error), el("p", "notice", el("a", { href: href("tree", "") }, "Go to the top of the coffer"),
      context.path && context.coffer.snapshots > 0 && [" or ", el("a", { href: href("tree", context.path, { tab: "versions" }) }, "look for this path in the snapshots")])];
  }
  if (context.signal.aborted) return;

  // A control with an id keeps the focus, so that the keyboard can go on using it.
  const focused = document.activeElement?.id;
  document.title = [context.path, context.coffer.name].filter(Boolean).map(shown).join(" · ");
  drawBar(context);
  fill(main, content);
  main.removeAttribute("aria-busy");
  const first = /** @type {HTMLElement | null} */ (main.querySelector("[data-first]"));
  (first ?? ((focused && document.getElementById(focused)) || main)).focus({ preventScroll: true });
  scrollTo(0, history.state?.scroll ?? 0);
  main.querySelector(".timeline")?.dispatchEvent(new Event("shown"));
  main.querySelector(".line.chosen")?.scrollIntoView({ block: "center" });
}

/** Follows links between views without loading the page again. @param {MouseEvent} event */
function followLink(event) {
  const link = event.target instanceof Element && event.target.closest("a");
  if (!link || event.defaultPrevented || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  if (Object.hasOwn(views, link.pathname.split("/")[1])) {
    event.preventDefault();
    go(link.href);
  }
}

history.scrollRestoration = "manual";
addEventListener("popstate", draw);
addEventListener("click", followLink);
addEventListener("keydown", handleKey);
restoreTheme();
draw();

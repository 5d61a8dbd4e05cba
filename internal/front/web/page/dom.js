// Building elements. Strings only ever become text nodes and attribute values.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: any) => void)>} Attributes */

/**
 * Makes an element. A function is a listener ("onclick"), and a name that
 * starts with "--" is a style property.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes | string} [attributes] or just the class
 * @param {...(Child | Child[])} children
 */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(typeof attributes === "string" ? { class: attributes } : attributes)) {
    if (value === undefined || value === false) continue;
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (name.startsWith("--")) element.style.setProperty(name, String(value));
    else element.setAttribute(name, value === true ? "" : String(value));
  }
  append(element, children);
  return element;
}

/** @param {Element} parent @param {(Child | Child[])[]} children */
function append(parent, children) {
  for (const child of children) {
    if (Array.isArray(child)) append(parent, child);
    else if (child) parent.append(child);
  }
}

/** Replaces an element's children. @param {Element} parent @param {...(Child | Child[])} children */
export function fill(parent, ...children) {
  parent.replaceChildren();
  append(parent, children);
}

const iconPaths = {
  directory: "M2 4.5A1.5 1.5 0 0 1 3.5 3h2.7l1.6 1.8h4.7A1.5 1.5 0 0 1 14 6.3v5.2a1.5 1.5 0 0 1-1.5 1.5h-9A1.5 1.5 0 0 1 2 11.5z",
  file: "M3.5 3a1 1 0 0 1 1-1H9l3.5 3.5V13a1 1 0 0 1-1 1h-7a1 1 0 0 1-1-1zM9 2v3.5h3.5",
  link: "M3 13v-2a4.5 4.5 0 0 1 4.5-4.5H13M10 3.5l3 3-3 3",
  data: "M3 4c0-2.6 10-2.6 10 0s-10 2.6-10 0v8c0 2.6 10 2.6 10 0V4M3 8c0 2.6 10 2.6 10 0",
  history: "M5 4.5h6a3.5 3.5 0 0 1 0 7H5a3.5 3.5 0 0 1 0-7zM11 6.8a1.2 1.2 0 1 0 .01 0",
  clock: "M8 2a6 6 0 1 0 .01 0M8 5v3.2l2.2 1.3",
  map: "M2.5 2.5h11v11h-11zM8.5 2.5v11M8.5 8.5h5",
  download: "M8 2.5V10M5 7.2l3 3 3-3M3 13h10",
  search: "M7 2.5a4.5 4.5 0 1 0 .01 0M10.4 10.4l3.2 3.2",
  theme: "M8 2a6 6 0 1 0 .01 0M8 2v12M8 5l4.5-.5M8 8h6M8 11l4.5.5",
  keyboard: "M1.5 4h13v8h-13zM4 6.7h.5M6.5 6.7H7M9 6.7h.5M11.5 6.7h.5M5 9.5h6",
  warning: "M8 2.2l6.3 11H1.7zM8 6.5v3M8 11.3v.1",
  up: "M4 10l4-4 4 4",
  down: "M4 6l4 4 4-4",
};

/**
 * Makes a part of a drawing.
 * @param {keyof SVGElementTagNameMap} tag @param {Record<string, string | number>} attributes @param {...(Child | Child[])} children
 */
export function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  append(element, children);
  return element;
}

/** @param {keyof typeof iconPaths} name */
export function icon(name) {
  return shape("svg", { viewBox: "0 0 16 16", class: `icon icon-${name}`, "aria-hidden": "true" }, shape("path", { d: iconPaths[name] }));
}

/** A quiet message in place of content. @param {...Child} children */
export function notice(...children) {
  return el("p", "notice", children);
}

/** A message for a failure. @param {unknown} error */
export function failure(error) {
  return el("p", { class: "failure", role: "alert" }, icon("warning"), error instanceof Error ? error.message : String(error));
}

/**
 * Returns a placeholder that slow content, or its failure, fills later.
 * @param {string} waiting @param {Promise<Child | Child[]>} content
 */
export function later(waiting, content) {
  const place = el("div", { "aria-busy": "true" }, el("p", "notice waiting", waiting));
  content.catch(failure).then((ready) => {
    fill(place, ready);
    place.removeAttribute("aria-busy");
  });
  return place;
}

/**
 * Groups many rows so that the browser lays out only those near the screen. The
 * rows of a chunk that is not urgent are made when it comes near, or else soon
 * after, so that the browser's search finds them.
 * @template Item
 * @param {Item[]} items
 * @param {(item: Item) => HTMLElement} [rowOf] if the items are not the rows
 * @param {(item: Item) => boolean} [isUrgent] by default all are
 * @param {boolean} [catchesUp] if false, other rows are made only when they come near
 */
export function inChunks(items, rowOf = (row) => /** @type {HTMLElement} */ (row), isUrgent = () => true, catchesUp = true) {
  const size = 50;
  const isLong = items.length > 4 * size;
  /** @type {HTMLElement[]} */
  const chunks = [];
  /** @type {(() => void)[]} */
  const postponed = [];
  for (let start = 0; start < items.length; start += size) {
    const some = items.slice(start, start + size);
    const complete = () => void (chunk.hasChildNodes() || append(chunk, some.map(rowOf)));
    const chunk = el("div", { class: isLong && "chunk", "--rows": some.length, oncontentvisibilityautostatechange: (event) => event.skipped || complete() });
    if (!isLong || some.some(isUrgent)) complete();
    else if (catchesUp) postponed.push(complete);
    chunks.push(chunk);
  }
  const catchUp = () => {
    if (postponed.length === 0 || !chunks[0].isConnected) return;
    postponed.shift()?.();
    setTimeout(catchUp, 10);
  };
  setTimeout(catchUp, 1000);
  return chunks;
}

/**
 * Returns a function that gives a new signal and aborts the one before, so that
 * of several requests only the last is drawn.
 * @param {AbortSignal} [outer] aborts them all
 */
export function latestOnly(outer) {
  let controller = new AbortController();
  outer?.addEventListener("abort", () => controller.abort());
  return () => {
    controller.abort();
    controller = new AbortController();
    return controller.signal;
  };
}

// The page's state is its address. Paths and parameters stay percent-encoded
// throughout, because names are bytes that a string cannot always hold.

/** @typedef {Record<string, string | undefined>} Parameters */
/** @typedef {{section: string, path: string, parameters: Parameters}} Address */

/** @returns {Address} */
export function here() {
  const [section = "tree", ...names] = location.pathname.split("/").filter(Boolean);
  /** @type {Parameters} */
  const parameters = Object.create(null);
  for (const pair of location.search.slice(1).split("&").filter(Boolean)) {
    const [name, ...value] = pair.split("=");
    parameters[name] = value.join("=").replaceAll("+", "%20");
  }
  return { section, path: names.join("/"), parameters };
}

/** @param {string} section @param {string} path @param {Parameters} [parameters] */
export function href(section, path, parameters = {}) {
  const query = Object.entries(parameters).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`));
  return `/${section}/${path}${query.length ? "?" : ""}${query.join("&")}`;
}

/** The present address with some parameters changed. @param {Parameters} changes */
export function hereWith(changes) {
  const { section, path, parameters } = here();
  return href(section, path, { ...parameters, ...changes });
}

/** Notes a change that the view has drawn by itself. @param {Parameters} changes */
export function remember(changes) {
  history.replaceState(history.state, "", hereWith(changes));
}

/** Goes to an address, and has it drawn. @param {string} address */
export function go(address) {
  history.replaceState({ ...history.state, scroll: scrollY }, "");
  history.pushState(null, "", address);
  dispatchEvent(new PopStateEvent("popstate"));
}

/** @param {string} directory @param {string} name */
export function join(directory, name) {
  return directory ? `${directory}/${name}` : name;
}

/** @param {string} path */
export function parent(path) {
  return path.slice(0, Math.max(0, path.lastIndexOf("/")));
}

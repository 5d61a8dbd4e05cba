// Sets of changes, as the server spells them: "1-4,7", or "none".

/** @param {string} text */
export function parseSet(text) {
  /** @type {Set<number>} */
  const set = new Set();
  for (const range of text === "none" ? [] : text.split(",")) {
    const [first, last = first] = range.split("-").map(Number);
    for (let n = first; n <= last; n++) set.add(n);
  }
  return set;
}

/** @param {Set<number>} set */
export function spellSet(set) {
  const ranges = [];
  for (const first of [...set].filter((n) => !set.has(n - 1)).sort((a, b) => a - b)) {
    let last = first;
    while (set.has(last + 1)) last++;
    ranges.push(last > first ? `${first}-${last}` : first);
  }
  return ranges.join(",") || "none";
}

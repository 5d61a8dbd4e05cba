// Spelling names, sizes and times for people.

const oneCharacter = /%[cd].%[89ab].|%e.(?:%[89ab].){2}|%f.(?:%[89ab].){3}|%[0-9a-f]{2}/gi;
const deceptive = /[^\P{Cc}\t]|[\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/gu;

/** Spells out controls, and characters that would reorder the text around them. @param {string} text */
export function visible(text) {
  return text.replace(deceptive, (character) => {
    const code = character.charCodeAt(0);
    if (character === "\n" || character === "\r") return character === "\n" ? "\\n" : "\\r";
    return code < 0x80 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u${code.toString(16).padStart(4, "0")}`;
  });
}

/** Turns percent-encoded bytes into text. Those that are not UTF-8 read \xNN. @param {string} escaped */
export function shown(escaped) {
  return visible(escaped.replace(oneCharacter, (bytes) => {
    try {
      return decodeURIComponent(bytes);
    } catch {
      return bytes.toLowerCase().replaceAll("%", "\\x");
    }
  }));
}

/** Percent-encodes what was typed, in which \xNN stands for a byte. @param {string} text */
export function typed(text) {
  return encodeURIComponent(text.replace(/\p{Cs}/gu, "\ufffd")).replace(/%5Cx([0-9a-fA-F]{2})/g, "%$1");
}

const numbers = new Intl.NumberFormat("en");

/** @param {number} n */
export function number(n) {
  return numbers.format(n);
}

/** "1 key", "2 keys". @param {number} n @param {string} one @param {string} [many] */
export function count(n, one, many = `${one}s`) {
  return `${number(n)} ${n === 1 ? one : many}`;
}

/** In powers of 1000, as the command prints sizes. @param {number} n */
export function bytes(n) {
  let unit = -1;
  for (; n >= 999.95; unit++) n /= 1000;
  return unit < 0 ? `${n} B` : `${n.toFixed(1)} ${"kMGTPE"[unit]}B`;
}

/** @param {Intl.DateTimeFormatOptions} options @returns {(milliseconds: number) => string} */
function timeFormat(options) {
  const format = new Intl.DateTimeFormat(undefined, options);
  return (milliseconds) => (milliseconds === 0 || Number.isNaN(new Date(milliseconds).getTime()) ? "" : format.format(milliseconds));
}

export const day = timeFormat({ dateStyle: "medium" });
export const moment = timeFormat({ dateStyle: "medium", timeStyle: "short" });

/** What a list calls a snapshot. @param {import("./api.js").SnapshotInfo} snapshot */
export function title({ ref, name = "", subject = "" }) {
  return visible(subject) || shown(name) || (ref ? `Snapshot ${ref}` : "Current state");
}

/** An author without the mail address. @param {string} author */
export function person(author) {
  return visible(author.replace(/ <[^<>]*>$/, ""));
}

/** A hue, in degrees, that is far from those of the neighbouring numbers. @param {number} n */
export function hue(n) {
  return (n * 137.5 + 115) % 360;
}

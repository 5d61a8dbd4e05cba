// Scrolling a frame of lines that are grouped by inChunks.

/** Asking a row for its place would lay out its chunk, so the chunk is asked first. @param {Element} frame @param {Element} row */
function isSeen(frame, row) {
  const { top, bottom } = frame.getBoundingClientRect();
  return [row.parentElement ?? row, row].every((element) => {
    const box = element.getBoundingClientRect();
    return box.bottom > top && box.top < bottom;
  });
}

/** Scrolls to the first of some rows, unless one of them can be seen. @param {Element} frame @param {Element[]} rows */
export function reveal(frame, rows) {
  if (rows.length === 0 || rows.some((row) => isSeen(frame, row))) return;
  const { top, height } = frame.getBoundingClientRect();
  frame.scrollTop += rows[0].getBoundingClientRect().top - top - height / 3;
}

/**
 * Redraws a frame so that the line number at its top stays there. The offset
 * alone would not do: new chunks only guess their height until they are seen.
 * @param {Element} frame @param {(topLine?: number) => void} redraw
 */
export function keepingPlace(frame, redraw) {
  const { scrollTop } = frame;
  const { top } = frame.getBoundingClientRect();
  const isBelowTop = (/** @type {Element} */ element) => element.getBoundingClientRect().bottom > top;
  const chunk = scrollTop > 0 ? [...frame.children].find(isBelowTop) : undefined;
  const before = [...(chunk?.querySelectorAll(".line:not(.gone) .number") ?? [])].find(isBelowTop);
  const offset = before?.getBoundingClientRect().top ?? 0;
  const line = before && Number(before.getAttribute("data-n"));
  redraw(line);
  frame.scrollTop = scrollTop;
  const after = line && frame.querySelector(`.number[data-n="${line}"]`);
  if (after) frame.scrollTop += after.getBoundingClientRect().top - offset;
}

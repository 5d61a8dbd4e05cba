// Dividing a rectangle by size, into parts that are nearly square.

/** @typedef {{x: number, y: number, width: number, height: number}} Box */

/**
 * Lays strips along the shorter side of what is left. A strip takes sizes for as
 * long as that makes its worst part more square.
 * @param {number[]} sizes above 0, best from the largest down
 * @param {Box} box
 * @returns {Box[]} one for each size
 */
export function divide(sizes, { x, y, width, height }) {
  const scale = (width * height) / sizes.reduce((sum, size) => sum + size, 0);
  const areas = sizes.map((size) => size * scale);
  const boxes = [];
  for (let start = 0, end; start < areas.length; start = end) {
    const isColumn = width >= height;
    const length = Math.min(width, height);
    end = start + 1;
    while (end < areas.length && worstShape(areas.slice(start, end + 1), length) <= worstShape(areas.slice(start, end), length)) end++;
    const strip = areas.slice(start, end);
    const thickness = thicknessOf(strip, length);
    let along = 0;
    for (const area of strip) {
      const share = area / thickness;
      boxes.push(isColumn ? { x, y: y + along, width: thickness, height: share } : { x: x + along, y, width: share, height: thickness });
      along += share;
    }
    if (isColumn) [x, width] = [x + thickness, width - thickness];
    else [y, height] = [y + thickness, height - thickness];
  }
  return boxes;
}

/** @param {number[]} strip @param {number} length */
function thicknessOf(strip, length) {
  return strip.reduce((sum, area) => sum + area, 0) / length;
}

/** The highest ratio of long side to short side in a strip. @param {number[]} strip @param {number} length */
function worstShape(strip, length) {
  const square = thicknessOf(strip, length) ** 2;
  return Math.max(...strip.map((area) => Math.max(square / area, area / square)));
}

/** Colours and strokes that the page and the strip share. Lengths are in CSS pixels. */

/**
 * @typedef {CanvasRenderingContext2D} Context
 * @typedef {object} Box A rectangle that shows a span of time.
 * @property {number} left
 * @property {number} right
 * @property {number} top
 * @property {number} bottom
 * @property {number} start
 * @property {number} length
 */

export const COLOURS = {
  paper: "#fffefb",
  ink: "#1d232b",
  muted: "#5c6672",
  line: "#d3d7dc",
  faint: "#eeefef",
  left: "#17479e",
  right: "#b0201c",
  seizure: "#f2b632",
  seizureTint: "#f2b6321a",
  involved: "#8a4b00",
  fault: "#7d2a5c",
  faultBar: "#cc79a7",
  faultTint: "#cc79a74d",
};
export const PIXELS_PER_MM = 96 / 25.4;
/** The room beside the traces, for the channels' names and for the scale bar. */
export const MARGINS = { left: 84, right: 64 };

/**
 * Clear a canvas, and give it a pixel for each pixel of the screen.
 * @param {HTMLCanvasElement} canvas
 * @returns {Context}
 */
export function blank(canvas) {
  const width = Math.round(canvas.clientWidth * devicePixelRatio);
  const height = Math.round(canvas.clientHeight * devicePixelRatio);
  if (canvas.width !== width) canvas.width = width;
  if (canvas.height !== height) canvas.height = height;
  const context = /** @type {Context} */ (canvas.getContext("2d"));
  context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  context.fillStyle = COLOURS.paper;
  context.fillRect(0, 0, width / devicePixelRatio, height / devicePixelRatio);
  return context;
}

/**
 * Return the x of a time.
 * @param {Box} box
 * @param {number} time
 */
export function xIn(box, time) {
  return box.left + ((time - box.start) / box.length) * (box.right - box.left);
}

/**
 * Return the time at an x.
 * @param {Box} box
 * @param {number} x
 */
export function timeIn(box, x) {
  return box.start + ((x - box.left) / (box.right - box.left)) * box.length;
}

/**
 * Return the part of a box that a span covers, at least two pixels wide; null if it is outside.
 * @param {Box} box
 * @param {number} start
 * @param {number} stop
 */
export function partOf(box, start, stop) {
  if (start >= box.start + box.length || (stop <= box.start && start < box.start)) return null;
  const left = Math.max(box.left, xIn(box, start));
  const right = Math.max(left + 2, Math.min(box.right, xIn(box, stop)));
  return { left, right, top: box.top, bottom: box.bottom };
}

/** @typedef {{left: number, right: number, top: number, bottom: number}} Rectangle */

/**
 * @param {Context} context
 * @param {Rectangle | null} area
 * @param {string | CanvasPattern} colour
 */
export function fill(context, area, colour) {
  if (!area) return;
  context.fillStyle = colour;
  context.fillRect(area.left, area.top, area.right - area.left, area.bottom - area.top);
}

/**
 * Draw a sharp vertical line through a rectangle.
 * @param {Context} context
 * @param {Rectangle} area
 * @param {number} x
 * @param {string} colour
 */
export function rule(context, area, x, colour) {
  const left = Math.round(x * devicePixelRatio) / devicePixelRatio;
  fill(context, { ...area, left, right: left + 1 }, colour);
}

/**
 * Run `draw` so that it cannot paint outside a rectangle, or change the context's settings.
 * @param {Context} context
 * @param {Rectangle} area
 * @param {() => void} draw
 */
export function within(context, area, draw) {
  context.save();
  context.beginPath();
  context.rect(area.left, area.top, area.right - area.left, area.bottom - area.top);
  context.clip();
  try {
    draw();
  } finally {
    context.restore();
  }
}

/**
 * Hatch a rectangle, the sign for time of which nothing is known.
 * @param {Context} context
 * @param {Rectangle | null} area
 */
export function hatch(context, area) {
  if (!area) return;
  const height = area.bottom - area.top;
  within(context, area, () => {
    context.beginPath();
    for (let x = area.left - height; x < area.right; x += 9) {
      context.moveTo(x, area.bottom);
      context.lineTo(x + height, area.top);
    }
    context.strokeStyle = "#b9bfc7";
    context.lineWidth = 1 / devicePixelRatio;
    context.stroke();
  });
}

/**
 * Write a text whose middle is at y. `backed` puts paper behind it, and `most` limits its width.
 * @param {Context} context
 * @param {string} text
 * @param {number} x
 * @param {number} y
 * @param {{colour?: string, align?: CanvasTextAlign, size?: number, backed?: boolean,
 *   most?: number}} [options]
 */
export function write(context, text, x, y, options = {}) {
  const { colour = COLOURS.muted, align = "left", size = 11, backed, most } = options;
  context.font = `${size}px system-ui, sans-serif`;
  context.textAlign = align;
  context.textBaseline = "middle";
  if (backed) {
    const width = Math.min(context.measureText(text).width, most ?? Infinity);
    const left = x - 3 - (align === "right" ? width : 0);
    fill(context, { left, right: left + width + 6, top: y - 7, bottom: y + 6 }, "#fffefbdd");
  }
  context.fillStyle = colour;
  context.fillText(text, x, y, most);
}

/**
 * Return the greatest of 1, 2, 5, 10, 20 and so on that does not exceed a positive value.
 * @param {number} value
 */
export function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value) + 1e-9);
  const digit = [5, 2].find((one) => one * power <= value) ?? 1;
  return Number((digit * power).toPrecision(1));
}

/** What the review and the corrections draw over the EEG. */

import { xOf } from "./eeg.js";

/**
 * @typedef {{start: number, stop: number}} Interval
 * @typedef {{left: number, right: number, top: number, bottom: number, start: number,
 *   length: number}} Area
 */

export const REVIEWED = "#b45309";
export const CORRECTED = "#374151";
export const SELECTED = "#1d4ed8";
const TAG_PX = 17;

/**
 * Say whether two intervals share any time. One without a length counts as its moment.
 * @param {Interval} one
 * @param {Interval} other
 */
export function overlap(one, other) {
  return (one.start < other.stop && other.start < one.stop) || one.start === other.start;
}

/**
 * Say whether some of an interval is on a page.
 * @param {Interval} interval
 * @param {{start: number, length: number}} page
 */
export function isOnPage(interval, { start, length }) {
  return overlap(interval, { start, stop: start + length });
}

/**
 * Draw a frame around an interval. It is open at a side where the interval goes on.
 * @param {CanvasRenderingContext2D} context
 * @param {Area} area
 * @param {Interval} interval
 * @param {string} colour
 * @param {number[]} [dashes]
 */
export function outline(context, area, interval, colour, dashes = []) {
  const left = Math.max(xOf(interval.start), area.left - 9);
  const right = Math.min(xOf(interval.stop), area.right + 9);
  context.save();
  context.strokeStyle = colour;
  context.lineWidth = 2;
  context.setLineDash(dashes);
  context.strokeRect(left, area.top + 1, right - left, area.bottom - area.top - 2);
  context.restore();
}

/**
 * Write on one of the lines at the foot of the page. The traces show through.
 * @param {CanvasRenderingContext2D} context
 * @param {Area} area
 * @param {{text: string, time: number, line: number, colour: string}} tag Line 0 is the lowest.
 */
export function drawTag(context, area, { text, time, line, colour }) {
  context.save();
  context.font = "600 12px system-ui, sans-serif";
  context.textAlign = "left";
  context.textBaseline = "middle";
  const width = context.measureText(text).width + 10;
  const left = Math.max(area.left, Math.min(xOf(time), area.right - width));
  const top = area.bottom - (line + 1) * (TAG_PX + 1);
  context.fillStyle = "#ffffffcc";
  context.fillRect(left + 2, top, width - 2, TAG_PX - 1);
  context.fillStyle = colour;
  context.fillText(text, left + 5, top + TAG_PX / 2 + 1);
  context.restore();
}

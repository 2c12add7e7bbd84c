/** Faulty signal: bands behind the traces that it touches, and its lane on the strip. */

import { COLOURS, fill, partOf, write } from "./paint.js";

/** @import { Fault, FaultOverview } from "./api.js" */
/** @import { Box, Context } from "./paint.js" */

const LETTER_PX = 6;

/**
 * Shade a trace's faults.
 * @param {Context} context
 * @param {Box} row
 * @param {Fault[]} faults
 */
export function shadeFaults(context, row, faults) {
  for (const [start, stop] of faults) fill(context, partOf(row, start, stop), COLOURS.faultTint);
}

/**
 * Mark a trace's faults on top of it, since a large signal hides the shade: by a line, and by
 * the kind at the start, unless that would cover another.
 * @param {Context} context
 * @param {Box} row
 * @param {Fault[]} faults In order of their start.
 */
export function nameFaults(context, row, faults) {
  /** @type {Map<string, number>} The x up to which a kind need not be named again. */
  const named = new Map();
  const line = { ...row, bottom: row.top + 2 };
  for (const [start, stop] of faults) fill(context, partOf(line, start, stop), COLOURS.faultBar);
  let free = row.left;
  for (const [start, stop, kind] of faults) {
    const area = partOf(row, start, stop);
    if (!area || area.left < (named.get(kind) ?? 0)) continue;
    const width = kind.length * LETTER_PX + 8;
    const left = Math.max(free, Math.min(area.left, row.right - width));
    if (left > area.right) continue;
    write(context, kind, left + 4, row.top + 6, { colour: COLOURS.fault, size: 10, backed: true });
    free = left + width;
    named.set(kind, left + 5 * width);
  }
}

/**
 * Draw where a recording has faults. A bar is higher where more channels have one, so that an
 * electrode that is dead throughout does not hide the rest.
 * @param {Context} context
 * @param {Box} box
 * @param {FaultOverview | string} overview Or the words to show in its place.
 */
export function drawFaultLane(context, box, overview) {
  const middle = (box.top + box.bottom) / 2;
  fill(context, box, COLOURS.faint);
  write(context, "Faults", box.left - 8, middle, { align: "right" });
  if (typeof overview === "string") {
    write(context, overview, box.right - 6, middle, { align: "right" });
    return;
  }
  const { step_s, channels } = overview;
  const most = Math.max(...channels);
  channels.forEach((count, step) => {
    if (!count) return;
    const top = box.bottom - 3 - (count / most) * (box.bottom - box.top - 3);
    fill(context, partOf({ ...box, top }, step * step_s, (step + 1) * step_s), COLOURS.faultBar);
  });
  const words = most === 1 ? "1 channel" : `≤ ${most} chan.`;
  if (most) write(context, words, box.right + 6, middle, { size: 10, most: 56 });
  else write(context, "none found", box.right - 6, middle, { align: "right" });
}

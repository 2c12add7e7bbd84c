/** Labels by channel: a line under each trace, solid where a seizure is marked on it. */

import { COLOURS, fill, partOf, write } from "./paint.js";

/** @import { Labels, OnChannel } from "./api.js" */
/** @import { Box, Context } from "./paint.js" */

const DOT_STEP = 6;

/**
 * Return when a seizure is marked on a channel, and when it is unknown whether it is there.
 * @param {Labels} labels
 * @param {string} name
 * @returns {OnChannel}
 */
export function onChannel({ by_channel, seizures }, name) {
  if (!by_channel) return { seizure: [], unknown: [] };
  if (Object.hasOwn(by_channel, name)) return by_channel[name];
  return { seizure: [], unknown: seizures.map(({ start, stop }) => [start, stop]) };
}

/**
 * Underline a trace: solid with a tick at each end where it is marked, and dotted where unknown.
 * @param {Context} context
 * @param {Box} row
 * @param {OnChannel} spans
 */
export function underline(context, row, { seizure, unknown }) {
  const line = { ...row, top: row.bottom - 3 };
  for (const [start, stop] of seizure) {
    const area = partOf(line, start, stop);
    if (!area) continue;
    fill(context, area, COLOURS.involved);
    const tick = { ...area, top: area.top - 5 };
    if (start >= row.start) fill(context, { ...tick, right: area.left + 2 }, COLOURS.involved);
    if (stop > row.start + row.length) continue;
    fill(context, { ...tick, left: area.right - 2 }, COLOURS.involved);
  }
  for (const [start, stop] of unknown) {
    const area = partOf({ ...line, top: line.top + 1 }, start, stop);
    if (!area) continue;
    // A seizure's large signal would hide the dots.
    fill(context, { ...area, top: area.top - 1, bottom: area.bottom + 1 }, COLOURS.paper);
    for (let left = area.left; left < area.right; left += DOT_STEP) {
      fill(context, { ...area, left, right: left + 2 }, COLOURS.ink);
    }
    if (area.right - area.left < 20) continue;
    write(context, "?", area.left + 5, area.top - 2, { colour: COLOURS.ink, backed: true });
  }
}

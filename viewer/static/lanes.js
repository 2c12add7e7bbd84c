/** Labels and runs along a span of time, drawn alike on the page and on the strip. */

import { COLOURS, fill, hatch, partOf, within, write, xIn } from "./paint.js";

/** @import { Labels, Run, RunOutput, Span } from "./api.js" */
/** @import { Box, Context } from "./paint.js" */

/** @typedef {{run: Run, colour: string, output: RunOutput | null, problem: string}} Lane */

/** None is the blue or red of a side, or the yellow of a seizure. */
const RUN_COLOURS = ["#0b7d5c", "#8a3fb8", "#a85a00", "#0a7ea4", "#c2297e", "#5c6b12"];

/** @param {number} position The run's place among those in view. */
export function runColour(position) {
  return RUN_COLOURS[position % RUN_COLOURS.length];
}

/**
 * Draw the lane of seizures and unlabelled time, with words wherever they fit.
 * @param {Context} context
 * @param {Box} box
 * @param {Labels} labels
 */
export function drawLabelLane(context, box, labels) {
  const middle = (box.top + box.bottom) / 2;
  fill(context, box, COLOURS.faint);
  write(context, "Labels", box.left - 8, middle, { align: "right" });
  for (const [start, stop] of labels.unlabelled) {
    drawUnknown(context, box, start, stop, "unlabelled");
  }
  for (const { start, stop, type } of labels.seizures) {
    const area = partOf(box, start, stop);
    fill(context, area, COLOURS.seizure);
    if (!area || area.right - area.left < 48) continue;
    const words = type ? `Seizure (${type})` : "Seizure";
    const style = { colour: COLOURS.ink };
    within(context, area, () => write(context, words, area.left + 4, middle, style));
  }
  for (const [start, stop] of labels.corrected ?? []) {
    fill(context, partOf({ ...box, top: box.bottom - 3 }, start, stop), COLOURS.ink);
  }
}

/**
 * Draw a run's lane: its probability from 0 to 1, its detections, and the time it did not test.
 * @param {Context} context
 * @param {Box} box
 * @param {Lane} lane
 * @param {number} end The end of the recording.
 */
export function drawRunLane(context, box, { colour, output }, end) {
  fill(context, box, `${colour}10`);
  if (!output) {
    drawUnknown(context, box, 0, end, "could not be read");
    return;
  }
  within(context, box, () => {
    const bar = { ...box, bottom: box.top + 5 };
    for (const [start, stop] of output.detections) {
      fill(context, partOf(box, start, stop), `${colour}30`);
      fill(context, partOf(bar, start, stop), colour);
    }
    drawProbabilities(context, { ...box, top: bar.bottom + 1 }, output, colour);
    for (const [start, stop] of gaps(output.tested, end)) {
      drawUnknown(context, box, start, stop, "not tested");
    }
  });
}

/**
 * @param {Context} context
 * @param {Box} box
 * @param {RunOutput} output
 * @param {string} colour
 */
function drawProbabilities(context, box, { probabilities }, colour) {
  if (!probabilities) return;
  const { start_s, step_s, values } = probabilities;
  values.forEach((value, index) => {
    if (value === null) return;
    const left = Math.round(xIn(box, start_s + index * step_s));
    const right = Math.max(left + 1, Math.round(xIn(box, start_s + (index + 1) * step_s)));
    const top = box.bottom - 1 - value * (box.bottom - box.top - 1);
    fill(context, { left, right, top, bottom: box.bottom }, `${colour}55`);
    fill(context, { left, right, top, bottom: top + 1 }, colour);
  });
}

/**
 * @param {Context} context
 * @param {Box} box
 * @param {number} start
 * @param {number} stop
 * @param {string} words
 */
function drawUnknown(context, box, start, stop, words) {
  const area = partOf(box, start, stop);
  fill(context, area, "#5c667233");
  hatch(context, area);
  if (!area || area.right - area.left < words.length * 7) return;
  const middle = (box.top + box.bottom) / 2;
  write(context, words, area.right - 6, middle, { align: "right", backed: true });
}

/**
 * Return the time from 0 to `end` that no span covers.
 * @param {Span[]} spans
 * @param {number} end
 */
function gaps(spans, end) {
  /** @type {Span[]} */
  const uncovered = [];
  let reached = 0;
  for (const [start, stop] of [...spans, [end, end]].sort((a, b) => a[0] - b[0])) {
    if (start > reached + 0.001) uncovered.push([reached, start]);
    reached = Math.max(reached, stop);
  }
  return uncovered;
}

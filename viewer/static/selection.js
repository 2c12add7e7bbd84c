/** The selected seizure or unlabelled time, and how it and the corrections are drawn. */

import { correctionsOf } from "./corrections.js";
import { addOverlay, redraw, xOf } from "./eeg.js";
import { CORRECTED, drawTag, isOnPage, outline, overlap, SELECTED } from "./marks.js";
import { currentVerdict } from "./review.js";
import { subscribe, view } from "./state.js";

/** @import { Labelled } from "./api.js" */
/** @import { Area, Interval } from "./marks.js" */

/** @type {Record<string, string>} */
const ACTIONS = { seizure: "Seizure", background: "No seizure", unlabelled: "Unlabelled" };
/** @type {Interval | null} What the user chose. Without it, the review's row selects. */
let chosen = null;
/** Whether the user chose unlabelled time, and not a seizure. */
let isUnlabelled = false;

/** Start to draw the selection and the corrections. */
export function startSelection() {
  subscribe((now, before) => {
    const stepped = JSON.stringify(now.more) !== JSON.stringify(before.more);
    if (stepped || now.recording !== before.recording) select(null);
  });
  addOverlay((context, frame) => {
    const id = frame.recording.recording_id;
    drawCorrections(context, frame, id);
    const seizure = id === view().recording ? selected() : null;
    const label = id === view().recording ? (seizure ?? selectedUnlabelled()) : null;
    if (label && isOnPage(label, frame)) outline(context, frame, label, SELECTED);
    for (const one of correctionsOf(id)?.seizures ?? []) {
      if (!isOnPage(one, frame)) continue;
      drawHandle(context, frame, one.start, one === seizure);
      drawHandle(context, frame, one.stop, one === seizure);
    }
  });
}

/**
 * Select the seizure at an interval of the current recording.
 * @param {Interval | null} interval
 * @param {{unlabelled?: boolean}} [options] To select that span of unlabelled time instead.
 */
export function select(interval, { unlabelled = false } = {}) {
  chosen = interval;
  isUnlabelled = unlabelled;
  redraw();
}

/** Return the selected span of unlabelled time, unless it has changed since the click. */
export function selectedUnlabelled() {
  const spans = correctionsOf(view().recording)?.unlabelled ?? [];
  const exists = spans.some(([start, stop]) => start === chosen?.start && stop === chosen.stop);
  return isUnlabelled && exists ? chosen : null;
}

/**
 * Return the selected seizure as it is now, which need not be on the screen. It is always a label,
 * never the scorer's event, which may be several labels joined or a part of a long one.
 * @returns {Labelled | null}
 */
export function selected() {
  const verdict = currentVerdict();
  const interval = chosen ?? (verdict?.recording_id === view().recording ? verdict : null);
  if (!interval || isUnlabelled) return null;
  const seizures = correctionsOf(view().recording)?.seizures ?? [];
  // Sums of seconds differ in their last digits, so a label that only touches must not count.
  const inner = { start: interval.start + 1e-3, stop: interval.stop - 1e-3 };
  const same = seizures.find((one) => one.start === interval.start && one.stop === interval.stop);
  return same ?? seizures.find((one) => overlap(one, inner)) ?? null;
}

/**
 * Say who decided what, for each row of the file that no later one covers.
 * @param {CanvasRenderingContext2D} context
 * @param {Area} area
 * @param {string} id
 */
function drawCorrections(context, area, id) {
  const rows = (correctionsOf(id)?.rows ?? []).filter((row) => isOnPage(row, area));
  const covered = (/** @type {Interval} */ row, /** @type {number} */ index) =>
    rows.slice(index + 1).some((later) => later.start <= row.start && later.stop >= row.stop);
  const last = rows.filter((row, index) => !covered(row, index));
  // On a long page with many corrections, the words would hide the EEG.
  if (last.length > 6) return;
  last.forEach((row, index) => {
    const line = 1 + (index % 3);
    const by = [row.author, row.date?.slice(0, 10)].filter(Boolean).join(", ");
    const text = `✎ ${ACTIONS[row.action]}${by && ` (${by})`}`;
    drawTag(context, area, { text, time: row.start, line, colour: CORRECTED });
  });
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Area} area
 * @param {number} time
 * @param {boolean} filled
 */
function drawHandle(context, area, time, filled) {
  context.save();
  context.beginPath();
  context.roundRect(xOf(time) - 4, (area.top + area.bottom) / 2 - 16, 8, 32, 3);
  context.fillStyle = filled ? SELECTED : "#fff";
  context.strokeStyle = SELECTED;
  context.lineWidth = 1.5;
  context.fill();
  context.stroke();
  context.restore();
}

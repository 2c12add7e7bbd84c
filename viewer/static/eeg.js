/** The page's canvas: the lanes of labels and runs, the time axis, and the traces. */

import { byId } from "./dom.js";
import { labelsOf, onLabels } from "./labels.js";
import { drawLabelLane, drawRunLane } from "./lanes.js";
import { COLOURS, MARGINS, blank, fill, hatch, partOf, rule } from "./paint.js";
import { timeIn, within, write, xIn } from "./paint.js";
import { clock, elapsed, roundStep } from "./time.js";
import { drawTraces } from "./traces.js";

/** @import { Page, Recording } from "./api.js" */
/** @import { Lane } from "./lanes.js" */
/** @import { Box, Context } from "./paint.js" */
/** @import { View } from "./state.js" */

/**
 * @typedef {object} Scene All that one page shows. It is replaced as a whole, so its parts agree.
 * @property {View} view
 * @property {Recording} recording
 * @property {Page} page
 * @property {Lane[]} lanes
 * @property {string[]} notes What the view asks for and this recording lacks.
 * @typedef {Box & {recording: Recording}} Frame The area of the traces.
 */

const LABEL_LANE = 18;
const RUN_LANE = 26;
const AXIS = 30;

const canvas = byId("eeg", HTMLCanvasElement);
/** @type {((context: Context, frame: Frame) => void)[]} */
const overlays = [];
/** @type {((scene: Scene | null) => void)[]} */
const listeners = [];
/** @type {Scene | null} */
let scene = null;
let drawn = 0;
let nextFrame = 0;

onLabels(redraw);

/** Return what is on the canvas now, which may lag behind the view. Null while an error shows. */
export function shown() {
  return scene;
}

/**
 * Draw a scene at once, or clear the canvas.
 * @param {Scene | null} next
 */
export function show(next) {
  scene = next;
  draw();
  for (const listener of listeners) listener(scene);
}

/**
 * Call a function whenever a new scene has been drawn.
 * @param {(scene: Scene | null) => void} listener
 */
export function onDrawn(listener) {
  listeners.push(listener);
}

/** Draw the same scene again, before the next frame. */
export function redraw() {
  nextFrame ||= requestAnimationFrame(draw);
}

/**
 * Paint over the traces after each draw, in CSS pixels.
 * @param {(context: Context, frame: Frame) => void} overlay
 */
export function addOverlay(overlay) {
  overlays.push(overlay);
}

/** Return the width of the traces in CSS pixels. */
export function traceWidth() {
  return Math.max(100, canvas.clientWidth - MARGINS.left - MARGINS.right);
}

/**
 * Return the time at an x, in CSS pixels from the canvas's left edge. NaN if nothing is shown.
 * @param {number} x
 */
export function timeAt(x) {
  return scene ? timeIn(frameOf(scene), x) : NaN;
}

/**
 * Return the x of a time. NaN if nothing is shown.
 * @param {number} time
 */
export function xOf(time) {
  return scene ? xIn(frameOf(scene), time) : NaN;
}

/**
 * @param {Scene} scene
 * @returns {Frame}
 */
function frameOf({ view, recording, lanes }) {
  return {
    left: MARGINS.left,
    right: MARGINS.left + traceWidth(),
    top: LABEL_LANE + lanes.length * RUN_LANE,
    bottom: canvas.clientHeight - AXIS,
    start: view.start,
    length: view.length,
    recording,
  };
}

function draw() {
  cancelAnimationFrame(nextFrame);
  nextFrame = 0;
  const context = blank(canvas);
  if (!scene) {
    for (const name of ["start", "length", "recording"]) delete canvas.dataset[name];
    canvas.ariaLabel = "No EEG";
    return;
  }
  const { view, page, lanes } = scene;
  const frame = frameOf(scene);
  drawLabels(context, frame);
  drawTimeAxis(context, frame);
  lanes.forEach((lane, position) => drawRun(context, frame, lane, position));
  drawEnd(context, frame);
  drawTraces(context, frame, page, view, labelsOf(frame.recording));
  drawEvents(context, frame);
  for (const overlay of overlays) within(context, frame, () => overlay(context, frame));
  canvas.ariaLabel = `EEG of ${view.recording}, ${view.length} s from ${elapsed(view.start)}`;
  const { start, length } = view;
  drawn += 1;
  Object.assign(canvas.dataset, { start, length, recording: view.recording, drawn });
}

/**
 * @param {Context} context
 * @param {Frame} frame
 */
function drawLabels(context, frame) {
  const labels = labelsOf(frame.recording);
  drawLabelLane(context, { ...frame, top: 0, bottom: LABEL_LANE - 2 }, labels);
  for (const [start, stop] of labels.unlabelled) hatch(context, partOf(frame, start, stop));
  for (const { start, stop } of labels.seizures) {
    fill(context, partOf(frame, start, stop), COLOURS.seizureTint);
    for (const time of [start, stop].filter((edge) => isOn(frame, edge))) {
      const x = xIn(frame, time);
      fill(context, { ...frame, left: x - 1, right: x + 1 }, COLOURS.seizure);
    }
  }
}

/**
 * Draw a line each second, or at a round step where those would crowd, with the time below.
 * @param {Context} context
 * @param {Frame} frame
 */
function drawTimeAxis(context, frame) {
  const secondsPerPixel = frame.length / (frame.right - frame.left);
  const named = roundStep(Math.max(1, 64 * secondsPerPixel));
  const step = secondsPerPixel < 1 / 12 ? 1 : named;
  const stop = Math.min(frame.start + frame.length, frame.recording.duration_s);
  const startTime = frame.recording.start_time;
  for (let time = Math.ceil(frame.start / step) * step; time <= stop; time += step) {
    const x = xIn(frame, time);
    rule(context, frame, x, COLOURS.line);
    if (time % named) continue;
    write(context, elapsed(time), x, frame.bottom + 9, { align: "center", colour: COLOURS.ink });
    write(context, clock(startTime, time), x, frame.bottom + 22, { align: "center", size: 10 });
  }
  write(context, "Elapsed", 6, frame.bottom + 9, { colour: COLOURS.ink });
  if (startTime) write(context, "Clock", 6, frame.bottom + 22, { size: 10 });
}

/**
 * Draw a run's lane, and carry the edges of its detections down through the traces.
 * @param {Context} context
 * @param {Frame} frame
 * @param {Lane} lane
 * @param {number} position
 */
function drawRun(context, frame, lane, position) {
  const top = LABEL_LANE + position * RUN_LANE;
  const box = { ...frame, top, bottom: top + RUN_LANE - 2 };
  const { colour, run, output } = lane;
  drawRunLane(context, box, lane, frame.recording.duration_s);
  write(context, `Run ${position + 1}`, box.left - 8, top + 12, { colour, align: "right" });
  write(context, run.name, box.left + 6, top + 14, { colour, backed: true, most: 400 });
  if (output?.probabilities) write(context, "prob. 0–1", box.right + 6, top + 12, { size: 10 });
  const edges = (output?.detections ?? []).flatMap(([start, stop]) => [start, stop]);
  // On a long page with many detections, the lines would hide the EEG.
  if (edges.length > 40) return;
  for (const time of edges.filter((edge) => isOn(frame, edge))) {
    rule(context, frame, xIn(frame, time), colour);
  }
}

/**
 * Mark the events that are not seizures, along the bottom.
 * @param {Context} context
 * @param {Frame} frame
 */
function drawEvents(context, frame) {
  const band = { ...frame, top: frame.bottom - 3 };
  within(context, frame, () => {
    for (const { start, stop, type } of frame.recording.events) {
      const area = partOf(band, start, stop);
      if (!area) continue;
      fill(context, area, COLOURS.muted);
      const tick = { ...frame, top: band.top - 16 };
      if (isOn(frame, start)) rule(context, tick, area.left, COLOURS.muted);
      write(context, type ?? "event", area.left + 5, band.top - 8, { backed: true });
    }
  });
}

/**
 * @param {Context} context
 * @param {Frame} frame
 */
function drawEnd(context, frame) {
  const end = frame.recording.duration_s;
  const area = partOf({ ...frame, top: 0 }, end, Infinity);
  if (!area) return;
  fill(context, area, "#e6e8eb");
  rule(context, area, area.left, COLOURS.muted);
  write(context, "End of the recording", area.left + 8, (frame.top + frame.bottom) / 2);
}

/**
 * @param {Frame} frame
 * @param {number} time
 */
function isOn(frame, time) {
  return time > frame.start && time < frame.start + frame.length;
}

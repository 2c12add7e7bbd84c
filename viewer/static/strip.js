/** The strip of the whole recording. Turning a page only moves the mark of its place. */

import { get } from "./api.js";
import { byId, messageOf, say } from "./dom.js";
import { onDrawn, shown, traceWidth } from "./eeg.js";
import { drawFaultLane } from "./faults.js";
import { labelsOf, onLabels } from "./labels.js";
import { drawLabelLane, drawRunLane } from "./lanes.js";
import { getLanes, requestWidth } from "./loading.js";
import { centreOn } from "./moving.js";
import { COLOURS, MARGINS, blank, partOf, rule, timeIn, write, xIn } from "./paint.js";
import { elapsed, roundStep } from "./time.js";

/** @import { FaultOverview, Recording } from "./api.js" */
/** @import { Lane } from "./lanes.js" */

const LANE = 18;
const AXIS = 16;

const canvas = byId("strip", HTMLCanvasElement);
const place = byId("place", HTMLElement);
/** @type {Lane[]} */
let lanes = [];
/** @type {FaultOverview | string} */
let faults = "";
let loaded = "";

/** Keep the strip in step with the page, and go where it is clicked or dragged. */
export function startStrip() {
  onDrawn(follow);
  onLabels(draw);
  new ResizeObserver(draw).observe(canvas);
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    goTo(event, true);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (canvas.hasPointerCapture(event.pointerId)) goTo(event, false);
  });
}

/**
 * @param {PointerEvent} event
 * @param {boolean} push
 */
function goTo(event, push) {
  const recording = shown()?.recording;
  if (recording) centreOn(timeIn(boxOf(recording, 0), event.offsetX), recording, push);
}

async function follow() {
  const scene = shown();
  const key = JSON.stringify([scene?.view.recording, scene?.view.runs, requestWidth()]);
  movePlace();
  if (key === loaded) return;
  loaded = key;
  lanes = [];
  faults = scene?.recording.faults_measured ? "" : "not measured";
  if (scene) canvas.style.height = `${(scene.lanes.length + 2) * LANE + AXIS}px`;
  draw();
  if (scene?.recording.faults_measured) loadFaults(scene.recording.recording_id, key);
  if (!scene?.lanes.length) return;
  const { recording_id: id, duration_s: stop } = scene.recording;
  const runs = scene.lanes.map((lane) => lane.run);
  const answer = await getLanes(runs, { id, start: 0, stop, width: requestWidth() });
  if (key !== loaded) return;
  lanes = answer;
  for (const { problem } of lanes) if (problem) say(problem);
  draw();
}

/**
 * @param {string} id
 * @param {string} key What the strip showed when this was asked for.
 */
async function loadFaults(id, key) {
  /** @type {Promise<FaultOverview>} */
  const request = get("faults", { id, width: requestWidth() });
  const answer = await request.catch((error) => `could not be read: ${messageOf(error)}`);
  if (key !== loaded) return;
  faults = answer;
  draw();
}

/**
 * @param {Recording} recording
 * @param {number} row
 */
function boxOf(recording, row) {
  const left = MARGINS.left;
  const top = row * LANE;
  const length = recording.duration_s;
  return { left, right: left + traceWidth(), top, bottom: top + LANE - 2, start: 0, length };
}

function draw() {
  const context = blank(canvas);
  const recording = shown()?.recording;
  movePlace();
  if (!recording) return;
  const box = boxOf(recording, 0);
  drawLabelLane(context, box, labelsOf(recording));
  lanes.forEach((lane, position) => {
    const row = boxOf(recording, position + 1);
    drawRunLane(context, row, lane, recording.duration_s);
    const style = /** @type {const} */ ({ colour: lane.colour, align: "right" });
    write(context, `Run ${position + 1}`, row.left - 8, row.top + 8, style);
  });
  drawFaultLane(context, boxOf(recording, (shown()?.lanes.length ?? 0) + 1), faults);
  const top = canvas.clientHeight - AXIS;
  const step = roundStep(Math.max(1, (80 * box.length) / traceWidth()));
  for (let time = 0; time <= box.length; time += step) {
    const x = xIn(box, time);
    rule(context, { ...box, top: top - 2, bottom: top + 2 }, x, COLOURS.muted);
    write(context, elapsed(time), x, top + 9, { align: "center", size: 10 });
  }
}

function movePlace() {
  const scene = shown();
  place.hidden = !scene;
  if (!scene) return;
  const { start, length } = scene.view;
  const area = partOf(boxOf(scene.recording, 0), start, start + length);
  if (!area) return;
  place.style.left = `${area.left}px`;
  place.style.width = `${area.right - area.left}px`;
  canvas.ariaValueMax = String(scene.recording.duration_s);
  canvas.ariaValueNow = String(start);
  canvas.ariaValueText = elapsed(start);
}

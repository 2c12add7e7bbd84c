/** The mouse on the EEG: selecting a label, moving an onset or an end, and drawing a span. */

import { correctionsOf } from "./corrections.js";
import { byId, say } from "./dom.js";
import { addOverlay, redraw, shown, timeAt, xOf } from "./eeg.js";
import { drawTag, outline, SELECTED } from "./marks.js";
import { select, selected } from "./selection.js";
import { subscribe, view } from "./state.js";
import { elapsed } from "./time.js";
import { tell } from "./turns.js";

/** @import { Labelled } from "./api.js" */
/** @import { Area, Interval } from "./marks.js" */

/**
 * @typedef {"seizure" | "unlabelled" | "start" | "stop"} Tool
 * @typedef {{tool: Tool, seizure?: Labelled, anchor?: number}} Gesture `seizure` is the one whose
 *   start or stop moves, and `anchor` the first end of a new span.
 */

const REACH_PX = 6;
const HINTS = {
  seizure: "Drag over the seizure, or click its onset and then its end, on any page.",
  unlabelled: "Drag over the span, or click its start and then its end, on any page.",
  start: "Click where the selected seizure begins, on any page.",
  stop: "Click where the selected seizure ends, on any page.",
};
const canvas = byId("eeg", HTMLCanvasElement);

/** @type {Gesture | null} What a key or a button has prepared. */
let armed = null;
/** @type {{x: number, time: number, moved: boolean, gesture: Gesture | null} | null} */
let press = null;
/** @type {number | null} */
let pointerX = null;
/** @type {Area | null} */
let area = null;

/**
 * Listen to the mouse.
 * @param {(gesture: Gesture, interval: Interval) => void} finish Called when a span is complete.
 */
export function startPointer(finish) {
  canvas.addEventListener("pointerdown", down);
  canvas.addEventListener("pointermove", move);
  canvas.addEventListener("pointerup", (event) => up(event, finish));
  canvas.addEventListener("pointercancel", cancel);
  canvas.addEventListener("pointerleave", () => {
    pointerX = null;
    if (armed) redraw();
  });
  subscribe((now, before) => {
    if (now.recording !== before.recording || now.more.item !== before.more.item) cancel();
  });
  addOverlay((context, frame) => {
    area = frame;
    drawGesture(context, frame);
  });
}

/** Return the tool that waits for the mouse. */
export function armedTool() {
  return armed?.tool ?? null;
}

/**
 * Take up a tool, or put it down if it is in hand.
 * @param {Tool} tool
 */
export function arm(tool) {
  const again = armed?.tool === tool;
  cancel();
  if (again) return;
  const moves = tool === "start" || tool === "stop";
  const seizure = moves ? (selected() ?? undefined) : undefined;
  if (moves && !seizure) {
    tell("Click a seizure first, to select it.");
    return;
  }
  armed = { tool, seizure };
  canvas.style.cursor = "crosshair";
  say(`${HINTS[tool]} Escape cancels.`);
}

/** Give up what the mouse has begun, and say whether there was anything. */
export function cancel() {
  const busy = Boolean(armed ?? press);
  armed = null;
  press = null;
  canvas.style.cursor = "";
  if (busy) say("");
  redraw();
  return busy;
}

/** Return the recording on the screen, unless another is on its way. */
function recording() {
  const drawn = shown()?.recording;
  return drawn?.recording_id === view().recording ? drawn : null;
}

function seizures() {
  return correctionsOf(view().recording)?.seizures ?? [];
}

/**
 * Select the seizure at a time, or else the unlabelled time there.
 * @param {number} time
 */
function selectAt(time) {
  const seizure = seizures().find((one) => one.start <= time && time <= one.stop);
  const spans = correctionsOf(view().recording)?.unlabelled ?? [];
  const span = spans.find(([start, stop]) => start <= time && time <= stop);
  if (span && !seizure) select({ start: span[0], stop: span[1] }, { unlabelled: true });
  else select(seizure ?? null);
}

/**
 * Return the time under the pointer, within the page and the recording, to a hundredth.
 * @param {number} x
 */
function timeUnder(x) {
  const time = timeAt(Math.min(Math.max(x, area?.left ?? x), area?.right ?? x));
  return Math.min(Math.max(0, Math.round(time * 100) / 100), recording()?.duration_s ?? 0);
}

/**
 * Return the gesture that moves the nearest onset or end, if one is within reach.
 * @param {number} x
 * @returns {Gesture | null}
 */
function edgeAt(x) {
  /** @type {Gesture | null} */
  let nearest = null;
  let least = REACH_PX;
  // The selected seizure comes last, so that it wins where two seizures touch.
  for (const seizure of [...seizures(), selected() ?? []].flat()) {
    for (const tool of /** @type {const} */ (["start", "stop"])) {
      const edge = xOf(seizure[tool]);
      if (!area || edge < area.left - 1 || edge > area.right + 1) continue;
      if (Math.abs(edge - x) > least) continue;
      least = Math.abs(edge - x);
      nearest = { tool, seizure };
    }
  }
  return nearest;
}

/**
 * Return the span that a gesture gives if it ends at this time.
 * @param {Gesture} gesture
 * @param {number} time
 * @returns {Interval}
 */
function spanOf({ tool, seizure, anchor }, time) {
  if (seizure) return { start: seizure.start, stop: seizure.stop, [tool]: time };
  return { start: Math.min(anchor ?? time, time), stop: Math.max(anchor ?? time, time) };
}

/** Return the gesture that is under way. */
function underWay() {
  if (!press?.moved) return armed;
  return press.gesture && { ...press.gesture, anchor: press.time };
}

/** @param {PointerEvent} event */
function down({ button, offsetX: x, pointerId }) {
  if (button !== 0 || !recording() || !area || x < area.left - REACH_PX) return;
  canvas.setPointerCapture(pointerId);
  pointerX = x;
  press = { x, time: timeUnder(x), moved: false, gesture: armed ?? edgeAt(x) };
}

/** @param {PointerEvent} event */
function move({ offsetX: x }) {
  pointerX = x;
  if (press && Math.abs(x - press.x) >= 4) press.moved = true;
  if (underWay()) redraw();
  else if (!press && recording()) canvas.style.cursor = edgeAt(x) ? "ew-resize" : "";
}

/**
 * @param {PointerEvent} event
 * @param {(gesture: Gesture, interval: Interval) => void} finish
 */
function up({ offsetX: x }, finish) {
  if (!press) return;
  const gesture = underWay();
  const { moved, gesture: edge } = press;
  const time = timeUnder(x);
  press = null;
  redraw();
  if (!recording()) {
    cancel();
    tell("Nothing was saved, because the page is not drawn.");
  } else if (!gesture) {
    if (moved) tell("To draw, first press d for a seizure, or u for unlabelled time.");
    else if (edge?.seizure) select(edge.seizure);
    else selectAt(time);
  } else if (!gesture.seizure && Math.abs(xOf(gesture.anchor ?? time) - xOf(time)) < 4) {
    armed = { ...gesture, anchor: time };
  } else {
    const span = spanOf(gesture, time);
    cancel();
    if (span.stop <= span.start) tell("Nothing was saved: a seizure must end after its onset.");
    else if (time !== gesture.seizure?.[gesture.tool === "start" ? "start" : "stop"]) {
      finish(gesture, span);
    }
  }
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Area} frame
 */
function drawGesture(context, frame) {
  const gesture = underWay();
  const time = pointerX === null ? gesture?.anchor : timeUnder(pointerX);
  if (!gesture || time === undefined) return;
  const span = spanOf(gesture, time);
  const length = span.stop - span.start;
  const colour = length < 0 ? "#b91c1c" : SELECTED;
  const left = Math.max(frame.left, xOf(span.start));
  const width = Math.max(0, Math.min(frame.right, xOf(span.stop)) - left);
  context.fillStyle = `${colour}1c`;
  context.fillRect(left, frame.top, width, frame.bottom - frame.top);
  outline(context, frame, length < 0 ? { start: time, stop: time } : span, colour, [3, 3]);
  let text = elapsed(time, 2);
  if (length > 0) text += ` (lasts ${length.toFixed(2)} s)`;
  drawTag(context, frame, { text, time, line: 5, colour });
}
